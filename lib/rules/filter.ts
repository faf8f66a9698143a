import type { MaybePromise } from '../common/maybe-promise.js'
import { copyOf, type Key } from '../common/objects.js'
import { clausesOf, compileClause, whyUnknown, type Comparison } from './conditions/comparison.js'
import type { Definitions, EvaluationContext } from '../evaluate/context.js'
import { OPERATORS, readsClock, type Modifiers, type OperatorName, type Operators } from './conditions/operators.js'
import { combinePartial, or, settled, UNDECIDED, type PartialResult } from '../common/partial-result.js'
import type { RuleBase } from './result.js'
import { compileSelector, resourceNameIn, type Literal, type ParsedSelector } from './conditions/selectors.js'
import { possibleItemsOf } from './values/joined-text.js'
import { elementsOf, readScalar, UnknownValue } from './values/scalars.js'

/** A field of the listed record, or of a related one. */
export interface FieldReference {
  resource: readonly [record: string, field: string | number]
  default?: Literal | readonly Literal[]
}

/** A condition on one field. Its operands are literals or other fields. */
export type FieldCondition = { resource: readonly [record: string, field: string | number] } & Modifiers &
  Partial<LiteralOperators> &
  { [Name in keyof LiteralOperators]: Pick<LiteralOperators, Name> }[keyof LiteralOperators]

export interface LiteralOperators extends Pick<Operators, 'exists' | 'inFuture' | 'olderThan' | 'newerThan'> {
  equals: Literal | FieldReference
  in: readonly Literal[] | FieldReference
  includes: Literal | FieldReference
  gt: Exclude<Literal, boolean> | FieldReference
  gte: Exclude<Literal, boolean> | FieldReference
  lt: Exclude<Literal, boolean> | FieldReference
  lte: Exclude<Literal, boolean> | FieldReference
  startsWith: string | FieldReference
  endsWith: string | FieldReference
  contains: string | FieldReference
  prefixOf: string | FieldReference
  suffixOf: string | FieldReference
  partOf: string | FieldReference
  before: string | number | FieldReference
  after: string | number | FieldReference
}

/** A `some` rule whose `where` has only keys. */
export interface FilterRelation {
  some: string
  where: Readonly<Record<string, Literal | FieldReference | { in: readonly Literal[] | FieldReference }>>
  as: string
  rules?: readonly FilterRule[]
  follow?: Readonly<Record<string, string>>
  byId?: true
}

export type FilterRule =
  | FieldCondition
  | { allOf: readonly FilterRule[] }
  | { anyOf: readonly FilterRule[] }
  | { not: FilterRule }
  | FilterRelation

/** The place in a policy that is being turned into a list filter. */
export interface ListScope {
  /** The records that only the database knows here: the listed one and related ones. Each maps to its name in the filter. */
  readonly rows: ReadonlyMap<string, string>
  readonly definitions: Definitions
  /** For a `load`: the rules after it that read what it loads. The `load` has to include them in its result. */
  readonly later: readonly RuleBase[]
  /** Reduces other rules at this place. */
  reduce(rules: readonly RuleBase[]): Reduce
  /** The place inside a lookup, where rules read the related record by this name. */
  enter(name: string): Pick<ListScope, 'reduce'> & { readonly alias: string }
  /** Throws the error that says why this rule cannot be part of a filter. */
  refuse(cause: string): never
}

/** Fills in the values of one request, and gives the conditions that are left on the listed record. */
export type Reduce = (context: EvaluationContext) => MaybePromise<PartialResult<FilterRule>>

// A registered symbol, because a filter may pass from the ESM build to the CommonJS one.
const INSTANT = Symbol.for('fastify-authorize.instant')

/** The time at which a filter's condition was made, if it reads the clock. */
export function instantOf(condition: object): number | undefined {
  return (condition as { [INSTANT]?: number })[INSTANT]
}

const MIRROR_PAIRS: readonly (readonly [OperatorName, OperatorName])[] = [
  ['equals', 'equals'],
  ['in', 'includes'],
  ['gt', 'lt'],
  ['gte', 'lte'],
  ['startsWith', 'prefixOf'],
  ['endsWith', 'suffixOf'],
  ['contains', 'partOf'],
  ['before', 'after'],
]

/** The operator that gives the same result once the two sides have changed places. */
export const MIRRORED = new Map([...MIRROR_PAIRS, ...MIRROR_PAIRS.map(([left, right]) => [right, left] as const)])

type ReduceClause = (context: EvaluationContext) => PartialResult<FilterRule>

/** Makes a condition on one field of the record. */
type MakeCondition = (operator: OperatorName, operand: unknown) => PartialResult<FilterRule>

/** The field that the selector reads, by its name in the filter. Nothing if the request knows the value. */
export function fieldReferenceOf(
  selector: ParsedSelector | undefined,
  list: ListScope,
  row = list.rows.get(resourceNameIn(selector) as string),
): FieldReference | undefined {
  if (selector === undefined || row === undefined) return undefined
  const { keys, fallback } = selector
  if (keys.length !== 2) list.refuse(`a filter reads only paths like ['${keys[0]}', field]`)
  // A copy, because the filter will be frozen and the policy's lists belong to the user.
  return { resource: [row, keys[1] as Key], ...(fallback !== undefined && { default: copyOf(fallback) }) }
}

/** Turns a comparison into conditions on fields. `subjectRow` is given where the subject is a field in `where`. */
export function reduceComparison(
  subject: ParsedSelector,
  comparison: Comparison,
  list: ListScope,
  subjectRow?: string,
): ReduceClause {
  const left = fieldReferenceOf(subject, list, subjectRow)
  const { now } = list.definitions
  const clauses = clausesOf(comparison).map((clause): ReduceClause => {
    const { operator, operand, selector } = clause
    const right = fieldReferenceOf(selector, list)
    const field = left ?? right
    if (field === undefined) {
      const [read, compare] = [compileSelector(subject), compileClause(clause, comparison, now)]
      return (context) => settled(compare(read(context), context))
    }
    if (operator === 'matches') list.refuse('a database cannot apply "matches"')
    const make = conditionMaker(field, comparison, now)
    if (selector === undefined || (left && right)) return () => make(operator, right ?? copyOf(operand))
    const read = compileSelector(left ? selector : subject)
    const fieldOperator = left ? operator : (MIRRORED.get(operator) as OperatorName)
    return (context) => compareWithValue(make, fieldOperator, read(context), comparison)
  })
  return (context) =>
    combinePartial(
      'allOf',
      clauses.map((reduce) => reduce(context)),
    )
}

function conditionMaker(field: FieldReference, { ignoreCase, dateOrder }: Modifiers, now: () => number): MakeCondition {
  const { resource, ...fallback } = field
  const modifiers = { ...(ignoreCase && { ignoreCase }), ...(dateOrder && { dateOrder }), ...fallback }
  return (operator, operand) => {
    const condition = { resource, [operator]: operand, ...modifiers } as unknown as FieldCondition
    // Not enumerable, so that the condition stays a valid rule.
    if (readsClock(operator)) Object.defineProperty(condition, INSTANT, { value: now() })
    return { allows: condition, denies: { not: condition } }
  }
}

/** Makes a literal of a value of the request. A value that cannot be one leaves every row undecided. */
function compareWithValue(
  make: MakeCondition,
  operator: OperatorName,
  value: unknown,
  modifiers: Modifiers,
): PartialResult<FilterRule> {
  if (whyUnknown(value)) return UNDECIDED
  if (operator === 'in') return compareWithList(make, value)
  // The text of a date after the year 9999 cannot be read back, but its epoch can.
  const literal =
    value instanceof Date && value.getUTCFullYear() > 9999 && OPERATORS[operator].takes === 'date'
      ? value.getTime()
      : readScalar(value)
  let isUsable = true
  OPERATORS[operator].check?.(literal, () => (isUsable = false), modifiers)
  return isUsable ? make(operator, literal) : UNDECIDED
}

function compareWithList(make: MakeCondition, value: unknown): PartialResult<FilterRule> {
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
  return { allows, denies: items.length === 0 ? denies : make('in', items).denies }
}
