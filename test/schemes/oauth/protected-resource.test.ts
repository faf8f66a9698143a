import { Validator } from '@seriousme/openapi-schema-validator'
import t from 'tap'
import { ConfigPath } from '../../../lib/common/config-path.js'
import { LIMITS } from '../../../lib/common/limits.js'
import { RuleParser } from '../../../lib/rules/parser.js'
import { credentialSetsOf } from '../../../lib/schemes/required-credentials.js'
import authorize, { apiKey, bearerJwt, introspection, oidc } from '../../../lib/index.js'
import { REPORTER } from '../../../lib/inspect/report/access-report.js'
import { injectAs } from '../../../lib/testing/index.js'
import { appWith } from '../oidc/issuer.js'
import { access, ask, bareApp, bootError, guardedApp, ok } from '../../support/app.js'

const API = 'https://api.invalid'
const WELL_KNOWN = '/.well-known/oauth-protected-resource'
const fetch = () => Promise.reject(new Error('nothing is fetched'))
const sso = (options = {}) => oidc({ issuer: 'https://id.invalid', audience: API, fetch, ...options })
const opaque = (options = {}) =>
  introspection({
    issuer: 'https://as.invalid',
    clientId: 'a',
    clientSecret: 'hunter2',
    audience: API,
    fetch,
    ...options,
  })
const challengeOf = async (response) => (await response).headers['www-authenticate']

t.test('the metadata is a public route, made from the schemes and rules', async (t) => {
  const schemes = {
    key: apiKey({ verify: () => null }),
    sso: sso({ issuer: ['https://id.invalid', 'id.invalid'], jwksUri: API }),
  }
  const rules = {
    edit: [{ policy: 'edit' }, { not: { scope: 'guest' } }],
    odd: [{ scope: 'a"b' }],
    fresh: [{ stepUp: { maxAge: '1m' } }, { policy: 'edit' }],
  }
  const policies = {
    edit: [{ scope: 'write' }, { anyOf: [{ scope: 'read' }, { allOf: [{ scope: 'x' }, { scope: 'y' }] }] }],
  }
  const { app } = await appWith(t, schemes, { rules, policies, protectedResource: { resource: API, name: 'Shop' } })
  app.authorize([{ authenticated: true }])
  app.get('/keyed', access({ schemes: ['key'], rules: [{ scope: 'internal' }] }), ok)
  const response = await app.inject(WELL_KNOWN)
  t.equal(response.headers['access-control-allow-origin'], '*')
  t.strictSame(response.json(), {
    resource: API,
    resource_name: 'Shop',
    authorization_servers: ['https://id.invalid'],
    scopes_supported: ['a"b', 'read', 'write', 'x', 'y'],
    bearer_methods_supported: ['header'],
  })
  t.match(app.authorization.routes()[0], { method: 'GET', url: WELL_KNOWN, access: 'public' })

  const metadata = `resource_metadata="${API}${WELL_KNOWN}"`
  const key = 'ApiKey header="X-API-Key"'
  const as = (scopes, url) => challengeOf(injectAs(app, { scheme: 'sso', scopes }, url))
  t.equal(await challengeOf(app.inject('/me')), `Bearer ${metadata}, ${key}`)
  t.equal(await challengeOf(app.inject('/odd')), `Bearer ${metadata}, ${key}`)
  t.equal(await challengeOf(app.inject('/keyed')), key)
  t.equal(await challengeOf(app.inject('/edit')), `Bearer scope="write read", ${metadata}, ${key}`)
  t.match(
    await challengeOf(app.inject({ url: '/edit', headers: { authorization: 'Bearer junk' } })),
    `invalid", scope="write read", ${metadata}`,
  )
  t.equal(await as(['read'], '/edit'), `Bearer error="insufficient_scope", scope="write read", ${metadata}`)
  t.match(await as(['write', 'x', 'y'], '/fresh'), `max_age="60", scope="write x y", ${metadata}`)
})

t.test('with several resources, each route belongs to the nearest', async (t) => {
  const protectedResource = [
    { resource: `${API}/v1`, authorizationServers: ['https://own.invalid'] },
    { resource: `${API}/v1/mcp` },
    { resource: 'https://other.invalid/v1/mcp' },
    { resource: `${API}/files/a` },
  ]
  const app = await guardedApp(t, {
    schemes: { sso: sso(), opaque: opaque() },
    defaultSchemes: ['sso'],
    protectedResource,
  })
  app.get('/:version/mcp', access({ schemes: ['opaque'], rules: [{ scope: 'tools' }] }), ok)
  for (const url of ['/v1/mcpx', '/elsewhere', '/files/*']) app.get(url, access([{ scope: url }]), ok)
  const metadataAt = async (path, authority = 'api.invalid') =>
    (await app.inject({ url: WELL_KNOWN + path, authority })).json()
  t.hasStrict(await metadataAt('/v1'), {
    authorization_servers: ['https://own.invalid'],
    scopes_supported: ['/v1/mcpx'],
  })
  t.hasStrict(await metadataAt('/v1/mcp', 'proxied'), {
    resource: `${API}/v1/mcp`,
    authorization_servers: ['https://as.invalid'],
  })
  t.equal((await metadataAt('/v1/mcp', 'other.invalid')).resource, 'https://other.invalid/v1/mcp')
  t.strictSame((await metadataAt('/files/a')).scopes_supported, ['/files/*'])
  t.match(await challengeOf(app.inject('/v1/mcp?a=/b')), `"${API}${WELL_KNOWN}/v1/mcp"`)
  t.match(await challengeOf(app.inject({ url: '/v1/mcp', authority: 'other.invalid' })), '"https://other.invalid/')
  t.match(await challengeOf(app.inject('/v1/mcpx')), `"${API}${WELL_KNOWN}/v1"`)
  t.equal(await challengeOf(app.inject('/elsewhere')), 'Bearer')
})

t.test("under a prefix the challenge leads to the metadata, and keeps a scheme's own parameters", async (t) => {
  const app = bareApp(t)
  const own = { authenticate: () => 'missing', challenge: 'Bearer realm="a", scope="own"' }
  const plugin = async (scope) => {
    await scope.register(authorize, { schemes: { own }, protectedResource: { resource: `${API}/v1` } })
    scope.get('/me', access([{ scope: 'a' }]), ok)
  }
  await app.register(plugin, { prefix: '/v1' })
  t.equal(await challengeOf(app.inject('/v1/me')), `${own.challenge}, resource_metadata="${API}/v1${WELL_KNOWN}/v1"`)
  t.notOk('authorization_servers' in (await app.inject(`/v1${WELL_KNOWN}/v1`)).json())
  t.ok(app.logged.some(({ msg }) => msg.includes('Set protectedResource.authorizationServers')))
})

t.test('with no guarded route to go by, every scheme counts', async (t) => {
  const tenant = '11111111-2222-3333-4444-555555555555'
  const schemes = {
    jwt: bearerJwt({ issuer: API }),
    sso: sso({ issuer: 'https://id.invalid/{tenantid}', tenants: [tenant], dpop: { required: true } }),
  }
  const app = await guardedApp(t, { schemes, protectedResource: { resource: `${API}/` } })
  t.hasStrict((await app.inject(WELL_KNOWN)).json(), {
    resource: `${API}/`,
    authorization_servers: [API, `https://id.invalid/${tenant}`],
    dpop_bound_access_tokens_required: false,
  })
})

t.test('the metadata, OpenAPI and the report show where tokens are sent and how they are bound', async (t) => {
  const schemes = {
    sso: sso({ dpop: true }),
    opaque: opaque({ dpop: { required: true }, mtls: true }),
    edge: sso({ header: 'X-Token' }),
  }
  const rules = { bound: { schemes: ['opaque'] } }
  const { app } = await appWith(t, schemes, {
    rules,
    protectedResource: [{ resource: API }, { resource: `${API}/bound` }],
  })
  t.match((await app.inject(`${WELL_KNOWN}/bound`)).json(), {
    dpop_bound_access_tokens_required: true,
    dpop_signing_alg_values_supported: ['RS256'],
    tls_client_certificate_bound_access_tokens: true,
  })
  const document = app.authorization.openapi({
    openapi: '3.0.3',
    info: { title: 'a', version: '1' },
    paths: { '/me': { get: {} } },
  })
  t.strictSame(document.paths['/me'].get.security, [{ sso: [] }, { sso_dpop: [] }, { opaque: [] }, { edge: [] }])
  t.match(document.components.securitySchemes, {
    sso: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
    sso_dpop: { type: 'http', scheme: 'dpop' },
    opaque: { scheme: 'dpop', description: /RFC 9449.*RFC 8705/ },
    edge: { type: 'apiKey', in: 'header', name: 'X-Token' },
  })
  t.strictSame(await new Validator().validate(document), { valid: true })
  t.strictSame(app.authorization[REPORTER].accessReport([]).definitions.schemes, {
    edge: { kind: 'oidc', sentIn: ['header:x-token'] },
    opaque: {
      kind: 'introspection',
      sentIn: ['certificate (optional)', 'header:authorization', 'header:dpop (required)'],
    },
    sso: { kind: 'oidc', sentIn: ['header:authorization', 'header:dpop (optional)'] },
  })
})

t.test('a mistake in the option stops the boot', async (t) => {
  for (const [protectedResource, message] of [
    [API, 'at protectedResource: must be { resource'],
    [{ resource: '/mcp' }, 'at protectedResource.resource: must be an absolute URL'],
    [{ resource: `${API}#a` }, 'no query or fragment'],
    [{ resource: `${API}/*` }, 'may have only letters'],
    [{ resource: API, authorizationServers: ['id'] }, 'authorizationServers[0]: must be an absolute URL'],
    [[{ resource: API }, { resource: `${API}/` }], 'at protectedResource[1]: repeats'],
  ])
    t.match(await bootError(t, await guardedApp(t, { protectedResource })), message)
})

t.test('with more alternatives than are worked out, the challenge names the scope that was lacking', async (t) => {
  const anyOf = Array.from({ length: LIMITS.securityAlternatives + 1 }, (_, index) => ({ scope: `s${index}` }))
  const { headers } = await ask(t, [{ anyOf }])
  t.equal(headers['www-authenticate'], `Bearer error="insufficient_scope", scope="s${LIMITS.securityAlternatives}"`)
})

t.test('past that bound, an alternative that needs no caller is kept', async (t) => {
  const scopes = Array.from({ length: LIMITS.securityAlternatives }, (_, index) => ({ scope: `s${index}` }))
  const rules = new RuleParser().parseList(
    [{ anyOf: [...scopes, { query: 'open', equals: 'yes' }] }],
    new ConfigPath(new Set(), ''),
  )
  const sets = credentialSetsOf(rules)
  t.match([sets.length, sets[0]], [LIMITS.securityAlternatives, { caller: false }])
})

t.test('of the alternatives that add as few scopes, the challenge names the one that keeps the most', async (t) => {
  const anyOf = [{ scope: 'a' }, { allOf: [{ scope: 'held' }, { scope: 'a' }] }]
  const { headers } = await ask(t, [{ anyOf }], { claims: { sub: 'u1', scope: 'held' } })
  t.equal(headers['www-authenticate'], 'Bearer error="insufficient_scope", scope="held a"')
})
