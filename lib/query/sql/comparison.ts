import { isList, toList } from '../../common/objects.js'
import { and, combinePartial, settled, UNDECIDED, type PartialResult } from '../../common/partial-result.js'
import { testLiteral, type ClauseNode } from '../../rules/conditions/comparison.js'
import { OPERATORS, type Modifiers, type OperatorName } from '../../rules/conditions/operators.js'
import { readSelector, type Literal, type SelectorNode } from '../../rules/conditions/selectors.js'
import type { RuleContext } from '../../rules/context.js'
import type { FilterConditionNode } from '../../rules/filter.js'
import { possibleItemsOf } from '../../rules/values/joined-text.js'
import type { Numeric } from '../../rules/values/numbers.js'
import { elementsOf, readScalar, UnknownValue } from '../../rules/values/scalars.js'
import type { Column, ColumnComparison } from './column.js'
import { compareFields, someElement } from './field-comparison.js'
import { negation, sql, type Fragment } from './fragment.js'
import { asListOfOne, mayJoinLiterals } from './joined-text.js'
import { onlyWhere, unionOf } from './numbers.js'
import { untranslatable, type Field, type Refusal } from './scope.js'
import { compareText } from './text.js'

/** Finds the column of a field that a comparison reads. */
export type FieldOf = (selector: SelectorNode, refusal: Refusal) => Field

export interface Translated extends PartialResult<Fragment> {
  /** Whether it allows only rows with given ids, which an index can find. */
  readonly isSelective?: boolean
}

interface Context extends Modifiers {
  readonly refusal: Refusal
  readonly now: () => number
}

/** The subject and the operands are looked up apart, because a field in `where` is not in the scope of its operands. */
export function translateComparison(
  condition: Omit<FilterConditionNode, 'kind'>,
  subjectOf: FieldOf,
  operandOf: FieldOf = subjectOf,
): Translated {
  const { subject, comparison } = condition
  const parts = comparison.clauses.map((clause) => {
    // The operand stays out of the message: it may be the caller's secret.
    const refusal: Refusal = (cause) =>
      untranslatable(`the rule { resource: ${JSON.stringify(subject.keys)}, ${clause.operator} }`, cause)
    return translateClause(subjectOf(subject, refusal), clause, condition, operandOf, refusal)
  })
  return { isSelective: parts.some((part) => part.isSelective), ...combinePartial('all', parts) }
}

function translateClause(
  field: Field,
  { operator, operand, selector }: ClauseNode,
  { comparison, instant }: Omit<FilterConditionNode, 'kind'>,
  operandOf: FieldOf,
  refusal: Refusal,
): Translated {
  const { ignoreCase, dateOrder } = comparison
  const time = instant ?? field.translation.options.now
  if (time === undefined && (OPERATORS[operator].readsClock || selector?.source === 'now')) {
    throw refusal('only the very object that accessFilter gave knows its time; for a copy, pass the option "now"')
  }
  const context = { refusal, ignoreCase, dateOrder, now: () => time as number }
  if (operator === 'matches') throw refusal('it has no exact SQL')
  if (operator === 'exists') return compareWithNull(field, operand === true)
  if (selector === undefined) {
    const isExact = OPERATORS[operator].takes === 'value' && !ignoreCase && field.fallback === undefined
    return { isSelective: isExact && areIds(field, operand), ...compareWithLiteral(field, operator, operand, context) }
  }
  if (selector.source === 'now') {
    // The selector reads nothing else of a context.
    const date = readSelector(selector, { now: context.now } as RuleContext)
    return compareWithLiteral(field, operator, date, context)
  }
  if (selector.source !== 'resource') throw refusal('its operand must be a literal or a field')
  return compareWithField(field, operator, operandOf(selector, refusal), context)
}

/** Whether the values may be ids. A flag or an amount is likely to be shared by many rows. */
export function areIds({ declared: { type } }: Field, values: unknown): boolean {
  return (
    (type === 'text' || type === 'uuid' || type === 'integer') && toList(values).every((it) => typeof it !== 'boolean')
  )
}

function compareWithNull(field: Field, expected: boolean): PartialResult<Fragment> {
  field.uses.add('exists')
  if (field.fallback !== undefined) return settled(expected)
  const missing = field.declared.list ? field.list().isNull : sql`${field.name} IS NULL`
  const present = field.declared.list ? negation(missing) : sql`${field.name} IS NOT NULL`
  return expected ? { allows: present, denies: missing } : { allows: missing, denies: present }
}

/** Where a field is absent and has a default, the comparison is one of the other field with a literal. */
function compareWithField(
  left: Field,
  operator: OperatorName,
  right: Field,
  context: Context,
): PartialResult<Fragment> {
  const withDefault = (absent: Field, other: Field, otherOperator: OperatorName): PartialResult<Fragment> =>
    absent.fallback === undefined
      ? UNDECIDED
      : onlyWhere(absent.absent, compareWithDefault(other, otherOperator, absent.fallback, context))
  return unionOf(
    compareFields(left, operator, right, context),
    withDefault(right, left, operator),
    withDefault(left, right, OPERATORS[operator].mirrored as OperatorName),
  )
}

/** Unlike an operand, a default has not been checked against the operator. */
function compareWithDefault(
  field: Field,
  operator: OperatorName,
  value: unknown,
  context: Context,
): PartialResult<Fragment> {
  let isUsable = operator === 'in' || !isList(value)
  if (operator === 'in') {
    const elements = elementsOf(value)
    const readable = elements.filter((element) => !(readScalar(element) instanceof UnknownValue))
    const items = possibleItemsOf(value)
    const { allows } = compareWithLiteral(field, operator, readable, context)
    if (readable.length < elements.length || items === undefined) return { allows, denies: false }
    return { allows, denies: compareWithLiteral(field, operator, items.length > 0 ? items : readable, context).denies }
  }
  OPERATORS[operator].check?.(value, () => (isUsable = false), context)
  return isUsable ? compareWithLiteral(field, operator, value, context) : UNDECIDED
}

function compareWithLiteral(
  field: Field,
  operator: OperatorName,
  operand: unknown,
  context: Context,
): PartialResult<Fragment> {
  const comparison = { test: (value: unknown) => testLiteral(value, operator, operand, context, context), ...context }
  const compare = (column: Column): PartialResult<Fragment> => {
    const result = compareColumn(field, column, operator, operand, comparison)
    if (result !== undefined) return result
    throw context.refusal(`it has no exact SQL on a column of the type '${field.declared.type}'`)
  }
  let result: PartialResult<Fragment>
  if (!field.declared.list) {
    const column = field.column(OPERATORS[operator].takes === 'text' ? 'text' : 'value')
    result = compare(column)
    if (operator === 'includes') {
      const items = toList(operand) as Literal[]
      result = asListOfOne(column, result, mayJoinLiterals(column, items, comparison, field.translation.dialect))
    }
  } else if (operator !== 'includes') throw context.refusal('the column is a list; use "includes" or "exists"')
  else {
    const { allows, denies } = someElement(field, compare)
    const overlaps = field.list().overlaps?.({ operands: toList(operand) as Literal[], ...comparison })
    result = { allows: and(overlaps ?? true, allows), denies }
  }
  if (field.fallback === undefined) return result
  return unionOf(result, onlyWhere(field.absent, settled(comparison.test(field.fallback))))
}

function compareColumn(
  field: Field,
  column: Column,
  operator: OperatorName,
  operand: unknown,
  comparison: ColumnComparison,
): PartialResult<Fragment> | undefined {
  const { takes } = OPERATORS[operator]
  // A column holds one value, which `includes` takes for a list of one.
  if (takes === 'value') return column.equality?.({ operands: toList(operand) as Literal[], ...comparison })
  if (takes === 'text') {
    return column.text && compareText(column.text, operator, operand as string, comparison, field.translation.dialect)
  }
  if (takes === 'number') {
    const upwards = operator === 'gt' || operator === 'gte'
    return column.ordering?.({ bound: operand as Numeric, upwards, ...comparison })
  }
  // A time too far from now to be a date leaves every row undecided.
  if (operand instanceof Date && Number.isNaN(operand.getTime())) return UNDECIDED
  return column.time?.(comparison)
}
