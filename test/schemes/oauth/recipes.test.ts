import { transformSync } from 'esbuild'
import { SignJWT } from 'jose'
import t from 'tap'
import { LIMITS } from '../../../lib/common/limits.js'
import { bearerJwt, oidc, providers } from '../../../lib/index.js'
import { trustIssuers } from '../../../lib/schemes/oidc/issuers.js'
import { injectAs } from '../../../lib/testing/index.js'
import { blockOf } from '../../docs/run.js'
import { appWith, INVALID, newKey, seconds, UNAVAILABLE } from '../oidc/issuer.js'
import { access, bareApp, bearer, guardedApp, ok, verdictOf } from '../../support/app.js'

const [key, other] = [await newKey('k', 'RS256'), await newKey('other')]
const [A, B] = ['aaaaaaaa-0000-4000-8000-000000000000', 'bbbbbbbb-0000-4000-8000-000000000000']
const entra = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`

const sign = (claims, header = {}, { kid, alg, privateKey } = key) =>
  new SignJWT({ iat: seconds(), exp: seconds() + 60, ...claims })
    .setProtectedHeader({ alg, kid, ...header })
    .sign(privateKey)

/** A `fetch` that serves these documents by address, and 404 for any other. It opens no connection. */
function web(documents) {
  const fetch = async (url) => (
    fetch.asked.push(url),
    url in documents ? Response.json(documents[url]) : new Response('', { status: 404 })
  )
  return Object.assign(fetch, { asked: [] })
}

function discovery(issuer, keys = [key.jwk]) {
  const base = issuer.replace(/\/$/, '')
  return {
    [`${base}/.well-known/openid-configuration`]: { issuer, jwks_uri: `${base}/keys` },
    [`${base}/keys`]: { keys },
  }
}

/** What a block of docs/tasks/oidc.md defines under that name, with `fetch` added to each `oidc()`. */
function recipe(name, text, fetch, given) {
  const { code } = transformSync(blockOf('docs/tasks/oidc.md', text).replace(/^import .*/, ''), { loader: 'ts' })
  const names = { oidc: (options) => oidc({ ...options, fetch }), providers, ...given }
  return new Function(...Object.keys(names), `${code}; return ${name}`)(...Object.values(names))
}

const realm = { aud: ['shop.api', 'account'], sub: 'u', typ: 'Bearer', azp: 'web', realm_access: { roles: ['staff'] } }
const organization = { id: 'org_1', slg: 'acme', rol: 'admin', per: 'manage,read', fpm: '3,2' }

// Each has a token of the provider's shape, where its keys are unless by discovery, and changes that pass or do not.
const SAMPLES = {
  auth0: {
    token: {
      iss: 'https://shop.eu.auth0.com/',
      aud: ['https://api.shop.example'],
      sub: 'u',
      'https://shop.example/roles': ['staff'],
    },
  },
  keycloak: { token: { ...realm, iss: 'https://id.shop.example/realms/shop' }, refused: [{ typ: 'ID' }] },
  keycloakInDocker: {
    token: { ...realm, iss: 'http://localhost:8080/realms/shop' },
    keysAt: 'http://keycloak:8080/realms/shop/protocol/openid-connect/certs',
  },
  entra: {
    token: { iss: entra(A), aud: 'client', tid: A, oid: 'u', sub: 's', ver: '2.0', azp: 'web', roles: ['staff'] },
  },
  adfs: {
    token: {
      iss: 'http://fs.shop.example/adfs/services/trust',
      aud: 'https://api.shop.example',
      upn: 'u',
      role: 'staff',
      appid: 'web',
      scp: 'openid',
    },
    keysAt: 'https://fs.shop.example/adfs/discovery/keys',
    refused: [{ iss: 'https://fs.shop.example/adfs' }],
  },
  google: {
    token: {
      iss: 'https://accounts.google.com',
      aud: 'client',
      azp: 'client',
      sub: 'u',
      nonce: 'n',
      at_hash: 'h',
      hd: 'shop.example',
    },
    keysAt: 'https://www.googleapis.com/oauth2/v3/certs',
    principal: { roles: [] },
    passing: [[{ iss: 'accounts.google.com' }]],
    refused: [{ sub: undefined }],
  },
  firebase: {
    token: {
      iss: 'https://securetoken.google.com/project',
      aud: 'project',
      sub: 'u',
      user_id: 'u',
      auth_time: seconds(),
      role: 'staff',
      firebase: { sign_in_provider: 'password' },
    },
    refused: [{ sub: '' }, { auth_time: seconds() + 3600 }, { iat: seconds() + 3600 }],
  },
  clerk: {
    token: {
      iss: 'https://clerk.shop.example',
      azp: 'https://shop.example',
      sub: 'u',
      sid: 'sess_1',
      v: 2,
      sts: 'active',
      fea: 'o:teams,u:export,uo:bills',
      o: organization,
    },
    principal: { roles: ['org:admin'], permissions: ['org:teams:manage', 'org:teams:read', 'org:bills:read'] },
    passing: [
      [{ o: undefined }, { roles: [], permissions: [] }],
      [
        { o: undefined, sts: undefined, org_role: 'org:member', org_permissions: ['org:a:b'] },
        { roles: ['org:member'], permissions: ['org:a:b'] },
      ],
      [{ o: { ...organization, fpm: 'x,1,1' } }, { permissions: ['org:bills:manage'] }],
    ],
    refused: [{ sts: 'pending' }, { azp: 'https://other.example' }, { azp: undefined }],
  },
  cloudflare: {
    token: {
      iss: 'https://shop.cloudflareaccess.com',
      aud: ['tag'],
      sub: 'u',
      type: 'app',
      email: 'u@shop.example',
      identity_nonce: 'n',
    },
    keysAt: 'https://shop.cloudflareaccess.com/cdn-cgi/access/certs',
    header: 'cf-access-jwt-assertion',
    principal: { roles: [] },
    passing: [[{ sub: '', common_name: 'robot.access' }, { id: 'robot.access' }]],
    refused: [{ type: 'org' }, { type: undefined }],
  },
  cognito: {
    token: {
      iss: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_example',
      client_id: 'client',
      sub: 'u',
      token_use: 'access',
      'cognito:groups': ['staff'],
    },
  },
  okta: {
    token: {
      iss: 'https://shop.okta.com/oauth2/default',
      aud: 'api://default',
      sub: 'u',
      scp: ['a'],
      groups: ['staff'],
    },
  },
  supabase: {
    token: {
      iss: 'https://project.supabase.co/auth/v1',
      aud: 'authenticated',
      sub: 'u',
      role: 'authenticated',
      user_role: 'staff',
    },
    keysAt: 'https://project.supabase.co/auth/v1/.well-known/jwks.json',
  },
  zitadel: {
    token: {
      iss: 'https://shop.zitadel.cloud',
      aud: ['project'],
      sub: 'u',
      'urn:zitadel:iam:org:project:project:roles': { staff: { 1: 'shop' } },
    },
  },
}

t.test("each provider's recipe takes a token of its shape", async (t) => {
  const documents = {}
  const given = { tenantId: A, clientId: 'client', projectId: 'project', audTag: 'tag' }
  const recipes = recipe('recipes', 'const recipes', web(documents), given)
  t.strictSame(Object.keys(recipes), Object.keys(SAMPLES))
  for (const [
    name,
    { token, keysAt, header, principal = { roles: ['staff'] }, passing = [], refused = [] },
  ] of Object.entries(SAMPLES)) {
    Object.assign(documents, keysAt ? { [keysAt]: { keys: [key.jwk] } } : discovery(token.iss))
    const { app, ask } = await appWith(t, { sso: recipes[name] })
    t.equal((await injectAs(app, { id: 'u' }, '/me')).json().claims[{ entra: 'oid', adfs: 'upn' }[name] ?? 'sub'], 'u')
    const send = async (change) => {
      const jwt = await sign({ ...token, ...change })
      return header ? app.inject({ url: '/me', headers: { [header]: jwt } }) : ask(jwt)
    }
    for (const [change, expected = {}] of [[{}, principal], ...passing]) {
      const got = (await send(change)).json()
      for (const [field, value] of Object.entries({ id: 'u', ...expected }))
        t.strictSame(got[field], value, `${name}: ${field}`)
    }
    for (const change of [{ aud: 'https://other.example' }, { iss: `${token.iss}x` }, ...refused])
      t.equal(verdictOf(await send(change)), INVALID, `${name}: ${JSON.stringify(change)}`)
  }
})

const tenantToken = (tid, claims = {}, signer = key) =>
  sign({ iss: entra(tid), tid, aud: 'client', oid: 'u', ...claims }, {}, signer)

t.test('many tenants: the tenant is asked about first and each time, and a key signs only for its own', async (t) => {
  const keys = [
    { ...key.jwk, issuer: entra('{tenantid}') },
    { ...other.jwk, issuer: entra(B) },
    { ...other.jwk, issuer: 5 },
  ]
  const fetch = web({ 'https://login.microsoftonline.com/common/discovery/v2.0/keys': { keys } })
  let answer = () => false
  const sso = recipe('sso', 'isCustomer', fetch, { clientId: 'client', isCustomer: (id) => answer(id) })
  const { verdict } = await appWith(t, { sso })
  const token = await tenantToken(A)
  t.strictSame([await verdict(token), fetch.asked], [INVALID, []])
  answer = async () => true
  t.strictSame(
    [await verdict(token), await verdict(token), await verdict(await tenantToken(B, {}, other))],
    ['200', '200', '200'],
  )
  t.equal(await verdict(await tenantToken(A, {}, other)), INVALID, "another tenant's key")
  for (const claims of [
    { tid: B },
    { tid: undefined },
    { tid: [A] },
    ...['common', '{tenantid}', `${A}/../${B}`].map((tid) => ({ tid, iss: entra(tid) })),
  ])
    t.equal(await verdict(await tenantToken(A, claims)), INVALID, JSON.stringify(claims))
  for (answer of [() => false, () => 'true', () => ({ id: A }), async () => undefined])
    t.equal(await verdict(token), INVALID)
  answer = () => Promise.reject(new Error('down'))
  t.equal(await verdict(token), UNAVAILABLE)
  t.equal(fetch.asked.length, 1)
})

t.test("many tenants: without jwksUri, each has its own issuer's keys", async (t) => {
  const v1 = `https://sts.windows.net/${A}/`
  const fetch = web({ ...discovery(entra(A)), ...discovery(v1), ...discovery(entra(B), [other.jwk]) })
  const issuer = [entra('{tenantId}'), 'https://sts.windows.net/{tenantid}/']
  const { verdict } = await appWith(t, {
    sso: oidc({ issuer, tenants: [A.toUpperCase(), B], audience: 'client', fetch }),
  })
  t.strictSame([await verdict(await tenantToken(A.replace('a', 'c'))), fetch.asked], [INVALID, []])
  t.strictSame([await verdict(await tenantToken(A.replace('a', 'A'))), fetch.asked], [INVALID, []], 'mixed case')
  for (const token of [tenantToken(A), tenantToken(A, { iss: v1 }), tenantToken(B, {}, other)])
    t.equal(await verdict(await token), '200')
  t.equal(await verdict(await tenantToken(B)), INVALID)
})

t.test('many tenants: the keys held are bounded, and made-up tenants do not push out a real one', async (t) => {
  const options = { issuer: entra('{tenantid}'), tenants: () => true, fetch: web(discovery(entra(A))) }
  const issuers = trustIssuers(options, { name: 'sso', scope: bareApp(t), timeout: 5000 })
  const storeOf = (tid) => issuers.findKeyStore({ tid, iss: entra(tid) }, { call: (_title, invoke) => invoke() })
  const idOf = (index) => B.slice(0, -4) + String(index).padStart(4, '0')
  const real = storeOf(A)
  await real.obtain()
  const stores = Array.from({ length: LIMITS.tenants }, (_, index) => storeOf(idOf(index)))
  t.equal(storeOf(A), real)
  t.equal(storeOf(idOf(1)), stores[1])
  for (const store of stores) Object.defineProperty(store, 'hasKeys', { value: true })
  t.not(storeOf(idOf(0)), stores[0])
  t.not(storeOf(idOf(2)), stores[2], 'with only real ones, the least recently used goes')
})

const plain = { iss: 'https://id.invalid/realm', aud: 'api' }
const plainApp = (t, options = {}, documents = discovery(plain.iss)) =>
  appWith(t, { sso: oidc({ issuer: plain.iss, audience: 'api', fetch: web(documents), ...options }) })

t.test('discovery falls back to RFC 8414, and plain HTTP needs allowInsecureHttp', async (t) => {
  const metadata = (named, jwks_uri) => ({
    'https://id.invalid/.well-known/oauth-authorization-server/realm': { issuer: named, jwks_uri },
    [jwks_uri]: { keys: [{ ...key.jwk, key_ops: ['sign', 'verify'] }] },
  })
  for (const [options, documents, expected] of [
    [{}, metadata(plain.iss, 'https://id.invalid/keys'), '200'],
    [{}, metadata('https://id.invalid', 'https://id.invalid/keys'), UNAVAILABLE],
    [{}, metadata(plain.iss, 'http://id.invalid/keys'), UNAVAILABLE],
    [{ allowInsecureHttp: true }, metadata(plain.iss, 'http://id.invalid/keys'), '200'],
    [{}, {}, UNAVAILABLE],
    [{}, discovery(plain.iss, [{ ...key.jwk, key_ops: ['sign'] }]), INVALID],
  ])
    t.equal(await (await plainApp(t, options, documents)).verdict(await sign(plain)), expected)
  const iss = 'http://keycloak:8080/realms/shop'
  const { verdict } = await plainApp(t, { issuer: iss, allowInsecureHttp: true }, discovery(iss))
  t.equal(await verdict(await sign({ ...plain, iss })), '200')
})

t.test('typ is required in any of its spellings', async (t) => {
  const { verdict } = await plainApp(t, { typ: 'at+jwt' })
  for (const typ of ['at+jwt', 'application/AT+JWT']) t.equal(await verdict(await sign(plain, { typ })), '200')
  for (const typ of [undefined, 'JWT', 'at', ['at+jwt'], 'logout+jwt'])
    t.equal(await verdict(await sign(plain, { typ })), INVALID)
})

t.test('header replaces Authorization', async (t) => {
  const token = await sign(plain)
  const { app, verdict } = await plainApp(t, { header: 'X-Token' })
  const send = async (value) => verdictOf(await app.inject({ url: '/me', headers: { 'x-token': value } }))
  const MISSING = '401 AUTH_CREDENTIALS_MISSING'
  t.strictSame(
    [await send(token), await send(`Bearer ${token}`), await send(''), await verdict(token)],
    ['200', '200', MISSING, MISSING],
  )
  t.equal(await (await plainApp(t, { header: 'Authorization' })).verdict(token), '200')
})

t.test('accept gets its own copy of the header, also for a cached token', async (t) => {
  const seen = []
  const claims = { accept: (_payload, header) => seen.push(header.alg) > 0 && delete header.alg }
  const { verdict } = await plainApp(t, { claims })
  const token = await sign(plain)
  t.strictSame([await verdict(token), await verdict(token)], ['200', '200'])
  for (const ownJwt of [false, true]) {
    const app = await guardedApp(t, { schemes: { jwt: bearerJwt({ claims }) } }, { ownJwt })
    app.get('/', access('authenticated'), ok)
    for (const sub of 'aab') await app.inject({ url: '/', headers: bearer(app, { sub }) })
  }
  t.strictSame(seen, ['RS256', 'RS256', ...Array(6).fill('HS256')])
})
