import { Type } from '@sinclair/typebox'
import t from 'tap'
import { decide } from '../../lib/testing/index.js'
import { access, bearer, guardedApp, ok } from '../support/app.js'
import { judgeRows } from '../support/conditions.js'

/** What cannot be known refuses the request whether the rule stands plainly or under `not`. */
async function refusesBothWays(t, rule, input, code) {
  for (const rules of [[rule], [{ not: rule }]]) {
    t.hasStrict(await decide({ anonymous: true, rules }, input), { allowed: false, code }, JSON.stringify(rules))
  }
}

t.test('no operator decides on a withheld claim', async (t) => {
  for (const marker of [{ hasgroups: true }, { _claim_names: { groups: 'src1' } }]) {
    const input = { principal: { claims: { ...marker, team: 'a' } } }
    for (const rule of [
      { claim: 'groups', exists: true },
      { claim: ['groups', 0], exists: true },
      { claim: 'groups', matches: Type.Any() },
      { claim: 'groups', matches: Type.Array(Type.String()), default: [] },
      { claim: 'groups', includes: { claim: 'team' } },
      { claim: 'team', in: { claim: 'groups' } },
    ]) {
      await refusesBothWays(t, rule, input, 'AUTH_CONDITION_FAILED')
    }
  }
})

t.test('no rule about the caller decides without one', async (t) => {
  for (const rule of [
    { authenticated: true },
    { role: 'A' },
    { claim: 'a', exists: true },
    { principal: 'id', exists: true },
    { query: 'a', equals: { claim: 'a' } },
  ]) {
    await refusesBothWays(t, rule, {}, 'AUTH_CREDENTIALS_MISSING')
  }
})

t.test('a list that is still text does not pass under not', async (t) => {
  const [json, array] = ['["a","b"]', '{a,b}']
  const other = { attribute: 'other' }
  await judgeRows(t, [
    [json, { includes: 'a' }, 'unreadable'],
    [array, { includes: 'a' }, 'unreadable'],
    [`${json}\n`, { includes: 'a' }, 'unreadable'],
    [` ${json} `, { includes: 'a' }, 'unreadable'],
    [`\n${json}`, { includes: 'a' }, 'unreadable'],
    [`[0:1]=${array}`, { includes: 'a' }, 'unreadable'],
    ['a', { in: other }, 'unreadable', json],
    [array, { includes: array }, true],
    [[array], { includes: 'a' }, false],
    ['[a] b', { includes: 'a' }, false],
    [json, { equals: 'a' }, false],
  ])
  const app = await guardedApp(t, { repositories: { bans: { findWhere: () => [] } } })
  const rules = {
    roles: { role: 'a' },
    scope: { scope: 'a' },
    permissions: { permission: 'a' },
    groups: { some: 'bans', where: { group: { in: { claim: 'groups' } } } },
  }
  for (const [claim, rule] of Object.entries(rules)) app.get(`/${claim}`, access([{ not: rule }]), ok)
  for (const claim of Object.keys(rules)) {
    const statusFor = async (text) =>
      (await app.inject({ url: `/${claim}`, headers: bearer(app, { [claim]: text }) })).statusCode
    t.strictSame(
      [await statusFor(claim === 'scope' ? ' b c ' : 'b'), await statusFor(json), await statusFor('[b, a]')],
      [200, 403, 403],
      claim,
    )
  }
})

t.test('a garbled list of grants decides nothing, and leaves the other lists in force', async (t) => {
  const app = await guardedApp(t, { roles: { A: { permissions: ['granted'] } } })
  const rows = [
    [{ role: 'A' }, ['roles']],
    [{ anyRole: ['A'] }, ['roles']],
    [{ scope: 'a' }, ['scope']],
    [{ permission: 'a' }, ['permissions']],
    [{ permission: 'granted' }, ['permissions', 'roles']],
    [{ principal: 'roles', includes: 'A' }, ['roles']],
    [{ principal: 'scopes', includes: 'a' }, ['scope']],
    [{ principal: 'permissions', includes: 'a' }, ['permissions']],
  ]
  rows.forEach(([rule], index) => app.get(`/${index}`, access([{ not: rule }]), ok))
  for (const [index, [rule, sources]] of rows.entries()) {
    for (const garbled of [['roles'], ['scope'], ['permissions'], ['roles', 'scope', 'permissions']]) {
      // A role may grant a permission, so whether this list is whole also turns on the roles.
      if (rule.principal === 'permissions' && garbled.join() === 'roles') continue
      const headers = bearer(app, Object.fromEntries(garbled.map((claim) => [claim, 5])))
      const { statusCode } = await app.inject({ url: `/${index}`, headers })
      t.equal(statusCode, garbled.some((it) => sources.includes(it)) ? 403 : 200, JSON.stringify([rule, garbled]))
    }
  }
})

t.test('text around a number or a date makes it unreadable', async (t) => {
  for (const [operators, values] of [
    [{ lte: 9 }, ['x5', '5x', '5.x', '--5']],
    [{ inFuture: true, dateOrder: 'mdy' }, ['x1773230400', '1773230400x', '-1773230400', 8.64e15 + 1]],
  ]) {
    for (const value of values) {
      await refusesBothWays(t, { body: 'value', ...operators }, { body: { value } }, 'AUTH_VALUE_UNREADABLE')
    }
  }
})

t.test("the principal's lists hold what the identity gave, each its own", async (t) => {
  const principal = { roles: ['r'], scopes: ['s'], permissions: ['p'] }
  for (const field of Object.keys(principal)) {
    for (const [other, [name]] of Object.entries(principal)) {
      t.equal((await decide([{ principal: field, includes: name }], { principal })).allowed, field === other)
    }
  }
})
