import { Type } from '@sinclair/typebox'

/** A whole number of seconds, minutes, hours, days or calendar years, such as `'5m'` or `'18y'`. */
export type Duration = `${number}${'s' | 'm' | 'h' | 'd' | 'y'}`

const UNITS = {
  s: { name: 'second', milliseconds: 1000 },
  m: { name: 'minute', milliseconds: 60_000 },
  h: { name: 'hour', milliseconds: 3_600_000 },
  d: { name: 'day', milliseconds: 86_400_000 },
  y: { name: 'year', milliseconds: 365 * 86_400_000 },
}

export const DurationSchema = Type.String({
  pattern: '^\\d{1,9}[smhdy]$',
  description: "a duration: a whole number and one of s, m, h, d, y, such as '5m' or '18y'",
})

export interface Span {
  readonly count: number
  readonly unit: keyof typeof UNITS
}

/** Splits a duration into its number and its unit. The text must fit `DurationSchema`. */
export function spanOf(duration: string): Span {
  return { count: Number(duration.slice(0, -1)), unit: duration.slice(-1) as Span['unit'] }
}

/** The length of a tolerance or a lifetime. These start at no particular date, so a year counts as 365 days. */
export function millisecondsIn(duration: string): number {
  const { count, unit } = spanOf(duration)
  return count * UNITS[unit].milliseconds
}

/** The instant at which something dated `time` reaches that age. A later `time` never gives an earlier one. */
export function reachesAge(time: number, { count, unit }: Span): number {
  if (unit !== 'y') return time + count * UNITS[unit].milliseconds
  const date = new Date(time)
  const month = date.getUTCMonth()
  date.setUTCFullYear(date.getUTCFullYear() + count)
  // The anniversary is beyond the range of a Date.
  if (Number.isNaN(date.getTime())) return Infinity
  // In a year with no 29 February, that anniversary comes as 1 March begins.
  return date.getUTCMonth() === month ? date.getTime() : date.setUTCHours(0, 0, 0, 0)
}

export function describeDuration(duration: string): string {
  const { count, unit } = spanOf(duration)
  return `${count} ${UNITS[unit].name}${count === 1 ? '' : 's'}`
}
