import jwt from '@fastify/jwt'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import authorize, { apiKey, bearerJwt } from '../../lib/index.js'
import { access, bareApp, bearer, bootError, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'

/** The statuses for no token, a token with no role, the role A, and the roles A and B. */
async function statuses(app, url) {
  const callers = [{}, ...[[], ['A'], ['A', 'B']].map((roles) => bearer(app, { roles }))]
  const responses = []
  for (const headers of callers) responses.push(await app.inject({ url, headers }))
  return responses.map(({ statusCode }) => statusCode).join(' ')
}
const [A, B] = [[{ role: 'A' }], [{ role: 'B' }]]
const [OPEN, SIGNED_IN, NEEDS_A, NEEDS_B, CLOSED] = [
  '200 200 200 200',
  '401 200 200 200',
  '401 403 200 200',
  '401 403 403 200',
  '403 403 403 403',
]

t.test("a scope's and a route's declarations add up", async (t) => {
  for (const [outer, inner, expected, fallback] of [
    [A, undefined, NEEDS_A],
    [B, A, NEEDS_B],
    [A, 'authenticated', NEEDS_A],
    [A, 'public', OPEN],
    ['public', A, NEEDS_A],
    ['public', undefined, OPEN],
    ['public', { rawBody: true }, OPEN],
    ['public', { anonymous: true }, OPEN],
    [B, { inherit: false, rules: A }, NEEDS_A],
    [B, { inherit: true, rules: A }, NEEDS_B],
    [A, { trial: B }, NEEDS_A],
    [{ anonymous: true }, { anonymous: true }, OPEN],
    [{ anonymous: true }, { rawBody: true }, OPEN],
    [{ anonymous: true }, 'authenticated', SIGNED_IN],
    ['authenticated', { anonymous: true }, SIGNED_IN],
    [{ schemes: ['jwt'] }, { anonymous: true }, SIGNED_IN],
    [undefined, { anonymous: false }, SIGNED_IN],
    [undefined, undefined, NEEDS_A, A],
    [undefined, undefined, OPEN, 'public'],
    [undefined, undefined, CLOSED, 'deny'],
    [undefined, 'authenticated', SIGNED_IN, A],
    [{ rawBody: true }, { trial: B }, NEEDS_A, A],
    [B, { inherit: false }, NEEDS_A, A],
  ]) {
    const app = await guardedApp(t, { fallback })
    if (outer) app.authorize(outer)
    app.register(async (child) => child.get('/', inner ? access(inner) : {}, ok))
    t.equal(await statuses(app, '/'), expected, JSON.stringify([outer, inner, fallback]))
  }
})

t.test('app.authorize() covers its scope before and after the call, and never a sibling or parent', async (t) => {
  const app = await guardedApp(t, { fallback: 'public' })
  app.get('/parent', ok)
  app.register(async (scope) => {
    scope.get('/before', ok)
    await scope.register(async (child) => child.get('/child', ok))
    t.equal(scope.authorize(A), scope)
    scope.get('/after', ok)
    scope.register(async (child) => child.authorize('authenticated').authorize(B).get('/twice', ok))
    scope.register(async (child) => child.authorize('public').authorize({ rawBody: true }).get('/public', ok))
  })
  app.register(async (sibling) => sibling.get('/sibling', ok))
  await app.ready()
  for (const url of ['/before', '/child', '/after']) t.equal(await statuses(app, url), NEEDS_A)
  for (const url of ['/parent', '/sibling', '/public']) t.equal(await statuses(app, url), OPEN)
  t.equal(await statuses(app, '/twice'), NEEDS_B)
  t.throws(() => app.authorize(A), { code: 'AUTH_CONFIG_INVALID', message: /before the app is ready/ })
})

t.test('the plugin covers the scope that it is registered in, with its own options', async (t) => {
  const app = bareApp(t)
  await app.register(jwt, { secret: SECRET })
  app.get('/outside', ok)
  for (const [name, rules] of Object.entries({ a: A, b: B })) {
    app.register(async (scope) => {
      await scope.register(authorize, { policies: { own: rules } })
      scope.get(`/${name}`, access([{ policy: 'own' }]), ok)
    })
  }
  t.same(
    [await statuses(app, '/outside'), await statuses(app, '/a'), await statuses(app, '/b')],
    [OPEN, NEEDS_A, NEEDS_B],
  )
  t.notOk(
    app.logged.some(({ level }) => level === 40),
    'routes outside the scope cause no warning',
  )
})

t.test('registering it again inside its scope stops the boot', async (t) => {
  const app = await guardedApp(t)
  app.register(async (scope) => scope.register(authorize))
  t.match(await bootError(t, app), 'once for a scope')
})

t.test('an inner list of schemes narrows, and defaultSchemes serves routes that name none', async (t) => {
  const schemes = { jwt: bearerJwt(), key: apiKey({ keys: [{ key: 'k' }] }) }
  const app = await guardedApp(t, { schemes, defaultSchemes: ['jwt'] })
  app.get('/default', access('authenticated'), ok)
  app.register(async (scope) => {
    scope.authorize({ schemes: ['jwt', 'key'] })
    scope.get('/both', ok).get('/key', access({ schemes: ['key'] }), ok)
  })
  for (const [url, byToken, byKey] of [
    ['/default', 200, 401],
    ['/both', 200, 200],
    ['/key', 401, 200],
  ]) {
    t.equal((await app.inject({ url, headers: bearer(app) })).statusCode, byToken)
    t.equal((await app.inject({ url, headers: { 'x-api-key': 'k' } })).statusCode, byKey)
  }
})

t.test('repositories may be decorated by the app, also per scope', async (t) => {
  const named = (name) => ({ findById: () => ({ name }) })
  const app = await guardedApp(t)
  const rules = ['docs', 'users'].map((load) => ({ load, id: { header: 'id' } }))
  const handler = async ({ resources }) => [resources.docs.name, resources.users.name]
  app.get('/root', access(rules), handler)
  app.register(async (scope) =>
    scope.decorate('repositories', { docs: named('child') }).get('/child', access(rules), handler),
  )
  app.decorate('repositories', { docs: named('root'), users: named('root') })
  const headers = { ...bearer(app), id: '1' }
  t.same((await app.inject({ url: '/root', headers })).json(), ['root', 'root'])
  t.same((await app.inject({ url: '/child', headers })).json(), ['child', 'root'])
  app.repositories.docs = named('replaced')
  t.same((await app.inject({ url: '/root', headers })).json(), ['replaced', 'root'])
})

t.test('a route declared before the plugin loaded', async (t) => {
  const build = (options) => {
    const app = bareApp(t)
    app.register(jwt, { secret: SECRET })
    app.register(async (scope) =>
      scope.decorateRequest('own', null).get('/earlier', access(A), async (it) => it.principal),
    )
    app.register(authorize, options)
    app.register(async () => {})
    app.get('/role', access(A), ok).get('/public', access('public'), ok).get('/none', ok)
    app.get('/late', access([{ query: 'a', equals: 1 }]), ok)
    app.get('/broken', access([{ rol: 'A' }]), ok)
    return app.ready()
  }
  const app = await build({})
  t.equal(await statuses(app, '/role'), NEEDS_A, 'is enforced')
  t.equal(await statuses(app, '/earlier'), NEEDS_A)
  t.equal(await statuses(app, '/public'), OPEN)
  t.equal(await statuses(app, '/none'), CLOSED, 'is refused with no declaration')
  t.equal(await statuses(app, '/late?a=1'), SIGNED_IN)
  t.equal(await statuses(app, '/late?a=2'), '401 403 403 403')
  t.equal(await statuses(app, '/broken'), '503 503 503 503')
  t.equal(app.logged.filter(({ err }) => /GET \/broken.*did you mean "role"/.test(err?.message)).length, 1)
  t.match(app.logged.find(({ level }) => level === 40).msg, 'await app.register(authorize)')
  t.equal(await statuses(await build({ fallback: A }), '/none'), NEEDS_A, 'or gets the fallback')
})

t.test(
  'where the boot cannot see the route, the rules read what an earlier preHandler of the scope left',
  async (t) => {
    const app = bareApp(t)
    const ofOrgA = access([{ body: 'org', equals: 'a' }])
    app.register(jwt, { secret: SECRET })
    app.post('/unseen', ofOrgA, ok)
    app.addHook('preHandler', async ({ body, headers }: any) => void (body.org = headers['x-org']))
    await app.register(authorize)
    app.setNotFoundHandler(ofOrgA, ok)
    const post = async (url, org) =>
      (await app.inject({ method: 'POST', url, body: { org: 'a' }, headers: { ...bearer(app), 'x-org': org } }))
        .statusCode
    for (const url of ['/unseen', '/nowhere']) t.same([await post(url, 'a'), await post(url, 'b')], [200, 403], url)
  },
)

t.test('what the boot cannot see waits for the check of its "matches" schemas', async (t) => {
  const word = (options) => [{ query: 'word', matches: Type.String(options) }]
  const app = bareApp(t)
  app.register(jwt, { secret: SECRET })
  app.get('/early', access(word({ pattern: '^a' })), ok)
  app.get('/unknown-format', access([{ not: word({ format: 'nowhere' })[0] }]), ok)
  await app.register(authorize)
  app.get('/forward', access('public'), (_request, reply) => reply.callNotFound())
  app.setNotFoundHandler(access(word({ pattern: '^a' })), ok)
  const headers = bearer(app)
  const atOnce = (...urls) => Promise.all(urls.map(async (url) => (await app.inject({ url, headers })).statusCode))

  t.same(await atOnce('/early?word=a', '/early?word=b'), [200, 403])
  t.same(await atOnce('/unknown-format?word=a', '/unknown-format?word=a'), [503, 503])
  t.same(await atOnce('/forward?word=b', '/forward?word=a'), [403, 200])
})

t.test('a route added to a scope that was made before the plugin is enforced', async (t) => {
  const app = bareApp(t)
  let earlier
  await app.register(jwt, { secret: SECRET }).register(async (scope) => void (earlier = scope))
  await app.register(authorize)
  earlier.authorize([{ query: 'a', equals: 1 }]).get('/', ok)
  t.equal(await statuses(app, '/'), '401 403 403 403')
})

t.test('an unknown URL is 404, and a not-found handler gets no rules', async (t) => {
  const app = await guardedApp(t, { fallback: 'deny' })
  app.authorize(A)
  app.register(async (scope) => scope.setNotFoundHandler(async ({ principal }) => ({ principal })), { prefix: '/own' })
  t.equal((await app.inject('/nothing')).statusCode, 404)
  t.same((await app.inject('/own/nothing')).json(), { principal: null })
})

t.test('every spelling of a path that the router allows has the same rules', async (t) => {
  const lenient = { caseSensitive: false, ignoreTrailingSlash: true, ignoreDuplicateSlashes: true }
  const app = await guardedApp(t, {}, { server: { ...lenient, routerOptions: lenient } })
  app.get('/admin/users', access(A), ok)
  for (const url of ['/%61dmin/users', '/admin/users/', '/ADMIN/Users', '/admin//users']) {
    t.equal(await statuses(app, url), NEEDS_A, url)
  }
  const prefixed = await guardedApp(t)
  prefixed.register(async (scope) => scope.get('/', access([{ query: 'a', exists: true }]), ok), { prefix: '/p' })
  for (const url of ['/p', '/p/']) {
    t.equal(verdictOf(await prefixed.inject({ url, headers: bearer(prefixed) })), '403 AUTH_CONDITION_FAILED')
    t.equal((await prefixed.inject({ method: 'HEAD', url, headers: bearer(prefixed) })).statusCode, 403)
  }
})

t.test('a not-found handler that declares access is guarded, also behind reply.callNotFound()', async (t) => {
  const routes = []
  const app = await guardedApp(t, { onDecision: ({ route }) => routes.push(route.url) })
  const shared = access([...A, { query: 'a', equals: 1 }])
  app.setNotFoundHandler(shared, ok)
  app.get('/forward', access('public'), (_request, reply) => reply.callNotFound())
  app.get('/signed-in', access('authenticated'), (_request, reply) => reply.callNotFound())
  app.register(async (scope) => scope.authorize(B).setNotFoundHandler(shared, ok), { prefix: '/b' })
  app.register(async (scope) => scope.setNotFoundHandler(access('public'), ok), { prefix: '/open' })
  app.register(async (scope) => scope.setNotFoundHandler({ config: { authorise: A } }, ok), { prefix: '/typo' })
  for (const url of ['/nothing', '/forward', '/signed-in']) {
    t.equal(await statuses(app, `${url}?a=1`), NEEDS_A, url)
    t.equal(await statuses(app, `${url}?a=2`), '401 403 403 403', url)
  }
  t.equal(await statuses(app, '/b/nothing?a=1'), NEEDS_B)
  t.equal(await statuses(app, '/open/nothing'), OPEN)
  t.equal(await statuses(app, '/typo/nothing'), '503 503 503 503')
  t.equal(routes[0], '/*')
})

t.test("a decorator of the app's that has one of the plugin's names stops the boot", async (t) => {
  const names = {
    decorate: ['authorize', 'authorization'],
    decorateRequest: ['principal', 'resources', 'can', 'accessFilter'],
  }
  for (const [decorate, name] of Object.entries(names).flatMap(([key, list]) => list.map((name) => [key, name]))) {
    const before = (app) => void app[decorate](name, null)
    await t.rejects(guardedApp(t, {}, { before }), {
      code: 'AUTH_CONFIG_INVALID',
      message: RegExp(`'${name}'.*rename`),
    })
    const app = await guardedApp(t)
    t.throws(() => before(app), { message: RegExp(`'${name}'`) }, 'Fastify names a later one')
  }
  const app = await guardedApp(t, { fallback: 'public' })
  app.register(async (scope) => scope.decorate('authorize', () => {}).get('/', ok), { prefix: '/own' })
  t.match(await bootError(t, app), 'the scope /own: has a decorator "authorize"')
})

t.test('an unknown repository is reported where no route uses it', async (t) => {
  const loading = (load) => [{ load, id: { query: 'id' } }]
  const app = await guardedApp(t, { fallback: loading('a') })
  app.register(async (scope) => void scope.authorize({ rules: loading('b'), trial: loading('c') }))
  app.register(async (scope) => void scope.decorate('repositories', { d: { findById: ok } }).authorize(loading('d')))
  t.match(await bootError(t, app), /3 mistakes.*fallback: unknown repository "a".*rules: .*"b".*trial: .*"c"/s)
})

t.test('the plugin cannot be registered around a scope that has it', async (t) => {
  const app = bareApp(t)
  await app.register(async (child) => void (await child.register(authorize)))
  app.register(authorize)
  t.match(await bootError(t, app), 'once for a scope and its children')
})
