// MySQL compares a number with a text as floating-point numbers, so that '1abc' equals 1. Here a column of numbers only
// meets numbers, and a bound that a floating-point number cannot hold is cast from its digits.
import { and, onlyWhere, or, unionOf, type PartialResult } from '../../../../common/partial-result.js'
import { decimalText, type Numeric } from '../../../../rules/values/numbers.js'
import type { Column, Ordering } from '../../dialect.js'
import { equalityBySpelling, equalityOfFlags, type MatchTexts } from '../../equality.js'
import { constant, isOneOf, negation, sql, type Fragment, type Predicate } from '../../fragment.js'
import { epochMilliseconds, MAX_SAFE, nearestStorable, parseExactNumber, splitAt, splitByEpoch } from '../../numbers.js'
import type { SqlColumn } from '../../options.js'
import { asText } from './texts.js'

/** Up to `BIGINT UNSIGNED`. */
const INTEGER = /^(?:0|-?[1-9]\d{0,19})$/
const [MOST_DIGITS, MOST_DECIMALS] = [65, 30]

function decimal(text: string): Fragment {
  const [, fraction = ''] = text.split('.')
  if (fraction === '' && Number.isSafeInteger(Number(text))) return sql`${Number(text)}`
  return sql`CAST(${text} AS DECIMAL(${constant(`${MOST_DIGITS}, ${fraction.length}`)}))`
}

const double = (number: number): Fragment => sql`CAST(${String(number)} AS DOUBLE)`

/** The bound, cut to the digits that a `DECIMAL` has. No value of a column lies between the two. */
function nearestDecimal(bound: Numeric): string {
  const {
    sign = '',
    whole = '',
    fraction = '',
  } = /^(?:(?<sign>-)|\+)?0*(?<whole>\d+)\.?(?<fraction>\d*)$/.exec(decimalText(bound))?.groups as Record<
    string,
    string
  >
  if (whole.length > MOST_DIGITS) return sign + '9'.repeat(MOST_DIGITS)
  const kept = fraction.slice(0, Math.min(MOST_DECIMALS, MOST_DIGITS - whole.length))
  return kept === '' ? sign + whole : `${sign}${whole}.${kept}`
}

function orderDecimals(name: Fragment, { bound, upwards, test }: Ordering): PartialResult<Fragment> {
  const pivot = nearestDecimal(bound)
  return splitAt(name, decimal(pivot), { upwards, holds: test(pivot) === true }, true)
}

/** The pattern comes first, since a cast that loses characters fails a write in the strict mode. */
export function integerFromText(spelling: Fragment): Fragment {
  const integer = sql`CAST(${spelling} AS SIGNED)`
  return sql`CASE WHEN NOT (${asText(spelling)} REGEXP '^-{0,1}[0-9]{1,19}$') THEN NULL
    WHEN CAST(${integer} AS BINARY) = ${spelling} THEN ${integer} END`
}

/** The sum drops the zeros of `ZEROFILL`, as a driver does. */
const digitsOf = (name: Fragment): Fragment => sql`CAST(${name} + 0 AS BINARY)`

export function integerColumn(name: Fragment, declared: SqlColumn): Column {
  const readable = sql`${name} IS NOT NULL`
  const matchTexts: MatchTexts = (texts) => isOneOf(name, texts.filter((text) => INTEGER.test(text)).map(decimal))
  return {
    absent: sql`${name} IS NULL`,
    readable,
    spelling: digitsOf(name),
    number: { value: name, readable: true },
    key: { value: name, readable: true },
    keyFromText: integerFromText,
    instant: () => epochMilliseconds(name, declared),
    equality: (comparison) => equalityBySpelling(comparison, readable, matchTexts),
    ordering: (comparison) => orderDecimals(name, comparison),
    time: ({ test }) => splitByEpoch(name, declared, test, (epoch) => epoch),
  }
}

/** `TINYINT(1)`, which may hold other numbers than 1 and 0. */
export function booleanColumn(name: Fragment, declared: SqlColumn): Column {
  const { absent, readable, spelling, equality } = integerColumn(name, declared) as Required<Column>
  return {
    ...{ absent, readable, spelling },
    key: { value: name, readable: sql`${name} IN (0, 1)` },
    keyFromText: (text) => sql`CASE ${text} WHEN '1' THEN 1 WHEN '0' THEN 0 END`,
    equality: (comparison) => equalityOfFlags(name, comparison, declared, equality(comparison)),
  }
}

/** A driver gives a `DOUBLE` as a number, and a `DECIMAL` as its text, with all decimals of the column. */
export function numberColumn(name: Fragment, { storage }: SqlColumn): Column {
  // Only beside a floating-point column does the odd number lose its last digit.
  const isFloat = storage ? storage === 'float' : sql`IF(FALSE, ${name}, 9007199254740993) = 9007199254740992`
  const isDecimal = negation(isFloat)
  // A `FLOAT` reaches the app as its bits or as six digits, by the driver's protocol, so both have to agree.
  const isSafeFloat: Predicate = and(isFloat, sql`abs(${name}) <= ${MAX_SAFE}`, sql`concat(${name}) + 0e0 = ${name}`)
  const readable = or(isSafeFloat, and(isDecimal, sql`${name} IS NOT NULL`))
  const exact = sql`CAST(${name} AS DECIMAL(${constant(`${MOST_DIGITS}, ${MOST_DECIMALS}`)}))`
  return {
    absent: sql`${name} IS NULL`,
    readable,
    // JavaScript writes a number below 0.000001 with an exponent, so that one equals no decimal.
    spelling: sql`CAST(CASE WHEN ${isDecimal} THEN concat(${name}) WHEN NOT (${isSafeFloat}) THEN NULL
      WHEN ${name} = floor(${name}) THEN concat(CAST(${name} AS SIGNED))
      ELSE concat(IF(abs(${name}) < 1e-6, 'e', ''), ${name}) END AS BINARY)`,
    isFraction: and(isFloat, sql`${name} <> floor(${name})`),
    number: { value: exact, readable: and(readable, sql`${exact} = ${name}`) },
    equality(comparison) {
      const matchTexts: MatchTexts = (texts) => {
        const floats = texts.map(parseExactNumber).filter((number) => typeof number === 'number')
        const decimals = texts.filter((text) => /^-?\d+(?:\.\d+)?$/.test(text) && nearestDecimal(text) === text)
        return or(
          and(isOneOf(name, floats.map(double)), isSafeFloat),
          and(isDecimal, isOneOf(name, decimals.map(decimal)), isOneOf(digitsOf(name), decimals)),
        )
      }
      return equalityBySpelling(comparison, readable, matchTexts)
    },
    ordering(comparison) {
      const { bound, upwards, test } = comparison
      const pivot = Number(nearestStorable(bound))
      const near = Math.max(-Number.MAX_SAFE_INTEGER, Math.min(Number.MAX_SAFE_INTEGER, pivot))
      return unionOf(
        splitAt(name, double(near), { upwards, holds: test(near) === true }, isSafeFloat),
        onlyWhere(isDecimal, orderDecimals(name, comparison)),
      )
    },
  }
}
