// The values that a statement sends and gets, and the lookups that it leaves to the evaluator.
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { createAuthorizer, toSql } from '../../lib/index.js'
import { DIALECTS } from '../../lib/query/sql/dialects/index.js'
import { drizzleOn } from '../conformance/subjects/drizzle.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { onBoth, openPostgres, openSqlite, withoutPostgres } from '../query/support.js'
import { lowerLimits } from '../support/limits.js'

const [integer, text, boolean] = [{ type: 'integer' }, { type: 'text' }, { type: 'boolean' }]
const LARGE = 2n ** 40n
const me = { principal: 'id' }
const ofDoc = (field) => ({ resource: ['doc', field] })
const isPinned = { callerIs: ['pins', 'userId'] }
const pinWith = (field, operator) => [{ via: 'pins', rules: [{ field, [operator]: ofDoc(field) }] }]

/** Ann has pinned the documents 1 and `LARGE`, and Bob the document 2. `plugin` sees each statement. */
async function openPins(db, plugin = {}) {
  const isSqlite = db.dialect === 'sqlite'
  const due = { type: 'timestamp', ...(isSqlite && { storage: 'iso' }) }
  const shared = `label text, "isOpen" boolean, due ${isSqlite ? 'text' : 'timestamptz'}`
  const noon = "'2020-01-01T12:00:00.000Z'"
  await db.query(`CREATE TABLE doc (id bigint PRIMARY KEY, "parentId" bigint, ${shared})`)
  await db.query(`CREATE TABLE pin ("docId" bigint, "userId" text, ${shared})`)
  await db.query(
    `INSERT INTO doc VALUES (1, NULL, 'a', TRUE, ${noon}), (2, 1, 'b', TRUE, NULL), (${LARGE}, 2, NULL, FALSE, NULL)`,
  )
  await db.query(
    `INSERT INTO pin VALUES (1, 'ann', 'a', TRUE, ${noon}), (2, 'bob', 'a', FALSE, NULL), (${LARGE}, 'ann', 'c', TRUE, NULL)`,
  )
  const columns = { label: text, isOpen: { ...boolean, ...(isSqlite && { asBoolean: true }) }, due }
  const tables: any = {
    doc: { columns: { id: integer, parentId: integer, ...columns } },
    pin: { columns: { docId: integer, userId: text, ...columns } },
  }
  const orm = kyselyOn(db, {
    transformQuery: ({ node }) => node,
    transformResult: async ({ result }) => result,
    ...plugin,
  })
  const store = fromKysely(orm, { dialect: db.dialect, tables })
  const relations = {
    doc: {
      pins: { to: 'pin', on: { docId: 'id' } },
      parent: { to: 'doc', on: { id: 'parentId' } },
      alike: { to: 'doc', on: { isOpen: 'isOpen' } },
    },
  }
  const as = (id, doc, claims = {}): any =>
    createAuthorizer({ repositories: store.repositories, relations, actions: { doc } } as any).for({ id, claims })
  const list = async (filter) => {
    const rows = await orm
      .selectFrom('doc')
      .select('id')
      .where(store.where(await filter))
      .orderBy('id')
      .execute()
    return rows.map(({ id }) => Number(id))
  }
  return { as, list, tables }
}

await onBoth(t, 'statements', async (t, db) => {
  const { as, list, tables } = await openPins(db)

  await t.test('a record at hand is judged by its own values, of whatever type', async (t) => {
    const ann = as('ann', {
      label: pinWith('label', 'equals'),
      isOpen: pinWith('isOpen', 'equals'),
      due: pinWith('due', 'before'),
      id: [isPinned],
    })
    const time = (text) => new Date(`2020-01-01T${text}Z`)
    const cases = {
      label: { allowed: ['a'], refused: ['A', 'a\0', 'a\ud800', null] },
      isOpen: { allowed: [true], refused: [false, null] },
      due: { allowed: [time('12:00:00.001'), new Date(8e15)], refused: [time('12:00:00.000'), new Date(-1)] },
      id: { allowed: [LARGE, 1, '1'], refused: [2n, 2n ** 64n + 1n, 1.5] },
    }
    for (const [field, { allowed, refused }] of Object.entries(cases)) {
      const records = [...allowed, ...refused].map((value) => ({ id: 1, [field]: value }))
      const expected = records.map((_record, index) => index < allowed.length)
      const together = await ann.actions('doc', [field], { records })
      t.strictSame(
        together.map((answers) => answers[field]),
        expected,
        `${field}, in one question`,
      )
      const apart: boolean[] = []
      for (const record of records) apart.push(await ann.can(`doc.${field}`, { record }))
      t.strictSame(apart, expected, `${field}, one by one`)
    }
  })

  await t.test('a change that its own lookup reads is laid over the stored row', async (t) => {
    const itself = (...rules) => [{ some: 'doc', as: 'stored', where: { id: { field: 'id' } }, rules }]
    const ann = as('ann', {
      keepOpen: {
        rules: [{ authenticated: true }],
        after: itself({ field: 'isOpen', equals: true }),
        sets: ['isOpen'],
      },
      keepDue: { rules: itself({ field: 'due', exists: true }), sets: ['due'] },
    })
    const allows = (action, id, changes) => ann.can(`doc.${action}`, { id, changes })
    t.equal(await allows('keepOpen', 1, { isOpen: false }), false)
    t.equal(await allows('keepOpen', LARGE, { isOpen: true }), false, 'nor does the change vouch for itself')
    t.equal(await allows('keepDue', 1, { due: null }), false)
    t.equal(await allows('keepDue', 1, { due: new Date(0) }), true)
  })

  await t.test("a list has the caller's keys, however large, or keeps a lookup that no keys can replace", async (t) => {
    const ann = as('ann', {
      pinned: [isPinned],
      orFirst: [{ some: 'pin', where: { userId: me, docId: { field: 'parentId', default: 1 } } }],
    })
    t.strictSame(await list(ann.accessFilter('doc.pinned')), [1, Number(LARGE)])
    t.strictSame(await list(ann.accessFilter('doc.orFirst')), [1, 2])
  })

  await t.test('a walk that this caller may not take ends at once', async (t) => {
    const above = {
      allOf: [
        { claim: 'inherits', equals: true },
        { via: 'parent', can: 'read' },
      ],
    }
    const actions = { read: [{ anyOf: [isPinned, above] }] }
    const nowhere = { via: 'parent', where: { id: { claim: 'root' } }, can: 'read' }
    const lost = as('bob', { read: [{ anyOf: [isPinned, nowhere] }] }, { root: 'no id' })
    t.strictSame(await list(lost.accessFilter('doc.read')), [2], 'so does one whose step no row can meet')
    for (const [inherits, ids] of [
      [true, [2, Number(LARGE)]],
      [false, [2]],
    ] as const) {
      const bob = as('bob', actions, { inherits })
      t.strictSame(await list(bob.accessFilter('doc.read')), ids)
      t.equal(await bob.can('doc.read', { id: LARGE }), inherits)
    }
  })

  await t.test('a count of rows that each start a walk', async (t) => {
    const read = [{ anyOf: [isPinned, { via: 'parent', can: 'read' }] }]
    const ofTwo = [{ via: 'alike', atLeast: 2, can: 'read' }]
    t.equal(await as('ann', { read, ofTwo }).can('doc.ofTwo', { id: 1 }), true)
    t.equal(await as('bob', { read, ofTwo }).can('doc.ofTwo', { id: 1 }), false, 'Bob may read only the second')
  })

  await t.test('a walk over a key of several fields', async (t) => {
    const { repositories, where } = fromKysely(kyselyOn(db), {
      dialect: db.dialect,
      tables: { ...tables, pin: { ...tables.pin, keyFields: ['docId', 'userId'] } },
    })
    const relations = { pin: { alike: { to: 'pin', on: { label: 'label' } } } }
    const read = [{ anyOf: [{ callerIs: 'userId' }, { via: 'alike', can: 'read' }] }]
    const bob: any = createAuthorizer({ repositories, relations, actions: { pin: { read } } } as any).for({ id: 'bob' })
    const query = kyselyOn(db).selectFrom('pin').select('userId').orderBy('docId')
    t.strictSame(await query.where(where(await bob.accessFilter('pin.read'))).execute(), [
      { userId: 'ann' },
      { userId: 'bob' },
    ])
  })

  await t.test('a lookup without SQL is left to the evaluator', async (t) => {
    const hours = { from: '00:00', to: '23:59', timeZone: { field: 'label' } }
    const actions = {
      timed: [{ via: 'pins', rules: [{ anyOf: [{ callerIs: 'userId' }, { hours }] }] }],
      stepped: [{ via: 'pins', rules: [{ callerIs: 'userId' }, { stepUp: { acr: ['mfa'] } }] }],
    }
    t.equal(await as('ann', actions).can('doc.timed', { id: 1 }), true)
    t.equal(await as('bob', actions).can('doc.timed', { id: 1 }), false)
    t.equal(await as('ann', actions, { acr: 'mfa' }).can('doc.stepped', { id: 1 }), true)
    await t.rejects(as('ann', actions).require('doc.stepped', { id: 1 }), { statusCode: 401 }, 'it passes a step-up on')
  })

  await t.test('so is one that is too large, and a list of it is refused', async (t) => {
    const labels = { anyOf: ['a', 'b', 'c', 'd'].map((equals) => ({ field: 'label', equals })) }
    const ann = as('ann', {
      read: [
        {
          anyOf: [
            { via: 'pins', rules: [labels] },
            { via: 'parent', can: 'read' },
          ],
        },
      ],
    })
    lowerLimits(t, { ruleSize: 3 })
    t.equal(await ann.can('doc.read', { id: 2 }), true)
    t.equal(await ann.can('doc.read', { id: 3 }), false)
    await t.rejects(ann.accessFilter('doc.read'), { code: 'AUTH_CONFIG_INVALID', message: /more than \d+ conditions/ })
  })

  await t.test('keys that fit more rows than the limit are an outage', async (t) => {
    const ann = as('ann', { read: [isPinned] })
    lowerLimits(t, { relatedRecordsInAll: 2 })
    t.strictSame(await ann.actions('doc', ['read'], { ids: [1, 2] }), [{ read: true }, { read: false }])
    const cause = { message: /more than the limit of 2 rows/ }
    await t.rejects(ann.actions('doc', ['read'], { ids: [1, 2, LARGE] }), { statusCode: 503, cause })
  })

  await t.test("toSql asks for the action's own table", async (t) => {
    const filter = await as('ann', { read: [isPinned] }).accessFilter('doc.read')
    const options = { dialect: db.dialect, tables: { pin: tables.pin } }
    t.throws(() => toSql(filter, options), /add its table to the options: tables: { "doc"/)
  })
})

t.test('a statement that a plugin breaks never allows', async (t) => {
  const plugins = {
    'drops the rows': { transformResult: async ({ result }) => ({ ...result, rows: [] }) },
    throws: {
      transformQuery() {
        throw new Error('no tenant')
      },
    },
  }
  for (const [name, plugin] of Object.entries(plugins)) {
    const broken = { transformQuery: ({ node }) => node, transformResult: async ({ result }) => result }
    const { as } = await openPins(openSqlite(t), {
      transformQuery: (given) => broken.transformQuery(given),
      transformResult: (given) => broken.transformResult(given),
    })
    const bob = as('bob', { unpinned: [{ not: isPinned }] })
    Object.assign(broken, plugin)
    await t.rejects(bob.can('doc.unpinned', { record: { id: 2 } }), { statusCode: 503 }, name)
  }
})

t.test('kept SQL tells bigints apart, whatever toJSON the app gives them', async (t) => {
  const { as } = await openPins(openSqlite(t))
  const actions = { read: [{ via: 'pins', rules: [{ field: 'docId', lt: { claim: 'below' } }] }] }
  const answers = async () => [
    await as('ann', actions, { below: LARGE + 1n }).can('doc.read', { id: LARGE }),
    await as('ann', actions, { below: LARGE }).can('doc.read', { id: LARGE }),
  ]
  t.strictSame(await answers(), [true, false])
  t.teardown(() => void delete (BigInt.prototype as any).toJSON)
  Object.assign(BigInt.prototype, { toJSON: () => 0 })
  t.strictSame(await answers(), [true, false])
})

t.test(
  'views, and columns that Drizzle converts, are looked up in one statement',
  { skip: withoutPostgres },
  async (t) => {
    const db = await openPostgres(t)
    await db.query('CREATE TABLE doc AS SELECT generate_series(1, 3) AS id')
    await db.query(
      `CREATE VIEW pin AS SELECT id AS "docId", timestamp '2020-01-01' + id * interval '1 day' AS until FROM doc`,
    )
    await db.query('CREATE MATERIALIZED VIEW ban AS SELECT 3 AS "docId"')
    const schema = {
      doc: pg.pgTable('doc', { id: pg.integer().primaryKey() }),
      pin: pg.pgView('pin', { docId: pg.integer(), until: pg.timestamp() }).existing(),
      ban: pg.pgMaterializedView('ban', { docId: pg.integer() }).existing(),
    }
    let statements = 0
    const { repositories } = fromDrizzle(drizzleOn(t, db, { logger: { logQuery: () => statements++ } }), schema)
    const where = { docId: { field: 'id' } }
    const read = [
      { some: 'pin', where, rules: [{ field: 'until', after: '2020-01-02T00:00:00Z' }] },
      { not: { some: 'ban', where } },
    ]
    const ann: any = createAuthorizer({ repositories, actions: { doc: { read } } } as any).for({ id: 'ann' })
    const answers = await ann.actions('doc', ['read'], { ids: [1, 2, 3] })
    t.strictSame([answers.map(({ read }) => read), statements], [[false, true, false], 1])
  },
)

t.test('a column that the catalog does not confirm stays exact', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query('CREATE TABLE doc (id text COLLATE "C")')
  await db.query('CREATE TABLE pin (id text COLLATE "C")')
  await db.query("CREATE TYPE name_of AS ENUM ('a', 'b')")
  await db.query('CREATE TABLE named (id name_of)')
  await db.query("INSERT INTO doc VALUES ('a'), ('b'); INSERT INTO pin VALUES ('a'), ('B')")
  const callerWith = (pin): any => {
    const tables: any = { doc: { columns: { id: text } }, pin }
    const { repositories } = fromKysely(kyselyOn(db), { dialect: 'postgres', tables })
    const read = [{ some: 'pin', where: { id: { field: 'id' } } }]
    return createAuthorizer({ repositories, actions: { doc: { read } } } as any).for({ id: 'ann' })
  }
  const collated = callerWith({ columns: { id: text } })
  for (const id of ['a', 'b', 'a']) t.equal(await collated.can('doc.read', { id }), id === 'a')
  const asPlainText = callerWith({ name: 'named', columns: { id: { ...text, storage: 'plain' } } })
  await t.rejects(asPlainText.can('doc.read', { id: 'a' }), { statusCode: 503 }, 'an enum is no plain text')
  const tables: any = { doc: { columns: { id: text } }, named: { columns: { id: { ...text, storage: 'plain' } } } }
  const { repositories } = fromKysely(kyselyOn(db), { dialect: 'postgres', tables })
  const read = [{ some: 'named', where: { id: { field: 'id' } } }]
  const actions = { doc: { read, list: [{ callerIs: 'id' }] } }
  const ann: any = createAuthorizer({ repositories, actions } as any).for({ id: 'ann' })
  await ann.accessFilter('doc.list')
  await t.rejects(ann.can('doc.read', { id: 'a' }), { statusCode: 503 }, 'also once the catalog has been read')
})

t.test('a field that each update renews is unknown to the lookups of the second check', async (t) => {
  const orm = drizzleOn(t, { dialect: 'sqlite', url: ':memory:' })
  await orm.run("CREATE TABLE doc AS SELECT 1 AS id, 'a' AS title, 'old' AS stamp")
  const doc = lite.sqliteTable('doc', {
    id: lite.integer().primaryKey(),
    title: lite.text(),
    stamp: lite.text().$onUpdate(() => 'new'),
  })
  const update = [
    { some: 'doc', as: 'stored', where: { id: { field: 'id' } }, rules: [{ field: 'stamp', equals: 'old' }] },
  ]
  const { repositories } = fromDrizzle(orm, { doc })
  const ann: any = createAuthorizer({ repositories, actions: { doc: { update } } } as any).for({ id: 'ann' })
  t.equal(await ann.can('doc.update', { id: 1 }), true)
  t.equal(await ann.can('doc.update', { id: 1, changes: { title: 'b' } }), false)
})

t.test('a lookup with more values than a statement takes is left to the evaluator', async (t) => {
  const { as } = await openPins(openSqlite(t))
  const { maxParameters } = DIALECTS.sqlite
  t.teardown(() => void Object.assign(DIALECTS.sqlite, { maxParameters }))
  Object.assign(DIALECTS.sqlite, { maxParameters: 5 })
  const labels = { anyOf: [...'abdefghi'].map((startsWith) => ({ field: 'label', startsWith })) }
  const ann = as('ann', { read: [{ via: 'pins', rules: [labels] }] })
  t.strictSame([await ann.can('doc.read', { id: 1 }), await ann.can('doc.read', { id: LARGE })], [true, false])
})
