import { X509Certificate } from 'node:crypto'
import { request as httpsRequest } from 'node:https'
import * as oauth from 'oauth4webapi'
import { generate } from 'selfsigned'
import t from 'tap'
import { introspection, oidc } from '../../../lib/index.js'
import { runExample } from '../../docs/run.js'
import { appWith, AUDIENCE, INVALID, UNAVAILABLE } from '../oidc/issuer.js'
import { verdictOf } from '../../support/app.js'
import { startProvider } from './provider.js'

const SECRET = 'a secret: with+odd%20characters'
const OVER_HTTP = { [oauth.allowInsecureRequests]: true }

const extensions = [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }]
const [ofServer, own, other] = await Promise.all(
  ['server', 'own', 'other'].map(async (value) => {
    const made = await generate([{ name: 'commonName', value }], { keyType: 'ec', algorithm: 'sha256', extensions })
    return { key: made.private, cert: made.cert }
  }),
)

async function setUp(t, format) {
  const service = { client_secret: SECRET, grant_types: ['client_credentials'], redirect_uris: [], response_types: [] }
  const issuer = await startProvider(t, {
    format,
    scope: 'read',
    clients: [
      { ...service, client_id: 'shop' },
      { ...service, client_id: 'api' },
      { ...service, client_id: 'bank', tls_client_certificate_bound_access_tokens: true },
    ],
    features: {
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true, allowedPolicy: () => true },
      dPoP: { enabled: true },
      // The provider takes the certificate from a header, as it does behind a proxy.
      mTLS: { enabled: true, certificateBoundAccessTokens: true, getCertificate: (ctx) => atob(ctx.get('x-cert')) },
    },
  })
  const as = await oauth.processDiscoveryResponse(
    new URL(issuer),
    await oauth.discoveryRequest(new URL(issuer), OVER_HTTP),
  )
  const basic = oauth.ClientSecretBasic(SECRET)
  const issue = async (client_id, options = {}, resource = AUDIENCE) => {
    const grant = [as, { client_id }, basic, { scope: 'read', resource }, { ...OVER_HTTP, ...options }]
    const response = await oauth.clientCredentialsGrantRequest(...grant)
    return (await oauth.processClientCredentialsResponse(as, { client_id }, response)).access_token
  }
  const revoke = async (token) =>
    oauth.processRevocationResponse(await oauth.revocationRequest(as, { client_id: 'shop' }, basic, token, OVER_HTTP))
  const scheme = (options) =>
    format === 'jwt'
      ? oidc({ issuer, audience: AUDIENCE, ...options })
      : introspection({ issuer, audience: AUDIENCE, clientId: 'api', clientSecret: SECRET, cache: true, ...options })
  return { issuer, issue, revoke, scheme }
}

t.test('an opaque token passes until it is revoked', async (t) => {
  const { issuer, issue, revoke, scheme } = await setUp(t, 'opaque')
  const { sso } = await runExample('docs/tasks/oauth.md', 'orders-api', ['sso'], { issuer, clientSecret: SECRET })
  const token = await issue('shop')
  t.equal(await (await appWith(t, { sso })).verdict(token), UNAVAILABLE, 'the provider does not know that client')
  const { ask, verdict } = await appWith(t, { sso: scheme({ cache: undefined }) })
  t.hasStrict((await ask(token)).json(), { scopes: ['read'], claims: { client_id: 'shop' } })
  t.equal(await verdict(await issue('shop', {}, 'https://other.example.com')), INVALID)
  t.equal(await verdict('made-up'), INVALID)
  await revoke(token)
  t.equal(await verdict(token), INVALID)
})

for (const format of ['jwt', 'opaque']) {
  t.test(`a DPoP-bound token needs a new proof of its own key (${format})`, async (t) => {
    const { issue, scheme } = await setUp(t, format)
    const { app, verdict } = await appWith(t, { sso: scheme({ dpop: true }) }, { server: { http2: false } })
    const url = new URL('/me?page=2', await app.listen({ host: '127.0.0.1', port: 0 }))
    const newHandle = async () => oauth.DPoP({ client_id: 'shop' }, await oauth.generateKeyPair('ES256'))
    const DPoP = await newHandle()
    const token = await issue('shop', { DPoP })
    let sent
    const spy = (address, init) => fetch(address, (sent = init))
    const call = (DPoP) =>
      oauth.protectedResourceRequest(token, 'GET', url, undefined, undefined, {
        ...OVER_HTTP,
        DPoP,
        [oauth.customFetch]: spy,
      })
    t.equal((await call(DPoP)).status, 200)
    t.equal((await call(DPoP)).status, 200, 'cached')
    t.equal((await fetch(url, sent)).status, 401, 'replayed')
    const refusal = await call(await newHandle()).catch((error) => error)
    t.match(refusal.cause, [{ scheme: 'dpop', parameters: { error: 'invalid_dpop_proof', algs: /ES256/ } }])
    t.equal(await verdict(token), INVALID, 'as a bearer token')
    t.equal(await verdict(await issue('shop')), '200', 'an unbound token')
  })

  t.test(`a certificate-bound token needs its own certificate (${format})`, async (t) => {
    const { issue, scheme } = await setUp(t, format)
    const token = await issue('bank', { headers: { 'x-cert': btoa(own.cert) } })
    const headers = { authorization: `Bearer ${token}` }
    const https = { ...ofServer, requestCert: true, rejectUnauthorized: false }
    const { app, verdict } = await appWith(t, { sso: scheme({ mtls: true }) }, { server: { http2: false, https } })
    const url = `${await app.listen({ host: '127.0.0.1', port: 0 })}/me`
    const statusWith = (identity) =>
      new Promise((resolve, reject) => {
        const options = { headers, ca: ofServer.cert, agent: false, ...identity }
        httpsRequest(url, options, (response) => resolve(response.resume().statusCode))
          .on('error', reject)
          .end()
      })
    for (const [identity, status] of [
      [own, 200],
      [own, 200],
      [other, 401],
      [{}, 401],
    ])
      t.equal(await statusWith(identity), status)
    t.equal(await verdict(token), INVALID, 'without TLS')

    let given
    const proxied = await appWith(t, { sso: scheme({ mtls: { certificate: () => given() } }) })
    const parsed = new X509Certificate(own.cert)
    const base64 = parsed.raw.toString('base64')
    const behindProxy = async (certificate) => {
      given = certificate
      return verdictOf(await proxied.app.inject({ url: '/me', headers }))
    }
    for (const form of [own.cert, encodeURIComponent(own.cert), base64, `:${base64}:`, parsed, parsed.raw])
      t.equal(await behindProxy(async () => form), '200')
    for (const form of [other.cert, undefined, null, '', '%', 'junk', 5, [own.cert], `${own.cert}, ${other.cert}`])
      t.equal(await behindProxy(() => form), INVALID)
    t.equal(await behindProxy(() => Promise.reject(new Error('down'))), UNAVAILABLE)
  })
}
