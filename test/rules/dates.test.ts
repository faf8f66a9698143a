import t from 'tap'
import { readDate } from '../../lib/rules/values/dates.js'
import { millisecondsIn } from '../../lib/rules/values/durations.js'
import { ask } from '../support/app.js'
import { judgeRows, NOW } from '../support/conditions.js'

t.test('each form of a date gives its instant', async (t) => {
  for (const [value, expected, order] of [
    ['2026-03-11', '2026-03-11T00:00:00Z'],
    ['2026-03-11T08:30', '2026-03-11T08:30:00Z'],
    ['2026-03-11 08:30:15', '2026-03-11T08:30:15Z'],
    ['2026-03-11t08:30:15z', '2026-03-11T08:30:15Z'],
    ['2026-03-11T23:59:59.1239999Z', '2026-03-11T23:59:59.123Z'],
    ['2026-03-11T08:30:15,5Z', '2026-03-11T08:30:15.500Z'],
    ['2026-03-11T08:30:15+05:30', '2026-03-11T03:00:15Z'],
    ['2026-03-11T08:30:15-0130', '2026-03-11T10:00:15Z'],
    ['2026-03-11 08:30:15+02', '2026-03-11T06:30:15Z'],
    ['2026-03-11 08:30:15.0000000 +02:00', '2026-03-11T06:30:15Z'],
    ['0001-01-01T00:00:00', '0001-01-01T00:00:00Z'],
    ['2024-02-29', '2024-02-29T00:00:00Z'],
    [1e8, '1973-03-03T09:46:40Z'],
    [1773230400.5, '2026-03-11T12:00:00.500Z'],
    ['1773230400', '2026-03-11T12:00:00Z'],
    [1773230400n, '2026-03-11T12:00:00Z'],
    [1e11 - 1, '5138-11-16T09:46:39Z'],
    [1e11, '1973-03-03T09:46:40Z'],
    [new Date(5), '1970-01-01T00:00:00.005Z'],
    ['12/05/2026 3:04:05 PM', '2026-12-05T15:04:05Z', 'mdy'],
    ['12/05/2026 3:04:05\u202fpm +02:00', '2026-05-12T13:04:05Z', 'dmy'],
    ['1/2/2026, 12:04 AM', '2026-01-02T00:04:00Z', 'mdy'],
    ['1/2/2026 12:04 PM', '2026-01-02T12:04:00Z', 'mdy'],
    ['1/2/2026 1:04 AM', '2026-01-02T01:04:00Z', 'mdy'],
    ['05.12.2026 15:04:05', '2026-12-05T15:04:05Z', 'dmy'],
    ['05-12-2026', '2026-12-05T00:00:00Z', 'dmy'],
  ]) {
    t.equal(readDate(value, order), Date.parse(expected), String(value))
  }
})

t.test('what is no date is unreadable', (t) =>
  judgeRows(
    t,
    [
      ...['2026', 2026, 1e8 - 1, -1773230400, 8.7e15, true, {}, new Date(NaN), 'March 3, 2027', '2027-03', '1e9'],
      ...[
        '0000-01-01',
        '2027-02-30',
        '2027-02-29',
        '2027-13-01',
        '2027-00-10',
        '2027-01-00',
        ' 2027-01-01',
        '2027-01-01 x',
      ],
      ...[
        '2027-01-01T24:00',
        '2027-01-01T10:60',
        '2027-01-01T10:00:60',
        '2027-01-01T10:00+24:00',
        '2027-01-01T10:00+01:60',
      ],
      ...[
        '13/13/2027',
        '1/2/27',
        '1/2.2027',
        '1/2/2027 13:00 PM',
        '1/2/2027 0:30 AM',
        'x1/2/2027',
        '1/2/2027 x',
        '1773230400 ',
      ],
    ].map((value) => [value, { inFuture: true, dateOrder: 'mdy' }, 'unreadable']),
  ),
)

t.test('ages hold to the millisecond', (t) =>
  judgeRows(t, [
    [NOW, { inFuture: true }, false],
    [NOW + 1, { inFuture: true }, true],
    ...Object.entries({ '30s': 30_000, '5m': 300_000, '2h': 7_200_000, '3d': 259_200_000 }).flatMap(([age, span]) => [
      [NOW - span, { olderThan: age }, true],
      [NOW - span + 1, { olderThan: age }, false],
      [NOW - span, { newerThan: age }, false],
      [NOW - span + 1, { newerThan: age }, true],
    ]),
    ['2008-03-11T12:00:00Z', { olderThan: '18y' }, true],
    ['2008-03-11T12:00:01Z', { olderThan: '18y' }, false],
    [NOW, { olderThan: '999999999y' }, false],
  ]),
)

t.test('someone born on 29 February comes of age as 1 March begins', async (t) => {
  const rows = (expected) => [['2008-02-29T15:00:00Z', { olderThan: '18y' }, expected]]
  await judgeRows(t, rows(false), { now: () => Date.parse('2026-02-28T23:59:59Z') })
  await judgeRows(t, rows(true), { now: () => new Date('2026-03-01T00:00:00Z') })
})

t.test('the clock is the real one by default, and a broken one is a 503', async (t) => {
  const claims = { ends: Date.now() + 60_000 }
  t.equal((await ask(t, [{ claim: 'ends', inFuture: true }], { claims })).verdict, '200')
  for (const rule of [{ claim: 'ends', inFuture: true }, { hours: { from: '01:00', to: '02:00' } }]) {
    t.equal((await ask(t, [{ not: rule }], { claims, options: { now: () => NaN } })).verdict, '503 AUTH_UNAVAILABLE')
  }
})

t.test("a lifetime's year has 365 days", async (t) => t.equal(millisecondsIn('1y'), millisecondsIn('365d')))
