import { FormatRegistry, Type } from '@sinclair/typebox'
import t from 'tap'
import { access, ask, bearer, guardedApp, ok } from '../support/app.js'
import { judgeRows } from '../support/conditions.js'

class Wrapped {
  constructor(readonly json) {}
  toJSON() {
    return this.json
  }
}
const other = { attribute: 'other' }

t.test('equals reads ids, booleans and wrapped values alike', (t) =>
  judgeRows(t, [
    [5, { equals: '5' }, true],
    [5n, { equals: 5 }, true],
    ['5', { equals: 5n }, true],
    [1.5, { equals: '1.5' }, true],
    [0, { equals: 0 }, true],
    ['05', { equals: 5 }, false],
    ['5.0', { equals: 5 }, false],
    [' 5', { equals: 5 }, false],
    ['hr', { equals: 'HR' }, false],
    ['hr', { equals: 'HR', ignoreCase: false }, false],
    ['hR', { equals: 'Hr', ignoreCase: true }, true],
    ['it', { equals: 'HR', ignoreCase: true }, false],
    ['TRUE', { equals: true }, true],
    [1, { equals: true }, true],
    ['1', { equals: false }, false],
    ['0', { equals: false }, true],
    [0, { equals: true }, false],
    [false, { equals: true }, false],
    [true, { equals: 'True' }, true],
    [true, { equals: 0 }, false],
    ['yes', { equals: true }, 'unreadable'],
    [2, { equals: false }, 'unreadable'],
    [true, { equals: 'yes' }, 'unreadable'],
    [new Wrapped('abc'), { equals: 'abc' }, true],
    [new Wrapped(7), { equals: '7' }, true],
    [new Wrapped({}), { equals: 'abc' }, 'unreadable'],
    [new Wrapped(''), { equals: 'abc' }, 'missing'],
    [{ toJSON: 'abc' }, { equals: 'abc' }, 'unreadable'],
    [['a'], { equals: 'a' }, 'unreadable'],
    [2 ** 53, { equals: '9007199254740992' }, 'unreadable'],
    [-(2 ** 53), { equals: 1 }, 'unreadable'],
    [2 ** 53 - 1, { equals: '9007199254740991' }, true],
    [NaN, { equals: 'NaN' }, 'unreadable'],
    ['a', { equals: other }, 'unreadable', { a: 1 }],
    ['a', { equals: other }, true, 'a'],
  ]),
)

t.test('a missing value on either side is undecided, unless it has a default', (t) =>
  judgeRows(t, [
    ...[undefined, null, ''].flatMap((absent) => [
      [absent, { equals: 'a' }, 'missing'],
      [absent, { equals: other }, 'missing', absent],
      ['a', { equals: other }, 'missing', absent],
      [{}, { equals: other }, 'missing', absent],
      [absent, { equals: other }, 'missing', {}],
      [absent, { in: ['a'] }, 'missing'],
      [absent, { includes: 'a' }, 'missing'],
      [absent, { lte: 1 }, 'missing'],
      [absent, { matches: Type.Any() }, 'missing'],
      [absent, { inFuture: true }, 'missing'],
      [absent, { equals: true, default: false }, false],
      [absent, { includes: 'a', default: [] }, false],
      [3, { lte: { ...other, default: 5 } }, true, absent],
    ]),
    [0, { equals: 1, default: 1 }, false],
    [undefined, { exists: true }, false],
    [null, { exists: false }, true],
    ['', { exists: true }, true],
    [false, { exists: false }, false],
  ]),
)

t.test('in and includes compare elements, and a doubtful element is not a mismatch', (t) =>
  judgeRows(t, [
    ['b', { in: ['a', 'b'] }, true],
    ['B', { in: ['a', 'b'] }, false],
    ['B', { in: ['a', 'b'], ignoreCase: true }, true],
    [2, { in: other }, true, ['1', '2']],
    ['a', { in: other }, true, 'a'],
    ['a', { in: other }, false, 'abc'],
    ['a', { in: other }, false, []],
    [{}, { in: other }, 'unreadable', []],
    ['a', { in: other }, 'missing', [null, 'b']],
    ['a', { in: other }, true, [null, 'a']],
    [['a'], { in: ['a'] }, 'unreadable'],
    [['dev', 'ops'], { includes: 'ops' }, true],
    [['OPS'], { includes: 'ops' }, false],
    [['OPS'], { includes: 'ops', ignoreCase: true }, true],
    ['ops', { includes: 'ops' }, true],
    [[], { includes: 'ops' }, false],
    [[], { includes: other }, 'unreadable', ['ops']],
    [[{ name: 'ops' }, 'dev'], { includes: 'ops' }, 'unreadable'],
  ]),
)

t.test('numbers compare exactly, whatever their form', (t) =>
  judgeRows(t, [
    ...[
      [4, false, false, true, true],
      [5, false, true, false, true],
      [6, true, true, false, false],
    ].flatMap(([value, gt, gte, lt, lte]) =>
      Object.entries({ gt, gte, lt, lte }).map(([operator, expected]) => [value, { [operator]: 5 }, expected]),
    ),
    ['10', { gt: 9 }, true],
    ['-0.5', { lt: 0 }, true],
    ['+5.00', { gte: 5, lte: 5 }, true],
    ['-0', { gte: 0, lte: 0 }, true],
    [7, { gt: 1, lt: 5 }, false],
    ['1000.00000000000000001', { lte: 1000 }, false],
    ['999.99999999999999999', { lt: 1000 }, true],
    ['-1000.00000000000000001', { lt: -1000 }, true],
    ['-999.99999999999999999', { lte: -1000 }, false],
    [9007199254740993n, { gt: '9007199254740992' }, true],
    [`0.${'0'.repeat(400)}1`, { gt: 0 }, true],
    [`-0.${'0'.repeat(400)}1`, { gte: 0 }, false],
    ['0.0000001', { gte: 1e-7, lte: 1e-7 }, true],
    [new Wrapped('12.50'), { lte: 12.5 }, true],
    ...['1e3', '0x10', ' 5', '5 ', '5.', 'Infinity', true, [5], Infinity].map((value) => [
      value,
      { lte: 1e6 },
      'unreadable',
    ]),
    [5, { lte: other }, 'unreadable', 'many'],
  ]),
)

t.test('matches checks a TypeBox schema', (t) => {
  FormatRegistry.Set('shout', (text) => text === text.toUpperCase())
  return judgeRows(t, [
    ['ab', { matches: Type.String({ pattern: '^a' }) }, true],
    ['ba', { matches: Type.String({ pattern: '^a' }) }, false],
    ['AB', { matches: Type.String({ format: 'shout' }) }, true],
    [{ body: 1 }, { matches: Type.Object({ body: Type.Number() }) }, true],
    [new Wrapped('ab'), { matches: Type.String() }, true],
    [new Wrapped('ab'), { matches: Type.Object({}) }, false],
    [new Date(0), { matches: Type.Date() }, true],
    [new Date(0), { matches: Type.Number() }, false],
  ])
})

t.test('a rule that reads an absent caller is 401, whatever its operator', async (t) => {
  for (const rule of [
    { claim: 'banned', exists: false },
    { not: { claim: 'banned', equals: true, default: false } },
    { header: 'host', equals: { principal: 'id' } },
    { not: { authenticated: true } },
    { not: { scope: 'a' } },
    { not: { permission: 'a' } },
  ]) {
    const response = await ask(t, { anonymous: true, rules: [rule] }, { claims: null })
    t.equal(response.verdict, '401 AUTH_CREDENTIALS_MISSING')
    t.equal(response.headers['www-authenticate'], 'Bearer')
  }
})

t.test('a claim that the issuer withheld is unknown, not absent', async (t) => {
  for (const marker of [{ _claim_names: { groups: 'src1' } }, { hasgroups: true }]) {
    for (const rule of [
      { not: { claim: 'groups', includes: 'banned', default: [] } },
      { claim: 'groups', exists: false },
      { claim: ['groups', 0], exists: false },
      { not: { claim: 'sub', in: { claim: 'groups', default: [] } } },
    ]) {
      t.equal((await ask(t, [rule], { claims: { sub: 'u1', ...marker } })).verdict, '403 AUTH_CONDITION_FAILED')
    }
    t.equal((await ask(t, [{ claim: 'dept', exists: false }], { claims: marker })).verdict, '200')
  }
})

t.test('a message names the place and the cause, and never the value', async (t) => {
  const app = await guardedApp(t)
  app.post('/a', access([{ body: ['order', 'total'], lte: { claim: 'limit' } }]), ok)
  app.post('/b', access([{ header: 'X-Token', equals: 'hunter2' }]), ok)
  const messageFor = async (url, total, limit, headers = {}) => {
    const request = {
      method: 'POST',
      url,
      body: { order: { total } },
      headers: { ...bearer(app, { limit }), ...headers },
    }
    return (await app.inject(request)).json().message
  }
  t.equal(await messageFor('/a', 9, 5), 'The body field "order.total" does not meet the requirement')
  t.equal(await messageFor('/a', 'x', 5), 'The body field "order.total" cannot be read: it is not a number')
  t.equal(
    await messageFor('/a', [1], 5),
    'The body field "order.total" cannot be read: it is a list where one value belongs',
  )
  t.match(await messageFor('/a', 1e17, 5), 'past 2^53')
  t.equal(await messageFor('/a', 9, 'x'), 'The claim "limit" cannot be read: it is not a number')
  t.equal(await messageFor('/a', 9), 'The claim "limit" is missing')
  t.equal(await messageFor('/b', 9, 5, { 'x-token': 'guess' }), 'The header "x-token" does not meet the requirement')
  t.notMatch(JSON.stringify(app.logged), /hunter2|guess/)
})

t.test('ignoreCase compares in lower case, in which ß is not ss', (t) =>
  judgeRows(t, [
    ['STRASSE', { startsWith: 'stra', ignoreCase: true }, true],
    ['STRASSE', { startsWith: 'straß', ignoreCase: true }, false],
  ]),
)

t.test('a missing value is missing, whatever the selector beside it gives', (t) =>
  judgeRows(t, [
    [undefined, { equals: other }, 'missing', { a: 1 }],
    [undefined, { includes: other }, 'missing', 'a'],
    [undefined, { in: other }, 'missing', []],
  ]),
)
