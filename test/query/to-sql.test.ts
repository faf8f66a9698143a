import { Type } from '@sinclair/typebox'
import t from 'tap'
import { cacheOfPieces } from '../../lib/query/sql/translation-cache.js'
import { toSql } from '../../lib/index.js'
import { field, filterOf, NOW, requestMaker, onBoth, openSqlite, selectedIds } from './support.js'

const columns = {
  owner: { type: 'integer', name: 'owner_id' },
  title: { type: 'text' },
  price: { type: 'number' },
  done: { type: 'boolean' },
  due: { type: 'timestamp' },
  key: { type: 'uuid' },
}
const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
const postgres = (filter, options = {}) => toSql(filter, { dialect: 'postgres', columns, ...options })
const sqlite = (filter, options = {}) => toSql(filter, { dialect: 'sqlite', columns, ...options })
/** Without the checks of the columns' types, which come last. */
const conditionOf = ({ text }) => text.replace(/^\((.*?) AND CASE WHEN .*/, '$1')
const owner = field('owner', { equals: '7' })

t.test('true, false and an owner give small conditions', async (t) => {
  t.strictSame(postgres(true), { text: '(1 = 1)', values: [] })
  t.strictSame(sqlite(false), { text: '(1 = 0)', values: [] })
  t.equal(conditionOf(postgres(owner)), '"owner_id" = $1::bigint')
  t.strictSame(sqlite(owner), { text: '(`owner_id` = ? | 0)', values: [7] })
})

t.test('placeholders start at firstParameter and follow the order of the values', async (t) => {
  const condition = postgres({ anyOf: [owner, field('owner', { gt: 9.5 })] }, { firstParameter: 3 })
  t.equal(conditionOf(condition), '("owner_id" = $3::bigint OR "owner_id" > $4::bigint)')
  t.strictSame(condition.values, [7, 9])
})

t.test('PostgreSQL is sent only values that its column can hold', async (t) => {
  const cases: [string, object, unknown[]][] = [
    ['owner', { in: ['05', 'abc', 1.5, 2n ** 63n, 2 ** 31, '9007199254740993'] }, [2 ** 31, '9007199254740993']],
    ['owner', { lt: 2n ** 70n }, ['9223372036854775807']],
    ['owner', { inFuture: true }, [NOW / 1000 + 1, 1e11, NOW + 1, 8.64e15 + 1]],
    ['title', { in: ['a\0', '\ud800'] }, []],
    ['title', { equals: 5 }, ['5', '5']],
    ['title', { equals: 'É.', ignoreCase: true }, ['İ', 'i\u0307', '^[éÉ]\\.$']],
    ['key', { in: [UUID.toUpperCase(), 'abc'] }, []],
    ['key', { equals: UUID.toUpperCase(), ignoreCase: true }, [UUID]],
    ['price', { in: [5.5, '5.50'] }, ['5.5', '5.5', '5.50']],
    ['price', { gt: 1e-7 }, ['0.0000001']],
    ['due', { inFuture: true }, ['2028-02-29T12:00:00.001Z', '275760-09-13T00:00:00.001Z']],
    ['due', { olderThan: '1y' }, ['4714-11-24T00:00:00.000Z BC', '2027-03-01T00:00:00.000Z']],
  ]
  for (const [name, comparison, values] of cases) {
    t.strictSame(postgres(field(name, comparison), { now: NOW }).values, values, `${name} ${Object.keys(comparison)}`)
  }
})

t.test("PostgreSQL's booleans are compared as the engine compares them", async (t) => {
  t.equal(conditionOf(postgres(field('done', { equals: 'TRUE' }))), '"done" = TRUE')
  t.equal(
    conditionOf(postgres({ not: field('done', { equals: 1, default: false }) })),
    '("done" = FALSE OR "done" IS NULL)',
  )
  t.equal(conditionOf(postgres(field('done', { in: [0] }))), '"done" = FALSE')
  t.equal(postgres({ not: field('done', { equals: 'abc' }) }).text, '(1 = 0)')
})

t.test("a time condition keeps the plugin's clock, also inside a rule of the app's own", async (t) => {
  const filter = await filterOf(t, [field('due', { inFuture: true })])
  t.strictSame(filter, field('due', { inFuture: true }))
  t.equal(postgres({ allOf: [filter, owner] }, { now: 0 }).values[0], '2028-02-29T12:00:00.001Z')
  t.throws(() => postgres(structuredClone(filter)), /for a copy, pass the option "now"/)
})

t.test('what has no exact SQL throws, with the rule and without its operand', async (t) => {
  const cases: [typeof sqlite, object, RegExp][] = [
    [postgres, field('titel', { equals: 'secret' }), /\["row","titel"\], equals }: .*did you mean "title"/],
    [postgres, field('constructor', { exists: true }), /unknown field "constructor"/],
    [postgres, field('title', { gt: 5 }), /"title"\], gt }: it has no exact SQL on a column of the type 'text'/],
    [sqlite, field('due', { equals: 'secret' }), /no exact SQL on a column of the type 'timestamp'/],
    [postgres, field('title', { inFuture: true }), /no exact SQL/],
    [sqlite, await filterOf(t, [field('due', { inFuture: true, dateOrder: 'dmy' })]), /cannot read dates by dateOrder/],
    [sqlite, field('done', { equals: 'true' }), /it matters whether a record has 1 or true/],
    [sqlite, field('title', { equals: 'é\0secret', ignoreCase: true }), /NUL or U\+FFFD/],
    [postgres, field('title', { equals: 'é'.repeat(1001), ignoreCase: true }), /at most 1000 characters/],
    [postgres, field('title', { matches: Type.String() }), /matches }: it has no/],
    [postgres, field('title', { equals: { claim: 'sub' } }), /operand must be a literal/],
    [postgres, { role: 'Admin' }, /the role "Admin": a filter has only conditions/],
    [postgres, { resource: ['row', 'a', 'b'], equals: 1 }, /"row.a.b"/],
    [postgres, { allOf: [owner, { resource: ['other', 'owner'], equals: 1 }] }, /all about one record/],
    [postgres, { not: { allOf: Array(3000).fill(owner) } }, /more than 10000 conditions/],
    [sqlite, field('owner', { in: Array.from({ length: 32_767 }, (_, id) => id + 0.5) }), /32766 parameters/],
  ]
  for (const [translate, filter, message] of cases) {
    const error: any = t.throws(() => translate(filter, { now: NOW }), { code: 'AUTH_CONFIG_INVALID', message })
    t.notMatch(error.message, /secret/)
  }
})

t.test('a malformed filter or option throws with the cause', async (t) => {
  const cycle: any = {}
  cycle.not = cycle
  const filters = [undefined, null, 'true', 1, {}, [owner], { allOf: [] }, { anyOf: [true] }, { policy: 'p' }, cycle]
  const conditions = [{}, { equals: undefined }, { in: [] }, { gt: NaN }, { gt: 'abc' }, { equals: 1, equal: 2 }]
  for (const filter of [...filters, ...conditions.map((comparison) => field('owner', comparison))]) {
    t.throws(() => postgres(filter), /the filter given to toSql/)
  }
  t.throws(() => postgres(Promise.resolve(true)), /is a promise; await/)
  t.throws(() => postgres(true, { dialect: 'oracle' }), /dialect: must be one of postgres, sqlite, mysql/)
  t.throws(() => postgres(true, { firstParameter: '1; --' }), /firstParameter: must be a whole number/)
  t.throws(() => postgres(true, { columns: { a: { type: 'int' } } }), /columns.a.type: must be one of text/)
  t.throws(() => postgres(true, { columns: { a: { type: 'text', name: 'a\0' } } }), /a name without NUL/)
  t.throws(() => toSql(true, undefined as any), /the options of toSql/)
})

await onBoth(t, 'names and values stay text, and the condition can stand beside another', async (t, db) => {
  await db.query('CREATE TABLE things (id integer, "a""` OR 1=1 --" text, "order" integer)')
  await db.query("INSERT INTO things VALUES (1, 'x'' OR ''1', 1), (2, 'y', 2), (3, 'z', 3)")
  const named = { odd: { type: 'text', name: 'a"` OR 1=1 --' }, order: { type: 'integer', name: ['things', 'order'] } }
  const filter = { anyOf: [field('odd', { equals: "x' OR '1" }), field('order', { equals: 2 })] }
  t.strictSame(await selectedIds(db, filter, named), [1, 2])
  const { text, values } = toSql(filter, { dialect: db.dialect, columns: named })
  t.same(await db.query(`SELECT id FROM things WHERE id > 1 AND ${text}`, values), [{ id: 2 }])
})

t.test('SQLite selects no wrong row where a column is not of its declared type', async (t) => {
  const db = openSqlite(t)
  await db.query('CREATE TABLE things (id integer, loose, digits integer, words text)')
  await db.query("INSERT INTO things VALUES (1, 5, 5, '5'), (2, '5', 5, '5.0'), (3, 6, 6, '05')")
  t.strictSame(await selectedIds(db, { not: field('loose', { equals: 5 }) }, { loose: { type: 'integer' } }), [3])
  t.strictSame(await selectedIds(db, field('digits', { equals: '05' }), { digits: { type: 'text' } }), [])
  t.strictSame(await selectedIds(db, field('words', { equals: 5 }), { words: { type: 'integer' } }), [1])
})

await onBoth(t, "an owner's condition uses the column's index", async (t, db) => {
  await db.query('CREATE TABLE things (id integer PRIMARY KEY, owner_id integer, title text, key uuid)')
  await db.query(`INSERT INTO things WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)
    SELECT i, i % 500, 'u' || (i % 500), ${db.dialect === 'sqlite' ? 'hex(i)' : 'md5(i::text)::uuid'} FROM n`)
  for (const name of ['owner_id', 'title', 'key']) await db.query(`CREATE INDEX by_${name} ON things (${name})`)
  await db.query('ANALYZE')
  for (const [filter, index] of [
    [owner, 'by_owner_id'],
    [field('owner', { in: [1, 2] }), 'by_owner_id'],
    [field('title', { equals: 'u7' }), 'by_title'],
    [field('key', { equals: UUID }), 'by_key'],
  ] as const) {
    const { text, values } = toSql(filter, { dialect: db.dialect, columns })
    const explain = db.dialect === 'sqlite' ? 'EXPLAIN QUERY PLAN' : 'EXPLAIN'
    const plan = await db.query(`${explain} SELECT * FROM things WHERE ${text}`, values)
    t.match(plan.flatMap(Object.values).join(' '), new RegExp(`(SEARCH|Index Scan).* ${index} `))
  }
})

t.test('an equal filter gets the SQL of its own options and its own time', async (t) => {
  let now = NOW
  const policies = { own: [field('owner', { equals: { claim: 'sub' } })], due: [field('due', { inFuture: true })] }
  const requestOf = await requestMaker(t, { policies, now: () => now })
  const columns = { owner: { type: 'integer' }, due: { type: 'timestamp', storage: 'milliseconds' } }
  const sqlOf = async (policy, sub = '7') =>
    toSql(await (await requestOf({ sub })).accessFilter(policy, 'row'), { dialect: 'sqlite', columns } as any)

  const first = await sqlOf('own')
  first.values.push('changed')
  t.strictSame(await sqlOf('own'), { text: first.text, values: [7] })
  t.strictSame((await sqlOf('own', '8')).values, [8])
  Object.assign(columns.owner, { name: 'owner_id' })
  t.match((await sqlOf('own')).text, '`owner_id`')

  const before = await sqlOf('due')
  now += 1000
  t.strictNotSame((await sqlOf('due')).values, before.values)
})

t.test('the SQL that is kept is bounded', async (t) => {
  const request = await (await requestMaker(t, { policies: { p: [owner] } }))()
  const [cache, filter] = [cacheOfPieces(), await request.accessFilter('p', 'row')]
  const translations = (options, pieces = ['sql']) => {
    let count = 0
    for (let time = 0; time < 2; time++) cache.sqlOf(filter, options, () => (count++, pieces))
    return count
  }
  t.equal(translations('first'), 1)
  t.equal(translations('x'.repeat(9000)), 2, 'a long key')
  t.equal(translations('long', Array(500).fill('sql')), 2, 'long SQL')
  for (let count = 0; count < 2000; count++) translations(count)
  t.equal(translations('first'), 1, 'the first has been dropped')
})

t.test("an app's BigInt.prototype.toJSON does not make two filters one", async (t) => {
  Object.assign(BigInt.prototype, {
    toJSON() {
      return Number(this)
    },
  })
  t.teardown(() => delete (BigInt.prototype as any).toJSON)
  for (const id of [2n ** 60n, 2n ** 60n + 1n]) {
    const filter = await filterOf(
      t,
      [field('owner', { equals: { attribute: 'id' } })],
      {},
      { attributes: { id: () => id } },
    )
    t.strictSame(postgres(filter).values.map(String), [String(id)])
  }
})

t.test('toSql shows how columns are written', async (t) => {
  const translate = (field, columns) => () =>
    toSql({ resource: ['note', field], equals: 1 }, { dialect: 'sqlite', columns })
  t.throws(translate('ownerId', { owner_id: { type: 'integer' } }), {
    message: /unknown field "ownerId"; key columns by the record's field: ownerId: \{ type, name: 'owner_id' \}$/,
  })
  t.throws(translate('ownrId', { ownerId: { type: 'integer' } }), /did you mean "ownerId"\?/)
  t.throws(translate('a', { a: 'col' }), /columns\.a: must be an object: \{ type, name\? \}/)
})

t.test('a copy of a filter knows no actions', async (t) => {
  const filter: any = { can: 'doc.read', of: 'doc' }
  t.throws(() => toSql(filter, { dialect: 'sqlite', columns: {} }), {
    code: 'AUTH_CONFIG_INVALID',
    message: /doc\.read/,
  })
})
