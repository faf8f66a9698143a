import assert from 'node:assert'
import { desc, eq, sql } from 'drizzle-orm'
import { drizzle as onLibsql } from 'drizzle-orm/libsql'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import {
  drizzleOn as connect,
  isDrizzle1,
  relationalOptions,
  relationalWhere,
  snakeCaseCoreOf as coreOf,
} from '../conformance/subjects/drizzle.js'
import { field, filterOf, onBothByUrl, openPostgres, withoutPostgres } from '../query/support.js'
import { access, bearer, guardedApp } from '../support/app.js'
import { checkSharing, createSharing, idsOf, readDocOf } from '../conformance/cases/sharing.js'

const drizzleOn = (t, db, options = {}) => connect(t, db, { casing: 'snake_case', ...options })

const sharingTables = ({ table, integer, text }) => ({
  docs: table('docs', { id: integer().primaryKey(), folderId: integer(), ownerId: text() }),
  folders: table('doc_folders', { id: integer().primaryKey(), parentId: integer() }),
  shares: table('shares', { folderId: integer(), userId: text(), role: text() }),
})

await onBothByUrl(t, 'the condition means the same in every part of a query', async (t, db) => {
  await db.query('CREATE TABLE docs (id integer PRIMARY KEY, org_id integer, title text)')
  await db.query('CREATE TABLE members (id integer, org_id integer, user_id text)')
  await db.query("INSERT INTO docs VALUES (1, 1, ''), (2, 2, ''), (3, NULL, '')")
  await db.query("INSERT INTO members VALUES (1, 2, 'u1'), (2, 1, 'other')")
  const { table, integer, text } = coreOf(db)
  const docs = table('docs', { id: integer().primaryKey(), orgId: integer(), title: text() })
  const members = table('members', { id: integer(), orgId: integer(), userId: text() })
  const orm = drizzleOn(t, db, relationalOptions({ docs, members }, ['members', 'doc', 'docs', 'orgId', 'orgId']))
  const { repositories, where } = fromDrizzle(orm, { docs, members })
  const sameOrg = { resource: ['member', 'orgId'], equals: field('orgId') }
  const rule = { some: 'members', as: 'member', where: { userId: { principal: 'id' } }, rules: [sameOrg] }
  const filter = await filterOf(t, [rule], undefined, { repositories })
  const canEdit = where(filter, 'docs')
  const flagged = (rows) => idsOf(rows.filter((row) => row.canEdit))
  const { id } = docs
  const aliased = { canEdit: canEdit.as('can_edit') }
  const extras = isDrizzle1 ? { canEdit: (doc) => where(filter, 'docs', doc) } : aliased

  t.strictSame(idsOf(await orm.select().from(docs).where(canEdit)), [2], 'where')
  t.strictSame(flagged(await orm.select({ id, canEdit }).from(docs)), [2], 'select')
  t.strictSame(flagged(await orm.select({ id, ...aliased }).from(docs)), [2], 'select with an alias')
  t.strictSame(flagged(await orm.query.docs.findMany({ extras })), [2], 'extras')
  t.strictSame(
    idsOf(await orm.query.docs.findMany({ where: relationalWhere(where, filter, 'docs') })),
    [2],
    'a relational query',
  )
  const nested = await orm.query.members.findMany({ with: { doc: { extras } } })
  t.strictSame(flagged(nested.map(({ doc }) => doc)), [2], 'extras of a relation')
  const firstAllowed = desc(sql`coalesce(${canEdit}, false)`)
  t.strictSame(idsOf(await orm.select().from(docs).orderBy(firstAllowed, id).limit(1)), [2], 'orderBy')
  t.strictSame(flagged(await orm.update(docs).set({ title: 'a' }).returning({ id, canEdit })), [2], 'returning')
  const inserted = await orm
    .insert(docs)
    .values([1, 2].map((orgId) => ({ id: 10 + orgId, orgId })))
    .returning({ id, canEdit })
  t.strictSame(flagged(inserted), [12], 'returning of an insert')
  t.strictSame(idsOf(await orm.update(docs).set({ title: 'b' }).where(canEdit).returning()), [2, 12], 'update')
  t.strictSame(idsOf(await orm.delete(docs).where(canEdit).returning()), [2, 12], 'delete')
})

await t.test(
  'on PostgreSQL, a wrong type and a CTE that hides a table are named',
  { skip: withoutPostgres },
  async (t) => {
    const db = await openPostgres(t)
    await createSharing(db)
    const { docs, shares, folders } = sharingTables(coreOf(db))
    const orm = drizzleOn(t, db)
    const store = fromDrizzle(orm, { docs, shares, folders })
    const failure = (query) => query.then(String, (error) => error.cause.message)
    const forDan = store.where(await readDocOf(t, store, 'dan'), 'docs')
    const cte = orm.$with('shares').as(orm.select({ id: shares.folderId, user: sql`'dan'`.as('user_id') }).from(shares))
    t.match(await failure(orm.with(cte).select().from(docs).where(forDan)), /hides the table of the repository shares/)

    await db.query('ALTER TABLE docs ALTER owner_id TYPE jsonb USING to_jsonb(owner_id)')
    const isOwner = store.where(await filterOf(t, [field('ownerId', { equals: 'ann' })]), 'docs')
    t.match(await failure(orm.select().from(docs).where(isOwner)), /the column docs\.ownerId is declared as text/)
  },
)

await onBothByUrl(t, 'with replicas, rules read the primary', async (t, db) => {
  await createSharing(db)
  const core = coreOf(db)
  const tables = sharingTables(core)
  const replicaQueries: string[] = []
  const replica = drizzleOn(t, db, { logger: { logQuery: (query) => replicaQueries.push(query) } })
  const orm = core.withReplicas(drizzleOn(t, db), [replica])
  const store = fromDrizzle(orm, tables)
  let lists = 0
  await checkSharing(t, store, (filter) => {
    lists++
    return (orm.$replica ?? orm).select().from(tables.docs).where(store.where(filter, 'docs'))
  })
  t.equal(replicaQueries.length, lists, "only the app's own queries reach the replica")
})

await onBothByUrl(t, 'views are repositories', async (t, db) => {
  await createSharing(db)
  const { view, integer, text, ...core } = coreOf(db)
  const tables = sharingTables(coreOf(db))
  const isPostgres = db.dialect === 'postgres'
  await db.query("CREATE VIEW live_shares AS SELECT * FROM shares WHERE role <> 'revoked'")
  await db.query("INSERT INTO shares VALUES (1, 'dan', 'revoked')")
  await db.query('CREATE VIEW all_docs AS SELECT *, upper(owner_id) AS loud FROM docs')
  if (isPostgres) await db.query('CREATE SCHEMA tree')
  await db.query(`CREATE ${isPostgres ? 'MATERIALIZED VIEW tree.' : 'VIEW '}folders AS SELECT * FROM doc_folders`)
  const { id, folderId, ownerId } = tables.docs
  const computed = { loud: sql`upper(${ownerId})`.as('loud'), unnamed: sql`1`, nested: { id } }
  const views = {
    shares: view('live_shares', { folderId: integer(), userId: text(), role: text() }).existing(),
    docs: view('all_docs').as((qb) => qb.select({ id, folderId, ownerId, ...computed }).from(tables.docs)),
    folders: (isPostgres ? pg.pgSchema('tree').materializedView : view)('folders').as((qb) =>
      qb.select().from(tables.folders),
    ),
  }
  const orm = drizzleOn(t, db)
  const store = fromDrizzle(orm, views)
  const list = (filter) => orm.select({ id: views.docs.id }).from(views.docs).where(store.where(filter, 'docs'))
  await checkSharing(t, store, list)
  const bobs = { id: 3, folderId: 3, ownerId: 'bob', loud: 'BOB' }
  t.strictSame(await store.repositories.docs.findWhere({ loud: ['BOB'] }), [bobs])
  const byLoud = await filterOf(t, [field('loud', { equals: 'BOB' })])
  t.throws(() => list(byLoud), /docs\.loud is computed by a view, and so has no type/)
  // Drizzle cannot write a view's alias for SQLite.
  if (!isPostgres) return
  const d = core.alias(views.docs, 'd')
  const byId = store.where(await filterOf(t, [field('id', { equals: 3 })]), 'docs', d)
  const joined = orm
    .select({ id })
    .from(tables.docs)
    .innerJoin(d, sql`d.id = ${id}`)
  t.strictSame(await joined.where(byId), [{ id: 3 }], 'with an alias')
})

await t.test('a view with a join, whose columns Drizzle itself cannot name', async (t) => {
  const orm = onLibsql(':memory:', { casing: 'snake_case' })
  t.teardown(() => orm.$client.close())
  await orm.$client.execute("CREATE VIEW joined AS SELECT 1 AS id, 'ann' AS owner_id, 1152921504606846977 AS big_size")
  const { docs } = sharingTables(coreOf({ dialect: 'sqlite' }))
  const files = coreOf({ dialect: 'sqlite' }).table('files', {
    id: lite.integer(),
    bigSize: lite.numeric({ mode: 'bigint' }),
  })
  const fields = { id: docs.id, ownerId: docs.ownerId, size: files.bigSize }
  const joined = lite
    .sqliteView('joined')
    .as((qb) => qb.select(fields).from(docs).innerJoin(files, eq(files.id, docs.id)))
  const { repositories } = fromDrizzle(orm, { joined })
  t.strictSame(await repositories.joined.findById(1), { id: 1, ownerId: 'ann', size: 2n ** 60n + 1n })
})

await t.test('what looks like a table and cannot be a repository is named in a warning', async (t) => {
  const warned = t.capture(process, 'emitWarning', () => {})
  const orm = onPg.mock()
  const docs = pg.pgTable('docs', { id: pg.integer() })
  const { repositories } = fromDrizzle(orm, {
    docs,
    local: lite.sqliteTable('local', { id: lite.integer() }),
    recent: orm.select().from(docs).as('recent'),
    auth: { docs },
    ...{
      links: relationalOptions({ docs }, ['docs', 'same', 'docs', 'id', 'id']).schema?.links,
      level: pg.pgEnum('level', ['low']),
      limits: { rows: 1 },
    },
  })
  t.strictSame(Object.keys(repositories), ['docs'])
  t.strictSame(
    warned().map(({ args }) => args[0]),
    [
      'fromDrizzle makes no repository of "local": it belongs to another kind of database; leave it out',
      'fromDrizzle makes no repository of "recent": it is a subquery; make it a view',
      'fromDrizzle makes no repository of "auth": it is a group of tables; spread it among the others',
    ],
  )
})

await onBothByUrl(t, 'an id that a custom type cannot hold is 404, also under not', async (t, db) => {
  const isPostgres = db.dialect === 'postgres'
  const { table, customType } = coreOf(db)
  const uuid = '0f8fad5b-d9cb-469f-a165-70867728950e'
  const unprefixed = (id) => (id.startsWith('doc_') ? id.slice(4) : assert.fail('no prefix'))
  /** The type in SQL, `toDriver`, the stored value, the id that finds it, and ids that the column cannot hold. */
  const types: any[] = [
    ['integer', undefined, '7', '7', ['abc', '1.5', '9'.repeat(20), ...(isPostgres ? ['2147483648'] : [])]],
    ['bigint', BigInt, '7', '7', ['abc', '9223372036854775808']],
    ['real', Number, '7', '7', ['abc']],
    ['text', unprefixed, "'7'", 'doc_7', ['abc']],
    ['text', (id) => ({ seven: '7' })[id], "'7'", 'seven', ['abc']],
    ['text', (id) => sql`lower(${id})`, "'a'", 'A', isPostgres ? ['%00'] : []],
  ]
  if (isPostgres) {
    types.push(
      ['uuid', undefined, `'${uuid}'`, uuid.replaceAll('-', ''), ['abc', `{${uuid}`]],
      ['numeric(5, 2)', undefined, '7.5', '7.5', ['abc']],
      ['timestamptz', (id) => new Date(id), "'2028-01-01Z'", '2028-01-01', ['abc']],
    )
  }
  for (const [type, toDriver, stored, good, bad] of types) {
    await db.query(`CREATE TABLE docs (id ${type} PRIMARY KEY)`)
    await db.query(`INSERT INTO docs VALUES (${stored})`)
    const docs = table('docs', { id: customType({ dataType: () => type, toDriver })().primaryKey() })
    const app = await guardedApp(t, { repositories: fromDrizzle(drizzleOn(t, db), { docs }).repositories })
    const load = { load: 'docs', id: { params: 'id' } }
    const some = { some: 'docs', where: { id: { params: 'id' } } }
    const routes = { docs: load, unloaded: { not: load }, none: { not: some } }
    for (const [name, rule] of Object.entries(routes)) app.get(`/${name}/:id`, access([rule]), async () => ({}))
    const status = async (url) => (await app.inject({ url, headers: bearer(app, { sub: 'u1' }) })).statusCode
    const statuses = (id) => Promise.all(Object.keys(routes).map((name) => status(`/${name}/${id}`)))
    t.equal(await status(`/docs/${good}`), 200, `${type}: ${good}`)
    for (const id of bad) t.strictSame(await statuses(id), [404, 404, 403], `${type}: ${id}`)
    await db.query('DROP TABLE docs')
    t.strictSame(await statuses(good), [503, 503, 503], `${type}: a query that fails is an outage`)
  }
})
