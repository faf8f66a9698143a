import t from 'tap'
import { compareWithCan } from './sql-oracle.js'
import { allowedIds, field, onBoth, openSqlite, requestMaker, selectedIds } from './support.js'

t.setTimeout(240_000)

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
const quoted = (...texts) => texts.map((text) => `'${text}'`)
const TEXTS = quoted(
  '',
  ' ',
  'a',
  'A',
  'ab',
  'bA',
  '5',
  '05',
  '1',
  '%',
  'É',
  'İk',
  '\u212a',
  UUID.toUpperCase(),
  '9'.repeat(19),
)
const INTEGERS = ['0', '1', '5', '-5', '1835438400', '1835438400001', '9007199254740993']
const NUMBERS = ['0', '5', '5.5', '0.1', '1e-7', '1e18']
const TIMES = quoted('2028-02-29T12:00:00.000Z', '2028-02-29T12:00:00.001Z', '1960-01-01T00:00:00.500Z')
const STRAYS = ["''", "'a'", '5.5']
const list = (type, more = {}) => ({ type, list: true, ...more })

/** By field: the column for `toSql`, its declaration, and its values as SQL. */
const COLUMNS = {
  sqlite: {
    text: [{ type: 'text' }, 'TEXT COLLATE NOCASE', [...TEXTS, "x'35'"]],
    plain: [{ type: 'text', storage: 'plain' }, 'TEXT', TEXTS],
    uuid: [{ type: 'uuid' }, 'TEXT', quoted(UUID, UUID.toUpperCase(), UUID.replace('a', 'A'), 'a', '')],
    integer: [{ type: 'integer' }, 'INTEGER', [...INTEGERS, ...STRAYS]],
    whole: [{ type: 'integer', storage: 'strict' }, 'INTEGER', INTEGERS],
    number: [{ type: 'number', storage: 'float' }, 'REAL', [...NUMBERS, ...STRAYS]],
    flag: [{ type: 'boolean' }, 'INTEGER', ['0', '1', '2']],
    time: [{ type: 'timestamp' }, 'DATETIME', [...TIMES, '1835438400', "'2028-02-29 13:00+01'", ...STRAYS]],
    iso: [{ type: 'timestamp', storage: 'iso' }, 'TEXT', [...TIMES, "'2028-02-30T12:00:00.000Z'", "'now'", ...STRAYS]],
    datetime: [
      { type: 'timestamp', storage: 'datetime' },
      'DATETIME',
      [...quoted('2028-02-29 12:00:00', '2028-02-29 12:00:01', '2028-02-29 24:00:00'), ...STRAYS],
    ],
    seconds: [{ type: 'timestamp', storage: 'seconds' }, 'INTEGER', ['0', '1835438400', '1835438400.5', ...STRAYS]],
    dates: [{ type: 'timestamp', storage: 'milliseconds', asDate: true }, 'INTEGER', ['0', '-5', '1835438400001']],
    texts: [
      list('text'),
      'TEXT',
      quoted('[]', '["a"]', '["A", "5"]', '[5, "ab"]', '["a", null]', '[""]', '[["a"]]', '{"a": 1}', 'null'),
    ],
    integers: [list('integer'), 'TEXT', quoted('[]', '[5]', '[0, 1]', '[1, null]', '[9007199254740993]')],
    uuids: [list('uuid'), 'TEXT', quoted('[]', `["${UUID}"]`, `["${UUID}", "a"]`)],
    converted: [{ type: 'boolean', asBoolean: true }, 'INTEGER', ['0', '1']],
    flags: [list('boolean'), 'TEXT', quoted('[]', '[true]', '[false]')],
  },
  postgres: {
    text: [{ type: 'text' }, 'text COLLATE nocase', TEXTS],
    plain: [{ type: 'text', storage: 'plain' }, 'varchar(40)', TEXTS],
    uuid: [{ type: 'uuid' }, 'uuid', quoted(UUID, UUID.replace('a', 'b'))],
    integer: [{ type: 'integer' }, 'bigint', INTEGERS],
    number: [{ type: 'number' }, 'real', quoted(...NUMBERS, 'NaN')],
    float: [{ type: 'number', storage: 'float' }, 'float8', quoted(...NUMBERS, 'NaN', '-Infinity', '-0')],
    decimal: [{ type: 'number', storage: 'decimal' }, 'numeric', quoted(...NUMBERS, '5.50', 'NaN')],
    flag: [{ type: 'boolean' }, 'boolean', ['TRUE', 'FALSE']],
    time: [{ type: 'timestamp' }, 'timestamptz', [...TIMES, ...quoted('2028-02-29T12:00:00.000999Z', 'infinity')]],
    seconds: [{ type: 'integer', storage: 'seconds' }, 'integer', ['0', '1835438400', '1835438401']],
    texts: [list('text'), 'text[]', quoted('{}', '{a}', '{A,5}', '{a,NULL}', '{""}', '{{a}}')],
    tags: [list('text', { storage: 'plain' }), 'varchar[]', quoted('{}', '{a}', '{A,5}', '{{a}}')],
    integers: [list('integer'), 'integer[]', quoted('{}', '{5}', '{0,1}', '{1,NULL}')],
    uuids: [list('uuid'), 'uuid[]', quoted('{}', `{${UUID}}`, `{${UUID},NULL}`)],
  },
}

const ROWS = Number(process.env.TEST_ROWS ?? 24)

/** Each column is there twice, as `name` and as `name2`, with its values in another order. */
async function fill(db) {
  const fields = Object.entries<any>(COLUMNS[db.dialect]).flatMap(([name, it]) => [
    [name, ...it],
    [`${name}2`, ...it],
  ])
  if (db.dialect === 'postgres') {
    await db.query('SET jit = off')
    await db.query("CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level1', deterministic = false)")
  }
  await db.query(`CREATE TABLE things (id integer, ${fields.map(([name, , kind]) => `"${name}" ${kind}`).join()})`)
  let seed = 1
  const draw = (count) => (seed = (seed * 48_271) % 2_147_483_647) % count
  const rowOf = (id) =>
    fields.map(([, , , values], at) => values[at % 2 ? draw(values.length + 1) : id % (values.length + 1)] ?? 'NULL')
  await db.query(
    `INSERT INTO things VALUES ${Array.from({ length: ROWS }, (_, id) => `(${id}, ${rowOf(id).join()})`).join()}`,
  )
  const things = await db.query('SELECT * FROM things')
  for (const [name, column] of db.dialect === 'sqlite' ? fields : []) {
    for (const row of things.filter((it) => it[name] !== null)) {
      if (column.list) row[name] = JSON.parse(row[name])
      if (column.asBoolean) row[name] = row[name] === 1n
      if (column.asDate) row[name] = new Date(Number(row[name]))
    }
  }
  const columns = Object.fromEntries(fields.map(([name, column]) => [name, column]))
  const compare = (t, rules) =>
    compareWithCan(t, db, { rules, table: 'things', tables: { things: { columns } }, rows: { things } })
  const named = (fits) => Object.keys(COLUMNS[db.dialect]).filter((name) => fits(columns[name]))
  return { compare, named }
}

const TEXT_OPERATORS = ['startsWith', 'endsWith', 'contains', 'prefixOf', 'suffixOf', 'partOf']
const isText = ({ type, list }) => !list && (type === 'text' || type === 'uuid')
const isNumber = ({ type, list }) => !list && (type === 'integer' || type === 'number')
const isTime = ({ type, list }) => !list && (type === 'integer' || type === 'timestamp')
const pairs = (lefts, rights, make) => lefts.flatMap((left) => rights.flatMap((right) => make(left, right)))
const between = (lefts, operators, rights = lefts) =>
  pairs(lefts, rights, (left, right) => operators.map((operator) => field(left, { [operator]: field(`${right}2`) })))
const ignoringCase = (rule) => ({ ...rule, ignoreCase: true })
const many = (make) => Array.from({ length: 30 }, (_, index) => make(index))

await onBoth(t, 'SQL and can() agree', async (t, db) => {
  const { compare, named } = await fill(db)
  const [scalars, lists] = [named(({ list }) => !list), named(({ list }) => list)]
  const check = (name, rules, refusals: RegExp[] = []) =>
    t.test(name, async (t) => {
      const { wrong, refused, partial } = await compare(t, rules)
      t.strictSame(wrong, [])
      t.equal(refused.length, refusals.length, refused.join('\n'))
      t.match(refused, refusals)
      t.ok(partial > rules.length / 4, 'many rules select some rows but not all')
    })

  await check(
    'on text operators',
    [
      ...pairs(named(isText), ['a', 'bab', '%', '_', 'é', 'i', 'k', 'Éi\u0307K', 'a\0b', UUID], (name, operand) =>
        TEXT_OPERATORS.flatMap((it) => [
          field(name, { [it]: operand }),
          field(name, { [it]: operand, ignoreCase: true }),
        ]),
      ),
      ...['a\ud800ab', '\ud800', 'a\ud800', '\ud800a', '\0'].flatMap((operand) =>
        ['prefixOf', 'suffixOf', 'partOf'].map((it) => field('text', { [it]: operand })),
      ),
      field('text', { contains: '\ud800' }),
      field('text', { contains: 'Σ', ignoreCase: true }),
    ],
    [/lower case of Σ/, /half of a surrogate pair/],
  )

  await check('on each storage', [
    ...pairs(
      named(isTime),
      ['2028-02-29T12:00:00Z', 1835438400001, '1970-01-01', { now: '-7d' }, { now: '+999999999y' }],
      (name, time) => [field(name, { before: time }), field(name, { after: time })],
    ),
    ...pairs(named(isNumber), [5, 0.1, '5.50', '0.10000000000000000001', 2n ** 64n], (name, bound) =>
      ['gt', 'gte', 'equals'].map((operator) => field(name, { [operator]: bound })),
    ),
    ...pairs(['plain'], ['a', 5, true], (name, equals) => field(name, { equals })),
  ])

  await check(
    'on long lists',
    pairs(
      named((it) => isText(it) || isNumber(it)),
      [
        many((index) => index),
        many((index) => 9007199254740990n + BigInt(index)),
        many((index) => ['a', '"\\', '{,}', 'NULL', UUID][index] ?? `${index}`),
        many((index) => (index ? `${index}` : 'a\0')),
      ],
      (name, values) => [field(name, { in: values }), field(name, { in: values, ignoreCase: true })],
    ),
  )

  await check(
    'on list columns',
    [
      ...pairs(
        lists.filter((name) => name !== 'flags'),
        ['a', 5, UUID],
        (name, includes) => [field(name, { includes }), field(name, { includes, ignoreCase: true, default: ['A'] })],
      ),
      ...lists.flatMap((name) => [field(name, { exists: true }), field(name, { includes: true })]),
      ...between(['text', 'integer', 'uuid'], ['in'], ['texts', 'integers', 'uuids']),
      ...between(['texts'], ['includes'], ['plain']),
      field('texts', { equals: 'a' }),
      field('text', { equals: field('texts') }),
    ],
    [/a list can only stand/, /the column is a list/],
  )

  await check(
    'on two fields',
    [
      ...between(
        scalars.filter((name) => !['iso', 'datetime', 'dates'].includes(name)),
        ['equals'],
      ),
      ...between(named(isNumber), ['gt', 'lte']),
      ...between(['integer'], ['gte', 'lt', 'in', 'includes']),
      ...between(named(isTime), ['before', 'after']),
      ...between(named(isText), TEXT_OPERATORS),
      ...between(['text'], ['contains', 'gt', 'before'], ['integer']),
      ...[...scalars, 'texts'].map((name) => field(name, { equals: field(name) })),
      field('text', { equals: field('plain'), ignoreCase: true }),
      ...between(['text', 'integer', 'number', 'flag'], ['equals'], ['integer', 'number', 'flag']).map(ignoringCase),
      ...between(['text', 'integer'], ['in'], ['integers']).map(ignoringCase),
      ...pairs([5, 'a', [5, 2 ** 60], []], [undefined, '5', [1]], (left, right) =>
        ['equals', 'in', 'includes', 'gt'].map((operator) =>
          field('integer', { default: left, [operator]: field('integer2', right && { default: right }) }),
        ),
      ),
    ],
    [/no exact SQL between columns/, /ignores the case of two fields/],
  )

  const some = (where, more = {}) => ({ some: 'things', where, ...more })
  const keys = ['text', 'plain', 'uuid', 'integer', 'flag']
  const firstRows = { rules: [{ resource: ['things', 'plain'], in: ['a', 'A', '5', 'ab'] }] }
  await check(
    'on keys',
    [
      ...pairs(keys, [...keys, 'number', 'time', 'texts', 'integers', 'uuids'], (key, source) => [
        some({ [key]: field(`${source}2`) }, firstRows),
        some({ [key]: { in: field(`${source}2`) } }),
      ]),
      ...pairs(
        named((it) => !it.list && it.type !== 'timestamp'),
        ['a', '05', 5, '5.5', true, 'a\0', UUID.toUpperCase(), { in: [1, '07'] }],
        (key, literal) => some({ [`${key}2`]: literal, integer: field('integer') }),
      ),
      ...[5, '05', [5, 1]].flatMap((fallback) => [
        some({ integer: field('integer2', { default: fallback }) }, firstRows),
        some({ integer: { in: field('integers2', { default: fallback }) } }, firstRows),
      ]),
      ...pairs(['text', 'integer', 'uuid'], ['text2', 'integer2', 'uuid2', 'integers', 'texts'], (key, next) => [
        some({ [key]: field(`${key}2`) }, { follow: { [key]: next }, ...firstRows }),
        some({ [key]: { in: field(key) } }, { follow: { [key]: next }, ...firstRows }),
      ]),
      some({ text: field('text2'), integer: field('integer2') }, firstRows),
      some(
        { text: field('text'), integer: field('integer') },
        { follow: { text: 'text2', integer: 'integer2' }, ...firstRows },
      ),
      some({ texts: 'a' }),
      some({ time: field('time') }),
      some({ number: field('number') }),
    ],
    [/cannot be a key$/, /a key of the type _ cannot come from/, /a list cannot be a key/],
  )
})

t.test('ignoreCase holds for the text that SQLite keeps in a numeric column, and never lists too much', async (t) => {
  const db = openSqlite(t)
  const values = [...quoted('abc', 'ABC', 'k', '\u212a', '1E-7', 'é', 'É', 'i', 'İ', 'abc '), '1e-7', '5', "x'35'"]
  const all = `(SELECT ${values.join(' AS value UNION ALL SELECT ')})`
  await db.query('CREATE TABLE things (id INTEGER PRIMARY KEY, text TEXT COLLATE RTRIM, a INTEGER, b INTEGER)')
  await db.query(`INSERT INTO things SELECT NULL, one.value, one.value, other.value FROM ${all} one, ${all} other`)
  const rows = await db.query('SELECT * FROM things')
  const isBeyondAscii = ({ a, b }) => a !== b && [a, b].every((value) => /[éÉİ]/.test(String(value)))
  const leftOut = rows.filter(isBeyondAscii).map(({ id }) => Number(id))
  const columns = { text: { type: 'text' }, a: { type: 'integer' }, b: { type: 'integer' } }

  for (const name of ['text', 'a']) {
    const rule = ignoringCase(field(name, { equals: field('b') }))
    const request = await (await requestMaker(t, { policies: { is: [rule], not: [{ not: rule }] } }))()
    for (const policy of ['is', 'not']) {
      const allowed = await allowedIds(request, policy, rows)
      const selected = await selectedIds(db, await request.accessFilter(policy, 'row'), columns)
      t.strictSame(
        selected,
        allowed.filter((id) => !leftOut.includes(id)),
        `${name}: ${policy}`,
      )
    }
  }
})
