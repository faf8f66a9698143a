// Values that some column refuses, rounds, cuts or converts, and their harmless neighbours.
import fc from 'fast-check'
import { UUID } from './columns.js'

// prettier-ignore
const AWKWARD = [
  '', ' ', 'a', 'a ', 'ann', 'ann ', 'anne', 'calm', 'Calm', 'NULL', 'null', 'true', 't', '😀😀😀', '😀😀😀 ', 'e\u0301', 'a\0b',
  '\ud83d', '\uFEFFa', '\\', '"', "'", '{a}', '["a"]', 'a,b', '10.0.0.1/32', UUID, UUID.toUpperCase(), UUID.replaceAll('-', ''),
  '5', '05', '+5', ' 5', '5 ', '5.', '5.0', '.5', '1e3', '0x10', '-0', '-0.00', '1.5', '1.50', '1.005', '1.500', '9999.99', '10000', 'NaN',
  '9007199254740993', '9223372036854775807', '9223372036854775808', '-9223372036854775808', '0.0000001', '1' + '0'.repeat(21),
  '12345678901234567890.123456789012345678901234567891',
  0, -0, 1, -1, 2, 150, 0.1, 0.1 + 0.2, 1.5, 1e-7, 5e-324, 32767, 32768, -32768, 16777217, 2 ** 31 - 1, 2 ** 31, 2 ** 53 - 1, 2 ** 53, 1e21,
  NaN, Infinity, 5n, 2n ** 63n - 1n, 2n ** 63n, true, false, null, undefined, {}, { increment: 1 }, Buffer.from('a'),
  '2026-01-31', '2026-02-30', '2026-01-31T12:00:00Z', '2026-01-31T12:00:00', '2026-01-31 12:00:00+00', '2026-07-31T12:00:00.5+05:30',
  '2026-01-31T12:00:00.123Z', '2026-01-31T12:00:00.1234Z', '2026-01-31T24:00:00Z', '2026-12-31T23:59:60Z', '1969-12-31T23:59:59.5Z',
  '1970-01-01', '0049-01-01', '1000-01-01', '1890-01-01T00:00:00Z', '9999-12-31T23:59:59.999Z', 'infinity', 'now',
  // The same time of day, before and after the clocks of Berlin go back.
  '2026-10-25T00:30:00Z', '2026-10-25T01:30:00Z',
  new Date(0), new Date(NaN), new Date(8.64e15), 1_769_860_800,
]

const DRAWN = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 4 }),
  fc.string({ unit: fc.constantFrom(...'01.e- '), maxLength: 5 }),
  fc.double({ min: -1e6, max: 1e6 }),
  fc.integer().map((integer) => integer / 1000),
  fc.bigInt(-(2n ** 64n), 2n ** 64n).map(String),
  fc.date({ min: new Date('1800-01-01'), max: new Date('2200-01-01') }),
)

export function drawValues(count: number, seed: number): unknown[] {
  const single = [...AWKWARD, ...fc.sample(DRAWN, { numRuns: count, seed })]
  return [...single, ...single.map((value) => [value]), [], ['b', 'a', 'b'], new Array(1), [['a']]]
}
