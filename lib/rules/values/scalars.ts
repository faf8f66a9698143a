import { isList } from '../../common/objects.js'

/** Why a value cannot be compared. Without a cause, it is missing. */
export class UnknownValue {
  constructor(
    readonly cause: string | undefined,
    /** Whether it is the operand that is unknown, and not the value that is compared with it. */
    readonly inOperand = false,
  ) {}

  ofOperand(): UnknownValue {
    return new UnknownValue(this.cause, true)
  }
}

export const MISSING = new UnknownValue(undefined)
export const UNPARSED_BODY = new UnknownValue('the body was not parsed into fields')
export const NO_FIELDS = new UnknownValue('it is inside a collection or stream, whose entries are not fields')
export const NOT_A_RECORD = new UnknownValue(
  'it is looked for in a list, a text or a single value, where a record belongs',
)
const LIST = new UnknownValue('it is a list where one value belongs')
const OBJECT = new UnknownValue('it is an object where one value belongs')
const NOT_FINITE = new UnknownValue('it is not a finite number')
const LOST_DIGITS = new UnknownValue('it is an integer past 2^53, which has lost digits; send it as a string')
const NOT_BOOLEAN = new UnknownValue('it is not true or false')
const LIST_AS_TEXT = new UnknownValue('it may be a list that is written as text; parse it')
const NOT_TEXT = new UnknownValue('it is not text')

export type Scalar = string | number | bigint | boolean

/** True, false, or the reason why neither can be said. */
export type Truth = boolean | UnknownValue

export function isAbsent(value: unknown): value is undefined | null | '' {
  return value === undefined || value === null || value === ''
}

/** An ObjectId, a Decimal or a Date stands for the string or number that its `toJSON` gives. */
export function unwrapped(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || !('toJSON' in value) || typeof value.toJSON !== 'function') {
    return value
  }
  const json = (value.toJSON as () => unknown)()
  return typeof json === 'string' || typeof json === 'number' ? json : value
}

export function readScalar(raw: unknown): Scalar | UnknownValue {
  const value = unwrapped(raw)
  if (isAbsent(value)) return MISSING
  if (value instanceof UnknownValue) return value
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value
  if (typeof value !== 'number') return isList(value) ? LIST : OBJECT
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value
  return Number.isFinite(value) ? LOST_DIGITS : NOT_FINITE
}

/**
 * How a JSON list or a PostgreSQL array may start and end as text. An encoder or a column may pad it, and JSON that was
 * encoded twice is in quotes.
 */
export const LIST_EDGES = { first: ['[', '{', '"', ' ', '\n'], last: [']', '}', '"', ' ', '\n'] }

function spellsList(text: string): boolean {
  return LIST_EDGES.first.includes(text.charAt(0)) && LIST_EDGES.last.includes(text.slice(-1))
}

/**
 * The elements of a value that stands where a list belongs. A lone value is a list of one. Text in brackets may also
 * be a list that nobody parsed, so it has a further element that cannot be read. Otherwise `not` would allow everyone.
 */
export function elementsOf(value: unknown): readonly unknown[] {
  if (isList(value)) return value
  return typeof value === 'string' && spellsList(value) ? [value, LIST_AS_TEXT] : [value]
}

export function readText(raw: unknown, toLowerCase = false): string | UnknownValue {
  const value = readScalar(raw)
  if (typeof value === 'string') return toLowerCase ? value.toLowerCase() : value
  return value instanceof UnknownValue ? value : NOT_TEXT
}

function readBoolean(value: Scalar): Truth {
  const text = String(value).toLowerCase()
  if (text === 'true' || text === '1') return true
  return text === 'false' || text === '0' ? false : NOT_BOOLEAN
}

export function readId(raw: unknown): string | number | bigint | undefined {
  const id = readScalar(raw)
  if (typeof id === 'string' || typeof id === 'bigint') return id
  return typeof id === 'number' && Number.isSafeInteger(id) ? id : undefined
}

/** The id as text, so that `5`, `'5'` and `5n` are the same id. */
export function idText(raw: unknown): string | undefined {
  return readId(raw)?.toString()
}

/** A key as a filter's `set` has it. A value that no lookup can find a row by has none. */
export function keyText(value: unknown): string | undefined {
  const scalar = readScalar(value)
  return scalar instanceof UnknownValue ? undefined : String(typeof scalar === 'boolean' ? Number(scalar) : scalar)
}

export function areEqual(rawValue: unknown, rawOperand: unknown, ignoreCase: boolean): Truth {
  const value = readScalar(rawValue)
  if (value instanceof UnknownValue) return value
  const operand = readScalar(rawOperand)
  if (operand instanceof UnknownValue) return operand.ofOperand()
  if (value === operand) return true
  if (typeof operand === 'boolean') {
    const truth = readBoolean(value)
    return truth instanceof UnknownValue ? truth : truth === operand
  }
  if (typeof value === 'boolean') {
    const truth = readBoolean(operand)
    return truth instanceof UnknownValue ? truth.ofOperand() : truth === value
  }
  return ignoreCase ? String(value).toLowerCase() === String(operand).toLowerCase() : String(value) === String(operand)
}
