// The loader of records, on a real database: how many statements each question takes, and which are never started.
import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { drizzle } from 'drizzle-orm/libsql'
import { drizzle as drizzlePg } from 'drizzle-orm/node-postgres'
import { pgTable, integer as pgInteger } from 'drizzle-orm/pg-core'
import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import pg from 'pg'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { openPostgres, requestMaker, withoutPostgres } from '../query/support.js'
import { access, bearer, guardedApp, ok, verdictOf } from '../support/app.js'
import { openRequest } from '../support/socket.js'

t.setTimeout(240_000)

const docs = sqliteTable('docs', { id: integer().primaryKey(), folderId: integer(), orgId: integer(), note: text() })
const folders = sqliteTable('folders', { id: integer().primaryKey(), parentId: integer() })
const shares = sqliteTable('shares', { folderId: integer(), userId: text() })
const members = sqliteTable('members', { orgId: integer(), userId: text() })

const me = { principal: 'id' }
const inSharedFolder = {
  some: 'folders',
  where: { id: { resource: ['doc', 'folderId'] } },
  follow: { id: 'parentId' },
  as: 'folder',
  rules: [{ some: 'shares', where: { folderId: { resource: ['folder', 'id'] }, userId: me } }],
}
const hasMembers = { some: 'members', where: { orgId: { resource: ['doc', 'orgId'] } } }
const policies = {
  shared: [inSharedFolder],
  member: [{ some: 'members', where: { orgId: { resource: ['doc', 'orgId'] }, userId: me } }],
  hasMembers: [hasMembers],
  hasOwner: [{ ...hasMembers, rules: [{ resource: ['members', 'userId'], equals: 'u1' }] }],
}
const loadDoc = { load: 'docs', id: { params: 'id' }, as: 'doc' }

/**
 * 400 chains of 50 folders, with one document at the foot of each, and 600 more in the first chain. `root` has a share
 * at the top of every chain, and `near` at the foot of the first. Organizations 1 and 2 have 50,000 members each, and
 * organizations 3 to 502 have 30.
 */
async function openStore() {
  const statements: string[] = []
  const db = drizzle(':memory:', { logger: { logQuery: (query) => statements.push(query) } })
  await db.$client.executeMultiple(`
    CREATE TABLE n AS WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s WHERE i < 50000) SELECT i FROM s;
    CREATE TABLE docs (id INTEGER PRIMARY KEY, folderId INTEGER, orgId INTEGER, note TEXT);
    CREATE TABLE folders (id INTEGER PRIMARY KEY, parentId INTEGER);
    CREATE TABLE shares (folderId INTEGER, userId TEXT, PRIMARY KEY (folderId, userId));
    CREATE TABLE members (orgId INTEGER, userId TEXT, PRIMARY KEY (orgId, userId));
    INSERT INTO folders SELECT i, CASE WHEN i % 50 <> 1 THEN i - 1 END FROM n WHERE i <= 20000;
    INSERT INTO docs SELECT i, CASE WHEN i <= 400 THEN i * 50 ELSE 50 END, i, 'secret' FROM n WHERE i <= 1000;
    INSERT INTO shares SELECT i, 'root' FROM n WHERE i % 50 = 1 AND i <= 20000 UNION ALL SELECT 50, 'near';
    INSERT INTO members SELECT 1, 'u' || i FROM n UNION ALL SELECT 2, 'u' || i FROM n;
    INSERT INTO members SELECT 3 + (i - 1) / 30, 'u' || (1 + i % 30) FROM n WHERE i <= 15000`)
  const rows = await db.select().from(docs)
  const { repositories } = fromDrizzle(db, { docs, folders, shares, members })
  /** What the work gives, and how many statements it took. */
  const counted = async (work) => {
    statements.length = 0
    return { result: await work(), statements: statements.length }
  }
  return { rows, repositories, counted }
}

const { rows, repositories, counted } = await openStore()
const allowedCount = (answers) => answers.filter(Boolean).length

async function appWith(t, routes) {
  const app = await guardedApp(t, { repositories, policies, timeout: 120_000 })
  for (const [url, [authorize, handler = ok]] of Object.entries(routes)) app.get(url, access(authorize), handler)
  await app.ready()
  return (url, sub) => app.inject({ url, headers: bearer(app, { sub }) })
}

t.test('calls of can() that are made together share their lookups', async (t) => {
  const requestOf = await requestMaker(t, { repositories, policies, timeout: 120_000 })
  const askAll = async (policy, sub, docs = rows) => {
    const request = await requestOf({ sub })
    return counted(async () => allowedCount(await Promise.all(docs.map((doc) => request.can(policy, { doc })))))
  }
  t.strictSame(await askAll('member', 'u1'), { result: 502, statements: 1 })
  t.strictSame(await askAll('shared', 'root'), { result: 1000, statements: 100 }, 'two for each level of the tree')
  t.match(await askAll('hasMembers', 'u1'), { result: 502 }, 'large organizations do not hide the small ones')
  t.strictSame(await askAll('hasMembers', 'u1', rows.slice(1)), { result: 501, statements: 3 })
  t.strictSame(
    await askAll('hasOwner', 'u1', rows.slice(2, 502)),
    { result: 500, statements: 3 },
    'a full page is halved',
  )
  await t.rejects(askAll('hasOwner', 'u1', rows.slice(0, 3)), { code: 'AUTH_UNAVAILABLE' })
})

t.test('they have ten calls in flight between them', async (t) => {
  const flight = { now: 0, most: 0 }
  const findById = async (id) => {
    flight.most = Math.max(flight.most, ++flight.now)
    await nextTurn()
    flight.now--
    return { id }
  }
  const policies = { p: [{ load: 'folders', id: { resource: ['doc', 'id'] } }] }
  const request = await (await requestMaker(t, { repositories: { folders: { findById } }, policies }))()
  t.equal(allowedCount(await Promise.all(rows.map((doc) => request.can('p', { doc })))), 1000)
  t.equal(flight.most, 10)
})

t.test('a record that many rows lead to is judged once', async (t) => {
  let judged = 0
  const folder = (id) => ({
    id,
    parentId: id > 1 ? id - 1 : null,
    get isOpen() {
      return judged++ < 0
    },
  })
  const policies = { p: [{ ...inSharedFolder, rules: [{ resource: ['folder', 'isOpen'], equals: true }] }] }
  const requestOf = await requestMaker(t, {
    repositories: { folders: { findById: async (id) => folder(id) } },
    policies,
  })
  const request = await requestOf()
  t.equal(allowedCount(await Promise.all(rows.slice(400).map((doc) => request.can('p', { doc })))), 0)
  t.equal(judged, 50)
})

t.test('a field rule walks 400 trees that are 50 deep', async (t) => {
  const fields = [{ response: 'note', as: 'doc', rules: [{ policy: 'shared' }] }]
  const get = await appWith(t, { '/': [{ rules: [{ authenticated: true }], fields }, async () => rows.slice(0, 400)] })
  const notesFor = (sub) => counted(async () => allowedCount((await get('/', sub)).json().map(({ note }) => note)))
  t.strictSame(await notesFor('root'), { result: 400, statements: 100 })
  t.strictSame(await notesFor('near'), { result: 1, statements: 100 })
})

t.test('a walk stops at the first record that passes', async (t) => {
  const get = await appWith(t, { '/:id': [[loadDoc, inSharedFolder]] })
  t.strictSame(await counted(async () => verdictOf(await get('/1', 'near'))), { result: '200', statements: 3 })
})

t.test('a lookup by keys alone needs only one of 50,000 records', async (t) => {
  const get = await appWith(t, { '/:id': [[loadDoc, hasMembers]], '/not/:id': [[loadDoc, { not: hasMembers }]] })
  t.strictSame(await counted(async () => verdictOf(await get('/1', 'u1'))), { result: '200', statements: 2 })
  t.equal(verdictOf(await get('/not/1', 'u1')), '403 AUTH_FORBIDDEN')
  t.equal(verdictOf(await get('/not/900', 'u1')), '200')

  const all = Array.from({ length: 50_000 }, () => ({ orgId: 1 }))
  const own = { docs: repositories.docs, members: { findWhere: () => all } }
  const app = await guardedApp(t, { repositories: own })
  app.get('/:id', access([loadDoc, hasMembers]), ok)
  const ask = async (url) => verdictOf(await app.inject({ url, headers: bearer(app) }))
  t.equal(await ask('/1'), '200', 'also from a repository that gives them all')
  t.equal(await ask('/2'), '503 AUTH_UNAVAILABLE', 'none of them fits, and there may be more')
})

t.test('a later rule that judges the records gets them all', async (t) => {
  const isLast = { ...hasMembers, rules: [{ resource: ['members', 'userId'], equals: 'u9' }] }
  const get = await appWith(t, {
    '/:id': [[loadDoc, hasMembers, isLast]],
    '/not/:id': [[loadDoc, hasMembers, { not: isLast }]],
  })
  t.strictSame(await counted(async () => verdictOf(await get('/3', 'u1'))), { result: '200', statements: 3 })
  t.equal(verdictOf(await get('/not/3', 'u1')), '403 AUTH_FORBIDDEN')
})

t.test("a method that replaces an adapter's is asked for all records", async (t) => {
  const findWhere = async (keys) => (await repositories.members.findWhere(keys)).filter(({ userId }) => userId === 'u9')
  const app = await guardedApp(t, {
    repositories: { ...repositories, members: { ...repositories.members, findWhere } },
  })
  app.get('/:id', access([loadDoc, { not: hasMembers }]), ok)
  t.equal(verdictOf(await app.inject({ url: '/3', headers: bearer(app) })), '403 AUTH_FORBIDDEN')
})

t.test('a load and a lookup of the same id are one statement, in either order', async (t) => {
  const sameDoc = { some: 'docs', where: { id: { params: 'id' } } }
  const get = await appWith(t, { '/a/:id': [[loadDoc, sameDoc]], '/b/:id': [[sameDoc, loadDoc]] })
  for (const url of ['/a/1', '/b/1']) {
    t.strictSame(await counted(async () => verdictOf(await get(url, 'u1'))), { result: '200', statements: 1 })
  }
})

t.test('no lookup starts once the client has gone', async (t) => {
  const asked: unknown[] = []
  const findById = (id) => (asked.push(id), app.server.emit('reached'), new Promise(() => {}))
  const onDecision = (decision) => app.server.emit('decided', decision)
  const app = await guardedApp(t, { repositories: { docs: { findById } }, timeout: 60_000, onDecision })
  const load = (id) => ({ load: 'docs', id: { query: 'none', default: id }, as: `doc${id}` })
  app.get('/', access([{ anyOf: [load(1), load(2)] }]), ok)
  const reached = once(app.server, 'reached')
  const client = await openRequest(app, { headers: bearer(app) })
  await reached
  const decided = once(app.server, 'decided')
  client.hangUp()
  t.match((await decided)[0], { code: 'AUTH_REQUEST_ABORTED' })
  t.strictSame(asked, [1])
})

t.test('lookups wait while a repository does not answer', async (t) => {
  const calls: PromiseWithResolvers<object>[] = []
  const findById = () => new Promise((resolve, reject) => calls.push({ resolve, reject } as never))
  let waiting = 0
  const app = await guardedApp(t, { repositories: { docs: { findById } }, timeout: 60_000 })
  app.addHook('preValidation', async () => void waiting++)
  app.get('/:id', access([loadDoc]), ok)
  await app.ready()
  const answers = Array.from({ length: 30 }, async (_, id) => app.inject({ url: `/${id}`, headers: bearer(app) }))
  while (waiting < 30) await nextTurn()
  await nextTurn()
  t.equal(calls.length, 10)
  calls[0].reject(new Error('down'))
  await nextTurn()
  t.equal(calls.length, 11, 'a failure gives its place to one')
  calls[1].resolve({})
  await nextTurn()
  t.equal(calls.length, 30, 'an answer lets all start')
  for (const { resolve } of calls) resolve({})
  t.equal((await Promise.all(answers)).filter(({ statusCode }) => statusCode === 200).length, 29)
})

t.test('a repository whose calls never ended is tried again', async (t) => {
  const findById = (id) => (id === 'hang' ? new Promise(() => {}) : Promise.resolve({ id }))
  const app = await guardedApp(t, { repositories: { docs: { findById } }, timeout: 50 })
  app.get('/:id', access([loadDoc]), ok)
  const get = async (url) => verdictOf(await app.inject({ url, headers: bearer(app) }))
  t.strictSame([...new Set(await Promise.all(Array(30).fill('/hang').map(get)))], ['503 AUTH_UNAVAILABLE'])
  // A timer may fire a little before its time has passed by the finer clock.
  await new Promise((resolve) => setTimeout(resolve, 5))
  t.equal(await get('/1'), '200')
})

t.test('requests that time out on a locked table leave no queue behind', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query('CREATE TABLE docs AS SELECT 1 AS id')
  const pool = new pg.Pool({ connectionString: db.url, max: 10 })
  let started = 0
  const orm = drizzlePg(pool, { logger: { logQuery: () => started++ } })
  const store = fromDrizzle(orm, { docs: pgTable('docs', { id: pgInteger().primaryKey() }) })
  const app = await guardedApp(t, { repositories: store.repositories, timeout: 500 }, { server: { logger: false } })
  app.get('/:id', access([loadDoc]), ok)
  const get = async () => verdictOf(await app.inject({ url: '/1', headers: bearer(app) }))

  await db.query('BEGIN')
  await db.query('LOCK TABLE docs')
  t.strictSame([...new Set(await Promise.all(Array.from({ length: 1600 }, get)))], ['503 AUTH_UNAVAILABLE'])
  // One more lookup may have tried its luck for each time-out's length that the requests took to arrive.
  t.ok(started < 50, `${started} statements were started`)
  const before = started
  await db.query('COMMIT')
  while (pool.idleCount < pool.totalCount || pool.waitingCount > 0) await nextTurn()
  t.equal(await get(), '200')
  t.equal(started, before + 1)
  await pool.end()
})
