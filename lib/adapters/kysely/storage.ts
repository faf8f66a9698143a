// What a column does with a written value, given its real type and how it is declared. Kysely hands a value to the
// driver as it is, so `written` is in the driver's terms.
import type { SqlColumn } from '../../query/sql/options.js'
import {
  DAY,
  exactBigInt,
  exactBoolean,
  exactDecimal,
  exactDouble,
  exactInteger,
  exactReal,
  exactText,
  exactTime,
  exactUuid,
  SECOND,
  stepOfPrecision,
  toSqlTime,
} from '../exact-values.js'
import { JSON_ELEMENT, NO_VALUES, storing, storingList, type ToStored } from '../write-facts.js'

export interface PostgresType {
  /** Such as `int4`. For an array, this and the labels are those of its elements. */
  readonly type: string
  readonly isArray: boolean
  /** The length, precision and scale, as PostgreSQL packs them into one number, or -1. */
  readonly modifier: number
  /** For an enum. */
  readonly labels: readonly string[] | null
}

/** What PostgreSQL adds to a length, or to a precision and a scale, to make the modifier. */
const MODIFIER_OFFSET = 4
const HOUR = 3_600_000

/** `keepsLocalTimes` says that the driver reads a time without a zone as it writes one. */
export function postgresStorage(
  column: PostgresType,
  declared: SqlColumn | undefined,
  keepsLocalTimes: boolean,
): ToStored {
  if (declared === undefined || column.isArray !== (declared.list === true)) return NO_VALUES
  const single = postgresValue(column, keepsLocalTimes)
  if (!column.isArray) return single
  // Some drivers can write the array of an enum only as text.
  if (column.labels !== null) return writtenAsText(storingList(single), toArrayText)
  // Drivers differ in how they write and read the elements of other arrays.
  return /^(?:text|varchar|uuid|int[248])$/.test(column.type) ? storingList(single) : NO_VALUES
}

export function writtenAsText(list: ToStored, toText: (elements: string[]) => string): ToStored {
  return (value) => {
    const stored = list(value)
    return stored && { written: toText(stored.written as string[]), read: stored.read }
  }
}

function toArrayText(elements: readonly string[]): string {
  return `{${elements.map((element) => `"${element.replace(/["\\]/g, '\\$&')}"`).join()}}`
}

function postgresValue({ type, modifier, labels }: PostgresType, keepsLocalTimes: boolean): ToStored {
  if (labels !== null) return storing((value) => exactText(value, { values: labels }))
  const size = modifier < 0 ? undefined : modifier - MODIFIER_OFFSET
  const step = stepOfPrecision(modifier < 0 ? undefined : modifier)
  switch (type) {
    case 'text':
    case 'citext':
    case 'varchar':
    case 'bpchar':
      return storing((value) => exactText(value, { length: size, isPadded: type === 'bpchar' }))
    case 'uuid':
      return storing(exactUuid)
    case 'bool':
      return storing(exactBoolean)
    case 'int2':
    case 'int4':
      return storing((value) => exactInteger(value, type === 'int2' ? 16 : 32))
    case 'int8':
      return storing(exactBigInt, String)
    case 'float4':
      return storing(exactReal)
    case 'float8':
      return storing(exactDouble)
    case 'numeric':
      // A negative scale comes out as a very large one here, with which no value fits.
      return storing((value) =>
        exactDecimal(value, size === undefined ? {} : { precision: size >> 16, scale: size & 0xffff }),
      )
    case 'timestamptz':
      return storingTime(step, hasWholeOffset)
    case 'timestamp':
      return storingTime(step, (date) => keepsLocalTimes && hasWholeOffset(date) && !isNearClockChange(date))
    case 'date':
      // Some drivers read a date as midnight in UTC, and others as midnight in the zone of the process.
      return storingTime(DAY, (date) => hasWholeOffset(date) && date.getTimezoneOffset() === 0)
    default:
      return NO_VALUES
  }
}

function storingTime(step: number, isSafe: (date: Date) => boolean): ToStored {
  return storing((value) => {
    const date = exactTime(value, step)
    return date && isSafe(date) ? date : undefined
  })
}

/** `pg` writes a time with the offset of the process, but without the seconds that an offset had a century ago. */
function hasWholeOffset(date: Date): boolean {
  return date.getSeconds() === date.getUTCSeconds()
}

/** When clocks go back, a time without a zone stands for two instants. */
function isNearClockChange(date: Date): boolean {
  const offsetAfter = (hours: number): number => new Date(date.getTime() + hours * HOUR).getTimezoneOffset()
  return offsetAfter(-3) !== offsetAfter(3)
}

/** A column that prefers numbers makes one of such a text. */
const NUMERIC_TEXT = /^\s*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?\s*$/i

/** SQLite converts a value by the words in the name of the column's type, which it calls the affinity. */
export function sqliteStorage(type: string, declared: SqlColumn | undefined): ToStored {
  if (declared === undefined) return NO_VALUES
  const isInteger = /int/i.test(type)
  const isText = !isInteger && /char|clob|text/i.test(type)
  const keepsText = isText || (!isInteger && /^$|blob/i.test(type))
  const toStored = sqliteValue(declared)
  return (value) => {
    const stored = toStored(value)
    const { written } = stored ?? {}
    if (typeof written === 'string') return keepsText || !NUMERIC_TEXT.test(written) ? stored : undefined
    return isText ? undefined : stored
  }
}

/** Not all drivers take a boolean or a `Date`, or read an integer past 2^53. */
function sqliteValue(declared: SqlColumn): ToStored {
  if (declared.list) return writtenAsText(storingList(JSON_ELEMENT), JSON.stringify)
  switch (declared.type) {
    case 'text':
      return storing(exactText)
    case 'uuid':
      return storing(exactUuid)
    case 'integer':
      return storing(exactInteger)
    case 'number':
      return storing(exactDouble)
    case 'boolean':
      return storing(exactBoolean, Number, declared.asBoolean ? Boolean : Number)
    case 'timestamp':
      return sqliteTime(declared)
  }
}

function sqliteTime({ storage, asDate }: SqlColumn): ToStored {
  if (storage === 'datetime') return storing((value) => exactTime(value, SECOND, { needsZone: false }), toSqlTime)
  if (storage !== 'seconds' && storage !== 'milliseconds') return storing(exactTime, (date) => date.toISOString())
  const step = storage === 'seconds' ? SECOND : 1
  const toEpoch = (date: Date): number => date.getTime() / step
  const exact = (value: unknown): Date | undefined =>
    exactTime(Number.isSafeInteger(value) ? new Date((value as number) * step) : value, step)
  return storing(exact, toEpoch, asDate ? (date) => date : toEpoch)
}
