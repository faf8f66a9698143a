import fc from 'fast-check'
import t from 'tap'
import { REPORTER } from '../../../lib/inspect/report/access-report.js'
import { apiKey, bearerJwt } from '../../../lib/index.js'
import { access, bearer, guardedApp, ok } from '../../support/app.js'

const mustNotRun = () => t.fail('the report ran user code')
const OPTIONS = {
  schemes: { jwt: bearerJwt(), key: apiKey({ verify: mustNotRun }) },
  defaultSchemes: ['jwt'],
  roles: { Admin: { includes: ['User'] }, User: { permissions: ['read'] } },
  policies: {
    adminOrScope: [{ anyOf: [{ role: 'Admin' }, { scope: 's' }] }],
    userWithScope: [{ role: 'User' }, { scope: 's' }],
  },
  attributes: { country: mustNotRun },
  repositories: { todos: { findById: mustNotRun } },
  now: mustNotRun,
  fallback: 'deny',
}

/** Not signed in, no role, User, Admin. */
async function cellsFor(t, authorize) {
  const app = await guardedApp(t, OPTIONS)
  app.post('/r', authorize ? access(authorize) : {}, ok)
  await app.ready()
  return app.authorization[REPORTER].accessReport(['User', 'Admin']).routes[0].cells
}

const [admin, user, scope, other] = [{ role: 'Admin' }, { role: 'User' }, { scope: 's' }, { scope: 'o' }]
const [S, O] = ['s', 'o'].map((name) => `the caller has the scope "${name}"`)
const READ = 'the caller has the permission "read" in the credential itself'
const KEY = 'the request has a valid "key" credential'
const signedIn = (cell) => [false, cell, cell, cell]
const anonymous = (...rules) => ({ anonymous: true, rules })
const byScheme = { principal: 'scheme', equals: 'jwt' }

const CASES = {
  'a public route': ['public', [true, true, true, true]],
  'a denied route': [undefined, [false, false, false, false]],
  'sign-in alone': ['authenticated', signedIn(true)],
  'an included role': [[user], [false, false, true, true]],
  'an included role under not': [[{ not: user }], [false, true, false, false]],
  'a permission, which a token may carry too': [[{ permission: 'read' }], [false, READ, true, true]],
  'a permission under not': [[{ not: { permission: 'read' } }], [false, `not (${READ})`, false, false]],
  'a policy, which is named unless the role settles it': [
    [{ policy: 'adminOrScope' }, user],
    [false, false, 'the policy "adminOrScope" holds', true],
  ],
  'what a role leaves of a policy': [[{ policy: 'userWithScope' }], [false, false, S, S]],
  'a repeated condition': [[scope, { anyOf: [admin, scope] }], signedIn(S)],
  'a condition on the roles': [[{ principal: 'roles', includes: 'User' }], [false, false, true, true]],
  'a condition on the only scheme': [[byScheme], signedIn(true)],
  'a condition on one of two schemes': [
    { schemes: ['jwt', 'key'], rules: [byScheme] },
    signedIn(`the caller's scheme is "jwt"`),
  ],
  'the scheme that signed the caller in': [anonymous({ scheme: 'jwt' }), signedIn(true)],
  'a further credential': [anonymous({ scheme: 'key' }), [KEY, KEY, KEY, KEY]],
  'a further credential under not, which never holds': [[{ not: { scheme: 'key' } }], signedIn(false)],
  'not, for someone who is not signed in': [anonymous({ not: admin }), [false, true, true, false]],
  'a claim, for someone who is not signed in': [
    anonymous({ not: { claim: 'banned', exists: true } }),
    signedIn('not (the claim "banned" is present)'),
  ],
  'an undecided rule before a denying one': [
    [{ not: { allOf: [scope, admin] } }],
    [false, `it can be told whether (${S})`, `it can be told whether (${S})`, `not (${S})`],
  ],
  'a denying rule before an undecided one': [[{ not: { allOf: [admin, scope] } }], [false, true, true, `not (${S})`]],
  'two open rules under not': [[{ not: { allOf: [scope, other] } }], signedIn(`not (${S}) or not (${O})`)],
  'a rule that cannot deny, under not': [
    [{ not: { allOf: [{ scheme: 'key' }, scope] } }],
    signedIn(`${KEY} and not (${S})`),
  ],
  'alternatives under not': [[{ not: { anyOf: [admin, scope] } }], [false, `not (${S})`, `not (${S})`, false]],
}

for (const [name, [authorize, expected]] of Object.entries(CASES)) {
  t.test(`cells for ${name}`, async (t) => t.strictSame(await cellsFor(t, authorize), expected))
}

t.test('a route is marked where roles count only together', async (t) => {
  const app = await guardedApp(t)
  const [a, b, c] = ['A', 'B', 'C'].map((role) => ({ role }))
  const rules = [{ anyOf: [c, { allOf: [a, b] }] }, { not: { allOf: [a, b] } }, { anyOf: [a, b] }, { not: a }, scope]
  rules.forEach((rule, index) => app.post(`/${index}`, access([rule]), ok))
  await app.ready()
  const { routes } = app.authorization[REPORTER].accessReport(['A', 'B', 'C'])
  t.strictSame(
    routes.map((route) => route.combinesRoles),
    [true, true, false, false, false],
  )
})

t.test('what only a request can tell stays open, and no user code runs', async (t) => {
  const rules = [
    { check: mustNotRun, early: true },
    { check: mustNotRun },
    { attribute: 'country', equals: 'DE' },
    { load: 'todos', id: { query: 'id', default: 1 } },
    { hours: { from: '09:00', to: '17:00' } },
    { ip: ['::1'] },
    { header: 'x-a', exists: false },
  ]
  for (const rule of rules) t.match(await cellsFor(t, anonymous(rule)), [String, String, String, String])
})

t.test('a lookup whose rules need a caller never lets in one who is not signed in', async (t) => {
  const some = (rule) => ({ some: 'todos', where: { id: 1 }, rules: [rule] })
  const notSignedIn = async (rule) => (await cellsFor(t, anonymous(rule)))[0]
  t.equal(await notSignedIn(some(admin)), false)
  t.type(await notSignedIn({ not: some(admin) }), 'string', 'there may be no such record')
  t.type(await notSignedIn(some({ anyOf: [admin, { ip: ['::1'] }] })), 'string')
})

t.test('every yes and no is what real requests get', async (t) => {
  const leaves = [admin, user, scope, { permission: 'read' }, { authenticated: true }, { scheme: 'key' }]
  const leaf = fc.constantFrom(...leaves, { claim: 'n', gt: 1 }, { header: 'x-n', gt: 1 })
  const { rule } = fc.letrec((tie) => {
    const list = fc.array(tie('rule'), { minLength: 1, maxLength: 3 })
    const branches = [fc.record({ not: tie('rule') }), fc.record({ allOf: list }), fc.record({ anyOf: list })]
    return { rule: fc.oneof({ maxDepth: 3 }, leaf, ...branches).map((it) => JSON.parse(JSON.stringify(it))) }
  })
  const schemes = { jwt: bearerJwt(), key: apiKey({ keys: [{ key: 'k' }] }) }
  const app = await guardedApp(t, { ...OPTIONS, schemes, now: Date.now }, { server: { logger: false } })
  fc.sample(rule, { numRuns: 120, seed: 5 }).forEach((it, index) => app.post(`/${index}`, access(anonymous(it)), ok))
  await app.ready()

  const claims = [{}, { scope: 's', n: 2 }, { permissions: ['read'], n: 0 }, { scope: 7, permissions: 7, n: 'x' }]
  const extras = [{}, { 'x-n': '2', 'x-api-key': 'k' }, { 'x-n': '0' }]
  const tokens = [[{}], ...[[], ['User'], ['Admin']].map((roles) => claims.map((it) => bearer(app, { roles, ...it })))]
  const wrong = []
  const seen = new Set()
  for (const { url, rules, cells } of app.authorization[REPORTER].accessReport(['User', 'Admin']).routes) {
    for (const [column, cell] of cells.entries()) {
      if (typeof cell === 'string') continue
      seen.add(`${column} ${cell}`)
      for (const headers of tokens[column].flatMap((token) => extras.map((extra) => ({ ...token, ...extra })))) {
        const { statusCode } = await app.inject({ method: 'POST', url, headers })
        if ((statusCode === 200) !== cell) wrong.push({ rules, column, cell, statusCode })
      }
    }
  }
  t.strictSame(wrong, [])
  t.equal(seen.size, 7, 'each column has both answers, but for a yes without sign-in')
})

t.test('the report computes no attribute, and does not take it for absent', async (t) => {
  const app = await guardedApp(t, { attributes: { flag: () => t.fail('user code ran') } })
  app.get('/', access([{ attribute: 'flag', exists: false }]), async () => 'ok')
  await app.ready()
  const [route] = app.authorization[REPORTER].accessReport([]).routes
  t.strictSame(route.cells, [false, 'the attribute "flag" is absent or null'])
})
