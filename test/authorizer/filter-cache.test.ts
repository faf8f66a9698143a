import t from 'tap'
import { z } from 'zod'
import { CallerCache } from '../../lib/evaluate/old-caller-cache.js'
import { toSql } from '../../lib/index.js'
import { access, bearer, guardedApp } from '../support/app.js'
import { field, filterOf, NOW } from '../query/support.js'

const me = { principal: 'id' }
const owns = field('owner', { equals: me })
const CLAIMS = { sub: 'u1', roles: ['Member'], team: 't1', born: '2000-01-01', auth_time: NOW / 1000 }
const teams = { findById: (id) => ({ id }), findWhere: () => [{ id: 't1', user: 'u1', role: 'lead' }] }
const OPTIONS = {
  now: () => NOW,
  attributes: { region: () => 'north' },
  repositories: { teams },
  memberships: {
    team: { repository: 'teams', targetField: 'id', userField: 'user', roleField: 'role', roles: { lead: {} } },
  },
}

/** Gives a function that makes a request and gives its filter. The first request with a token has a caller of its own. */
async function listOf(t, rules, options = {}) {
  const app = await guardedApp(t, { ...OPTIONS, policies: { p: rules }, ...options })
  let filter
  const handler = async (request) => {
    filter = await request.accessFilter('p', 'row')
    return {}
  }
  app.get('/', access([{ load: 'teams', id: { query: 'team' }, as: 'asked' }]), handler)
  app.register(async (scope) => {
    scope.decorate('repositories', { teams: { ...teams, idField: 'key' } })
    scope.get('/inner', access('authenticated'), handler)
  })
  await app.ready()
  const usual = bearer(app, CLAIMS)
  const ask = async (url = '/?team=t1', headers = usual) => {
    const { statusCode, body } = await app.inject({ url, headers })
    if (statusCode !== 200) throw new Error(body)
    return filter
  }
  await ask()
  return { app, ask }
}

const ON_THE_CALLER = {
  'roles and a permission': {
    anyOf: [{ permission: 'a' }, { allOf: [{ role: 'Member' }, { anyRole: ['Member'] }] }],
  },
  'being signed in': { authenticated: true },
  'a claim': { not: { claim: 'team', equals: 't2' } },
  "a lookup by the row's field": { some: 'teams', where: { id: { resource: ['row', 'team'] }, user: me } },
  "a load by the row's field": { load: 'teams', id: { resource: ['row', 'team'] }, where: { user: me } },
  "a role in the row's team": { role: 'lead', on: { team: { resource: ['row', 'team'] } } },
}

for (const [name, rule] of Object.entries(ON_THE_CALLER)) {
  t.test(`a filter with ${name} is made once for a token`, async (t) => {
    const { app, ask } = await listOf(t, [owns, rule])
    const filter = await ask()
    t.match(JSON.stringify(filter), '"u1"')
    t.equal(await ask(), filter)
    t.notMatch(JSON.stringify(await ask(undefined, bearer(app, { ...CLAIMS, sub: 'u2' }))), '"u1"')
  })
}

const byRow = { id: { resource: ['row', 'team'] } }
const ON_MORE = {
  'a query parameter': { query: 'team', equals: 't1' },
  'a query parameter as an operand': field('team', { equals: { query: 'team' } }),
  'a query parameter inside a lookup': { some: 'teams', where: byRow, rules: [{ query: 'team', equals: 't1' }] },
  'a query parameter as a key': { some: 'teams', where: { ...byRow, user: { query: 'team' } } },
  "the route's record": field('team', { equals: { resource: ['asked', 'id'] } }),
  'an attribute': { attribute: 'region', equals: 'north' },
  'the address': { ip: ['127.0.0.1'] },
  'a scheme': { scheme: 'jwt' },
  'a schema': { claim: 'team', matches: z.string() },
  'the hours': { hours: { from: '00:00', to: '24:00' } },
  'the age of a login': { stepUp: { maxAge: '5m' } },
  'the age of a claim': { claim: 'born', olderThan: '18y' },
  'the age of a claim, beside the row': { claim: 'born', olderThan: '18y', before: { resource: ['row', 'at'] } },
  'the time': field('at', { before: { now: true } }),
  'the age of a related record': { some: 'teams', where: { ...byRow, at: { olderThan: '1d' } } },
  "a load by the caller's claim": { load: 'teams', id: { claim: 'team' } },
  'such a load, compared with the row': { load: 'teams', id: { claim: 'team' }, where: byRow },
  "a lookup by the caller's id": { some: 'teams', where: { user: me } },
  "a role in the caller's team": { role: 'lead', on: { team: { claim: 'team' } } },
  'a long list': field('team', { in: Array.from({ length: 1000 }, (_, index) => `team ${index}`) }),
}

for (const [name, rule] of Object.entries(ON_MORE)) {
  t.test(`a filter with ${name} is made for each request`, async (t) => {
    const { ask } = await listOf(t, [owns, rule])
    const [first, second] = [await ask(), await ask()]
    t.type(first, 'object')
    t.not(second, first)
  })
}

t.test('a removed membership empties the next list', async (t) => {
  const members = [{ id: 't1', user: 'u1', role: 'lead' }]
  const repositories = { teams: { ...teams, findWhere: () => members } }
  const { ask } = await listOf(t, [ON_MORE["a role in the caller's team"]], { repositories })
  t.strictSame([await ask(), await ask()], [true, true])
  members.pop()
  t.equal(await ask(), false)
})

t.test("another scope's repositories get a filter of their own", async (t) => {
  const { ask } = await listOf(t, [{ load: 'teams', id: byRow.id }])
  for (const [url, key] of [
    [undefined, 'id'],
    ['/inner', 'key'],
    [undefined, 'id'],
  ]) {
    t.strictSame(Object.keys((await ask(url)).where), [key])
  }
})

t.test("claims that are the app's own object are read again", async (t) => {
  const claims = { team: 't1' }
  const app = await guardedApp(t, {
    schemes: { session: { authenticate: () => ({ id: 'u1', claims }) } },
    policies: { p: [field('team', { equals: { claim: 'team' } })] },
  })
  app.get('/', access('authenticated'), async (request) => {
    const before = await request.accessFilter('p', 'row')
    claims.team = 't2'
    return [before, await request.accessFilter('p', 'row')]
  })
  t.match((await app.inject('/')).json(), [{ equals: 't1' }, { equals: 't2' }])
})

t.test('the callers that are kept are bounded', async (t) => {
  const cache = new CallerCache()
  const contexts = Array.from({ length: 2000 }, () => ({ caller: { isFixed: true }, repositories: teams }) as any)
  for (const [index, context] of contexts.entries()) {
    cache.set(context, index)
    if (index === 1000) t.equal(cache.get(contexts[0]), 0)
  }
  t.equal(cache.get(contexts[0]), undefined)
  t.equal(cache.get(contexts[1999]), 1999)
})

t.test('wrong options are refused after right ones, also those that are no JSON', async (t) => {
  const filter = await (await listOf(t, [owns])).ask()
  const options = { dialect: 'postgres', columns: { owner: { type: 'text', storage: 'plain' } } } as const
  t.strictSame(toSql(filter, options).values, ['u1'])
  for (const firstParameter of [0, NaN, 2n]) {
    t.throws(() => toSql(filter, { ...options, firstParameter } as any), /firstParameter: must be a whole number/)
  }
})

t.test('options that differ only in what JSON does not show get SQL of their own', async (t) => {
  const filter = await filterOf(t, [field('ownerId', { equals: { principal: 'id' } })])
  const base = { dialect: 'postgres', columns: { ownerId: { type: 'text' } } }
  for (const table of ['a', 'b']) {
    t.match(toSql(filter, Object.assign(Object.create({ table }), base)).text, `"${table}"."ownerId"`)
    const ownerId = Object.assign(Object.create({ name: table }), { type: 'text' })
    t.match(toSql(filter, { ...base, columns: { ownerId } }).text, `("${table}"`)
  }
  t.ok(toSql(filter, base))
  t.throws(() => toSql(filter, { ...base, table: () => 'a' }), /table: must be a name/)
})
