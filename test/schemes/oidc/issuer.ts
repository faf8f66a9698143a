import { once } from 'node:events'
import { createServer } from 'node:http'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import authorize, { oidc } from '../../../lib/index.js'
import { access, bareApp, verdictOf } from '../../support/app.js'

export const AUDIENCE = 'https://api.example.com'
export const INVALID = '401 AUTH_CREDENTIALS_INVALID'
export const EXPIRED = '401 AUTH_CREDENTIALS_EXPIRED'
export const UNAVAILABLE = '503 AUTH_UNAVAILABLE'

export const seconds = () => Math.floor(Date.now() / 1000)

export async function newKey(kid, alg = 'ES256') {
  const { publicKey, privateKey } = await generateKeyPair(alg, { extractable: true })
  return { kid, alg, privateKey, jwk: { ...(await exportJWK(publicKey)), kid } }
}

/** A server on loopback that ends with the test. */
export async function serve(t, listener) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  return { server, origin: `http://127.0.0.1:${server.address().port}` }
}

/** A provider whose keys, discovery document and health a test changes. `requests` lists what it was asked for. */
export async function startIssuer(t, path = '') {
  const key = await newKey('first')
  const { server, origin } = await serve(t, async (request, response) => {
    const isDiscovery = request.url === `${path.replace(/\/$/, '')}/.well-known/openid-configuration`
    issuer.requests.push(isDiscovery ? 'discovery' : request.url)
    await issuer.gate
    if (issuer.isDown) return response.writeHead(502).end()
    response.end(JSON.stringify(isDiscovery ? issuer.discovery : issuer.jwks))
  })
  const issuer = {
    server,
    origin,
    key,
    url: origin + path,
    discovery: { issuer: origin + path, jwks_uri: `${origin}/keys` },
    jwks: { keys: [key.jwk] },
    requests: [],
    isDown: false,
    gate: undefined,
    publish: (...keys) => void (issuer.jwks = { keys: keys.map(({ jwk }) => jwk) }),
    /** Keeps every answer back until the function that this gives is called. */
    hold() {
      let release
      issuer.gate = new Promise((resolve) => (release = resolve))
      return release
    },
    sign: (claims = {}, { kid, alg, privateKey } = key, header = {}) =>
      new SignJWT({ iss: issuer.url, aud: AUDIENCE, sub: 'ada', exp: seconds() + 86_400, ...claims })
        .setProtectedHeader({ alg, kid, ...header })
        .sign(privateKey),
  }
  return issuer
}

/** An app without @fastify/jwt, whose `/me` gives the principal. `verdict(token)` asks it. */
export async function appWith(t, schemes, { rules = {}, server = {}, ...options } = {}) {
  const app = bareApp(t, server)
  await app.register(authorize, { schemes, defaultSchemes: Object.keys(schemes), ...options })
  for (const [name, rule] of Object.entries({ me: 'authenticated', ...rules })) {
    app.get(`/${name}`, access(rule), async ({ principal }) => principal)
  }
  const ask = (token, route = 'me') => app.inject({ url: `/${route}`, headers: { authorization: `Bearer ${token}` } })
  return { app, ask, verdict: async (token, route = 'me') => verdictOf(await ask(token, route)) }
}

/** Runs a test with the cache on and off. `setUp(options, pluginOptions)` gives an issuer and an app that trusts it. */
export function bothWays(t, name, body) {
  for (const cache of [true, false]) {
    t.test(`${name} (cache ${cache ? 'on' : 'off'})`, async (t) => {
      const scheme = (issuer, options = {}) => oidc({ issuer, audience: AUDIENCE, cache, ...options })
      const setUp = async (options = {}, pluginOptions = {}) => {
        const issuer = await startIssuer(t)
        return { issuer, ...(await appWith(t, { sso: scheme(issuer.url, options) }, pluginOptions)) }
      }
      await body(t, { setUp, scheme })
    })
  }
}

/** Stops the clock on a whole second, and gives a function that moves it by so many seconds. */
export function stopClock(t) {
  const RealDate = Date
  let now = seconds() * 1000
  globalThis.Date = class extends RealDate {
    constructor(...parts) {
      super(...(parts.length === 0 ? [now] : parts))
    }
    static now = () => now
  }
  t.teardown(() => void (globalThis.Date = RealDate))
  return (by) => void (now += Math.round(by * 1000))
}

/** Waits for something that happens in the background. */
export async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries === 2000) throw new Error(`never came true: ${condition}`)
    await new Promise((resolve) => setTimeout(resolve, 5))
  }
}
