import swagger from '@fastify/swagger'
import { jsonSchemaTransform, validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { access, guardedApp, ok } from '../../support/app.js'
import { documentedApp, documentOf } from './documented.js'

/** Each route asks for a scope of its own, which then tells what route an operation was taken for. */
const marked = (scope, rest) => access([{ scope }], rest)
const marksIn = ({ paths }, method = 'get') =>
  Object.fromEntries(Object.entries(paths).map(([path, item]) => [path, item[method]?.security?.[0].jwt[0]]))

t.test('every form of URL is found as @fastify/swagger writes it', async (t) => {
  const urls = String.raw`/ /a /a/ /a/id /a/:id /b/:id(^(\d+)|x$) /c/:id? /d/* /e/:lat-:lng/:file.png /f::run /g/:café
    /h/:name::verb /i/:(^\d+) /Items(1) /j/:a(^\d+)x:b(^\d+)`.split(/\s+/)
  const app = await documentedApp(t)
  for (const url of urls) app.get(url, marked(url), ok)
  t.strictSame(Object.values(marksIn(await documentOf(app))), urls)
})

t.test('prefixes, their roots, HEAD routes and several methods', async (t) => {
  const app = await documentedApp(t, {}, { exposeHeadRoutes: true, openapi: { openapi: '3.2.0' } })
  app.addHttpMethod('PURGE')
  for (const prefixTrailingSlash of ['both', 'slash', 'no-slash']) {
    const routes = async (scope) => scope.get('/', marked(prefixTrailingSlash, { prefixTrailingSlash }), ok)
    app.register(routes, { prefix: `/:org/${prefixTrailingSlash}` })
  }
  app.route({ ...marked('many'), method: ['GET', 'PURGE'], url: '/many', handler: ok })
  app.post('/many', marked('post'), ok)
  const document = await documentOf(app)
  const marks = { '/many': 'many', '/{org}/both/': 'both', '/{org}/slash/': 'slash', '/{org}/no-slash': 'no-slash' }
  t.hasStrict(marksIn(document), marks)
  t.hasStrict(marksIn(document, 'head'), marks)
  t.equal(marksIn(document, 'post')['/many'], 'post')
  t.strictSame(document.paths['/many'].additionalOperations.PURGE.security, [{ jwt: ['many'] }])
})

t.test("a server's base path, stripped or not", async (t) => {
  const variables = { host: { default: 'example.com' }, base: { default: 'api' } }
  for (const server of [{ url: '/api' }, { url: 'https://{host}/{base}', variables }]) {
    for (const [stripBasePath, marks] of [
      [true, { '/users': '/api/users', '/health': '/health' }],
      [false, { '/api/users': '/api/users', '/users': '/users', '/health': '/health' }],
    ]) {
      const app = await documentedApp(t, {}, { stripBasePath, openapi: { servers: [server, { url: '/' }] } })
      for (const url of ['/api/users', '/users', '/health']) app.get(url, marked(url), ok)
      t.strictSame(marksIn(await documentOf(app)), marks)
    }
  }
})

t.test('of routes that differ by a constraint, the one that is shown is described', async (t) => {
  const app = await documentedApp(t)
  const schemas = [{}, { summary: '1' }, { hide: true }, { tags: ['X-HIDDEN'] }]
  schemas.forEach((schema, at) => app.get('/r', marked(`${at}`, { schema, constraints: { version: `${at}.0.0` } }), ok))
  app.get('/hidden', marked('hidden', { schema: { hide: true } }), ok)
  const document = await documentOf(app)
  t.strictSame(marksIn(document), { '/r': '1' })
  t.equal(document.paths['/r'].get.summary, '1')
})

const open = (rest?) => access('public', rest)
const v2 = { constraints: { version: '2.0.0' } }
const hiding = (test) => ({ transform: (it) => ({ url: it.url, schema: { ...it.schema, hide: test(it) } }) })
const renaming = (urls) => ({
  transform: ({ schema, url }) => ({ url: urls[url], schema: { ...schema, hide: !urls[url] } }),
})
const own = (swaggerTransform, route) => ({ ...route, config: { ...route.config, swaggerTransform } })

// Swagger's options, a guarded route that is shown as /users, and a public /users that is not.
const HIDDEN_TWINS = {
  hiddenTag: [{ hiddenTag: 'internal' }, '/users', marked('shown'), open({ ...v2, schema: { tags: ['internal'] } })],
  'the default tag, which another has replaced': [
    { hiddenTag: 'internal' },
    '/users',
    marked('shown', { schema: { tags: ['X-HIDDEN'] } }),
    open({ ...v2, schema: { tags: ['internal'] } }),
  ],
  hideUntagged: [{ hideUntagged: true }, '/users', marked('shown', { schema: { tags: ['a'] } }), open(v2)],
  'a transform that hides': [hiding(({ route }) => Boolean(route.constraints)), '/users', marked('shown'), open(v2)],
  'a transform that renames onto a hidden route': [
    { transform: ({ schema, url }) => ({ schema, url: url.replace('/v1', '') }) },
    '/v1/users',
    marked('shown'),
    open({ schema: { hide: true } }),
  ],
  'any URL renamed onto a hidden route': [
    { transform: ({ schema }) => ({ schema, url: '/users' }) },
    '/people',
    marked('shown'),
    open({ schema: { hide: true } }),
  ],
  'a transform that renames and hides': [renaming({ '/v1/users': '/users' }), '/v1/users', marked('shown'), open()],
  'a transform that hides, and renames an unrelated URL': [
    renaming({ '/admin/things': '/users' }),
    '/admin/things',
    marked('shown'),
    open(),
  ],
  'a transform that moves both': [renaming({ '/a': '/users', '/users': '/b' }), '/a', marked('shown'), open()],
  'a transform that swaps, where only the public route has a label': [
    renaming({ '/people': '/users', '/users': '/people' }),
    '/people',
    marked('shown'),
    open({ schema: { tags: ['users'] } }),
  ],
  'a transform that shows a hidden route': [
    renaming({ '/people': '/users' }),
    '/people',
    marked('shown', { schema: { hide: true, description: 'People' } }),
    open(),
  ],
  'a transform that shows a hidden twin': [
    hiding(({ route }) => Boolean(route.constraints)),
    '/users',
    marked('shown', { schema: { hide: true, summary: 'Users' } }),
    open(v2),
  ],
  'a transform that swaps': [
    renaming({ '/people': '/users', '/users': '/people' }),
    '/people',
    marked('shown', { schema: { summary: 'People' } }),
    open(),
  ],
  swaggerTransform: [
    {},
    '/people',
    own(() => ({ url: '/users' }), marked('shown')),
    own(() => ({ schema: { hide: true } }), open()),
  ],
}

for (const [name, [options, url, guarded, twin]] of Object.entries(HIDDEN_TWINS)) {
  t.test(`a hidden public route is not taken for the shown one: ${name}`, async (t) => {
    const routes = [
      [url, guarded],
      ['/users', twin],
    ]
    for (const ordered of [routes, routes.toReversed()]) {
      const app = await documentedApp(t, {}, options)
      for (const [url, route] of ordered) app.get(url, route, ok)
      t.strictSame((await documentOf(app)).paths['/users'].get.security, [{ jwt: ['shown'] }])
    }
  })
}

t.test('a public route stays public beside hidden routes that can be told from it', async (t) => {
  const app = await documentedApp(t, {}, { hiddenTag: 'internal' })
  app.get('/users', open(), ok)
  app.get('/users', marked('twin', { ...v2, schema: { tags: ['internal'] } }), ok)
  app.get('/admin/users', marked('admin', { schema: { tags: ['internal'] } }), ok)
  app.get(
    '/v1/users',
    own(() => ({ schema: { hide: true } }), marked('old')),
    ok,
  )
  t.strictSame((await documentOf(app)).paths['/users'].get.security, [])
})

t.test('beside a guarded route that a transform hid, a public one needs a label or the transform', async (t) => {
  const { transform } = hiding(({ url }) => url === '/metrics')
  const app = await documentedApp(t, {}, { transform, transformObject: null })
  app.get('/users', open(), ok)
  app.get('/health', open({ schema: { summary: 'Health' } }), ok)
  app.get('/posts', marked('posts'), ok)
  app.get('/metrics', marked('metrics'), ok)
  const document = await documentOf(app)
  const securityOf = ({ paths }) => Object.values(paths).map(({ get }) => get.security)
  t.strictSame(securityOf(app.authorization.openapi(document)), [[{ jwt: ['metrics'] }], [], [{ jwt: ['posts'] }]])
  t.strictSame(securityOf(app.authorization.openapi(document, { transform })), [[], [], [{ jwt: ['posts'] }]])
})

t.test('a swap of two routes without labels is followed if the transform is given', async (t) => {
  const { transform } = renaming({ '/people': '/users', '/users': '/people' })
  const app = await documentedApp(t, {}, { transform, transformObject: null })
  app.get('/users', open(), ok)
  app.get('/people', marked('people'), ok)
  const { paths } = app.authorization.openapi(await documentOf(app), { transform })
  t.strictSame([paths['/users'].get.security, paths['/people'].get.security], [[{ jwt: ['people'] }], []])
})

t.test('a document of one scope lacks the routes of others, which is no doubt without a transform', async (t) => {
  const app = await guardedApp(t)
  app.get('/admin', marked('admin'), ok)
  let documentOfScope
  app.register(async (scope) => {
    await scope.register(swagger, { openapi: {} })
    scope.get('/users', open(), ok)
    documentOfScope = () => scope.swagger()
  })
  await app.ready()
  t.strictSame(app.authorization.openapi(documentOfScope(), { transform: null }).paths['/users'].get.security, [])
})

t.test('a public route stays public under the transform of fastify-type-provider-zod', async (t) => {
  const app = await documentedApp(t, {}, { transform: jsonSchemaTransform, exposeHeadRoutes: true })
  app.setValidatorCompiler(validatorCompiler)
  app.get('/users', open({ schema: { querystring: z.object({ name: z.string() }) } }), ok)
  app.get('/documentation/json', open({ schema: {} }), ok)
  app.get('/admin', marked('admin', { schema: { operationId: 'admin' } }), ok)
  app.get('/metrics', marked('metrics', { schema: { hide: true } }), ok)
  const { get, head } = (await documentOf(app)).paths['/users']
  t.strictSame([get.security, head.security], [[], []])
})

t.test('a transformed URL is found by its operationId', async (t) => {
  const app = await documentedApp(t, {}, { transform: ({ schema, url }) => ({ schema, url: `/public${url}` }) })
  app.get('/a', marked('a', { schema: { operationId: 'a' } }), ok)
  app.get('/b', marked('b'), ok)
  t.strictSame(marksIn(await documentOf(app)), { '/public/a': 'a', '/public/b': undefined })
})

t.test('a hand-written document may name parameters its own way, and an unclear path is left alone', async (t) => {
  const app = await guardedApp(t)
  const urls = ['/api/posts/:id?', '/api/n/:number', '/api/n/:word']
  for (const [index, url] of urls.entries()) {
    app.get(url, { ...marked(url), constraints: { host: `${index}.example.com` } }, ok)
  }
  await app.ready()
  const paths = ['/posts/', '/posts/{postId}', '/n/{x}', '/other'].map((path) => [path, { get: {}, parameters: [] }])
  const servers = [{ url: 'https://example.com/api/{unset}' }]
  const document = app.authorization.openapi({ openapi: '3.1.0', servers, paths: Object.fromEntries(paths) })
  t.strictSame(Object.values(marksIn(document)), [urls[0], urls[0], undefined, undefined])
})
