import t from 'tap'
import { oidc } from '../../../lib/index.js'
import { appWith, AUDIENCE, bothWays, INVALID, startIssuer, UNAVAILABLE } from './issuer.js'

bothWays(t, 'the issuer is matched exactly, and any other causes no fetch', async (t, { scheme }) => {
  for (const path of ['', '/', '/realms/shop']) {
    const issuer = await startIssuer(t, path)
    const { url } = issuer
    const { verdict } = await appWith(t, { sso: scheme(url) })
    for (const iss of [`${url}/`, url.slice(0, -1), url.toUpperCase(), [url], undefined, '__proto__']) {
      t.equal(await verdict(await issuer.sign({ iss })), INVALID)
    }
    t.strictSame(issuer.requests, [])
    t.equal(await verdict(await issuer.sign()), '200', url)
  }
})

bothWays(t, "a token is tried only against its own issuer's keys", async (t, { scheme }) => {
  for (const asList of [false, true]) {
    const [a, b, stranger] = [await startIssuer(t), await startIssuer(t), await startIssuer(t)]
    const { verdict } = await appWith(
      t,
      asList ? { both: scheme([a.url, b.url]) } : { a: scheme(a.url), b: scheme(b.url) },
    )
    t.equal(await verdict(await stranger.sign()), INVALID)
    t.equal(await verdict(await b.sign()), '200')
    t.strictSame([a.requests, stranger.requests], [[], []])
    t.equal(await verdict(await a.sign()), '200')
    t.equal(await verdict(await a.sign({}, b.key)), INVALID)
  }
})

bothWays(t, 'jwksUri takes the place of discovery', async (t, { scheme }) => {
  const issuer = await startIssuer(t)
  const { verdict } = await appWith(t, { sso: scheme(issuer.url, { jwksUri: `${issuer.origin}/certs?v=2` }) })
  t.equal(await verdict(await issuer.sign()), '200')
  t.strictSame(issuer.requests, ['/certs?v=2'])
})

bothWays(t, 'a wrong answer from the provider is 503, and the log says what is wrong', async (t, { setUp }) => {
  const faults = [
    [(it) => (it.discovery.issuer += '/'), /exactly, and names "http:.*\/"$/],
    [(it) => (it.discovery = null), /exactly, and names none/],
    [(it) => delete it.discovery.jwks_uri, /names no jwks_uri/],
    [(it) => (it.discovery.jwks_uri = '/keys'), /must be an absolute URL/],
    [(it) => (it.discovery.jwks_uri = 'data:,{}'), /must use https, or http on loopback/],
    [(it) => (it.jwks = { keys: {} }), /answered no list of keys/],
  ]
  for (const [spoil, message] of faults) {
    const { issuer, app, verdict } = await setUp()
    spoil(issuer)
    t.equal(await verdict(await issuer.sign()), UNAVAILABLE)
    t.match(app.logged.find(({ level }) => level === 50).err.message, message)
  }
})

t.test('an https issuer must keep its keys on https', async (t) => {
  const local = await startIssuer(t)
  const issuer = 'https://issuer.invalid'
  for (const [jwks_uri, expected, fetches] of [
    ['https://keys.invalid/', '200', 2],
    ['http://keys.invalid/', UNAVAILABLE, 1],
    [`${local.origin}/keys`, UNAVAILABLE, 1],
    [`${local.origin}/keys?from=https:`, UNAVAILABLE, 1],
  ]) {
    const calls = t.capture(globalThis, 'fetch', async () => Response.json({ issuer, jwks_uri, ...local.jwks }))
    const { verdict } = await appWith(t, { sso: oidc({ issuer, audience: AUDIENCE }) })
    t.equal(await verdict(await local.sign({ iss: issuer })), expected, jwks_uri)
    t.equal(calls().length, fetches)
    calls.restore()
  }
})
