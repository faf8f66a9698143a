import t from 'tap'
import { apiKey, bearerJwt } from '../../../lib/index.js'
import { access, guardedApp, ok } from '../../support/app.js'

async function routesOf(t, declare, options = {}, server = {}) {
  const app = await guardedApp(t, options, { server })
  await declare(app)
  await app.ready()
  return app.authorization.routes()
}

const addresses = (routes) => routes.map(({ method, url }) => `${method} ${url}`)

t.test('an entry has the rules of every scope, and says them in English', async (t) => {
  const routes = await routesOf(t, (app) => {
    app.authorize([{ role: 'Staff' }])
    app.post('/pay', access({ rules: [{ body: 'n', lte: 10n }], trial: [{ role: 'New' }] }), ok)
  })
  t.strictSame(routes, [
    {
      method: 'POST',
      url: '/pay',
      access: 'authenticated',
      schemes: ['jwt'],
      rules: [{ role: 'Staff' }, { body: 'n', lte: '10' }],
      description:
        'Sign-in with "jwt" is required. Allowed if the caller has the role "Staff" and the body field "n" is at most 10.',
    },
  ])
})

t.test('each level of access has its own words', async (t) => {
  const schemes = { jwt: bearerJwt(), key: apiKey({ keys: [{ key: 'k' }] }) }
  const declare = (app) => {
    app.post('/a', access('public'), ok)
    app.post('/b', access({ anonymous: true }), ok)
    app.post('/c', access({ anonymous: true, rules: [{ ip: ['::1'] }] }), ok)
    app.post('/d', access({ schemes: ['key', 'jwt'] }), ok)
    app.post('/e', ok)
  }
  const routes = await routesOf(t, declare, { schemes, defaultSchemes: ['jwt'], fallback: 'deny' })
  t.strictSame(
    routes.map(({ access, schemes, description }) => [access, schemes, description]),
    [
      ['public', [], 'Anyone.'],
      ['anonymous', ['jwt'], 'Anyone. Sign-in with "jwt" is optional.'],
      ['anonymous', ['jwt'], `Sign-in with "jwt" is optional. Allowed if the caller's address is in ::1.`],
      ['authenticated', ['key', 'jwt'], 'Anyone signed in with "key" or "jwt".'],
      ['denied', [], 'No one: the route declares no access.'],
    ],
  )
})

t.test('the order depends on neither the declarations nor a locale', async (t) => {
  const urls = ['/b', '/ä', '/a/b', '/Z', '/a']
  for (const order of [urls, urls.toReversed()]) {
    const routes = await routesOf(t, (app) => {
      app.authorize('public')
      for (const url of order) app.put(url, ok)
      app.route({ method: ['POST', 'GET', 'DELETE'], url: '/a', handler: ok })
    })
    t.equal(addresses(routes).join(), 'PUT /Z,DELETE /a,GET /a,HEAD /a,POST /a,PUT /a,PUT /a/b,PUT /b,PUT /ä')
  }
})

t.test("'/' under a prefix is listed at each URL that Fastify serves", async (t) => {
  const under = (options, server = {}) =>
    routesOf(
      t,
      (app) => app.register(async (scope) => scope.get('/', access('public', options), ok), { prefix: '/p' }),
      {},
      server,
    ).then(addresses)
  t.strictSame(await under({}), ['GET /p', 'HEAD /p', 'GET /p/', 'HEAD /p/'])
  t.strictSame(await under({ exposeHeadRoute: false }), ['GET /p', 'GET /p/'])
  t.strictSame(await under({ prefixTrailingSlash: 'no-slash' }), ['GET /p', 'HEAD /p'])
  t.strictSame(await under({ prefixTrailingSlash: 'slash', exposeHeadRoute: false }), ['GET /p/'])
  t.strictSame(await under({}, { ignoreTrailingSlash: true }), ['GET /p', 'HEAD /p'])
})

t.test('a URL that a later hook rewrites is listed as it is served', async (t) => {
  const routes = await routesOf(t, (app) => {
    app.addHook('onRoute', (options) => void (options.url += '/'))
    app.post('/a', access('public'), ok)
  })
  t.strictSame(addresses(routes), ['POST /a/'])
})

t.test('routes that differ only by constraints each have an entry', async (t) => {
  const routes = await routesOf(t, (app) => {
    app.post('/a', access('public', { constraints: { version: '2.0.0', host: /^eu\./ } }), ok)
    app.post('/a', access('authenticated'), ok)
  })
  t.strictSame(
    routes.map(({ description }) => description),
    ['Anyone signed in with "jwt".', 'For host "/^eu\\./", version "2.0.0": Anyone.'],
  )
  t.strictSame(Object.keys(routes[1]), ['method', 'url', 'access', 'schemes', 'rules', 'description'])
})

t.test('entries are plain JSON without secrets, and a change to one reaches no other', async (t) => {
  const app = await guardedApp(t, { policies: { inner: [{ query: 'key', in: ['hunter2'] }] } })
  app.get('/a', access([{ header: 'x-key', equals: 'hunter2' }, { check: () => true }, { policy: 'inner' }]), ok)
  await app.ready()
  const routes = app.authorization.routes()
  const json = JSON.stringify(routes)
  t.notMatch(json, 'hunter2')
  t.strictSame(JSON.parse(json), routes)
  routes[0].rules[0].header = 'changed'
  t.equal(JSON.stringify(app.authorization.routes()), json)
})

t.test('before the app is ready, it says so', async (t) => {
  const app = await guardedApp(t)
  t.throws(() => app.authorization.routes(), { code: 'AUTH_CONFIG_INVALID', message: /await app\.ready\(\)/ })
})
