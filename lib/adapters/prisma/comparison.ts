import { toList } from '../../common/objects.js'
import { and, or, UNDECIDED } from '../../common/partial-result.js'
import type { LiteralComparison, ValueTest } from '../../query/backend.js'
import { DIALECTS } from '../../query/sql/dialects/index.js'
import { OPERATORS, type OperatorName } from '../../rules/conditions/operators.js'
import type { Literal } from '../../rules/conditions/selectors.js'
import { decimalText, type Numeric } from '../../rules/values/numbers.js'
import { BOOLEAN_SPELLINGS, findRange, toFloatBound } from '../plain-comparisons.js'
import { negation, type Column, type Outcome, type Predicate } from './column.js'
import { acceptsValue, greatestInteger, toIntegerInput, toInputs } from './values.js'

/** The most characters of a decimal that are given to Prisma. */
const DECIMAL_LENGTH = 28

const DAY = 86_400_000
const [FIRST_TIME, LAST_TIME] = [Date.parse('0001-01-01T00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')]

/** Gives nothing if Prisma has no filter that means exactly the same. */
export function compareWithLiteral(column: Column, comparison: LiteralComparison): Outcome | undefined {
  const { kind, field } = column
  const { takes } = OPERATORS[comparison.operator]
  if (field.isList) return comparison.operator === 'includes' ? listIncludes(column, comparison) : undefined
  if (kind === 'enum' || kind === 'boolean') return tryEachValue(column, comparison.test)
  if (takes === 'value') {
    if (toList(comparison.operand).some((value) => typeof value === 'boolean'))
      return compareWithBooleans(column, comparison)
    const values = valuesEqualTo(column, comparison)
    if (values === undefined) return undefined
    const { allows, denies } = column.split(column.isOneOf(values))
    if (comparison.operator !== 'includes') return { allows, denies }
    const mayBeList = or(column.spellsList, ...values.map((value) => column.mayJoin(String(value))))
    return { allows, denies: and(denies, negation(mayBeList)) }
  }
  if (takes === 'text') return kind === 'text' ? compareText(column, comparison) : undefined
  if (takes === 'number') return compareNumber(column, comparison)
  return kind === 'date' && comparison.operator !== 'matches' ? compareTime(column, comparison.test) : undefined
}

function tryEachValue(column: Column, test: ValueTest): Outcome {
  const values: readonly unknown[] = column.field.values ?? [true, false]
  const where = (truth: boolean): Predicate => column.isOneOf(values.filter((value) => test(value) === truth))
  return { allows: where(true), denies: where(false) }
}

/** A value that spells no boolean cannot be compared with one, so only those that do can be denied. */
function compareWithBooleans(column: Column, comparison: LiteralComparison): Outcome | undefined {
  const others = toList(comparison.operand).filter((value) => typeof value !== 'boolean')
  const values = valuesEqualTo(column, { ...comparison, operand: others })
  if (values === undefined) return undefined
  const spellings = toInputs(column.field, BOOLEAN_SPELLINGS, column.dialect)
  const giving = (truth: boolean): unknown[] => spellings.filter((value) => comparison.test(value) === truth)
  return { allows: column.isOneOf([...values, ...giving(true)]), denies: column.isOneOf(giving(false)) }
}

/** The values of the field that equal an operand. */
function valuesEqualTo(column: Column, { operand, ignoreCase }: LiteralComparison): unknown[] | undefined {
  const { kind, field, dialect } = column
  const operands = toList(operand) as Literal[]
  const isExact = kind === 'text' ? !ignoreCase : kind === 'uuid' || kind === 'integer' || kind === 'float'
  if (!isExact || operands.some((value) => typeof value === 'boolean')) return undefined
  const texts = operands.map((value) => (ignoreCase ? String(value).toLowerCase() : String(value)))
  // A UUID reaches the app in lower case, so it equals no other spelling.
  const spelt = texts.filter((text) => kind !== 'uuid' || text === text.toLowerCase())
  return toInputs({ ...field, isList: false }, spelt, dialect)
}

function listIncludes(column: Column, comparison: LiteralComparison): Outcome | undefined {
  const { field, kind } = column
  const values = field.values?.filter((value) => comparison.test(value) === true) ?? valuesEqualTo(column, comparison)
  if (values === undefined || kind === 'float' || typeof comparison.operand === 'boolean') return undefined
  const allows = values.length > 0 && column.has({ hasSome: values })
  // An empty text cannot be read, so it might have been the one.
  return { allows, denies: and(negation(allows), kind !== 'text' || negation(column.has({ has: '' }))) }
}

/** Prisma writes these with LIKE. In SQLite, that ignores case and has no way to escape `%` and `_`. */
function compareText(column: Column, { operator, operand, ignoreCase }: LiteralComparison): Outcome | undefined {
  const { field, dialect } = column
  const isPattern = operator === 'startsWith' || operator === 'endsWith' || operator === 'contains'
  if (!isPattern || ignoreCase || !DIALECTS[dialect].hasExactLike) return undefined
  if (!DIALECTS[dialect].storesNul && String(operand).includes('\0')) return column.split(false)
  if (!acceptsValue(field, operand as string, dialect)) return undefined
  return column.split(column.has({ [operator]: String(operand).replace(/[\\%_]/g, '\\$&') }))
}

function compareNumber(column: Column, { operator, operand, test }: LiteralComparison): Outcome | undefined {
  const { kind, field, dialect } = column
  if (kind === 'integer') {
    const greatest = greatestInteger(field, dialect)
    return column.split(whereHolds(column, -greatest - 1n, greatest, test, (value) => toIntegerInput(field, value)))
  }
  if (kind === 'float') {
    const float = toFloatBound(operator, operand, test)
    return column.split(column.has({ [float.operator]: float.bound }))
  }
  if (kind !== 'decimal' || !DIALECTS[dialect].hasDecimals) return undefined
  // Prisma's Decimal spells any other number with an exponent, which the rules do not read.
  const ranges = [{ equals: 0 }, { gte: '0.000001', lt: '1e21' }, { gt: '-1e21', lte: '-0.000001' }]
  const isReadable = or(...ranges.map((range) => column.has(range)))
  const [low, high] = decimalsAround(decimalText(operand as Numeric).replace('+', ''))
  if (low === high) return column.split(column.has({ [operator]: low }), isReadable)
  // A stored value between the two has more digits than can be compared, and stays undecided.
  const [below, above] = [and(column.has({ lte: low }), isReadable), and(column.has({ gte: high }), isReadable)]
  return operator.startsWith('g') ? { allows: above, denies: below } : { allows: below, denies: above }
}

/** The nearest decimals on either side of the bound that are short enough. They are equal if one serves for it. */
function decimalsAround(bound: string): [low: string, high: string] {
  if (bound.length <= DECIMAL_LENGTH) return [bound, bound]
  const sign = bound.startsWith('-') ? '-' : ''
  const [whole = '', fraction = ''] = bound.replace(/^-?0*/, '').split('.')
  // Every value that the rules can read is nearer to zero than this.
  if (whole.length > 21) return [`${sign}1e21`, `${sign}1e21`]
  const scale = DECIMAL_LENGTH - 3 - whole.length
  const inner = BigInt(whole + fraction.slice(0, scale).padEnd(scale, '0'))
  const outer = /[1-9]/.test(fraction.slice(scale)) ? inner + 1n : inner
  const [near, far] = [`${sign}${inner}e-${scale}`, `${sign}${outer}e-${scale}`]
  return sign === '' ? [near, far] : [far, near]
}

function compareTime(column: Column, test: ValueTest): Outcome {
  // Prisma cuts the time off a value that it compares with a date, so those are searched by whole days.
  const unit = column.field.nativeType === 'Date' ? DAY : 1
  const toDate = (count: bigint): Date => new Date(Number(count) * unit)
  if (typeof test(new Date(0)) !== 'boolean') return UNDECIDED
  const [first, last] = [FIRST_TIME, LAST_TIME].map((time) => BigInt(Math.floor(time / unit))) as [bigint, bigint]
  const holds = whereHolds(column, first, last, (count) => test(toDate(count)), toDate)
  return column.split(holds, column.has({ gte: toDate(first), lte: toDate(last) }))
}

function whereHolds(
  column: Column,
  least: bigint,
  greatest: bigint,
  test: (value: bigint) => unknown,
  toInput: (value: bigint) => unknown,
): Predicate {
  const range = findRange(least, greatest, test)
  return typeof range === 'boolean' ? range : column.has({ [range.operator]: toInput(range.bound) })
}

const FIELD_FILTERS: Readonly<Partial<Record<string, Partial<Record<OperatorName, string>>>>> = {
  text: { equals: 'equals' },
  uuid: { equals: 'equals' },
  enum: { equals: 'equals' },
  boolean: { equals: 'equals' },
  integer: { equals: 'equals', gt: 'gt', gte: 'gte', lt: 'lt', lte: 'lte' },
  float: { equals: 'equals', gt: 'gt', gte: 'gte', lt: 'lt', lte: 'lte' },
}

/** For two fields of one record. Gives nothing if Prisma cannot compare them exactly. */
export function compareFields(left: Column, operator: OperatorName, right: Column): Outcome | undefined {
  // A value equals itself wherever it can be read.
  const isItself = operator === 'equals' && left.field === right.field
  if (isItself && left.kind !== undefined && !left.field.isList) return left.split(true)
  const filter = FIELD_FILTERS[String(left.kind)]?.[operator]
  const areAlike = left.kind === right.kind && left.field.type === right.field.type
  if (filter === undefined || !areAlike || left.field.isList || right.field.isList) return undefined
  return left.split({ [left.field.name]: { [filter]: right.reference } }, and(left.isReadable, right.isReadable))
}
