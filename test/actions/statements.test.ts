// How many statements a question takes on the adapters for SQL, and what those statements look like.
import * as pg from 'drizzle-orm/pg-core'
import { Kysely, ParseJSONResultsPlugin, PostgresDialect, SqliteDialect } from 'kysely'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { LIMITS } from '../../lib/common/limits.js'
import { createAuthorizer } from '../../lib/index.js'
import { coreOf, drizzleOn } from '../conformance/subjects/drizzle.js'
import { onBothByUrl, openPostgres, withoutPostgres } from '../query/support.js'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'
import { ACTIONS, RELATIONS } from '../support/library.js'

t.setTimeout(240_000)

const COLUMNS = {
  folder: { id: 'integer', parentId: 'integer' },
  share: { id: 'integer', folderId: 'integer', userId: 'text' },
  doc: { id: 'integer', folderId: 'integer', ownerId: 'text', deletedAt: 'text' },
}
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, it]) => [key, change(it, key)]))
const range = (from, to) => Array.from({ length: to - from + 1 }, (_it, index) => from + index)

/** One chain of 120 folders, which is deeper than the evaluator walks, and the folder 121 beside it. */
async function fill({ query }) {
  for (const [table, columns] of Object.entries(COLUMNS)) {
    const parts = Object.entries(columns).map(
      ([field, type]) => `"${field}" ${type}${field === 'id' ? ' PRIMARY KEY' : ''}`,
    )
    await query(`CREATE TABLE ${table} (${parts})`)
  }
  await query(`INSERT INTO folder VALUES ${range(1, 121).map((id) => `(${id}, ${id % 120 === 1 ? 'NULL' : id - 1})`)}`)
  await query("INSERT INTO share VALUES (1, 1, 'ann'), (2, 119, 'bob'), (3, 121, 'cy')")
  await query(`INSERT INTO doc VALUES ${range(1, 121).map((id) => `(${id}, ${id}, 'ann', NULL)`)}`)
  await query('ANALYZE')
}

const ADAPTERS = {
  Drizzle(t, db, seen) {
    const core = coreOf(db)
    const column = (type, field) => (field === 'id' ? core[type](field).primaryKey() : core[type](field))
    const schema = mapValues(COLUMNS, (columns, name) => core.table(name, mapValues(columns, column)))
    const orm = drizzleOn(t, db, { logger: { logQuery: (text) => seen.push(text) } })
    const { repositories, where } = fromDrizzle(orm, schema)
    return { orm, repositories, list: (filter) => orm.select().from(schema[filter.table]).where(where(filter)) }
  },
  Kysely(_t, { dialect: name, connection }, seen) {
    const dialect =
      name === 'sqlite' ? new SqliteDialect({ database: connection }) : new PostgresDialect({ pool: connection })
    const orm = new Kysely<any>({
      dialect,
      log: ({ query }) => void seen.push(query.sql),
      plugins: [new ParseJSONResultsPlugin()],
    })
    const tables = mapValues(COLUMNS, (columns) => ({ columns: mapValues(columns, (type) => ({ type })) }))
    const { repositories, where } = fromKysely(orm, { dialect: name, tables })
    return {
      orm,
      repositories,
      list: (filter) => orm.selectFrom(filter.table).selectAll().where(where(filter)).execute(),
    }
  },
}

const isKnown = { some: 'share', where: { userId: { principal: 'id' } } }
const actions = {
  ...ACTIONS,
  doc: {
    ...ACTIONS.doc,
    manage: [{ anyOf: [{ role: 'Admin' }, { can: 'read' }] }],
    comment: [isKnown, { not: { can: 'read' } }],
    claim: [{ callerIs: 'ownerId' }],
  },
}

for (const [name, connect] of Object.entries(ADAPTERS)) {
  await onBothByUrl(t, `statements on ${name}`, async (t, db) => {
    t.setTimeout(120_000)
    await fill(db)
    const seen: string[] = []
    const { orm, repositories, list } = connect(t, db, seen)
    const options = { repositories, relations: RELATIONS, actions }
    const as = (id, more = {}) => createAuthorizer(options).for({ id, ...more })
    /** The answer, and how many statements it took. */
    async function counted(ask) {
      seen.length = 0
      const answer = await ask().catch((error) => error.statusCode ?? error)
      return [answer, seen.length]
    }

    await t.test('a check is one, at any depth, with the choice of 404 or 403', async (t) => {
      const doc = { id: 120, folderId: 120, ownerId: 'ann', deletedAt: null }
      t.strictSame(await counted(() => as('ann').require('doc.update', { id: 120 })), [doc, 1])
      t.same(await counted(() => as('bob').require('doc.update', { id: 120 })), [403, 1])
      t.same(await counted(() => as('cy').require('doc.update', { id: 120 })), [404, 1])
      t.same(await counted(() => as('cy').require('doc.update', { id: 999 })), [404, 1])
      t.same(await counted(() => as('bob').require('doc.update', { record: doc })), [403, 1])
      t.same(await counted(() => as('ann').can('folder.read', { id: 120 })), [true, 1])
      t.same(
        await counted(() => as('cy').can('doc.comment', { id: 120 })),
        [true, 1],
        'with a lookup that reads no row',
      )
      t.same(await counted(() => as('dan').can('doc.comment', { id: 120 })), [false, 1])
      t.same(await counted(() => as('ann').with({ db: orm }).can('doc.read', { id: 120 })), [true, 1])
    })

    await t.test('what the caller alone decides is not looked up', async (t) => {
      const admin = as('dan', { roles: ['Admin'] })
      t.same(await counted(() => admin.can('doc.manage', { id: 120 })), [true, 1])
      t.notMatch(seen[0], 'share')
      t.same(await counted(() => admin.can('doc.manage', { record: { folderId: 1, deletedAt: null } })), [true, 0])
    })

    await t.test('the buttons of a page, and questions that are asked together, are one', async (t) => {
      const [bob, ids] = [as('bob'), range(1, 122)]
      const expected = ids.map((id) => ({
        read: id === 119 || id === 120,
        update: false,
        comment: id < 119 || id === 121,
      }))
      const names = Object.keys(expected[0])
      t.same(await counted(() => bob.actions('doc', names, { ids })), [expected, 1])
      const records = await repositories.doc.findByIds(ids)
      t.same(await counted(() => bob.actions('doc', names, { records })), [expected.slice(0, -1), 1])
      const together = () => Promise.all([118, 119, 999].map((id) => bob.can('doc.read', { id })))
      t.same(await counted(together), [[false, true, false], 1])
    })

    await t.test('a write is two at most', async (t) => {
      const ann = as('ann')
      // Kysely reads what the columns do with written values once.
      for (const table of ['doc', 'folder']) await ann.can(`${table}.read`, { id: 1, changes: {} })
      t.same(await counted(() => ann.can('doc.update', { id: 120, changes: { folderId: 80 } })), [true, 2])
      t.same(await counted(() => ann.can('doc.update', { id: 120, changes: { folderId: 121 } })), [false, 2])
      t.same(await counted(() => ann.can('doc.create', { changes: { ownerId: 'ann', folderId: 120 } })), [true, 1])
      t.same(await counted(() => ann.can('folder.move', { id: 100, changes: { parentId: 80 } })), [true, 2])
      t.same(
        await counted(() => ann.can('folder.move', { id: 80, changes: { parentId: 100 } })),
        [false, 2],
        'into itself',
      )
    })

    await t.test("a list finds the caller's keys in one, and its text does not grow with them", async (t) => {
      const page = async (caller, action = 'doc.read') => (await list(await as(caller).accessFilter(action))).length
      t.same(await counted(() => page('ann')), [120, 2])
      const [, forMany] = seen
      t.same(await counted(() => page('cy')), [1, 2])
      t.equal(seen[1], forMany)
      t.notMatch(forMany, /share|pg_typeof|RECURSIVE/)
      t.same(await counted(() => page('dan')), [0, 2])
      t.same(await counted(() => page('bob', 'folder.read')), [2, 2])
      t.same(await counted(() => page('cy', 'doc.comment')), [120, 2])
      t.same(await counted(() => page('ann', 'doc.claim')), [121, 1])
      const one = await counted(() => as('cy').accessFilter('doc.comment', { id: 120 }))
      t.same([one[1], (await list(one[0])).length], [0, 1], 'the filter of one row takes none')
    })

    await t.test('past the bound, a list keeps its subquery', async (t) => {
      const extra = range(1000, 1000 + LIMITS.resolvedKeys)
      await db.query(`INSERT INTO folder VALUES ${extra.map((id) => `(${id}, 121)`)}`)
      await db.query('CREATE INDEX by_parent ON folder ("parentId")')
      await db.query(`INSERT INTO doc VALUES (122, ${extra.at(-1)}, 'ann', NULL)`)
      t.same((await list(await as('cy').accessFilter('doc.read'))).map(({ id }) => Number(id)).sort(), [121, 122])
      t.match(seen.at(-1), 'RECURSIVE')
      t.equal((await list(await as('cy').accessFilter('folder.read'))).length, extra.length + 1)
    })

    await t.test('a route takes one for its rule, and one for the check of its list', async (t) => {
      const app = await guardedApp(t, options)
      const rules = [{ not: { can: 'folder.read', id: { params: 'id' } } }]
      app.get('/:id', access({ rules, list: { can: 'doc.read' } }), async ({ query }: any) => [
        { id: 119 },
        { id: query.doc },
      ])
      await app.ready()
      const get = (url) =>
        counted(async () => verdictOf(await app.inject({ url, headers: bearer(app, { sub: 'bob' }) })))
      t.same(await get('/118?doc=120'), ['200', 2])
      t.same(await get('/118?doc=118'), ['500 AUTH_CONFIG_INVALID', 2])
      t.same(await get('/120'), ['403 AUTH_FORBIDDEN', 1])
    })

    await t.test('a failed statement is 503, unless the answer does not need it', async (t) => {
      await db.query('DROP TABLE share')
      const record = { folderId: 1, deletedAt: null }
      t.same(await counted(() => as('ann').can('doc.read', { id: 1 })), [503, 1])
      t.same(await counted(() => as('ann').can('doc.read', { record })), [503, 1])
      t.same(await counted(() => as('ann').accessFilter('doc.read')), [503, 1])
      t.equal(await as('ann').can('doc.read', { record: { ...record, deletedAt: 'today' } }), false)
    })
  })
}

t.test('a column that does not fit its declared type never allows', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query("CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false)")
  await db.query("CREATE TYPE state AS ENUM ('open')")
  await db.query(
    'CREATE TABLE note (id integer PRIMARY KEY, owner text COLLATE loose, state state, rank text, tags jsonb)',
  )
  await db.query('CREATE TABLE pin (note integer, owner text COLLATE loose, rank text, tags jsonb)')
  await db.query("INSERT INTO note VALUES (1, 'Ann', 'open', '10', '[1]')")
  await db.query("INSERT INTO pin VALUES (1, 'Ann', '10', '[1]')")
  const shared = () => ({ owner: pg.text(), rank: pg.integer(), tags: pg.jsonb() })
  const note = pg.pgTable('note', { id: pg.integer().primaryKey(), state: pg.pgEnum('state', ['open'])(), ...shared() })
  const pin = pg.pgTable('pin', { note: pg.integer(), ...shared() })
  const orm = drizzleOn(t, db)
  const { repositories, where } = fromDrizzle(orm, { note, pin })
  const own = {
    own: [{ callerIs: 'owner' }, { field: 'state', equals: 'open' }],
    pinned: [{ callerIs: ['pins', 'owner'] }],
    low: [{ via: 'pins', where: { rank: { lt: 9 } } }],
    tagged: [{ via: 'pins', where: { tags: { includes: 1 } } }],
    anyTagged: [{ some: 'pin', where: { owner: { principal: 'id' }, tags: { includes: 1 } } }],
  }
  const relations = { note: { pins: { to: 'pin', on: { note: 'id' } } } }
  const factory: any = createAuthorizer({ repositories, relations, actions: { note: own } })
  const listed = async (id, name) =>
    (
      await orm
        .select()
        .from(note)
        .where(where(await factory.for({ id }).accessFilter(`note.${name}`)))
    ).length
  for (const [id, expected] of [
    ['Ann', true],
    ['ann', false],
    ['Ann', true],
  ]) {
    t.same([await listed(id, 'own'), await listed(id, 'pinned')], [Number(expected), Number(expected)], id)
    t.equal(await factory.for({ id }).can('note.pinned', { id: 1 }), expected)
  }
  const ann = factory.for({ id: 'Ann' })
  await t.rejects(ann.can('note.low', { id: 1 }), { statusCode: 503 })
  await t.rejects(listed('Ann', 'low'))
  t.equal(await ann.can('note.tagged', { id: 1 }), true, 'a column that SQL cannot read is judged by the evaluator')
  t.equal(await listed('Ann', 'anyTagged'), 1)
})
