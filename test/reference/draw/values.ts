import fc from 'fast-check'

// Values come from small pools, by topic, so that a drawn rule and a drawn request often meet.

export const NOW = Date.parse('2026-03-11T12:00:00Z')

export const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'

export const LITERALS = {
  id: [5, '5', 5, '5', 7, '7', 5, 7, '05', 'a', UUID.toUpperCase()],
  flag: [true, true, false, 'True', 'false', 1, '0'],
  text: ['a', 'a', 'A', 'b', 'É', 'é', 'true', 'ab', 'bA', 'aÉ', '_', 'a%'],
  amount: [5, '5.0', 1000, 1000.01, '1000.00', -1, 0, '-0.5', '9007199254740993', '9007199254740992'],
  date: [
    ...['2008-03-11', '2008-03-12', '2008-02-29T15:00:00Z', '2026-03-11 11:55:00', '2026-03-11T13:30:00+02:00'],
    ...['2026-03-11T12:00:00.001Z', '2027-01-01', '04/03/2026 3:04:05 PM', '11.03.2026 12:00:00'],
    ...[NOW / 1000, NOW - 299_999, String(NOW / 1000 + 60)],
  ],
}

const USUAL = { ...LITERALS, list: [[5, 7], ['5'], [7, 'a', 5], [], ['a', 'b'], [5, 5], [5, null], [8, 5]] }

/** Fields that no operator is drawn for. */
const SETTINGS = {
  ranges: [
    '10.0.0.0/8',
    '::1',
    ['127.0.0.0/8', '10.1.2.3'],
    ['10.0.0.0/8', 'office'],
    ['::1', null],
    '10.0.0.0/33',
    [],
  ],
  zone: ['America/New_York', 'Asia/Kathmandu', 'pacific/auckland', 'UTC', 'Mars/Olympus'],
}

const ODD = [
  ...[undefined, undefined, undefined, null, '', 2 ** 53 + 2, 1.5, '1,5', '1e3', 'soon', '2015', '2026-02-30'],
  ...[true, 5, 'a', ['a', {}], { id: 5 }, '[5,7]', '{a}', '[a', '"[5]"', 'a b', 'b;A|7', 'ab, 05'],
]

class ObjectId {
  constructor(private readonly value: unknown) {}
  toJSON() {
    return this.value
  }
}

const NOT_JSON = [5n, 7n, 9007199254740993n, new ObjectId('5'), new ObjectId(7), new Date(NOW + 1), new Date(NaN), NaN]

export type Topic = keyof typeof USUAL
export const TOPICS = Object.keys(USUAL) as Topic[]

export const pick = <T>(values: readonly T[]) => fc.constantFrom(...values)

/** Draws from the choices in proportion to their weights. */
export const weighted = (...choices: Array<[number, fc.Arbitrary<any>]>) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))

/** An object that has the required keys, and each optional one in one of `oneIn` draws. */
export function shape(required: object, optional: object = {}, oneIn = 4): fc.Arbitrary<any> {
  const rare = Object.entries(optional).map(([key, value]) => [
    key,
    weighted([oneIn - 1, pick([undefined])], [1, value]),
  ])
  return fc
    .record({ ...required, ...Object.fromEntries(rare) })
    .map((drawn) => Object.fromEntries(Object.entries(drawn).filter(([, value]) => value !== undefined)))
}

export const listOf = <T>(item: fc.Arbitrary<T>, maxLength: number, minLength = 1) =>
  fc.array(item, { minLength, maxLength, size: 'max' })

function fields(odd: unknown[]) {
  const field = (usual: unknown[]) => weighted([7, pick(usual)], [1, pick(odd)])
  const items = weighted([9, listOf(shape({ id: field(USUAL.id) }), 2, 0)], [1, pick(odd)])
  const all = Object.entries({ ...USUAL, ...SETTINGS }).map(([name, usual]) => [name, field(usual)])
  return shape({ ...Object.fromEntries(all), items })
}

/** One value per topic and setting, and `items`, as JSON can carry them. */
export const jsonFields = fields(ODD)

/** The same as a database driver may give them. */
export const storedFields = fields([...ODD, ...NOT_JSON, ...NOT_JSON])
