import t from 'tap'
import { oidc } from '../../../lib/index.js'
import { access } from '../../support/app.js'
import { appWith, AUDIENCE, bothWays, INVALID, startIssuer, stopClock, UNAVAILABLE } from './issuer.js'

t.test('a signature is checked once, until the ttl or with the cache off', async (t) => {
  const advance = stopClock(t)
  const issuer = await startIssuer(t)
  const token = await issuer.sign()
  const checks = t.capture(crypto.subtle, 'verify', crypto.subtle.verify)
  for (const [cache, expected] of [
    [undefined, 1],
    [{ ttl: '2s' }, 2],
    [false, 4],
  ]) {
    const { verdict } = await appWith(t, { sso: oidc({ issuer: issuer.url, audience: AUDIENCE, cache }) })
    for (let second = 0; second < 4; second++, advance(1)) t.equal(await verdict(token), '200')
    t.equal(checks().length, expected)
  }
})

t.test("a remembered token passes without a promise, also behind another issuer's scheme", async (t) => {
  const [a, b] = [await startIssuer(t), await startIssuer(t)]
  const scheme = ({ url }) => oidc({ issuer: url, audience: AUDIENCE })
  const { app, ask } = await appWith(t, { a: scheme(a), b: scheme(b) })
  let hasYielded
  app.addHook('onRequest', (_request, _reply, done) => {
    hasYielded = false
    queueMicrotask(() => (hasYielded = true))
    done()
  })
  app.get('/yielded', access('authenticated'), () => ({ hasYielded }))
  const token = await b.sign()
  t.strictSame((await ask(token, 'yielded')).json(), { hasYielded: true })
  t.strictSame((await ask(token, 'yielded')).json(), { hasYielded: false })
})

bothWays(t, 'what one app or scheme has verified serves no other', async (t, { scheme }) => {
  const issuer = await startIssuer(t)
  const [sso, token] = [scheme(issuer.url), await issuer.sign()]
  const rules = { other: { schemes: ['other'] } }
  const first = await appWith(t, { sso, other: scheme(issuer.url, { audience: 'other' }) }, { rules })
  t.equal(await first.verdict(token), '200')
  t.equal(await first.verdict(token, 'other'), INVALID)
  issuer.isDown = true
  t.equal(await (await appWith(t, { sso })).verdict(token), UNAVAILABLE)
})

bothWays(t, 'what a handler does to its principal reaches no other request', async (t, { setUp }) => {
  const { issuer, app, ask } = await setUp()
  app.get('/meddle', access('authenticated'), async ({ principal }) => {
    principal.claims.org.id = 'other'
    return principal.scopes.push('admin')
  })
  const token = await issuer.sign({ org: { id: 'own' }, scope: 'read' })
  t.equal((await ask(token, 'meddle')).body, '2')
  const { scopes, claims } = (await ask(token)).json()
  t.strictSame([scopes, claims.org], [['read'], { id: 'own' }])
})

bothWays(t, 'accept is asked on every request', async (t, { setUp }) => {
  const revoked = new Set()
  const { issuer, verdict } = await setUp({ claims: { accept: ({ sub }) => !revoked.has(sub) } })
  const token = await issuer.sign()
  t.equal(await verdict(token), '200')
  revoked.add('ada')
  t.equal(await verdict(token), INVALID)
})

t.test('a refresh that brings the same keys keeps the remembered tokens', async (t) => {
  const advance = stopClock(t)
  const issuer = await startIssuer(t)
  const { verdict } = await appWith(t, { sso: oidc({ issuer: issuer.url, audience: AUDIENCE, refreshInterval: '5s' }) })
  const [token, other] = [await issuer.sign(), await issuer.sign({ sub: 'other' })]
  await verdict(token)
  advance(5)
  await verdict(other)
  const checks = t.capture(crypto.subtle, 'verify', crypto.subtle.verify)
  t.strictSame([await verdict(token), checks().length, issuer.requests.length], ['200', 0, 4])
})
