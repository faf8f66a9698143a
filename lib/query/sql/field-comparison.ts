import { and, or, UNDECIDED, type PartialResult } from '../../common/partial-result.js'
import { OPERATORS, type OperatorName } from '../../rules/conditions/operators.js'
import type { Comparison, FieldComparison } from '../backend.js'
import type { Column, ColumnUse, Dialect, Reading } from './dialect.js'
import { constant, negation, none, sql, type Fragment, type Predicate } from './fragment.js'
import { asListOfOne, hasSeparatedItem, mayJoinColumn } from './joined-text.js'
import type { SqlColumn } from './options.js'
import { exists } from './syntax.js'
import type { Field } from './tables.js'
import { textTest } from './text.js'

/** For each operator: the SQL operator that allows, and the one that denies. */
const SIGNS: Partial<Record<OperatorName, readonly [string, string]>> = {
  gt: ['>', '<='],
  gte: ['>=', '<'],
  lt: ['<', '>='],
  lte: ['<=', '>'],
  after: ['>', '<='],
  before: ['<', '>='],
}

/** Holds where the predicate is false or NULL. */
export function fails(predicate: Predicate, dialect: Dialect): Predicate {
  return typeof predicate === 'boolean' ? !predicate : dialect.fails(predicate)
}

/** Allows a list with an element that is allowed, and denies one whose elements are all denied. */
export function someElement(
  list: Field,
  compare: (element: Column) => PartialResult<Fragment>,
  use?: ColumnUse,
): PartialResult<Fragment> {
  const { from, element } = list.elements(use)
  const { allows, denies } = compare(element)
  return {
    allows: exists(from, allows, list.dialect),
    denies: and(list.list().isList, none(exists(from, fails(denies, list.dialect), list.dialect))),
  }
}

/** Compares two fields on the rows where neither is absent. */
export function compareFields(left: Field, right: Field, comparison: FieldComparison): PartialResult<Fragment> {
  const { operator, separator } = comparison
  if (operator === 'equals' && left.id === right.id) {
    return left.declared.list ? UNDECIDED : { allows: left.column().readable, denies: false }
  }
  if (left.declared.list || (right.declared.list && operator !== 'in')) {
    throw comparison.refusal('a list can only stand after "in" or before "includes"')
  }
  const { takes } = OPERATORS[operator]
  const use = takes === 'text' ? 'text' : 'value'
  const first = left.column(use)
  const types = [left.declared.type, right.declared.type]
  const isText = (type: SqlColumn['type']): boolean => type === 'text' || type === 'uuid'
  if (comparison.ignoreCase && (takes === 'text' || takes === 'value') && types.every(isText)) {
    throw comparison.refusal('no database ignores the case of two fields as JavaScript does; store them in lower case')
  }
  // A driver decides how a fraction or a boolean is spelt, so it can only be compared with its like.
  const areAlike =
    types.every((type) => type !== 'timestamp') &&
    (types.includes('boolean') ? types[0] === types[1] : !(types.includes('number') && types.some(isText)))
  const compareValues = left.declared.asBoolean || right.declared.asBoolean ? compareBooleans : compareSpellings
  const compare = (second: Column): PartialResult<Fragment> => {
    const result =
      takes === 'value'
        ? areAlike && compareValues(first, second, comparison)
        : compareColumns(first, operator, second, comparison, left.dialect)
    if (result) return result
    throw comparison.refusal(`it has no exact SQL between columns of the types '${types.join("' and '")}'`)
  }
  if (!right.declared.list) {
    const second = right.column(use)
    if (operator !== 'in') return compare(second)
    const whole = asListOfOne(second, compare(second), mayJoinColumn(second, first, comparison, left.dialect))
    if (separator === undefined) return whole
    const isItem = hasSeparatedItem(right.column('text'), first, separator, left.dialect)
    return { allows: or(whole.allows, isItem), denies: and(whole.denies, fails(isItem, left.dialect)) }
  }
  const { allows, denies } = someElement(right, compare)
  return { allows, denies: and(first.readable, denies) }
}

/** For an expression that is NULL wherever the value cannot be read, and so needs no further test. */
const nullIfUnreadable = (value: Fragment | undefined): Reading | undefined => value && { value, readable: true }

/** Compares only the rows that hold 1 or 0, as a join does. SQLite may hold other values, and apps read those differently. */
function compareBooleans(left: Column, right: Column): PartialResult<Fragment> | undefined {
  return compareReadings(left.key, ['=', '<>'], right.key)
}

function compareSpellings(
  left: Column,
  right: Column,
  { ignoreCase }: Comparison,
): PartialResult<Fragment> | undefined {
  const [first, second] = ignoreCase ? [left.lowered?.(), right.lowered?.()] : []
  const result = compareReadings(
    nullIfUnreadable((first ?? left).spelling),
    ['=', '<>'],
    nullIfUnreadable((second ?? right).spelling),
  )
  if (!result || !first || !second) return result
  // Two texts that are both beyond ASCII may differ only in case.
  return { allows: result.allows, denies: and(result.denies, or(first.isAscii, second.isAscii)) }
}

export function compareColumns(
  left: Column,
  operator: OperatorName,
  right: Column,
  comparison: Comparison,
  dialect: Dialect,
): PartialResult<Fragment> | undefined {
  const signs = SIGNS[operator]
  if (signs === undefined) {
    if (!left.text || !right.text) return undefined
    const readable = and(left.text.readable, right.text.readable)
    const holds = textTest(left.text.value, operator, right.text.value, dialect)
    return { allows: and(readable, holds), denies: and(readable, negation(holds)) }
  }
  if (OPERATORS[operator].takes === 'number') return compareReadings(left.number, signs, right.number)
  return compareReadings(
    nullIfUnreadable(left.instant?.(comparison)),
    signs,
    nullIfUnreadable(right.instant?.(comparison)),
  )
}

function compareReadings(
  left: Reading | undefined,
  [allowing, denying]: readonly [string, string],
  right: Reading | undefined,
): PartialResult<Fragment> | undefined {
  if (!left || !right) return undefined
  const where = (sign: string): Predicate =>
    and(sql`${left.value} ${constant(sign)} ${right.value}`, left.readable, right.readable)
  return { allows: where(allowing), denies: where(denying) }
}
