import { readScalar, UnknownValue } from './scalars.js'

const NOT_A_DATE = new UnknownValue('it is not a date')
const AMBIGUOUS = new UnknownValue("its day and month could be either way round; set dateOrder to 'mdy' or 'dmy'")

const SECONDS = String.raw`(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?`
const OFFSET = String.raw`(?: ?(?:Z|(?<sign>[+-])(?<offsetHours>\d\d)(?::?(?<offsetMinutes>\d\d))?))?`
const ISO = new RegExp(
  String.raw`^(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)(?:[T ](?<hour>\d\d):(?<minute>\d\d)${SECONDS}${OFFSET})?$`,
  'i',
)
// Newer .NET and ICU put a narrow no-break space before AM and PM, which \s covers.
const LOCAL = new RegExp(
  String.raw`^(?<first>\d\d?)(?<mark>[/.-])(?<next>\d\d?)\k<mark>(?<year>\d{4})` +
    String.raw`(?:,? (?<hour>\d\d?):(?<minute>\d\d)${SECONDS}(?:\s?(?<half>[AP])M)?${OFFSET})?$`,
  'i',
)
const DIGITS = /^\d+$/

/** A smaller number is no date. From here on, it counts seconds since 1970. */
export const LEAST_EPOCH = 1e8
/** From here on, a number counts milliseconds. As seconds, it would be after the year 5000. */
export const LEAST_EPOCH_MILLISECONDS = 1e11
/** The last instant that a Date can hold. */
export const LAST_DATE = 8.64e15

type Fields = Partial<Record<string, string>>

/** The instant in epoch milliseconds. `Date.parse` is no help: it guesses, and it reads local time. */
export function readDate(raw: unknown, order: 'mdy' | 'dmy' | undefined): number | UnknownValue {
  if (raw instanceof Date) return Number.isNaN(raw.getTime()) ? NOT_A_DATE : raw.getTime()
  const value = readScalar(raw)
  if (value instanceof UnknownValue) return value
  if (typeof value !== 'string' || DIGITS.test(value)) return fromEpoch(Number(value))
  const iso = ISO.exec(value)?.groups
  if (iso !== undefined) return fromFields(iso)
  const local = LOCAL.exec(value)?.groups
  if (local === undefined) return NOT_A_DATE
  if (order === undefined) return AMBIGUOUS
  if (order === 'mdy') return fromFields({ ...local, month: local.first, day: local.next })
  return fromFields({ ...local, day: local.first, month: local.next })
}

function fromEpoch(epoch: number): number | UnknownValue {
  if (epoch < LEAST_EPOCH || epoch > LAST_DATE) return NOT_A_DATE
  return epoch < LEAST_EPOCH_MILLISECONDS ? epoch * 1000 : epoch
}

function fromFields(fields: Fields): number | UnknownValue {
  const field = (name: string): number => Number(fields[name] ?? 0)
  const date = new Date(0)
  // Date.UTC would read the years 1 to 99 as 1901 to 1999.
  date.setUTCFullYear(field('year'), field('month') - 1, field('day'))
  const hour = hourOfDay(field('hour'), fields.half)
  const exists =
    field('year') > 0 &&
    date.getUTCMonth() === field('month') - 1 &&
    Math.max(hour, field('offsetHours')) < 24 &&
    Math.max(field('minute'), field('second'), field('offsetMinutes')) < 60
  if (!exists) return NOT_A_DATE
  const offset = (fields.sign === '-' ? -1 : 1) * (field('offsetHours') * 60 + field('offsetMinutes'))
  const milliseconds = Number((fields.fraction ?? '').slice(0, 3).padEnd(3, '0'))
  return date.setUTCHours(hour, field('minute') - offset, field('second'), milliseconds)
}

function hourOfDay(hour: number, half: string | undefined): number {
  if (half === undefined) return hour
  if (hour < 1 || hour > 12) return NaN
  return (hour % 12) + (half.toUpperCase() === 'P' ? 12 : 0)
}
