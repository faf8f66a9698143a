import t from 'tap'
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

const byRow = { id: { resource: ['row', 'team'] } }

t.test('a removed membership empties the next list', async (t) => {
  const members = [{ id: 't1', user: 'u1', role: 'lead' }]
  const repositories = { teams: { ...teams, findWhere: () => members } }
  const { ask } = await listOf(t, [{ role: 'lead', on: { team: { claim: 'team' } } }], { repositories })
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
