import { readFileSync } from 'node:fs'
import { once } from 'node:events'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import autoload from '@fastify/autoload'
import cookie from '@fastify/cookie'
import cors from '@fastify/cors'
import jwt from '@fastify/jwt'
import middie from '@fastify/middie'
import { FastifyOtelInstrumentation } from '@fastify/otel'
import rateLimit from '@fastify/rate-limit'
import fastifyStatic from '@fastify/static'
import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import websocket from '@fastify/websocket'
import fastifyPlugin from 'fastify-plugin'
import t from 'tap'
import WebSocket from 'ws'
import { access, bareApp, bearer, bootError, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'
import { inBothOrders } from '../support/orders.js'

const origin = 'https://app.example'
const preflight = { method: 'OPTIONS', url: '/', headers: { origin, 'access-control-request-method': 'GET' } }

inBothOrders(t, '@fastify/cors', [cors, { origin }], async (t, app) => {
  app.get('/', access('authenticated'), ok)
  t.equal((await app.inject(preflight)).statusCode, 204)
  const refused = await app.inject({ url: '/', headers: { origin } })
  t.same([refused.statusCode, refused.headers['access-control-allow-origin']], [401, origin])
  t.notOk(
    app.logged.some(({ level }) => level === 40),
    'its route causes no warning',
  )
})

inBothOrders(
  t,
  '@fastify/cors that lets preflights through',
  [cors, { origin, preflightContinue: true }],
  async (t, app) => {
    app.authorize('authenticated').options('/own', ok)
    app.register(async (scope) => scope.options('*', ok).options('/*', ok), { prefix: '/api' })
    t.equal((await app.inject(preflight)).statusCode, 200)
    for (const url of ['/own', '/api/x', '/apix'])
      t.equal((await app.inject({ ...preflight, url })).statusCode, 401, url)
  },
)

t.test("an app's own OPTIONS * needs a declaration", async (t) => {
  const app = await guardedApp(t)
  app.options('*', ok)
  t.match(await bootError(t, app), 'OPTIONS *')
})

inBothOrders(t, '@fastify/rate-limit', [rateLimit, { max: 2, timeWindow: 60_000 }], async (t, app) => {
  app.get('/', access('authenticated'), ok)
  for (const status of [401, 401, 429]) t.equal((await app.inject('/')).statusCode, status)
})

inBothOrders(
  t,
  '@fastify/websocket',
  [websocket],
  async (t, app) => {
    await app.register(cookie)
    app.get('/', access([{ role: 'A' }], { websocket: true }), (socket, request) => socket.send(request.principal.id))
    await app.listen({ host: '127.0.0.1', port: 0 })
    const { port } = app.server.address()
    const socket = connect(port, '127.0.0.1')
    const upgrade =
      'Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ=='
    socket.write(`GET / HTTP/1.1\r\nHost: localhost\r\n${upgrade}\r\n\r\n`)
    t.match(await text(socket), /^HTTP\/1.1 401/, 'a refused upgrade is 401, and the server closes its socket')
    const client = new WebSocket(`ws://127.0.0.1:${port}`, {
      headers: { cookie: `token=${app.jwt.sign({ sub: 'u1', role: 'A' })}` },
    })
    t.equal(String((await once(client, 'message'))[0]), 'u1')
    client.terminate()
  },
  { server: { http2: false }, jwt: { cookie: { cookieName: 'token' } } },
)

t.test("@fastify/swagger-ui and @fastify/static get their scope's access", async (t) => {
  const app = await guardedApp(t)
  await app.register(swagger)
  app.register(async (scope) => scope.authorize('authenticated').register(swaggerUi))
  app.register(async (scope) => {
    await scope.register(fastifyStatic, { root: fileURLToPath(new URL('.', import.meta.url)), prefix: '/files/' })
    scope.authorize('authenticated')
  })
  for (const url of [
    '/documentation/',
    '/documentation/json',
    '/documentation/static/index.css',
    '/files/ecosystem.test.ts',
  ]) {
    t.equal((await app.inject(url)).statusCode, 401, url)
    t.equal((await app.inject({ url, headers: bearer(app) })).statusCode, 200, url)
  }
})

t.test('@fastify/autoload loads the plugin, and an autohook declares for a folder', async (t) => {
  const app = bareApp(t)
  const dir = (name) => fileURLToPath(new URL(`./autoloaded/${name}`, import.meta.url))
  app.register(jwt, { secret: SECRET })
  app.register(autoload, { dir: dir('plugins') })
  app.register(autoload, { dir: dir('routes'), autoHooks: true, cascadeHooks: true })
  await app.ready()
  t.equal((await app.inject('/health')).statusCode, 200)
  t.equal((await app.inject({ url: '/admin', headers: bearer(app) })).statusCode, 403)
  t.equal((await app.inject({ url: '/admin', headers: bearer(app, { role: 'Admin' }) })).statusCode, 200)
})

const warningsOf = (app) => app.logged.filter(({ level }) => level === 40).map(({ msg }) => msg)
const renamedCors = fastifyPlugin((app, options, done) => cors(app, options, done), { name: 'another-name' })

inBothOrders(
  t,
  '@fastify/cors under another name',
  [renamedCors, { origin, preflightContinue: true }],
  async (t, app) => {
    app.get('/', access('authenticated'), ok)
    const response = await app.inject(preflight)
    t.same([response.statusCode, response.headers['access-control-allow-origin']], [200, origin])
    t.same(warningsOf(app), [])
  },
)

t.test("beside @fastify/cors, an app's own OPTIONS * never runs undeclared", async (t) => {
  const hidden = { schema: { hide: true } }
  const forHost = { ...hidden, constraints: { host: 'own.example' } }
  const handler = () => t.fail('the handler ran')
  for (const declare of [
    (app) => app.options('*', forHost, handler),
    (app) => app.register(async (scope) => scope.options('*', hidden, handler), { prefix: '/api' }),
  ]) {
    const app = await guardedApp(t)
    await app.register(cors)
    declare(app)
    t.match(await bootError(t, app), /1 mistake:\s+- OPTIONS (\/api)?\*: declares no access/)
  }
  const before = async (app) => void (await app.register(cors, { preflight: false }).options('*', forHost, handler))
  const unseen = await guardedApp(t, {}, { before })
  t.equal((await unseen.inject({ ...preflight, headers: { host: 'own.example' } })).statusCode, 404)
})

for (const hook of ['preParsing', 'preValidation', 'preHandler']) {
  inBothOrders(t, `@fastify/cors in ${hook}`, [cors, { origin, hook }], async (t, app) => {
    await app.get('/', access('authenticated'), ok).ready()
    t.match(warningsOf(app), [/@fastify\/cors runs in a hook after onRequest/])
    t.equal((await app.inject(preflight)).statusCode, 204)
  })
}

t.test('the boot warns of middleware that runs before a rule', async (t) => {
  for (const [hook, declared, warnings] of [
    ['onRequest', 'authenticated', 1],
    ['onRequest', 'public', 0],
    ['preHandler', 'authenticated', 0],
    ['preHandler', [{ query: 'a', exists: true }], 1],
  ]) {
    const app = await guardedApp(t, {}, { before: (app) => app.register(middie, { hook }) })
    await app.get('/', access(declared), ok).ready()
    t.equal(warningsOf(app).filter((text) => text.includes('app.use()')).length, warnings, hook)
  }
  const emitted = t.capture(process, 'emitWarning')
  for (const logger of [false, { level: 'fatal' }]) {
    const app = await guardedApp(t, {}, { server: { logger } })
    await app.register(middie).get('/', access('authenticated'), ok).ready()
    t.match(emitted.args(), [[/Middleware from app.use\(\)/]], 'also where the logger shows no warnings')
  }
})

inBothOrders(t, '@fastify/otel', [new FastifyOtelInstrumentation().plugin()], async (t, app) => {
  app.addHook('preHandler', async ({ body }) => void (body.org = 'b'))
  app.post('/', access([{ body: 'org', equals: { claim: 'org' } }]), ok)
  const post = (org) => app.inject({ method: 'POST', url: '/', body: { org: 'a' }, headers: bearer(app, { org }) })
  t.same([(await post('a')).statusCode, (await post('b')).statusCode], [403, 200])
  t.same(warningsOf(app), [])
})

t.test('onDenied may answer with reply.sendFile()', async (t) => {
  const file = new URL('./autoloaded/routes/health.js', import.meta.url)
  const app = await guardedApp(t, { onDenied: (_denial, _request, reply) => reply.sendFile('health.js') })
  await app.register(fastifyStatic, { root: fileURLToPath(new URL('.', file)), serve: false })
  app.get('/', access('authenticated'), () => t.fail('the handler ran'))
  t.has(await app.inject('/'), { statusCode: 401, body: readFileSync(file, 'utf8') })
})

t.test("a child folder's 'public' under cascadeHooks needs overwriteHooks, and the boot says so", async (t) => {
  const autohooks = (declared) => `module.exports = async (app) => { app.authorize('${declared}') }`
  const index = "module.exports = async (app) => { app.get('/', async () => 'ok') }"
  const dir = t.testdir({
    'autohooks.cjs': autohooks('authenticated'),
    closed: { 'index.cjs': index },
    open: { 'autohooks.cjs': autohooks('public'), 'index.cjs': index },
  })
  const [refused, app] = [await guardedApp(t), await guardedApp(t)]
  refused.register(autoload, { dir, autoHooks: true, cascadeHooks: true })
  t.match(await bootError(t, refused), 'overwriteHooks: true')
  app.register(autoload, { dir, autoHooks: true, cascadeHooks: true, overwriteHooks: true })
  t.same([(await app.inject('/closed')).statusCode, (await app.inject('/open')).statusCode], [401, 200])
})

t.test('what fastify-cli passes along is no mistake, and a mistake shows at its log level', async (t) => {
  const app = await guardedApp(t, { skipOverride: true, trustProxy: true, logger: {}, ajv: {} })
  app.log.level = 'fatal'
  app.get('/', ok)
  t.match(await bootError(t, app), '1 mistake')
  t.match(app.logged, [{ level: 60, msg: /GET \/: declares no access/ }])
})

t.test("the app's own OPTIONS * for one version is protected beside @fastify/cors", async (t) => {
  const app = await guardedApp(t)
  await app.register(cors, { preflight: false })
  app.authorize('authenticated').options('*', { constraints: { version: '1.0.0' } }, ok)
  const send = (headers) =>
    app.inject({ method: 'OPTIONS', url: '/', headers: { 'accept-version': '1.x', ...headers } })
  t.equal(verdictOf(await send()), '401 AUTH_CREDENTIALS_MISSING')
  t.equal(verdictOf(await send(bearer(app))), '200')
})
