import { Type } from '@sinclair/typebox'
import t from 'tap'
import { decide } from '../../lib/testing/index.js'

const principal = { id: 'u1' }
const allows = async (rule, input) => (await decide([rule], { principal, ...input })).allowed
const TINY = `0.${'0'.repeat(400)}1`

t.test('values at the edges are allowed, denied or neither', async (t) => {
  for (const [value, operators, expected] of [
    [0, { gte: TINY }, false],
    [0, { lte: `-${TINY}` }, false],
    [`-${TINY}`, { gte: TINY }, false],
    [TINY, { gt: `-${TINY}` }, true],
    [{ toJSON: () => true }, { equals: true }, undefined],
    [{ toJSON: () => null }, { matches: Type.Null() }, false],
    [new Date(8.64e15), { inFuture: true }, true],
    [8.64e15, { inFuture: true }, true],
    ['a', { matches: Type.String({ query: 'a keyword, not a selector' }) }, true],
    [{ a: null }, { body: ['value', 'a', 'b'], exists: true }, false],
  ]) {
    const [rule, input] = [{ body: 'value', ...operators }, { body: { value } }]
    t.strictSame(
      [await allows(rule, input), await allows({ not: rule }, input)],
      [expected === true, expected === false],
    )
  }
})

const NOW = Date.parse('2028-02-29T12:00:00Z')

async function outcomeOf(rule, body, input = {}) {
  const { trace } = await decide([rule], { principal: { id: 'u1' }, body, now: () => NOW, ...input })
  return trace[0].outcome
}

t.test('text and date operators', async (t) => {
  for (const [comparison, value, outcome] of [
    [{ startsWith: 'a%' }, 'a%b', 'allowed'],
    [{ startsWith: 'a%' }, 'ab', 'denied'],
    [{ endsWith: '@ÉCOLE.FR', ignoreCase: true }, 'ann@école.fr', 'allowed'],
    [{ endsWith: '@ÉCOLE.FR' }, 'ann@école.fr', 'denied'],
    [{ contains: '_' }, 'ab', 'denied'],
    [{ contains: '1' }, 10, 'undecided'],
    [{ contains: 'a' }, ['a'], 'undecided'],
    [{ contains: { body: 'other' } }, 'a', 'undecided'],
    [{ prefixOf: '/a/b' }, '/a', 'allowed'],
    [{ prefixOf: '/a/b' }, '', 'undecided'],
    [{ suffixOf: '/a/b' }, '/a', 'denied'],
    [{ partOf: '/a/b' }, 'a/', 'allowed'],
    [{ before: '2028-01-01' }, '2027-12-31T23:59:59Z', 'allowed'],
    [{ before: '2028-01-01' }, '2028-01-01T01:00:00+01:00', 'denied'],
    [{ after: '01/02/2028', dateOrder: 'dmy' }, '31/01/2028', 'denied'],
    [{ after: { now: true } }, NOW + 1, 'allowed'],
    [{ after: { now: true } }, NOW, 'denied'],
    [{ after: { now: '-7d' }, before: { now: '+24h' } }, '2028-03-01T11:59:59Z', 'allowed'],
    [{ after: { now: '-7d' } }, '2028-02-22T12:00:00Z', 'denied'],
    [{ before: { now: '-4y' } }, '2024-02-29T11:00:00Z', 'allowed'],
    [{ before: { now: '+999999999y' } }, NOW, 'undecided'],
    [{ before: { now: true } }, 'soon', 'undecided'],
  ]) {
    t.equal(await outcomeOf({ body: 'value', ...comparison }, { value }), outcome, JSON.stringify([comparison, value]))
  }
  t.equal(await outcomeOf({ now: true, before: { body: 'end' } }, { end: '2029-01-01' }), 'allowed')
})
