import { Type } from '@sinclair/typebox'
import t from 'tap'
import { inEnglish, showRule } from '../support/parse.js'
import { authzen } from '../../lib/index.js'

const ask = authzen({ url: 'https://pdp.invalid' })
const claim = (operators, phrase) => [{ claim: 'a', ...operators }, `the claim "a" ${phrase}`]

t.test('each kind of rule reads as a clause', async (t) => {
  for (const [rule, expected] of [
    [{ authenticated: true }, 'the caller is signed in'],
    [{ role: 'A' }, 'the caller has the role "A"'],
    [{ anyRole: ['A', 'B'] }, 'the caller has one of the roles "A", "B"'],
    [{ scope: 'a' }, 'the caller has the scope "a"'],
    [{ permission: 'a' }, 'the caller has the permission "a"'],
    [{ scheme: 'key' }, 'the request has a valid "key" credential'],
    [{ check: () => true }, 'a custom check passes'],
    [{ check: () => true, name: 'owns' }, 'the check "owns" passes'],
    [{ ip: ['::1', '::2'] }, "the caller's address is in ::1 or ::2"],
    [{ hours: { from: '09:00', to: '18:00' } }, 'the time is between 09:00 and 18:00 UTC'],
    [
      { hours: { from: '22:00', to: '06:00', days: ['fri', 'sat'], timeZone: 'Asia/Tokyo' } },
      'the time is between 22:00 and 06:00 Asia/Tokyo, starting on fri, sat',
    ],
    [{ load: 'docs', id: { params: 'id' } }, 'the "docs" record :id exists'],
    [{ load: 'docs', id: { params: '*' } }, 'the "docs" record named by the URL parameter "*" exists'],
    [
      { load: 'docs', ids: { body: ['a', 'b'] }, as: 'all', where: { owner: { principal: 'id' } } },
      'every "docs" record named by the body field "a.b" (as "all") exists and its "owner" is the caller\'s id',
    ],
    [
      ask({ action: 'read', resource: { type: 'doc', id: { query: 'id' } } }),
      'the decision point allows "read" on the "doc" named by the query parameter "id" for the "user" named by the caller\'s id',
    ],
    [{ resource: 'doc', equals: { attribute: 'b' } }, 'the resource "doc" is the attribute "b"'],
    [{ header: 'A', equals: 'secret' }, 'the header "a" is "***"'],
    claim({ equals: 5n }, 'is 5'),
    claim({ in: ['x', 1], ignoreCase: true }, 'is one of "x", 1 (ignoring case)'),
    claim({ includes: 'x', default: [] }, '(an empty list if absent) includes "x"'),
    claim({ exists: true }, 'is present'),
    claim({ exists: false }, 'is absent or null'),
    claim({ gt: 1, gte: 2, lt: 3, lte: 4 }, 'is more than 1 and is at least 2 and is less than 3 and is at most 4'),
    claim({ lte: { body: 'b', default: 5 } }, 'is at most the body field "b" (5 if absent)'),
    claim({ matches: Type.String() }, 'fits the schema {"type":"string"}'),
    claim({ inFuture: true, dateOrder: 'dmy', ignoreCase: true }, 'is in the future (ignoring case) (read as dmy)'),
    claim({ olderThan: '1s', newerThan: '2m' }, 'is at least 1 second ago and is less than 2 minutes ago'),
    claim({ olderThan: '2h', newerThan: '1d' }, 'is at least 2 hours ago and is less than 1 day ago'),
    claim({ olderThan: '18y' }, 'is at least 18 years ago'),
  ]) {
    t.equal(inEnglish([rule]), expected)
  }
})

t.test('a shown rule hides whatever may be a secret, and nothing else', async (t) => {
  const [secret, hidden] = [
    { header: 'a', default: 's' },
    { header: 'a', default: '***' },
  ]
  const load = (id, where) => ({ load: 'docs', id, ...(where && { where }) })
  const question = (id) => ({ action: { name: 'read' }, resource: { type: 'doc', id }, subject: { type: 'a', id: 1 } })
  for (const [rule, expected = rule] of [
    [
      { query: 'a', in: ['s', 't'], default: 's' },
      { query: 'a', in: ['***', '***'], default: '***' },
    ],
    [
      { header: 'a', matches: Type.Literal('s'), exists: true, equals: { claim: 'b' } },
      { header: 'a', matches: '***', exists: true, equals: { claim: 'b' } },
    ],
    [
      { claim: 'a', gt: 1, equals: secret },
      { claim: 'a', gt: 1, equals: hidden },
    ],
    [
      load(secret, { a: secret, b: { in: secret }, c: 'open' }),
      load(hidden, { a: hidden, b: { in: hidden }, c: 'open' }),
    ],
    [{ not: { anyOf: [{ query: 'a', equals: 's' }] } }, { not: { anyOf: [{ query: 'a', equals: '***' }] } }],
    [ask(question(secret)), { remote: question(hidden), decisionPoint: '[authzen]' }],
    [{ check: () => true }, { check: '[function]' }],
    [
      { body: 'a', in: [1n, 'open'] },
      { body: 'a', in: ['1', 'open'] },
    ],
    [load({ body: 'id', default: 1 })],
    [{ query: 'limit', default: 20, gt: 0, gte: '1', lt: 101, lte: 100 }],
    [{ body: 'count', lte: { query: 'limit', default: 20 } }],
    [{ query: 'draft', equals: false, default: false }],
    [
      { query: 'pin', in: [1234, true], lte: 9999, default: 1234 },
      { query: 'pin', in: ['***', true], lte: 9999, default: '***' },
    ],
    [
      { header: 'a', exists: true, default: 's' },
      { header: 'a', exists: true, default: '***' },
    ],
    [
      { query: 'a', matches: Type.Array(Type.Integer({ maximum: 5 })) },
      { query: 'a', matches: { type: 'array', items: { type: 'integer', maximum: 5 } } },
    ],
    [
      { query: 'a', matches: Type.Union([Type.Integer(), Type.String({ pattern: '^s$' })]) },
      { query: 'a', matches: '***' },
    ],
    [{ policy: 'staff' }],
    [{ header: 'a', olderThan: '1m', inFuture: true }],
  ]) {
    t.strictSame(showRule(rule), expected)
  }
})
