import { and, onlyWhere, unionOf, type PartialResult } from '../../../../common/partial-result.js'
import { LAST_DATE } from '../../../../rules/values/dates.js'
import type { ColumnComparison } from '../../dialect.js'
import { constant, sql, type Fragment, type Predicate } from '../../fragment.js'
import { epochMilliseconds, splitByEpoch, splitByTime } from '../../numbers.js'
import type { SqlColumn } from '../../options.js'

const ALL_DATES = { least: -LAST_DATE, end: LAST_DATE }

/** The number that the row holds, also as digits, else NULL. */
function readEpoch(name: Fragment): Fragment {
  return sql`(CASE WHEN typeof(${name}) IN ('integer', 'real') THEN ${name}
    WHEN typeof(${name}) = 'text' AND instr(${name}, char(0)) = 0 AND ${name} NOT GLOB '*[^0-9]*'
    THEN CAST(${name} AS INTEGER) END)`
}

/**
 * The epoch milliseconds of ISO 8601 text, else NULL. SQLite's own reader will not do: it takes `now`,
 * 30 February and a bare time, rounds the fraction, and lacks some forms of offset.
 */
function readIsoTime(name: Fragment): Fragment {
  const iso = sql`SELECT upper(${name}) || iif(length(${name}) = 10, 'T00:00', '') AS iso
    WHERE typeof(${name}) = 'text' AND instr(${name}, char(0)) = 0`
  const tail = sql`SELECT iso, ltrim(substr(iso, 17), ':.,0123456789') AS tail FROM (${iso})`
  const fields = sql`SELECT iso, 0 + substr(iso, 1, 4) AS y, 0 + substr(iso, 6, 2) AS m, 0 + substr(iso, 9, 2) AS d,
    substr(iso, 17, length(iso) - length(tail) - 16) AS s, substr(tail, 1 + (tail GLOB ' [Z+-]*')) AS z FROM (${tail})`
  return sql`(SELECT 1000 * (strftime('%s', substr(iso, 1, 10)) + 3600 * substr(iso, 12, 2) + 60 * substr(iso, 15, 2)
      + substr(s, 2, 2) - iif(z GLOB '-*', -60, 60) * (60 * substr(z, 2, 2) + substr(replace(z, ':', ''), 4)))
      + substr(substr(s, 5) || '000', 1, 3)
    FROM (${fields})
    WHERE iso GLOB '[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9][T ][0-2][0-9]:[0-5][0-9]*'
      AND y > 0 AND m BETWEEN 1 AND 12 AND substr(iso, 12, 2) < '24'
      AND d BETWEEN 1 AND iif(m = 2, 28 + (y % 4 = 0 AND (y % 100 > 0 OR y % 400 = 0)), 30 + (m + m / 8) % 2)
      AND (s = '' OR s GLOB ':[0-5][0-9]' OR s GLOB ':[0-5][0-9][.,][0-9]*' AND substr(s, 5) NOT GLOB '*[^0-9]*')
      AND (z IN ('', 'Z') OR substr(z, 2, 2) < '24' AND (z GLOB '[+-][0-2][0-9]'
        OR z GLOB '[+-][0-2][0-9][0-5][0-9]' OR z GLOB '[+-][0-2][0-9]:[0-5][0-9]')))`
}

/** The forms of UTC text that sort as their times do. `unit` is the milliseconds in the last digit. */
const FORMATS = {
  iso: { pattern: '%Y-%m-%dT%H:%M:%fZ', unit: 1, write: (iso: string) => iso },
  datetime: { pattern: '%Y-%m-%d %H:%M:%S', unit: 1000, write: (iso: string) => iso.slice(0, 19).replace('T', ' ') },
}
const FOUR_DIGIT_YEARS = { least: Date.parse('0001-01-01T00:00:00Z'), end: Date.parse('9999-12-31T23:59:59.999Z') + 1 }

/** Reading the text and writing it again gives the same text only for a real date in this very form. */
function isWrittenAs(name: Fragment, pattern: string): Predicate {
  return sql`strftime('${constant(pattern)}', julianday(${name})) = ${name} COLLATE BINARY`
}

function checkDateOrder({ dateOrder, refusal }: Omit<ColumnComparison, 'test'>): void {
  if (dateOrder !== undefined) throw refusal('SQLite cannot read dates by dateOrder; store ISO 8601 text or epochs')
}

/** SQLite has no type for time. Without a `storage`, a row may hold it in any of the forms that `can()` reads. */
export function splitByStoredTime(
  name: Fragment,
  declared: SqlColumn,
  comparison: ColumnComparison,
): PartialResult<Fragment> {
  const { test } = comparison
  const { storage } = declared
  const same = (time: number): number => time
  if (storage === 'iso' || storage === 'datetime') {
    const { pattern, unit, write } = FORMATS[storage]
    const { least, end } = FOUR_DIGIT_YEARS
    // Every date sorts before the text of the 13th month.
    const bind = (time: number): string => (time * unit < end ? write(new Date(time * unit).toISOString()) : '9999-13')
    const split = splitByTime(
      name,
      { least: least / unit, end: end / unit },
      (time) => test(new Date(time * unit)),
      bind,
    )
    return onlyWhere(isWrittenAs(name, pattern), split)
  }
  if (storage !== undefined)
    return onlyWhere(sql`typeof(${name}) <> 'text'`, splitByEpoch(name, declared, test, same, same))
  checkDateOrder(comparison)
  return unionOf(
    splitByEpoch(readEpoch(name), declared, test, same, same),
    splitByTime(readIsoTime(name), ALL_DATES, (time) => test(new Date(time)), same),
  )
}

/** Epoch milliseconds, or NULL if the row holds no date. */
export function storedTime(name: Fragment, declared: SqlColumn, comparison: Omit<ColumnComparison, 'test'>): Fragment {
  const { storage } = declared
  if (storage === 'iso' || storage === 'datetime') {
    const isDate = and(isWrittenAs(name, FORMATS[storage].pattern), sql`${name} >= '0001-'`)
    return sql`CASE WHEN ${isDate} THEN 1000 * strftime('%s', substr(${name}, 1, 19)) + substr(${name}, 21, 3) END`
  }
  if (storage !== undefined)
    return sql`CASE WHEN typeof(${name}) <> 'text' THEN ${epochMilliseconds(name, declared)} END`
  checkDateOrder(comparison)
  return sql`coalesce(${epochMilliseconds(readEpoch(name), declared)}, ${readIsoTime(name)})`
}
