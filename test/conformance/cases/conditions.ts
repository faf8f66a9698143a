// Conditions on the fields of one record, with the rows that each allows and denies.
import { inspect } from 'node:util'
import { allowedIds, field, requestMaker } from '../../query/support.js'
import type { Subject, Tables } from '../subject.js'
import { idsOf } from './sharing.js'

export const title = 'a condition and its negation list the expected rows, and neither lists an undecided one'

export const describeTables = (): Tables => ({
  samples: {
    name: 'samples',
    columns: { id: { type: 'integer' }, size: { type: 'integer' }, word: { type: 'text' } },
  },
})

const ROWS = "(1, 1, 'a'), (2, 5, 'A'), (3, 2, ''), (4, NULL, NULL)"
const isA = field('word', { equals: 'a' })
const isLarge = field('size', { gt: 1 })

/** The rule, the rows that it allows, and the rows that it denies. */
const EXPECTED: [object, number[], number[]][] = [
  [isA, [1], [2]],
  [field('word', { equals: 'a', default: 'a' }), [1, 3, 4], [2]],
  [field('word', { equals: 'a', default: 'b' }), [1], [2, 3, 4]],
  [field('word', { exists: true }), [1, 2, 3], [4]],
  [field('word', { exists: false, default: 'a' }), [], [1, 2, 3, 4]],
  [field('size', { in: ['5', '01'] }), [2], [1, 3]],
  [field('size', { gt: 1, lt: 5 }), [3], [1, 2]],
  [field('size', { gt: field('id') }), [2], [1, 3]],
  [field('word', { equals: field('word') }), [1, 2], []],
  [{ anyOf: [isA, isLarge] }, [1, 2, 3], []],
  [{ allOf: [isA, field('size', { gt: 2 })] }, [], [1, 2]],
]

export async function check(t, db, subject: Subject) {
  await db.query('CREATE TABLE samples (id integer PRIMARY KEY, size integer, word text)')
  await db.query(`INSERT INTO samples VALUES ${ROWS}`)
  const { repositories, list } = await subject.connect(t, db, describeTables())
  const rows = await repositories.samples.findByIds([1, 2, 3, 4])
  const cases = EXPECTED.flatMap(([rule, allowed, denied]) => [
    { rule, ids: allowed },
    { rule: { not: rule }, ids: denied },
  ])
  const request = await (await requestMaker(t, { repositories, policies: { ...cases.map(({ rule }) => [rule]) } }))()
  for (const [index, { rule, ids }] of cases.entries()) {
    const can = (await allowedIds(request, String(index), rows)).sort()
    const listed = idsOf(await list(await request.accessFilter(String(index), 'row'), 'samples'))
    t.strictSame({ can, listed }, { can: ids, listed: ids }, JSON.stringify(rule))
  }
}

/** Checks that each condition about `row`, and its negation, lists the rows that `can()` allows. */
export async function checkConditions(t, conditions: object[], rows: object[], list) {
  const rules = conditions.flatMap((rule) => [rule, { not: rule }])
  const request = await (await requestMaker(t, { policies: { ...rules.map((rule) => [rule]) } }))()
  let selective = 0
  for (const [index, rule] of rules.entries()) {
    const allowed = (await allowedIds(request, String(index), rows)).sort((a, b) => a - b)
    const listed = idsOf(await list(await request.accessFilter(String(index), 'row')))
    t.strictSame(listed, allowed, inspect(rule, { depth: null, breakLength: Infinity, compact: true }))
    if (allowed.length > 0) selective++
  }
  t.ok(selective > rules.length * 0.8, 'nearly all allow some row')
}
