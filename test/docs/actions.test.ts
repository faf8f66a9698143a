// Runs the examples of the pages on actions, all on the model of "Tables and actions".
import { join } from 'node:path'
import { PGlite } from '@electric-sql/pglite'
import jwt from '@fastify/jwt'
import { drizzle } from 'drizzle-orm/pglite'
import t from 'tap'
import { drizzleOn } from '../conformance/subjects/drizzle.js'
import { openSqlite } from '../query/support.js'
import { bareApp, bearer, SECRET, verdictOf } from '../support/app.js'
import { blockOf, runExample } from './run.js'

const DATA = `
  CREATE TABLE docs (id integer PRIMARY KEY, title text, folderId integer, ownerId text, deletedAt text);
  CREATE TABLE folders (id integer PRIMARY KEY, parentId integer);
  CREATE TABLE shares (id integer PRIMARY KEY, folderId integer, userId text);
  INSERT INTO folders VALUES (1, NULL), (2, 1), (3, NULL);
  INSERT INTO shares VALUES (1, 1, 'ann'), (2, 2, 'bob'), (3, 3, 'cy');
  INSERT INTO docs VALUES (7, 'plan', 2, 'ann', NULL), (8, 'notes', 3, 'cy', NULL)`

async function exampleApp(t) {
  const sqlite = openSqlite(t, join(t.testdir(), 'docs.db'))
  sqlite.connection.exec(DATA)
  const [app, db] = [bareApp(t), drizzleOn(t, sqlite)]
  const given = { app, db, secret: SECRET }
  const { store, docs } = await runExample(
    'docs/concepts/tables-and-actions.md',
    'sqliteTable',
    ['store', 'docs'],
    given,
  )
  const findDocs = (filter) => db.select().from(docs).where(store.where(filter))
  async function call(sub, method, url, body?) {
    const response = await app.inject({ method, url, body, headers: bearer(app, { sub }) })
    return response.statusCode === 200 ? response.json() : verdictOf(response)
  }
  return { app, store, sqlite, findDocs, call }
}

t.test('the can rule reads, updates and creates as the page says', async (t) => {
  const { app, call } = await exampleApp(t)
  const given = { app, insertDoc: (values) => values, updateDoc: ({ id }, values) => ({ id, ...values }) }
  await runExample('docs/reference/actions.md', 'insertDoc', [], given)
  t.match(await call('ann', 'GET', '/docs/7'), { title: 'plan' })
  for (const url of ['/docs/8', '/docs/9']) t.equal(await call('ann', 'GET', url), '404 AUTH_RESOURCE_NOT_FOUND')
  t.equal(await call('bob', 'PATCH', '/docs/7', { title: 'mine' }), '403 AUTH_ACTION_DENIED')
  t.same(await call('ann', 'PATCH', '/docs/7', { folderId: '1', other: 1 }), { id: 7, folderId: 1 })
  t.equal(await call('ann', 'PATCH', '/docs/7', { ownerId: 'bob' }), '403 AUTH_FIELD_DENIED')
  const unreadable = [{ folderId: { increment: 1 } }, { folderId: 1.5 }, { folder_id: 1 }, { $set: { folderId: 1 } }]
  for (const body of [{ folderId: 3 }, ...unreadable, { folder: { connect: { id: 1 } } }, []]) {
    t.equal(await call('ann', 'PATCH', '/docs/7', body), '403 AUTH_ACTION_DENIED', JSON.stringify(body))
  }
  t.same(await call('bob', 'POST', '/docs', { folderId: 2, ownerId: 'ann' }), { folderId: 2, ownerId: 'bob' })
  t.equal(await call('bob', 'POST', '/docs', { folderId: 1 }), '403 AUTH_ACTION_DENIED')
})

t.test('a list and a count have the readable documents', async (t) => {
  const { app, findDocs, call } = await exampleApp(t)
  const countDocs = async (filter) => (await findDocs(filter)).length
  await runExample('docs/tasks/lists.md', 'findDocs', [], { app, findDocs })
  await runExample('docs/tasks/lists.md', 'countDocs', [], { app, countDocs })
  t.same(
    (await call('bob', 'GET', '/docs')).items.map(({ id }) => id),
    [7],
  )
  t.same([await call('bob', 'GET', '/doc-count'), await call('eve', 'GET', '/doc-count')], [{ count: 1 }, { count: 0 }])
})

t.test('a write in plain SQL changes only an allowed row', async (t) => {
  const { app, sqlite } = await exampleApp(t)
  await app.ready()
  const { renameStatement } = await runExample('docs/reference/sql.md', 'renameStatement', ['renameStatement'])
  for (const id of ['ann', 'bob', 'cy']) {
    const { text, values } = await renameStatement(app.authorization.for({ id }), 7, `by ${id}`)
    await sqlite.query(text, values)
  }
  t.same(await sqlite.query('SELECT title FROM docs ORDER BY id'), [{ title: 'by ann' }, { title: 'notes' }])
})

t.test('a policy and the actions that replace it admit the same callers', async (t) => {
  const { doc: docs, folder: folders, share: shares } = (await exampleApp(t)).store.repositories
  async function statuses(text) {
    const app = await bareApp(t).register(jwt, { secret: SECRET })
    await runExample('docs/reference/policies.md', text, [], { app, docs, folders, shares })
    const get = async (sub, url) => (await app.inject({ url, headers: bearer(app, { sub }) })).statusCode
    return Promise.all(['ann', 'bob', 'cy'].flatMap((sub) => [get(sub, '/docs/7'), get(sub, '/docs/8')]))
  }
  t.same(await statuses('inSharedFolder'), [200, 403, 200, 403, 403, 200])
  t.same(await statuses("'docs.read'"), [200, 404, 200, 404, 404, 200])
})

t.test("the tutorial's action has the SQL that the page on statements shows", async (t) => {
  const client = new PGlite()
  t.teardown(() => client.close())
  await client.exec(`
    CREATE TABLE docs (id integer PRIMARY KEY, "orgId" integer, "ownerId" text, status text);
    CREATE TABLE members ("orgId" integer, "userId" text, role text);
    INSERT INTO members VALUES (1, 'ann', 'member'), (2, 'ann', 'admin');
    INSERT INTO docs VALUES (1, 1, 'bob', 'draft'), (2, 1, 'ann', 'draft'), (3, 2, 'bob', 'draft'), (4, 3, 'ann', 'published')`)
  const { page } = await runExample('docs/reference/statements.md', 'pgTable', ['page'], { db: drizzle(client) })
  t.equal(page.toSQL().sql, blockOf('docs/reference/statements.md', 'ANY ($1)').replace(/\s+/g, ' ').trim())
  t.same(await page, [{ id: 2 }, { id: 3 }])
})
