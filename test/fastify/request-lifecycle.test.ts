import { Type } from '@sinclair/typebox'
import t from 'tap'
import { access, ask, bearer, bootError, guardedApp, ok, verdictOf } from '../support/app.js'

const brokenBody = { body: '{', headers: { 'content-type': 'application/json' } }

t.test('rules that need no body refuse before it is parsed, also from inside a policy', async (t) => {
  const late = { body: 'a', exists: true }
  const options = { policies: { mixed: [{ allOf: [late, { role: 'A' }] }, late] }, attributes: { one: () => 1 } }
  for (const [rule, status] of [
    [{ policy: 'mixed' }, 403],
    [{ header: 'x', exists: true }, 403],
    [{ claim: 'x', equals: { principal: 'id' } }, 403],
    [{ ip: ['10.0.0.0/8'] }, 403],
    [{ check: () => false, early: true }, 403],
    [{ check: () => false }, 400],
    [{ attribute: 'one', equals: 2 }, 400],
    [{ claim: 'x', equals: { query: 'x' } }, 400],
    [{ anyOf: [{ role: 'A' }, late] }, 400],
    [{ not: { allOf: [{ authenticated: true }, late] } }, 400],
    [{ allOf: [{ anyOf: [{ role: 'A' }, late] }] }, 400],
  ]) {
    t.equal((await ask(t, [rule], { options, ...brokenBody })).statusCode, status, JSON.stringify(rule))
  }
  const asRoleA = (body) => ask(t, [{ policy: 'mixed' }], { options, claims: { roles: ['A'] }, body })
  t.same([(await asRoleA({})).statusCode, (await asRoleA({ a: 1 })).statusCode], [403, 200], 'the rest still runs')
})

t.test('rules see the validated values that the handler will see', async (t) => {
  const schema = {
    params: Type.Object({ org: Type.Integer() }),
    querystring: Type.Object({ as: Type.String({ default: 'self' }) }),
    headers: Type.Object({ 'X-Level': Type.Integer() }),
    body: Type.Object({ amount: Type.Number() }),
  }
  const rules = [
    { params: 'org', equals: 5 },
    { query: 'as', equals: 'self' },
    { header: 'x-level', equals: 3 },
    { body: 'amount', lte: 1000 },
  ]
  const request = { schema, route: '/:org', url: '/05', headers: { 'x-level': '03' } }
  t.equal((await ask(t, rules, { ...request, body: { amount: '1e3' } })).verdict, '200')
  t.equal((await ask(t, rules, { ...request, body: { amount: 'x' } })).verdict, '400 FST_ERR_VALIDATION')
})

t.test('a header waits for validation only where the schema may touch it', async (t) => {
  for (const [headers, status] of [
    [{ type: 'object', properties: { other: { type: 'string' } } }, 403],
    [{ type: 'object', properties: { x: { type: 'string' } } }, 400],
    [{ type: 'object', properties: {}, patternProperties: { '^x': { type: 'string' } } }, 400],
    [{ type: 'object', properties: {}, additionalProperties: { type: 'string' } }, 400],
    [{ type: 'object' }, 400],
  ]) {
    t.equal((await ask(t, [{ header: 'X', exists: true }], { schema: { headers }, ...brokenBody })).statusCode, status)
  }
})

t.test(
  "a route's own hooks are kept, its rules run once between the scope's and its own, and its objects are unchanged",
  async (t) => {
    let order = []
    const note = (name) => async () => void order.push(name)
    const app = await guardedApp(t)
    const rules = ['early', 'late'].map((name) =>
      Object.freeze({ check: () => order.push(name) > 0, early: name === 'early' }),
    )
    const config = Object.freeze({ authorize: Object.freeze(rules) })
    const shared = Object.freeze({ config, preHandler: Object.freeze([note('own')]) })
    app
      .get('/one', shared, ok)
      .get('/two', shared, ok)
      .get('/function', { config, preHandler: note('own') }, ok)
    app.addHook('preHandler', note('scope'))
    for (const url of ['/one', '/two', '/function']) {
      for (const method of ['GET', 'HEAD']) {
        order = []
        t.equal((await app.inject({ method, url, headers: bearer(app) })).statusCode, 200)
        t.same(order, ['early', 'scope', 'late', 'own'])
        t.equal((await app.inject({ method, url })).statusCode, 401)
      }
    }
  },
)

t.test("another plugin's onRoute hook may set the rules, copy the route or replace its hooks", async (t) => {
  const app = await guardedApp(t)
  let runs = 0
  const rules = [{ check: () => ++runs < 0 }]
  app.addHook('onRoute', function (route) {
    if (route.url === '/set') route.config = { ...route.config, authorize: rules }
    if (route.url === '/replaced') route.preHandler = async () => {}
    if (route.url === '/head' && route.method === 'HEAD') route.preHandler = []
    if (route.url === '/reset') route.config = { authorize: rules }
    if (route.url === '/copied' && route.method === 'GET') this.route({ ...route, url: '/copy' })
  })
  app.get('/set', ok)
  for (const url of ['/replaced', '/head', '/reset', '/copied']) app.get(url, access(rules), ok)
  for (const url of ['/set', '/replaced', '/head', '/reset', '/copy']) {
    for (const method of ['GET', 'HEAD']) {
      runs = 0
      t.same([(await app.inject({ method, url, headers: bearer(app) })).statusCode, runs], [403, 1], `${method} ${url}`)
    }
  }
})

t.test('a HEAD route of its own has its own rules', async (t) => {
  const app = await guardedApp(t, {}, { server: { exposeHeadRoutes: false } })
  app.get('/', access('public'), ok).head('/', access('authenticated'), ok)
  const sameRules = [{ query: 'a', exists: true }]
  app.get('/a', access(sameRules), ok).head('/b', access(sameRules), ok)
  t.same([(await app.inject('/')).statusCode, (await app.inject({ method: 'HEAD', url: '/' })).statusCode], [200, 401])
})

t.test('a public route has no principal and empty resources, and reads no credential', async (t) => {
  const app = await guardedApp(t, {}, { jwt: { trusted: () => t.fail('a credential was read') } })
  app.get('/', access('public'), async ({ principal, resources, rawBody, user }) => ({
    principal,
    resources,
    rawBody,
    user,
  }))
  t.same((await app.inject({ url: '/', headers: bearer(app) })).json(), { principal: null, resources: {}, user: null })
})

t.test('what user code does to the principal changes no decision', async (t) => {
  const app = await guardedApp(t)
  app.addHook('preValidation', async (request) => {
    request.principal.roles.push('Admin')
    request.principal.claims.org.id = 2
  })
  const late = (rule) => access([{ anyOf: [{ query: 'never', exists: true }, rule] }])
  app.get('/role', late({ role: 'Admin' }), ok).get('/claim', late({ claim: ['org', 'id'], equals: 2 }), ok)
  app.get('/assigned', access('authenticated'), async (request) => {
    const { roles } = request.principal
    request.principal = null
    request.resources = { own: 1 }
    return [roles, request.principal, request.resources]
  })
  const headers = bearer(app, { org: { id: 1 } })
  t.equal(verdictOf(await app.inject({ url: '/role', headers })), '403 AUTH_ROLE_REQUIRED')
  t.equal(verdictOf(await app.inject({ url: '/claim', headers })), '403 AUTH_CONDITION_FAILED')
  t.same((await app.inject({ url: '/assigned', headers })).json(), [['Admin'], null, { own: 1 }])
})

t.test('a trial is reported after the enforced rules allow, and never refuses', async (t) => {
  const decisions = []
  const options = { onDecision: ({ allowed, code, trial }) => decisions.push([allowed, code, trial]) }
  const run = async (block, claims) => [(await ask(t, block, { options, claims })).statusCode, decisions.splice(0)]
  const allowed = [true, undefined, undefined]
  t.same(await run({ anonymous: true, trial: [{ role: 'A' }] }), [200, [allowed, [false, 'AUTH_ROLE_REQUIRED', true]]])
  t.same(await run({ anonymous: true, trial: [{ check: async () => true }] }), [
    200,
    [allowed, [true, undefined, true]],
  ])
  t.same(await run({ anonymous: true, trial: [{ check: () => 1 }] }), [
    200,
    [allowed, [false, 'AUTH_UNAVAILABLE', true]],
  ])
  t.same(await run({ rules: [{ role: 'A' }], trial: [{ role: 'B' }] }), [
    403,
    [[false, 'AUTH_ROLE_REQUIRED', undefined]],
  ])
  t.same(await run('public'), [200, []])
  options.fallback = 'public'
  t.same(await run({ trial: [{ ip: ['10.0.0.0/8'] }] }), [200, [[false, 'AUTH_ADDRESS_DENIED', true]]])
})

t.test("whatever a later onRoute hook replaces, the rules run between the scope's hooks and the route's", async (t) => {
  const order = []
  const note = (name) => async () => void order.push(name)
  for (const [change, expected] of [
    [(route) => (route.preHandler = note('new')), 'scope late new'],
    [(route) => (route.preHandler = []), 'scope late'],
    [(route) => (route.config = { authorize: route.config.authorize }), 'scope late own'],
    [(route) => (route.handler = ok), 'scope late own'],
  ]) {
    const app = await guardedApp(t)
    app.addHook('onRoute', (route) => void change(route)).addHook('preHandler', note('scope'))
    app.get('/', access([{ check: () => order.push('late') > 0 }], { preHandler: note('own') }), ok)
    t.equal((await app.inject({ url: '/', headers: bearer(app) })).statusCode, 200)
    t.equal(order.splice(0).join(' '), expected)
  }
})

t.test('the boot checks a route as later onRoute hooks left it', async (t) => {
  const app = await guardedApp(t, { fallback: 'public' })
  app.addHook('onRoute', (route) => {
    if (route.url === '/moved') route.url = '/:org/moved'
    else delete route.config
  })
  app.post('/moved', access([{ params: 'org', equals: 'a' }]), ok).post('/lost', access('authenticated'), ok)
  t.match(await bootError(t, app), /1 mistake:\s+- POST \/lost: lost its config.authorize/)
})

t.test('a request that reaches the handler without the second step is refused', async (t) => {
  const app = await guardedApp(t)
  const seen = []
  app.addHook('onRoute', (route) => void seen.push(route))
  app.get('/', access([{ check: () => true }]), function list() {
    t.fail('the handler ran')
  })
  app.after(() => seen.forEach((route) => (route.preHandler = [])))
  t.equal(verdictOf(await app.inject({ url: '/', headers: bearer(app) })), '503 AUTH_UNAVAILABLE')
  t.match(app.logged.find(({ level }) => level === 50).err.message, 'before the rules allowed')
  t.equal(seen[0].handler.name, 'list', 'other plugins still see the name of the handler')
})

t.test('a later plugin that wraps a handler keeps its properties, its `this` and further arguments', async (t) => {
  const app = await guardedApp(t)
  app.addHook('onRoute', (route) => {
    const { handler } = route
    route.handler = function (request, reply) {
      return handler.call(this, request, reply, [handler.label, handler.length, handler.constructor.name])
    }
  })
  async function list(_request, _reply, given) {
    return [this === app, ...given]
  }
  app.get('/', access([{ check: () => true }]), Object.defineProperty(list, 'label', { value: 'mine' }))
  t.strictSame((await app.inject({ url: '/', headers: bearer(app) })).json(), [true, 'mine', 3, 'AsyncFunction'])
})

t.test('what an onRequest hook sets is kept, but stands in for no load and no credential', async (t) => {
  const app = await guardedApp(t, { repositories: { docs: { findById: (id) => (id === '1' ? { id } : null) } } })
  app.addHook('onRequest', async (request) => {
    request.resources = { tenant: 't', docs: { id: 'set' } }
    request.principal = { id: 'set' }
  })
  const handler = async ({ principal, resources }) => [principal?.id, resources]
  app.get('/docs/:id', access([{ load: 'docs', id: { params: 'id' } }]), handler)
  app.get('/anonymous', access({ anonymous: true }), handler)
  app.register(async (scope) => scope.authorize('public').get('/public', access({ rawBody: true }), handler))
  await app.ready()
  const headers = bearer(app)
  t.same((await app.inject({ url: '/docs/1', headers })).json(), ['u1', { tenant: 't', docs: { id: '1' } }])
  t.same(
    [(await app.inject({ url: '/docs/2', headers })).statusCode, (await app.inject('/docs/1')).statusCode],
    [404, 401],
  )
  t.same([(await app.inject('/anonymous')).json()[0], (await app.inject('/public')).json()[0]], [null, 'set'])
})
