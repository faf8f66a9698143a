// A write is judged before it is made, so the value that is judged has to be the one that the column ends up with.
// Each function here gives the value in its exact form, or nothing if a column could refuse or change it.
import { LONE_SURROGATE, UUID } from '../query/sql/equality.js'
import { readDate } from '../rules/values/dates.js'

const INTEGER = /^(?:0|-?[1-9]\d{0,18})$/
const DECIMAL = /^(?<sign>-?)(?<whole>0|[1-9]\d{0,199})(?:\.(?<fraction>\d{1,200}))?$/
const ISO_TIME = /^\d{4}-\d\d-\d\d(?<time>[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,3}0{0,6})?)?(?<zone>Z|[+-]\d\d(?::?\d\d)?)?)?$/

/** The spelling of a text, or of a number that has not lost digits. */
function spell(value: unknown): string | undefined {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER ? String(value) : undefined
  return typeof value === 'string' || typeof value === 'bigint' ? String(value) : undefined
}

export interface TextLimits {
  /** The most characters. PostgreSQL cuts off spaces past it without an error. */
  readonly length?: number | undefined
  /** Set for `char`, which fills a shorter text up with spaces. */
  readonly isPadded?: boolean | undefined
  /** For an enum. */
  readonly values?: readonly string[] | undefined
}

export function exactText(value: unknown, { length, isPadded, values }: TextLimits = {}): string | undefined {
  const text = typeof value === 'number' && !Number.isInteger(value) ? undefined : spell(value)
  // Drivers cut a text at NUL, replace half a surrogate pair, and drop a byte order mark when they read.
  if (text === undefined || text.includes('\0') || text.startsWith('\uFEFF') || LONE_SURROGATE.test(text))
    return undefined
  if (values !== undefined && !values.includes(text)) return undefined
  if (length === undefined) return text
  // A character is at most two units long, so a long text is refused without being taken apart.
  const count = text.length > 2 * length ? Infinity : [...text].length
  return count === length || (count < length && !isPadded) ? text : undefined
}

/** PostgreSQL takes other spellings too, but gives back this one. */
export function exactUuid(value: unknown): string | undefined {
  return typeof value === 'string' && UUID.test(value) ? value : undefined
}

export function exactBoolean(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value
  // This is how SQLite gives a boolean, so a client may send it back.
  return value === 0 || value === 1 ? value === 1 : undefined
}

/** For a signed column of that many bits. */
export function exactBigInt(value: unknown, bits = 64): bigint | undefined {
  const text = spell(value)
  if (text === undefined || !INTEGER.test(text)) return undefined
  return BigInt.asIntN(bits, BigInt(text)) === BigInt(text) ? BigInt(text) : undefined
}

/** The same, where the ORM reads a number. */
export function exactInteger(value: unknown, bits = 64): number | undefined {
  const integer = Number(exactBigInt(value, bits))
  return Number.isSafeInteger(integer) ? integer : undefined
}

export function exactDouble(value: unknown): number | undefined {
  const text = spell(value)
  return text !== undefined && spell(Number(text)) === text ? Number(text) : undefined
}

/** Some drivers read a `real` by its bits and others by its six digits, so both have to give the number. */
export function exactReal(value: unknown): number | undefined {
  const number = exactDouble(value)
  const fits = number !== undefined && Math.fround(number) === number && Number(number.toPrecision(6)) === number
  return fits ? number : undefined
}

export interface DecimalLimits {
  readonly precision?: number | undefined
  /** With a precision, the default is 0. */
  readonly scale?: number | undefined
}

/** The text that PostgreSQL gives back for a `numeric`, which has as many decimals as the column's scale. */
export function exactDecimal(value: unknown, { precision, scale = 0 }: DecimalLimits): string | undefined {
  const { sign, whole, fraction = '' } = DECIMAL.exec(spell(value) ?? '')?.groups ?? {}
  if (whole === undefined || (sign === '-' && !/[1-9]/.test(whole + fraction))) return undefined
  if (precision === undefined) return spell(value)
  const wholeDigits = whole === '0' ? 0 : whole.length
  if (scale < 0 || wholeDigits > precision - scale || /[1-9]/.test(fraction.slice(scale))) return undefined
  return `${sign}${whole}${scale > 0 ? '.' : ''}${fraction.slice(0, scale).padEnd(scale, '0')}`
}

/** A decimal as JavaScript spells a number, but with all its digits and no exponent. */
export function withoutTrailingZeros(decimal: string): string {
  return decimal.includes('.') ? decimal.replace(/\.?0*$/, '') : decimal
}

/** The steps of a time column, in milliseconds. */
export const SECOND = 1000
export const DAY = 86_400_000

/** The step of a column that keeps that many digits of a second. */
export function stepOfPrecision(precision = 6): number {
  return 10 ** Math.max(0, 3 - precision)
}

/**
 * A `Date` or ISO text, if it is a whole number of steps. A time without a zone could mean any, so it is taken only with
 * `needsZone: false`, for a column that gives such text itself.
 */
export function exactTime(value: unknown, step = 1, { needsZone = true } = {}): Date | undefined {
  if (!(value instanceof Date)) {
    const parts = typeof value === 'string' ? ISO_TIME.exec(value)?.groups : undefined
    if (parts === undefined || (needsZone && parts.time !== undefined && parts.zone === undefined)) return undefined
  }
  const time = readDate(value, undefined)
  if (typeof time !== 'number' || time % step !== 0) return undefined
  // Drivers and ORMs misread the years that do not have four digits.
  const date = new Date(time)
  return date.getUTCFullYear() >= 1000 && date.getUTCFullYear() <= 9999 ? date : undefined
}

/** The time in UTC as both databases write one without a zone, such as `2026-01-31 12:00:00.5`. */
export function toSqlTime(date: Date): string {
  return withoutTrailingZeros(date.toISOString().slice(0, -1)).replace('T', ' ')
}
