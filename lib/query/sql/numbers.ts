import { and, unionOf, type PartialResult } from '../../common/partial-result.js'
import { LAST_DATE, LEAST_EPOCH, LEAST_EPOCH_MILLISECONDS } from '../../rules/values/dates.js'
import type { Numeric } from '../../rules/values/numbers.js'
import type { ValueTest } from '../backend.js'
import type { Ordering } from './dialect.js'
import { constant, separated, sql, type Fragment, type Predicate, type Value } from './fragment.js'
import type { SqlColumn } from './options.js'

export const MIN_INT64 = -(2n ** 63n)
export const MAX_INT64 = 2n ** 63n - 1n

/** `can()` reads no floating-point number past this one. */
export const MAX_SAFE = constant(Number.MAX_SAFE_INTEGER)

const isSafe = (number: number): boolean => Math.abs(number) <= Number.MAX_SAFE_INTEGER

function clamped(integer: bigint): bigint {
  if (integer < MIN_INT64) return MIN_INT64
  return integer > MAX_INT64 ? MAX_INT64 : integer
}

/** The value of a numeric column that is spelt so: none for `'05'` or `'5.0'`, and a bigint past 2^53. */
export function parseExactNumber(text: string): number | bigint | undefined {
  const number = Number(text)
  if (isSafe(number)) return String(number) === text ? number : undefined
  return /^-?[1-9]\d{0,18}$/.test(text) && clamped(BigInt(text)) === BigInt(text) ? BigInt(text) : undefined
}

/** The value nearest to the bound that a column can hold. */
export function nearestStorable(bound: Numeric): number | bigint {
  const number = Number(bound)
  return isSafe(number) ? number : clamped(BigInt(String(bound).split('.')[0] as string))
}

/** Allows the readable rows on one side of the pivot and denies the others. `holds` says whether the pivot is allowed. */
export function splitAt(
  value: Fragment,
  pivot: Value | Fragment,
  { upwards, holds }: Pick<Ordering, 'upwards'> & { holds: boolean },
  readable: Predicate,
): PartialResult<Fragment> {
  const pivotIsAbove = holds === upwards
  const above = and(pivotIsAbove ? sql`${value} >= ${pivot}` : sql`${value} > ${pivot}`, readable)
  const below = and(pivotIsAbove ? sql`${value} < ${pivot}` : sql`${value} <= ${pivot}`, readable)
  return upwards ? { allows: above, denies: below } : { allows: below, denies: above }
}

/** The values from `least` up to but without `end`. */
export interface Range {
  readonly least: number
  readonly end: number
}

/**
 * A time operator has one result before some instant and the other from then on. A binary search with the rule's own
 * test finds that instant, so no calendar arithmetic is repeated here. `round` gives a value that the column can hold.
 * `bind` gives nothing for an `end` that no value of the column reaches.
 */
export function splitByTime(
  value: Fragment,
  { least, end }: Range,
  test: (time: number) => unknown,
  bind: (time: number) => Value | Fragment | undefined,
  round: (time: number) => number = Math.floor,
): PartialResult<Fragment> {
  const early = test(least)
  let before = least
  let change = end
  let middle = round((least + end) / 2)
  while (before < middle && middle < change) {
    if (test(middle) === early) before = middle
    else change = middle
    middle = round(before + (change - before) / 2)
  }
  const between = (from: number, to: number): Predicate => {
    if (from >= to) return false
    const upper = bind(to)
    return and(sql`${value} >= ${bind(from) as Value}`, upper === undefined || sql`${value} < ${upper}`)
  }
  const earlier = between(least, change)
  const later = between(change, end)
  return early === true ? { allows: earlier, denies: later } : { allows: later, denies: earlier }
}

const EPOCHS = {
  seconds: { least: LEAST_EPOCH, end: LEAST_EPOCH_MILLISECONDS, unit: 1000 },
  // Floating-point numbers of this size are whole, so nothing lies between the last date and the end.
  milliseconds: { least: LEAST_EPOCH_MILLISECONDS, end: LAST_DATE + 1, unit: 1 },
}

/** The numbers that are dates, and the milliseconds in each unit. Without a storage, a number's size tells its unit. */
function epochRanges({ storage, asDate }: SqlColumn): (Range & { unit: number })[] {
  if (storage !== 'seconds' && storage !== 'milliseconds') return Object.values(EPOCHS)
  const { unit } = EPOCHS[storage]
  return [asDate ? { least: -LAST_DATE / unit, end: LAST_DATE / unit, unit } : EPOCHS[storage]]
}

/** For a number that is epoch seconds or milliseconds. */
export function splitByEpoch(
  value: Fragment,
  declared: SqlColumn,
  test: ValueTest,
  bind: (epoch: number) => Value | Fragment,
  round?: (epoch: number) => number,
): PartialResult<Fragment> {
  const splits = epochRanges(declared).map((range) =>
    splitByTime(value, range, declared.asDate ? (epoch) => test(new Date(epoch * range.unit)) : test, bind, round),
  )
  return unionOf(...splits)
}

/** The epoch in milliseconds, or NULL if it is no date. */
export function epochMilliseconds(value: Fragment, declared: SqlColumn): Fragment {
  const cases = epochRanges(declared).map(
    ({ least, end, unit }) =>
      sql`WHEN ${value} >= ${constant(least)} AND ${value} < ${constant(end)} THEN ${value} * ${constant(unit)}`,
  )
  return sql`CASE ${separated(cases, ' ')} END`
}
