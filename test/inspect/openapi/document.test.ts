import { Validator } from '@seriousme/openapi-schema-validator'
import { marked } from 'marked'
import t from 'tap'
import { apiKey, bearerJwt, bearerToken, webhookSignature } from '../../../lib/index.js'
import { access, guardedApp, ok } from '../../support/app.js'
import { documentedApp, documentOf } from './documented.js'

const SECRET = 'hunter2-and-some-more-characters'

for (const openapi of ['3.0.3', '3.1.0']) {
  t.test(`an OpenAPI ${openapi} document is valid and holds no secret`, async (t) => {
    const schemes = {
      jwt: bearerJwt({ cookie: 'session' }),
      'a key/é': apiKey({ query: 'key', keys: [{ key: SECRET }] }),
      token: bearerToken({ keys: [{ key: SECRET }] }),
      hook: webhookSignature({ format: 'github', secret: SECRET }),
      own: { authenticate: () => 'missing' },
    }
    const app = await documentedApp(t, { schemes, defaultSchemes: ['jwt'], fallback: 'deny' }, { openapi: { openapi } })
    app.post('/all/:id', access({ schemes: Object.keys(schemes), rules: [{ header: 'x-a', equals: SECRET }] }), ok)
    app.get('/public', access('public'), ok)
    app.get('/anonymous', access({ anonymous: true }), ok)
    app.get('/denied', ok)
    const document = await documentOf(app)
    t.strictSame(await new Validator().validate(structuredClone(document)), { valid: true })
    t.notMatch(JSON.stringify(document), SECRET)
    const statuses = Object.values(document.paths).map(({ get, post }) => Object.keys((get ?? post).responses).join())
    t.strictSame(statuses, ['200,401,403', '200', '200,401', '200,403'])
    t.strictSame(document.paths['/denied'].get.security, [{ noAccess: [] }])
    t.match(document.components.securitySchemes.noAccess.description, 'refuses every caller')
  })
}

t.test("a route for no one takes neither the document's default nor a scheme of the same name", async (t) => {
  const components = { securitySchemes: { noAccess: { type: 'http', scheme: 'basic' } } }
  const app = await documentedApp(
    t,
    { fallback: 'deny' },
    { openapi: { components, security: [{}, { noAccess: [] }] } },
  )
  app.get('/denied', ok)
  t.strictSame((await documentOf(app)).paths['/denied'].get.security, [{ noAccess_: [] }])
})

t.test('what the document says is kept, and the argument does not change', async (t) => {
  const app = await guardedApp(t)
  for (const url of ['/own', '/plain']) app.get(url, access([{ role: 'Admin' }]), ok)
  app.get('/public', access('public'), ok)
  await app.ready()
  const content = { 'application/json': { schema: { type: 'object' } } }
  const responses = { 401: { description: 'Mine' }, '4XX': { description: 'Any', content } }
  const given = {
    openapi: '3.1.0',
    security: [{ other: [] }],
    components: { schemas: {}, securitySchemes: { jwt: { type: 'oauth2', flows: {} }, other: { type: 'mutualTLS' } } },
    paths: {
      '/own': { get: { description: '*Mine*', security: [], responses } },
      '/plain': { get: { description: '' } },
      '/public': { get: {} },
    },
  }
  const before = structuredClone(given)
  const document = app.authorization.openapi(given)
  t.strictSame(given, before)
  t.strictSame({ ...document, paths: given.paths }, before)
  const { description } = app.authorization.routes().find(({ url }) => url === '/own')
  t.strictSame(document.paths['/own'].get, {
    description: `*Mine*\n\n**Access:** ${description}`,
    security: [],
    responses: { ...responses, 403: { description: 'Access is refused', content } },
  })
  t.hasStrict(document.paths['/plain'].get, { description: `**Access:** ${description}`, security: [{ jwt: [] }] })
  t.strictSame(document.paths['/public'].get, { description: '**Access:** Anyone.', security: [] })
  t.strictSame(app.authorization.openapi(document), document, 'a second pass adds nothing')
  t.strictSame(app.authorization.openapi({ openapi: '3.1.0' }), { openapi: '3.1.0' })
})

t.test('markup in a name renders as text', async (t) => {
  const roles = ['<img src=x>', '**a** _b_ c_d ~~e~~', '![a](b) &amp; \\', '`a` `', 'a\n\n# b', 'https://a.test/<b>`c']
  const app = await documentedApp(t)
  roles.forEach((role, index) => app.get(`/${index}`, access([{ role }]), ok))
  const { paths } = await documentOf(app)
  const entities = { lt: '<', gt: '>', amp: '&', quot: '"', '#96': '`' }
  roles.forEach((role, index) => {
    const html = marked.parse(paths[`/${index}`].get.description).replace(/<\/?code>/g, '')
    const [, inner] = /^<p><strong>Access:<\/strong>([^<]*)<\/p>\n$/.exec(html) ?? []
    const text = inner?.replace(/&(lt|gt|amp|quot|#96);/g, (_, name) => entities[name])
    t.ok(text?.endsWith(`"${role.replace(/\s+/g, ' ')}".`), JSON.stringify(role), { html })
  })
})

t.test('Swagger 2, and a call before the app is ready, get a clear error', async (t) => {
  const app = await documentedApp(t, {}, { openapi: undefined })
  const error = (message) => ({ code: 'AUTH_CONFIG_INVALID', message })
  t.throws(() => app.authorization.openapi({ openapi: '3.0.3' }), error(/await app\.ready\(\)/))
  await t.rejects(documentOf(app), error(/needs an OpenAPI 3 document.*option openapi/))
  t.throws(() => app.authorization.openapi({ swagger: '2.0' }), error(/needs an OpenAPI 3 document/))
})
