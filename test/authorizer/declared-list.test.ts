import { Readable } from 'node:stream'
import t from 'tap'
import authorize from '../../lib/index.js'
import { decide } from '../../lib/testing/index.js'
import { access, bareApp, bearer, bootError, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'

const own = { resource: ['doc', 'ownerId'], equals: { principal: 'id' } }
const OWN_FILTER = { resource: ['doc', 'ownerId'], equals: 'u1' }
const OPTIONS = {
  attributes: { down: () => Promise.reject(new Error('down')) },
  repositories: { docs: { findById: (id) => ({ id }) } },
  policies: {
    readDoc: [own],
    published: [{ resource: ['doc', 'isPublic'], equals: true }],
    failing: [{ attribute: 'down', equals: 1 }, own],
    inFolder: [{ resource: ['doc', 'folderId'], equals: { resource: ['folder', 'id'] } }],
    inOrg: [{ resource: ['doc', 'orgId'], equals: { params: 'orgId' } }],
    checked: [{ check: () => true }],
    loading: [{ load: 'docs', id: { params: 'id' }, as: 'doc' }],
    admins: [{ role: 'Admin' }],
  },
}
const listOf = (policy = 'readDoc', as = 'doc') => ({ list: { policy, as } })
const sendFilter = async (request) => ({ filter: await request.accessFilter() })

t.test('a declared list needs a caller, and gives its filter without arguments', async (t) => {
  const app = await guardedApp(t, OPTIONS)
  app.get('/docs', access(listOf()), sendFilter)
  app.get('/named', access(listOf()), (request) =>
    request.accessFilter('readDoc', 'doc').then((filter) => ({ filter })),
  )
  app.get('/open', access({ ...listOf('published'), anonymous: true }), sendFilter)
  app.get('/none', access(listOf('admins')), sendFilter)
  app.get(
    '/:id',
    access({ ...listOf('inFolder'), rules: [{ load: 'docs', id: { params: 'id' }, as: 'folder' }] }),
    sendFilter,
  )
  app.get('/undeclared', access('authenticated'), sendFilter)
  app.get('/failing', access(listOf('failing')), sendFilter)
  const get = (url) => app.inject({ url, headers: bearer(app) })
  t.equal(verdictOf(await app.inject('/docs')), '401 AUTH_CREDENTIALS_MISSING')
  for (const url of ['/docs', '/named']) t.strictSame((await get(url)).json(), { filter: OWN_FILTER })
  t.match((await app.inject('/open')).json(), { filter: { equals: true } })
  t.strictSame((await get('/none')).json(), { filter: false })
  t.match((await get('/f1')).json(), { filter: { equals: 'f1' } })
  t.equal(verdictOf(await get('/undeclared')), '500 AUTH_CONFIG_INVALID')
  t.match(JSON.stringify(app.logged), /needs an action, a policy .* or a route with/)
  t.equal(verdictOf(await get('/failing')), '503 AUTH_UNAVAILABLE')
})

t.test('nothing of a 2xx answer without the filter is sent', async (t) => {
  const stream = Readable.from(['secret'])
  const handlers = {
    object: async () => ['secret'],
    text: async () => 'secret',
    bytes: async () => Buffer.from('secret'),
    empty: (_request, reply) => void reply.code(204).send(),
    stream: async () => stream,
    web: async () => new Blob(['secret']).stream(),
    response: async (_request, reply) => reply.code(404) && new Response('secret', { headers: { 'x-a': 'secret' } }),
    otherPolicy: async (request) => [await request.accessFilter('published', 'doc'), 'secret'],
    otherName: async (request) => [await request.accessFilter('readDoc', 'dog').catch(String), 'secret'],
    swallowed: async (request) => [await request.accessFilter().catch(String), 'secret'],
    tooEarly: (request, reply) => void (request.accessFilter().then(String) && reply.send(['secret'])),
    async notAwaited(request) {
      request.accessFilter()
      await new Promise(setImmediate)
      return ['secret']
    },
  }
  const app = await guardedApp(t, OPTIONS)
  app.addHook('onRequest', async (_request, reply) => void reply.header('vary', 'origin'))
  app.addHook('onSend', async (_request, reply) => void (reply.statusCode < 300 && reply.header('etag', 'secret')))
  for (const [name, handler] of Object.entries(handlers)) {
    app.get(`/${name}`, access(listOf(name === 'swallowed' ? 'failing' : 'readDoc')), (request, reply) => {
      reply.headers({ 'x-total': 'secret', vary: 'secret', 'content-length': 6 }).raw.setHeader('x-raw', 'secret')
      return handler(request, reply)
    })
  }
  for (const name of Object.keys(handlers)) {
    const [get, head] = await Promise.all(
      ['GET', 'HEAD'].map((method) => app.inject({ method, url: `/${name}`, headers: bearer(app) })),
    )
    t.match(get.json(), { code: 'AUTH_CONFIG_INVALID', message: `GET /${name} declares a list` }, name)
    t.same([get.statusCode, head.statusCode, get.headers.vary], [500, 500, 'origin'])
    t.notMatch(JSON.stringify([get.headers, get.body, head.headers]), /secret|"6"/)
  }
  t.ok(stream.destroyed)
})

t.test('other answers pass', async (t) => {
  const app = await guardedApp(t, OPTIONS)
  app.get('/missing', access(listOf()), async (_request, reply) => reply.code(404).send({ code: 'NONE' }))
  app.get('/thrown', access(listOf()), () => Promise.reject({ statusCode: 400, code: 'BAD', message: 'bad' }))
  app.get('/moved', access(listOf()), async (_request, reply) => reply.redirect('/docs'))
  app.get('/login', access({ ...listOf(), onDenied: (_denial, _request, reply) => reply.code(200).send('login') }), ok)
  const get = async (url) => verdictOf(await app.inject({ url, headers: bearer(app) }))
  t.same([await get('/missing'), await get('/moved')], ['404 NONE', '302'])
  t.notMatch(await get('/thrown'), 'AUTH_CONFIG_INVALID')
  t.equal((await app.inject('/login')).body, 'login')
})

t.test('a list passes through scopes, and only its routes get further hooks', async (t) => {
  const app = await guardedApp(t, { ...OPTIONS, fallback: listOf() })
  const routes = []
  app.addHook('onRoute', (route) => void routes.push(route))
  app.post('/fallback', ok)
  app.post('/plain', access('authenticated'), ok)
  app.register(async (scope) => {
    scope.post('/before', access([{ not: { role: 'Banned' } }]), ok)
    await scope.after()
    scope.authorize(listOf()).authorize(listOf())
    scope.post('/replaced', access(listOf('published')), sendFilter)
    scope.post('/public', access('public'), ok)
    scope.post('/apart', access({ inherit: false, anonymous: true }), ok)
  })
  const post = (url) => app.inject({ method: 'POST', url, headers: bearer(app) })
  for (const url of ['/fallback', '/before']) t.equal(verdictOf(await post(url)), '500 AUTH_CONFIG_INVALID')
  for (const url of ['/plain', '/public', '/apart']) t.equal(verdictOf(await post(url)), '200')
  t.match((await post('/replaced')).json(), { filter: { equals: true } })
  t.same(
    routes.filter((it) => it.onSend || it.preSerialization).map((it) => it.url),
    ['/fallback', '/before', '/replaced'],
  )
})

t.test('a route that could not get the hooks refuses', async (t) => {
  const app = bareApp(t)
  app.addHook('onReady', async () => void app.authorize(listOf()))
  app.get('/unseen', access(listOf()), ok)
  await app.register(authorize, { ...OPTIONS, jwt: { secret: SECRET } })
  app.get('/late', access('authenticated'), ok)
  for (const url of ['/unseen', '/late'])
    t.equal(verdictOf(await app.inject({ url, headers: bearer(app) })), '503 AUTH_UNAVAILABLE')
  t.match(JSON.stringify(app.logged), 'need hooks on the route')
})

t.test('the boot checks a list', async (t) => {
  const app = await guardedApp(t, OPTIONS)
  const cases = [
    [listOf('readDocs'), 'list.policy: unknown policy "readDocs"; did you mean "readDoc"?'],
    [
      listOf('readDoc', 'docs'),
      'list.as: is not read by the policy "readDoc": unknown record "docs"; did you mean "doc"?',
    ],
    [listOf('checked'), 'list: The policy "checked" cannot filter a list'],
    [listOf('loading'), 'list: the policy "loading" loads "doc" itself'],
    [listOf('inFolder'), 'the resource "folder" is not loaded'],
    [listOf('inOrg'), 'unknown URL parameter "orgId"'],
    [{ list: 'readDoc' }, "list: must be an object such as { can: 'doc.read' } or { policy: 'readDoc', as: 'doc' }"],
  ]
  cases.forEach(([value], index) => app.post(`/${index}`, access(value), ok))
  const message = await bootError(t, app)
  for (const [, expected] of cases) t.match(message, expected)
})

t.test('decide(), routes() and OpenAPI show it', async (t) => {
  const input = { ...OPTIONS, principal: { id: 'u1' } }
  t.strictSame(await decide(listOf(), input), {
    allowed: true,
    trace: [],
    list: { ...listOf().list, filter: OWN_FILTER },
  })
  t.match(await decide(listOf('failing'), input), { allowed: false, statusCode: 503, list: undefined })
  t.match(await decide(listOf(), OPTIONS), { statusCode: 401 })
  await t.rejects(decide(listOf('checked'), input), /cannot filter/)
  const large = { readDoc: [{ not: { allOf: Array.from({ length: 3000 }, () => own) } }] }
  await t.rejects(decide(listOf(), { ...input, policies: large }), /more than 10000 conditions/)

  const app = await guardedApp(t, OPTIONS)
  await app.post('/docs', access(listOf()), ok).ready()
  const sentence = 'Lists each "doc" for which the policy "readDoc" holds'
  t.match(app.authorization.routes(), [{ access: 'authenticated', ...listOf(), description: sentence }])
  t.match(app.authorization.openapi({ openapi: '3.1.0', paths: { '/docs': { post: {} } } }).paths['/docs'].post, {
    description: /Lists each "doc" for which the <a href="#policy-readdoc">policy "readDoc"<\/a> holds/,
  })
})
