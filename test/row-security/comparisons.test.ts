// Every operator between a column and a value that only the engine knows, on awkward values. A policy has to allow and
// deny as can() does.
import t from 'tap'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { NOW } from '../query/support.js'
import { onPgliteAndServer } from './databases.js'

const UUID = 'a1eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
const YEAR_AGO = Date.parse('2027-03-01T00:00:00.000Z')
const TIMES = [NOW, NOW + 1, NOW - 300_000, NOW - 299_999, YEAR_AGO, YEAR_AGO - 1]
const TEXTS = ['', '7', 'ab', 'AB', 'abc', 'É', '\u212a', 'İ', 'ab,7', '[7]', "a'\\", 'undecided', 'true', 'ΟΔΟΣ']

/** By field: its SQL type, its declaration and its values. */
const COLUMNS: Record<string, [string, any, unknown[]]> = {
  text: ['varchar', { type: 'text' }, TEXTS],
  plain: ['text', { type: 'text', storage: 'plain' }, TEXTS],
  whole: ['integer', { type: 'integer' }, [0, 1, 7, -7]],
  float: ['float8', { type: 'number', storage: 'float' }, [7, 1.5, 1e-7]],
  decimal: ['numeric', { type: 'number', storage: 'decimal' }, ['7', '1.50']],
  uuid: ['uuid', { type: 'uuid' }, [UUID]],
  flag: ['boolean', { type: 'boolean' }, [true, false]],
  time: ['timestamptz', { type: 'timestamp' }, TIMES.map((time) => new Date(time).toISOString())],
  epoch: [
    'bigint',
    { type: 'integer', storage: 'seconds' },
    [0, ...[1, 0, -300, -4e7].map((seconds) => NOW / 1000 + seconds)],
  ],
  texts: ['text[]', { type: 'text', list: true }, ['{}', '{ab,7}', '{AB,NULL}', '{""}']],
  uuids: ['uuid[]', { type: 'uuid', list: true }, ['{}', `{${UUID}}`]],
}

const CLAIMS = [
  ...[undefined, null, '', {}, 2 ** 60, 7, '7', '07', -7, 1, 1.5, '1.50', 1e-7, '99999999999999999999'],
  ...['ab', 'AB', 'b', 'abcd', 'é', 'k', 'i\u0307', "a'\\", 'undecided', 'true', 'ab 7', '[7]'],
  ...[UUID, UUID.toUpperCase(), NOW, NOW / 1000 - 1, '2028-02-29', '02/03/2028'],
  ...[[], [7, 'ab'], ['AB', null], [UUID, 1.5], ['a"b', '{', 'NULL']],
]

/** SQL cannot compare these as JavaScript does. A policy may then leave a row undecided, but never decides otherwise. */
const INEXACT_CLAIMS = [true, false, [true, 7], 'ab\0', '\ud800', 'οδος', 'a '.repeat(30)]

const CLAIM = { claim: 'it' }
const each = (fields: string, comparisons: object[]) =>
  fields.split(' ').flatMap((field) => comparisons.map((comparison) => ({ field, ...comparison })))
const using = (operators: string, more = {}) => operators.split(' ').map((it) => ({ [it]: CLAIM, ...more }))
const TEXT_OPERATORS = 'startsWith endsWith contains prefixOf suffixOf partOf'

const CONDITIONS: any[] = [
  ...each('text plain whole float decimal uuid flag', using('equals in includes')),
  ...each('text uuid flag', using('equals in includes', { ignoreCase: true })),
  ...each('text', [...using(TEXT_OPERATORS), ...using('startsWith partOf', { ignoreCase: true })]),
  ...each('whole float decimal', using('gt lte')),
  ...each('time epoch', [...using('before'), ...using('after', { dateOrder: 'dmy' })]),
  ...each('time epoch', [{ inFuture: true }, { olderThan: '5m' }, { newerThan: '5m' }, { olderThan: '1y' }]),
  ...each('time', [{ after: { now: '-5m' } }, { before: { now: '+999999999y' } }]),
  ...each('texts uuids', [...using('includes'), ...using('includes', { ignoreCase: true })]),
  ...each('whole', [...using('equals in includes gt', { default: 7 }), { equals: { ...CLAIM, default: 7 } }]),
  ...each('whole', [{ gte: 1, lt: CLAIM }, { equals: { attribute: 'it' } }]),
  { field: 'plain', ...CLAIM, includes: { field: 'plain' }, exists: true },
  { field: 'whole', ...CLAIM, gt: { field: 'whole' }, lt: { claim: 'eight' } },
].map(({ field, ...rule }) => ({ field, rule: 'claim' in rule ? rule : { field, ...rule } }))

/** The claim as the key of a lookup, which finds the row itself. */
const LOOKUPS = ['text', 'whole', 'decimal', 'uuid', 'flag'].flatMap((field) =>
  [CLAIM, { in: CLAIM }].map((key) => ({
    field,
    rule: { some: 'probe', as: 'same', where: { id: { field: 'id' }, [field]: key } },
  })),
)

const BY_ID = {
  field: 'whole',
  rule: { some: 'probe', as: 'other', where: { id: CLAIM }, byId: true, rules: [{ field: 'id', equals: 7 }] },
}

await onPgliteAndServer(t, "a policy compares the caller's values as can() does", async (t, db) => {
  t.setTimeout(120_000)
  const rules = [...CONDITIONS, ...LOOKUPS, BY_ID]
  const tests = rules.flatMap(({ field, rule }) => [rule, { not: rule }].map((it) => ({ field, rule: it })))
  const declared = Object.entries(COLUMNS).map(([field, [type]]) => `"${field}" ${type}`)
  await db.run(`CREATE TABLE probe (id serial PRIMARY KEY, test integer, ${declared})`)
  for (const [field, [type, , values]] of Object.entries(COLUMNS)) {
    const numbers = [...tests.keys()].filter((index) => tests[index].field === field)
    await db.query(
      `INSERT INTO probe (test, "${field}") SELECT test::int, value::${type}
        FROM json_array_elements_text($1::text::json) AS tests (test), json_array_elements_text($2::text::json)`,
      [JSON.stringify(numbers), JSON.stringify([null, ...values])],
    )
  }
  await db.run('ANALYZE probe')
  const columns = Object.fromEntries(Object.entries(COLUMNS).map(([field, [, column]]) => [field, column]))
  const tables = { probe: { columns: { ...columns, id: { type: 'integer' }, test: { type: 'integer' } } } } as const
  const store = fromKysely(db.kysely(), { dialect: 'postgres', tables })
  const read = [{ anyOf: tests.map(({ rule }, index) => ({ allOf: [{ field: 'test', equals: index }, rule] })) }]
  const actions = { read, ...Object.fromEntries(tests.map(({ rule }, index) => [`test${index}`, [rule]])) }
  const factory: any = createAuthorizer({
    repositories: store.repositories,
    actions: { probe: actions },
    attributes: { it: async ({ principal }) => principal?.claims.it },
    now: () => NOW,
  } as any)
  await db.run(await factory.rowSecuritySql())
  const rows: any[] = await store.repositories.probe.findWhere({ test: [...tests.keys()] })
  const rowsByTest = tests.map((_test, index) => rows.filter(({ test }) => test === index))

  const wrong: object[] = []
  const everAllowed = new Set<number>()
  // PGlite is slow to plan a policy of this size.
  const claims = 'url' in db ? ['nobody', ...CLAIMS, ...INEXACT_CLAIMS] : [7, 'AB', UUID, [7, 'ab'], NOW, true]
  for (const it of claims) {
    const authorizer = factory.for(it === 'nobody' ? null : { id: 'ann', claims: { it, eight: 8 } })
    const selected = await store.transaction(authorizer, async (tx) => {
      return tx.selectFrom('probe').select('id').execute()
    })
    const ids = new Set(selected.map(({ id }) => id))
    for (const [index, records] of rowsByTest.entries()) {
      const { field, rule } = tests[index]
      const answers = await authorizer.actions('probe', [`test${index}`], { records })
      records.forEach((row, at) => {
        const [can, isSelected] = [answers[at][`test${index}`], ids.has(row.id)]
        if (isSelected) everAllowed.add(index)
        if (can !== isSelected && (isSelected || !INEXACT_CLAIMS.includes(it as any))) {
          wrong.push({ rule: JSON.stringify(rule), claim: it, value: row[field], can })
        }
      })
    }
  }
  t.strictSame(wrong.slice(0, 12), [])
  if (!('url' in db)) return
  const neverAllowed = tests.filter((_test, index) => !everAllowed.has(index)).map(({ rule }) => JSON.stringify(rule))
  t.match(neverAllowed, [/999999999y/, /999999999y/], 'every other rule both allows and denies some row')
  t.equal(neverAllowed.length, 2)
})
