import { Type, type TObject, type TProperties, type TSchema } from '@sinclair/typebox'
import type { ConfigPath } from '../../common/config-path.js'
import { capitalized, type Key } from '../../common/objects.js'
import { Flag } from '../../common/shapes.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import {
  OPERATOR_NAMES,
  OPERATORS,
  readsClock,
  type Modifiers,
  type OperatorName,
  type Operators,
} from './operators.js'
import { denied, undecided, type DeniedResult, type RuleBase } from '../result.js'
import {
  compileSelector,
  DefaultSchema,
  isSelector,
  nameOfValue,
  parseSelector,
  type Input,
  type ParsedSelector,
} from './selectors.js'
import { isAbsent, MISSING, UnknownValue, type Truth } from '../values/scalars.js'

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
export interface Clause {
  readonly operator: OperatorName
  /** As it is written in the rule. */
  readonly operand: unknown
  /** Set if the operand is a selector. */
  readonly selector: ParsedSelector | undefined
}

/** In the order in which they were written, which is the order in which they run. */
export function clausesOf(comparison: Comparison): Clause[] {
  return Object.entries(comparison)
    .filter(([key]) => Object.hasOwn(OPERATORS, key))
    .map(([key, operand]: [string, unknown]) => {
      const operator = key as OperatorName
      const selects = OPERATORS[operator].takes !== 'setting' && isSelector(operand)
      return { operator, operand, selector: selects ? parseSelector(operand) : undefined }
    })
}

/** The selectors among the comparison's operands. */
export function operandInputs(comparison: Comparison, at: readonly Key[] = []): Input[] {
  return clausesOf(comparison).flatMap(({ operator, selector }) =>
    selector === undefined ? [] : [{ selector, at: [...at, operator] }],
  )
}

/** Whether it reads nothing but its value and operands. `matches` may run the app's code. */
export function isPureComparison(comparison: Comparison): boolean {
  return clausesOf(comparison).every(({ operator }) => !readsClock(operator) && operator !== 'matches')
}

/** Reports what would leave the comparison undecided on every request. */
export function checkComparison(comparison: Comparison, path: ConfigPath): void {
  const clauses = clausesOf(comparison)
  if (clauses.length === 0) path.report(`has no operator; add one of ${OPERATOR_NAMES.join(', ')}`)
  for (const { operator, operand, selector } of clauses) {
    if (selector === undefined)
      OPERATORS[operator].check?.(operand, (issue) => path.at(operator).report(issue), comparison)
    else if (selector.source === 'now' && OPERATORS[operator].takes !== 'date') {
      path.at(operator).report('cannot compare with the clock; use before or after')
    }
  }
}

/** The value comes with its `default` already applied. */
export type Compare = (value: unknown, context: EvaluationContext) => Truth

export function compileClause(
  { operator, operand, selector }: Clause,
  modifiers: Modifiers,
  now: () => number,
): Compare {
  const test = OPERATORS[operator].compile(operand, modifiers, now)
  if (operator === 'exists') return (value) => (value instanceof UnknownValue ? value : test(value, operand))
  if (selector === undefined) return (value) => whyUnknown(value) ?? test(value, operand)
  const read = compileSelector(selector)
  return (value, context) => {
    const unknown = whyUnknown(value)
    if (unknown !== undefined) return unknown
    const other = read(context)
    return whyUnknown(other)?.ofOperand() ?? test(value, other)
  }
}

export function whyUnknown(value: unknown): UnknownValue | undefined {
  return isAbsent(value) ? MISSING : value instanceof UnknownValue ? value : undefined
}

export function sentenceAbout(selector: ParsedSelector, predicate: string): string {
  return `${capitalized(nameOfValue(selector))} ${predicate}`
}

/** The result of a rule whose value is missing or cannot be read. */
export function undecidedBy(rule: RuleBase, selector: ParsedSelector, { cause }: UnknownValue): DeniedResult {
  return undecided(
    cause === undefined
      ? denied(rule, 'AUTH_CONDITION_FAILED', sentenceAbout(selector, 'is missing'))
      : denied(rule, 'AUTH_VALUE_UNREADABLE', sentenceAbout(selector, `cannot be read: ${cause}`)),
  )
}
