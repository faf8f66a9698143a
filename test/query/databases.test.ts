import initSqlJs from 'sql.js'
import t from 'tap'
import { toSql } from '../../lib/index.js'
import { field, NOW, openPostgres, openSqlite, selectedIds, withoutPostgres } from './support.js'

/** A build of SQLite that takes an unknown name in double quotes for a string. */
async function openSqlJs(t) {
  const db = new (await initSqlJs()).Database()
  t.teardown(() => db.close())
  const query = async (text, values?) => db.exec(text, values)[0]?.values.map(([id]) => ({ id })) ?? []
  return { dialect: 'sqlite' as const, query }
}

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
const COMPARISONS = {
  text: { includes: 'a' },
  uuid: { equals: 'a' },
  integer: { equals: 'a' },
  number: { equals: 'a' },
  boolean: { equals: 'a', default: 'b' },
  timestamp: { inFuture: true },
}

t.test('a column that does not exist fails the query in sql.js', async (t) => {
  const db = await openSqlJs(t)
  await db.query('CREATE TABLE things (id integer); INSERT INTO things VALUES (1)')
  for (const name of ['status', 'true']) {
    for (const comparison of [{ equals: 'a' }, { exists: false }]) {
      await t.rejects(selectedIds(db, { not: field(name, comparison) }, { [name]: { type: 'text' } }), /no such column/)
    }
  }
})

t.test("PostgreSQL checks each column's type", { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query(`CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('a', 'b'); CREATE TYPE pair AS (a text, b text);
    CREATE DOMAIN word AS text NOT NULL; CREATE DOMAIN short AS word; CREATE DOMAIN tags AS text[];
    CREATE DOMAIN doc AS jsonb; CREATE DOMAIN count AS integer`)
  const create = (real, ...values) =>
    db.query(`DROP TABLE IF EXISTS things; CREATE TABLE things (id integer, value ${real});
      ${values.map((value, index) => `INSERT INTO things VALUES (${index + 1}, '${value}')`).join(';')}`)
  const select = (type, comparison) => {
    const { text, values } = toSql({ not: field('value', comparison) }, { ...options(type), now: NOW })
    return db.query(`SELECT id FROM things WHERE ${text}`, values)
  }
  const options = (type) => ({ dialect: db.dialect, columns: { value: { type } } })

  for (const real of ['text[]', 'integer[]', 'uuid[]', 'mood[]', 'tags', 'json', 'jsonb', 'doc', 'pair']) {
    await create(real)
    for (const [type, comparison] of Object.entries(COMPARISONS)) {
      await t.rejects(select(type, comparison), /is declared as|operator does not exist/, `${real} as ${type}`)
      await t.rejects(select(type, { exists: false }), /the column value is declared as a single value, but is/)
    }
  }

  for (const [real, type] of [
    ...['boolean', 'bytea', 'date', 'interval', 'float8'].map((real) => [real, 'text']),
    ...['numeric', 'float8', 'text'].map((real) => [real, 'integer']),
    ['integer', 'uuid'],
  ]) {
    await create(real)
    await t.rejects(select(type, COMPARISONS[type]), new RegExp(`value is declared as ${type}, but is`), real)
    t.strictSame(await select(type, { exists: false }), [], 'any single value can be tested for NULL')
  }

  for (const [real, type, first, second] of [
    ...['varchar(9)', 'char(1)', 'citext', 'name', 'mood', 'word', 'short'].map((real) => [real, 'text', 'a', 'b']),
    ...['text', 'integer', 'number'].map((type) => ['count', type, '1', '2']),
    ['uuid', 'text', UUID, UUID.replace('a', 'b')],
    ['text', 'uuid', UUID, 'a'],
  ]) {
    await create(real, first, second)
    const { columns } = options(type)
    t.strictSame(await selectedIds(db, field('value', { equals: first }), columns), [1], `${real} as ${type}`)
    t.strictSame(await selectedIds(db, { not: field('value', { equals: second }) }, columns), [1])
  }
})

// Every filter here allows row 1 and denies row 2. Row 3 is undecided, and neither it nor its `not` selects that.
const due = field('due', { inFuture: true })
const always = field('n', { exists: true })
const never = field('n', { exists: false })
const times = (count, rule) => Array(count).fill(rule)
const nest = (levels, wrap, rule: object = due) => (levels === 0 ? rule : nest(levels - 1, wrap, wrap(rule, levels)))
const alternate = (level, rules) => (level % 2 ? { anyOf: rules(never) } : { allOf: rules(always) })
const tree = (levels, leaf) =>
  levels === 0 ? leaf : alternate(levels, (neutral) => [tree(levels - 1, neutral), tree(levels - 1, leaf)])

const SHAPES = {
  'a long anyOf': { anyOf: [due, ...times(9000, never)] },
  'an anyOf of 1,000 values': {
    anyOf: Array.from({ length: 1000 }, (_, at) => field('n', { equals: -at })).concat(due),
  },
  'a long allOf': { allOf: [due, ...times(1000, always)] },
  'many time conditions': { anyOf: times(30, due) },
  'many patterns': { allOf: [{ not: field('title', { in: times(1500, 'é'), ignoreCase: true }) }, due] },
  'the deepest nesting, last': nest(30, (rule, level) => alternate(level, (it) => [it, rule])),
  'the deepest nesting, first': nest(30, (rule, level) => alternate(level, (it) => [rule, ...times(8, it)])),
  'deep and wide': nest(30, (rule) => ({ allOf: [...times(15, always), rule] })),
  'not at every other level': nest(12, (rule) => ({ not: { allOf: [...times(7, always), rule] } })),
  'a full tree': tree(9, due),
}

for (const [name, open, skip] of [
  ['libsql', openSqlite],
  ['sql.js', openSqlJs],
  ['PostgreSQL', openPostgres, withoutPostgres],
] as const) {
  t.test(`filters up to the limits of depth and size run on ${name}`, { skip }, async (t) => {
    const db = await open(t)
    await db.query('CREATE TABLE things (id integer, n integer, title text, due timestamptz)')
    await db.query("INSERT INTO things VALUES (1, 1, 'a', '2030-01-01'), (2, 1, 'a', '2020-01-01'), (3, 1, 'a', NULL)")
    const columns = { n: { type: 'integer' }, title: { type: 'text' }, due: { type: 'timestamp' } } as const
    for (const [shape, rule] of Object.entries(SHAPES)) {
      for (const [filter, id] of [
        [rule, 1],
        [{ not: rule }, 2],
      ]) {
        const { text, values } = toSql(filter, { dialect: db.dialect, columns, now: NOW })
        t.same(await db.query(`SELECT id FROM things WHERE id > 0 AND ${text}`, values), [{ id }], shape)
      }
    }
  })
}
