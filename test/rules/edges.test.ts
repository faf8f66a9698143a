import { setImmediate as nextTurn } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { millisecondsIn } from '../../lib/rules/values/durations.js'
import { REPORTER } from '../../lib/inspect/report/access-report.js'
import { decide } from '../../lib/testing/index.js'
import { access, bearer, guardedApp } from '../support/app.js'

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

t.test('each selector reads its own part of the request', async (t) => {
  const parts = { header: 'headers', params: 'params', query: 'query', body: 'body' }
  for (const source in parts) {
    for (const [holder, part] of Object.entries(parts)) {
      t.equal(await allows({ [source]: 'a', exists: false }, { [part]: { a: '1' } }), source !== holder)
    }
  }
})

t.test('a role counts through each role that includes it, and a permission through each that grants it', async (t) => {
  const member = { includes: ['Banned'], permissions: ['blocked'] }
  const roles = { A: member, B: member, Banned: {} }
  for (const role of ['A', 'B']) {
    for (const rule of [{ role: 'Banned' }, { permission: 'blocked' }]) {
      t.equal(await allows({ not: rule }, { roles, principal: { roles: [role] } }), false)
    }
  }
})

t.test('an empty string in a record is present', async (t) => {
  const repositories = { docs: { findById: () => ({ lockedBy: '' }) } }
  const rule = { load: 'docs', id: { body: 'id' }, where: { lockedBy: { exists: false } } }
  t.equal(await allows(rule, { repositories, body: { id: 1n } }), false)
  t.equal(await allows({ not: rule }, { repositories, body: { id: 1n } }), true)
})

t.test('a failed batch is a 503, also behind an id that is known to be missing', async (t) => {
  const repositories = { docs: { findById: () => null, findByIds: () => Promise.reject(new Error('down')) } }
  const rules = [
    { not: { load: 'docs', id: { body: ['ids', 0] }, as: 'first' } },
    { not: { load: 'docs', ids: { body: 'ids' } } },
  ]
  t.equal((await decide(rules, { principal, repositories, body: { ids: [1, 2] } })).statusCode, 503)
})

t.test('otherwise can redirect a refusal, and cannot reword a missing credential', async (t) => {
  const declared = { anonymous: true, rules: [{ role: 'A', otherwise: { status: 404, redirect: '/join' } }] }
  t.equal((await decide(declared, { principal })).statusCode, 302)
  t.equal((await decide(declared)).statusCode, 401)
})

t.test('a call that has answered leaves no timer behind', async (t) => {
  const timers = () => process.getActiveResourcesInfo().filter((it) => it === 'Timeout').length
  const before = timers()
  t.ok(await allows({ check: () => nextTurn(true) }, { timeout: 60_000 }))
  t.ok(timers() <= before)
})

t.test("an attribute in a handler's question sees the route's records, and not the given one", async (t) => {
  const app = await guardedApp(t, {
    repositories: { team: { findById: () => ({ isFrozen: true }) } },
    attributes: { isFrozen: ({ resources }) => ({ ...resources }).team?.isFrozen === true },
    policies: {
      edit: [
        { resource: 'doc', exists: true },
        { attribute: 'isFrozen', equals: false },
      ],
    },
  })
  app.get('/', access([{ load: 'team', id: { principal: 'id' } }]), (request) => request.can('edit', { doc: {} }))
  t.equal((await app.inject({ url: '/', headers: bearer(app) })).body, 'false')
})

t.test("a lifetime's year has 365 days", async (t) => t.equal(millisecondsIn('1y'), millisecondsIn('365d')))

t.test('a field that is called claims is not read from the token', async (t) => {
  const input = { principal: { claims: { isAdmin: true } }, body: { claims: { isAdmin: false } } }
  t.equal(await allows({ body: ['claims', 'isAdmin'], equals: true }, input), false)
})

t.test('the report computes no attribute, and does not take it for absent', async (t) => {
  const app = await guardedApp(t, { attributes: { flag: () => t.fail('user code ran') } })
  app.get('/', access([{ attribute: 'flag', exists: false }]), async () => 'ok')
  await app.ready()
  const [route] = app.authorization[REPORTER].accessReport([]).routes
  t.strictSame(route.cells, [false, 'the attribute "flag" is absent or null'])
})

t.test('a context that is copied by its descriptors keeps the caller', async (t) => {
  const check = (context) => Object.create(null, Object.getOwnPropertyDescriptors(context)).principal.id === 'u1'
  t.ok(await allows({ check }))
})
