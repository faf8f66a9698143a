import assert from 'node:assert/strict'
import { Value } from '@sinclair/typebox/value'
import fc from 'fast-check'
import t from 'tap'
import { readDate } from '../../../lib/rules/values/dates.js'
import { DurationSchema, reachesAge, spanOf } from '../../../lib/rules/values/durations.js'
import { compareNumbers, readNumber, type Numeric } from '../../../lib/rules/values/numbers.js'
import { UnknownValue } from '../../../lib/rules/values/scalars.js'
import { pick } from '../draw/values.js'
import { comesOfAge, date } from '../interpreter/dates.js'
import { difference } from '../interpreter/values.js'
import { damaged, forAll, noise } from './property.js'

const answer = (result: unknown) => (result instanceof UnknownValue ? undefined : result)
const two = (number: number) => String(number).padStart(2, '0')
const seconds = fc.integer({ min: Date.parse('1000-01-02') / 1000, max: Date.parse('9999-12-30') / 1000 })
const instants = seconds.map((second) => second * 1000)

t.test('an ISO date with any offset is read as Date.parse reads it', async (t) => {
  const offset = fc.tuple(pick(['+', '-']), fc.nat(23), fc.nat(59)).map(([sign, h, m]) => `${sign}${two(h)}:${two(m)}`)
  const input = fc.tuple(instants, fc.nat(999), fc.oneof(offset, pick(['Z'])), pick(['T', ' ']))
  await forAll(t, input, ['T', ' '], ([instant, milliseconds, zone, separator]) => {
    const text = new Date(instant + milliseconds).toISOString().replace('Z', zone)
    assert.equal(readDate(text.replace('T', separator), undefined), Date.parse(text))
    return separator
  })
})

t.test('a date as Intl writes it is read back with its dateOrder, and refused without', async (t) => {
  const fields = { year: 'numeric', month: 'numeric', day: 'numeric', hour: 'numeric' } as const
  const locales = Object.entries({ 'en-US': 'mdy', 'en-GB': 'dmy', 'de-DE': 'dmy', 'nl-NL': 'dmy' } as const).map(
    ([locale, order]) => ({
      order,
      format: new Intl.DateTimeFormat(locale, { ...fields, minute: '2-digit', second: '2-digit', timeZone: 'UTC' }),
    }),
  )
  await forAll(t, fc.tuple(instants, pick(locales)), ['mdy', 'dmy'], ([instant, { order, format }]) => {
    assert.equal(readDate(format.format(instant), order), instant)
    assert.equal(answer(readDate(format.format(instant), undefined)), undefined)
    return order
  })
})

t.test('fields out of range make no date', async (t) => {
  const input = fc.tuple(
    pick(['0000', '0001', '1900', '2000', '2024', '2026']),
    ...[13, 32, 25, 61, 61].map((max) => fc.nat(max).map(two)),
  )
  await forAll(t, input, ['read', 'refused'], ([year, month, day, ...time]) => {
    for (const text of [`${year}-${month}-${day}T${time.join(':')}`, `${day}.${month}.${year} ${time.join(':')}`]) {
      assert.equal(answer(readDate(text, 'dmy')), date(text, 'dmy'))
    }
    return date(`${year}-${month}-${day}`) === undefined ? 'refused' : 'read'
  })
})

t.test('anything is a date or is refused, and a date of the interpreter is the same one', async (t) => {
  const written = instants.map((instant) => new Date(instant).toISOString())
  const text = noise('2026', '-03', '-11', 'T', ' ', '12:00', ':00', '.5', 'Z', '+02:00', '3/', 'PM', '1773230400')
  const input = fc.oneof(
    fc.jsonValue(),
    fc.double(),
    fc.bigInt(),
    seconds,
    instants.map(String),
    damaged(written),
    text,
  )
  await forAll(t, input, ['read', 'refused'], (value) => {
    const [read, expected] = [answer(readDate(value, 'mdy')), date(value, 'mdy')]
    assert.ok(read === undefined || !Number.isNaN(new Date(read as number).getTime()))
    // The plugin knows more spellings than the interpreter, such as the offsets +02 and +0200.
    if (expected !== undefined || typeof value !== 'string') assert.equal(read, expected)
    return read === undefined ? 'refused' : 'read'
  })
})

const decimals = fc.stringMatching(/^[+-]?(0|00|1|9007199254740992)\d?(\.(0|00000000000000000000)?\d)?$/)

t.test('text is a number exactly when it is a plain decimal', async (t) => {
  const input = fc.oneof(damaged(decimals), noise('1', '0', '.', '-', '+', 'e', ',', ' ', '0x', 'Infinity', '٣', '\n'))
  await forAll(t, input, ['read', 'refused'], (text) => {
    const isNumber = difference(text, 0) !== undefined
    assert.equal(answer(readNumber(text)) !== undefined, isNumber)
    return isNumber ? 'read' : 'refused'
  })
})

t.test('numbers compare as exact fractions do', async (t) => {
  const near = decimals.chain((text) =>
    fc.tuple(pick([text]), pick([text, `${text}0`, `${text}1`, text.replace('+', '')])),
  )
  const numeric = fc.oneof(
    decimals,
    fc.integer({ min: -20, max: 20 }).map((it) => it / 10),
    fc.bigInt(2n ** 53n - 2n, 2n ** 53n + 2n),
  )
  await forAll(t, fc.oneof(near, fc.tuple(numeric, numeric)), [-1, 0, 1], ([left, right]) => {
    const order = Math.sign(compareNumbers(readNumber(left) as Numeric, readNumber(right) as Numeric)) || 0
    assert.equal(order, Math.sign(Number(difference(left, right))))
    return order
  })
})

t.test('a duration is up to nine digits and a unit, and ends when the interpreter says', async (t) => {
  const written = fc.tuple(fc.nat(5000), pick([...'smhdyyy'])).map((parts) => parts.join(''))
  const texts = fc.oneof(written, damaged(written), noise('1', '00000', 's', 'y', 'M', '.', '-', ' ', '\n'))
  const leapDay = fc.nat(86_399_999).map((time) => Date.parse('2024-02-29') + time)
  await forAll(t, fc.tuple(texts, fc.oneof(instants, leapDay)), ['read', 'refused'], ([text, since]) => {
    const digits = [...text.slice(0, -1)]
    const isDuration =
      digits.length >= 1 &&
      digits.length <= 9 &&
      digits.every((it) => it >= '0' && it <= '9') &&
      'smhdy'.includes(text.at(-1)!)
    assert.equal(Value.Check(DurationSchema, text), isDuration)
    // Past the range of a Date, it never ends.
    if (isDuration) assert.equal(reachesAge(since, spanOf(text)), comesOfAge(since, text) || Infinity)
    return isDuration ? 'read' : 'refused'
  })
})
