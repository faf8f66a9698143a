import { combinePartial, or, settled, UNDECIDED, type PartialResult } from '../../common/partial-result.js'
import { testClause, whyUnknown, type ClauseNode, type ComparisonNode } from '../../rules/conditions/comparison.js'
import { OPERATORS, type OperatorName } from '../../rules/conditions/operators.js'
import { readSelector, type SelectorNode } from '../../rules/conditions/selectors.js'
import type { FilterConditionNode, FilterNode } from '../../rules/filter.js'
import { possibleItemsOf } from '../../rules/values/joined-text.js'
import { elementsOf, readScalar, UnknownValue } from '../../rules/values/scalars.js'
import type { EvaluationContext } from '../context.js'
import type { Refuse, Rows } from './rows.js'

export type ReduceComparison = (context: EvaluationContext) => PartialResult<FilterNode>

/** Makes a condition on one field, with a literal as its operand. */
type MakeCondition = (operator: OperatorName, operand: unknown) => PartialResult<FilterNode>

/** Turns a comparison into conditions on fields. `field` is given if the subject is a field of a row. */
export function prepareComparison(
  subject: SelectorNode,
  field: SelectorNode | undefined,
  comparison: ComparisonNode,
  rows: Rows,
  refuse: Refuse,
): ReduceComparison {
  const clauses = comparison.clauses.map((clause): ReduceComparison => {
    const { operator, selector } = clause
    const otherField = rows.fieldReadBy(selector, refuse)
    if (field === undefined && otherField === undefined) {
      return (context) => settled(testClause(readSelector(subject, context), clause, comparison, context))
    }
    if (operator === 'matches') refuse('a database cannot apply "matches"')
    if (field === undefined) {
      // The field is the operand, so the two sides change places.
      const mirrored = OPERATORS[operator].mirrored as OperatorName
      return (context) => compareWithValue(otherField as SelectorNode, mirrored, subject, comparison, context)
    }
    if (selector !== undefined && otherField === undefined) {
      return (context) => compareWithValue(field, operator, selector, comparison, context)
    }
    return (context) => conditionOn(field, { ...clause, selector: otherField }, comparison, context)
  })
  // No other operator allows an absent value, so beside one, a leading `exists` matters only for denying.
  const [first] = comparison.clauses
  const startsWithExists = first?.operator === 'exists' && first.operand === true && clauses.length > 1
  return (context) => {
    const parts = clauses.map((reduce) => reduce(context))
    const { allows, denies } = combinePartial('all', parts)
    return { allows: startsWithExists ? combinePartial('all', parts.slice(1)).allows : allows, denies }
  }
}

function conditionOn(
  subject: SelectorNode,
  clause: ClauseNode,
  { ignoreCase, dateOrder, separator }: ComparisonNode,
  context: EvaluationContext,
): PartialResult<FilterNode> {
  const condition: FilterConditionNode = {
    kind: 'condition',
    subject,
    comparison: { clauses: [clause], ignoreCase, dateOrder, separator },
    instant: OPERATORS[clause.operator].readsClock ? context.now() : undefined,
  }
  return { allows: condition, denies: { kind: 'not', part: condition } }
}

/** Makes a literal of a value of the request. A value that cannot be one leaves every row undecided. */
function compareWithValue(
  field: SelectorNode,
  operator: OperatorName,
  selector: SelectorNode,
  comparison: ComparisonNode,
  context: EvaluationContext,
): PartialResult<FilterNode> {
  const make: MakeCondition = (name, operand) =>
    conditionOn(field, { operator: name, operand, selector: undefined }, comparison, context)
  const value = readSelector(selector, context)
  if (whyUnknown(value)) return UNDECIDED
  if (operator === 'in') return compareWithList(make, value)
  // The text of a date after the year 9999 cannot be read back, but its epoch can.
  const isFarDate = value instanceof Date && value.getUTCFullYear() > 9999 && OPERATORS[operator].takes === 'date'
  const literal = isFarDate ? value.getTime() : readScalar(value)
  let isUsable = true
  OPERATORS[operator].check?.(literal, () => (isUsable = false), comparison)
  return isUsable ? make(operator, literal) : UNDECIDED
}

function compareWithList(make: MakeCondition, value: unknown): PartialResult<FilterNode> {
  const list = elementsOf(value)
  if (list.length === 0) {
    // `in: []` is not a valid rule. It would deny every readable value, and "is 1 or is not 1" holds for just those.
    const { allows, denies } = make('equals', 1)
    return { allows: false, denies: or(allows, denies) }
  }
  const literals = Array.from(list, readScalar).filter((element) => !(element instanceof UnknownValue))
  if (literals.length === 0) return UNDECIDED
  const { allows, denies } = make('in', literals)
  const items = possibleItemsOf(value)
  // An element that could not be read might have matched, so with one no row is denied.
  if (literals.length < list.length || items === undefined) return { allows, denies: false }
  return { allows, denies: items.length === 0 ? denies : make('in', [...new Set([...literals, ...items])]).denies }
}
