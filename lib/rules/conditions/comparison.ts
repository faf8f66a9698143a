import { Type, type TObject, type TProperties, type TSchema } from '@sinclair/typebox'
import type { ConfigPath } from '../../common/config-path.js'
import { capitalized, isList } from '../../common/objects.js'
import { Flag } from '../../common/shapes.js'
import type { RuleContext } from '../context.js'
import { denied, undecided, type DeniedResult, type RuleSource } from '../result.js'
import { hasSeparatedItem } from '../values/joined-text.js'
import { readField } from '../values/paths.js'
import { isAbsent, MISSING, UnknownValue, type Truth } from '../values/scalars.js'
import {
  OPERATOR_NAMES,
  OPERATORS,
  type Clock,
  type Modifiers,
  type OperatorName,
  type Operators,
} from './operators.js'
import {
  DefaultSchema,
  describeValue,
  isSelector,
  orDefault,
  parseSelector,
  readSelector,
  type Selector,
  type SelectorNode,
} from './selectors.js'

/** One or more operators, which must all hold. */
export type Comparison = Partial<Operators> &
  Modifiers &
  { [Name in keyof Operators]: Pick<Operators, Name> }[keyof Operators]

/** The operators and modifiers, as properties of a condition or of a field in `where`. */
export const COMPARISON_PROPERTIES: TProperties = {
  ...Object.fromEntries(OPERATOR_NAMES.map((name) => [name, Type.Optional(OPERATORS[name].schema)])),
  ignoreCase: Type.Optional(Flag),
  dateOrder: Type.Optional(Type.Union([Type.Literal('mdy'), Type.Literal('dmy')], { description: "'mdy' or 'dmy'" })),
  default: DefaultSchema,
}

const SomeOperator = Type.Union(OPERATOR_NAMES.map((name) => Type.Object({ [name]: Type.Not(Type.Undefined()) })))

export function withSomeOperator(shape: TObject): TSchema {
  return Type.Intersect([shape, SomeOperator])
}

/** One operator of a comparison, with its operand. */
export interface ClauseNode {
  readonly operator: OperatorName
  /** As it is written. A membership also gives `includes` a list of roles, of which any one will do. */
  readonly operand: unknown
  /** Set if the operand is a selector. */
  readonly selector: SelectorNode | undefined
}

export interface ComparisonNode extends Pick<Modifiers, 'ignoreCase' | 'dateOrder'> {
  /** In the order in which they were written, which is the order in which they run. */
  readonly clauses: readonly ClauseNode[]
  /** Only for `in` between two fields: the operand is text that has its items between these separators. */
  readonly separator?: string | undefined
}

/** One entry of a `where`. */
export interface FieldComparison {
  readonly field: string
  readonly fallback: Modifiers['default']
  readonly comparison: ComparisonNode
}

/** `toNode` parses the selector that stands as the operand of an operator. */
export function parseComparison(
  written: Comparison,
  toNode: (selector: Selector, operator: OperatorName) => SelectorNode = parseSelector,
): ComparisonNode {
  const operators = Object.keys(written).filter((key): key is OperatorName => Object.hasOwn(OPERATORS, key))
  const clauses = operators.map((operator): ClauseNode => {
    const operand: unknown = written[operator]
    const isSelected = OPERATORS[operator].takes !== 'setting' && isSelector(operand)
    return { operator, operand, selector: isSelected ? toNode(operand, operator) : undefined }
  })
  return { clauses, ignoreCase: written.ignoreCase, dateOrder: written.dateOrder }
}

/** Reports what would leave the comparison undecided on every request. */
export function checkComparison(comparison: ComparisonNode, path: ConfigPath): void {
  if (comparison.clauses.length === 0) path.report(`has no operator; add one of ${OPERATOR_NAMES.join(', ')}`)
  for (const { operator, operand, selector } of comparison.clauses) {
    const report = (issue: string): void => path.at(operator).report(issue)
    if (selector === undefined) OPERATORS[operator].check?.(operand, report, comparison)
    else if (selector.source === 'now' && OPERATORS[operator].takes !== 'date') {
      report('cannot compare with the clock; use before or after')
    }
  }
}

/** Tests a value against one clause. The value comes with its `default` already applied. */
export function testClause(value: unknown, clause: ClauseNode, modifiers: ComparisonNode, context: RuleContext): Truth {
  const { operator, operand, selector } = clause
  if (selector === undefined) return testLiteral(value, operator, operand, modifiers, context)
  const unknown = whyUnknown(value)
  if (unknown !== undefined) return unknown
  const other = readSelector(selector, context)
  if (modifiers.separator !== undefined && hasSeparatedItem(other, value, modifiers.separator)) return true
  return whyUnknown(other)?.ofOperand() ?? OPERATORS[operator].test(value, other, modifiers, context)
}

export function testLiteral(
  value: unknown,
  operator: OperatorName,
  operand: unknown,
  modifiers: Modifiers,
  clock: Clock,
): Truth {
  const unknown = operator === 'exists' && isAbsent(value) ? undefined : whyUnknown(value)
  if (unknown !== undefined) return unknown
  const { test } = OPERATORS[operator]
  if (operator !== 'includes' || !isList(operand)) return test(value, operand, modifiers, clock)
  const truths = operand.map((item) => test(value, item, modifiers, clock))
  return truths.includes(true) || (truths.find((truth) => truth !== false) ?? false)
}

/** Tests the fields of a record, and gives the answer of the first operator that does not hold. */
export function testFields(record: object, conditions: readonly FieldComparison[], context: RuleContext): Truth {
  for (const { field, fallback, comparison } of conditions) {
    for (const clause of comparison.clauses) {
      const truth = testClause(orDefault(readField(record, field), fallback), clause, comparison, context)
      if (truth !== true) return truth
    }
  }
  return true
}

/** Why the value cannot be compared at all, if it cannot. */
export function whyUnknown(value: unknown): UnknownValue | undefined {
  if (isAbsent(value)) return MISSING
  return value instanceof UnknownValue ? value : undefined
}

export function sentenceAbout(selector: SelectorNode, predicate: string): string {
  return `${capitalized(describeValue(selector))} ${predicate}`
}

/** The result of a rule whose value is missing or cannot be read. */
export function undecidedBy(
  source: RuleSource | undefined,
  selector: SelectorNode,
  { cause }: UnknownValue,
): DeniedResult {
  return undecided(
    cause === undefined
      ? denied(source, 'AUTH_CONDITION_FAILED', sentenceAbout(selector, 'is missing'))
      : denied(source, 'AUTH_VALUE_UNREADABLE', sentenceAbout(selector, `cannot be read: ${cause}`)),
  )
}

/** The result of a condition: whether the value of `subject` meets every clause. `failed` is its denial. */
export function testCondition(
  subject: SelectorNode,
  comparison: ComparisonNode,
  failed: DeniedResult,
  context: RuleContext,
): true | DeniedResult {
  const value = readSelector(subject, context)
  for (const clause of comparison.clauses) {
    const truth = testClause(value, clause, comparison, context)
    if (truth === false) return failed
    if (truth !== true) return undecidedBy(failed.source, (truth.inOperand && clause.selector) || subject, truth)
  }
  return true
}
