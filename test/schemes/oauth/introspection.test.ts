import { text } from 'node:stream/consumers'
import t from 'tap'
import { LIMITS } from '../../../lib/common/limits.js'
import { introspection, providers } from '../../../lib/index.js'
import { ServerCalls } from '../../../lib/schemes/oauth/server.js'
import { decide, injectAs } from '../../../lib/testing/index.js'
import { appWith, AUDIENCE, EXPIRED, INVALID, seconds, serve, stopClock, UNAVAILABLE, until } from '../oidc/issuer.js'
import { bootError } from '../../support/app.js'

const ISSUER = 'https://id.invalid/realm'
const client = { clientId: 'api:1', clientSecret: 'hunter2 +', audience: AUDIENCE }
const active = { active: true, aud: AUDIENCE, sub: 'ann', scope: 'read write' }

/** `server.answer(url, init)` stands for the authorization server, and `server.asked` lists the addresses. */
async function setUp(t, options = {}, pluginOptions = {}) {
  const server = { asked: [], answer: () => active }
  const fetch = async (url, init) => {
    server.asked.push(url)
    const answer = await server.answer(url, init)
    return answer instanceof Response ? answer : Response.json(answer)
  }
  const sso = introspection({ url: `${ISSUER}/ask`, ...client, fetch, ...options })
  return { server, sso, ...(await appWith(t, { sso }, pluginOptions)) }
}

t.test('only an active access token for this audience passes', async (t) => {
  const { server, ask, verdict } = await setUp(t, { issuer: ISSUER })
  t.hasStrict((await ask('token')).json(), { id: 'ann', scopes: ['read', 'write'] })
  for (const [expected, changes] of [
    [
      '200',
      [{ aud: ['a', AUDIENCE] }, { iss: ISSUER, token_type: 'Bearer' }, { exp: null, nbf: null, iss: null, cnf: null }],
    ],
    [INVALID, [false, 'true', 1, undefined].map((value) => ({ active: value }))],
    [
      INVALID,
      [
        { aud: undefined },
        { aud: 'other' },
        { iss: 'other' },
        { exp: '9999999999' },
        { nbf: seconds() + 99 },
        { nbf: '1' },
      ],
    ],
    [INVALID, [{ token_type: 'refresh_token' }, { token_use: 'refresh_token' }, { typ: 'ID' }, { typ: 'Offline' }]],
    [INVALID, [{ token_type: 'refresh token' }, { token_type: 'Refresh Token' }]],
    [EXPIRED, [{ exp: seconds() }, { exp: 0 }]],
  ]) {
    for (const change of changes) {
      server.answer = () => ({ ...active, ...change })
      t.equal(await verdict('token'), expected, JSON.stringify(change))
    }
  }
  server.asked = []
  for (const token of ['', 'two words']) t.equal(await verdict(token), INVALID)
  t.strictSame(server.asked, [])
})

t.test("the server's own errors are 503, and no secret reaches the log", async (t) => {
  const token = 'opaque+token/=='
  let answer, received
  const { origin } = await serve(t, async (request, response) => {
    received = { body: await text(request), authorization: request.headers.authorization }
    answer(response, JSON.stringify(received))
  })
  const { app, verdict } = await setUp(t, { url: origin, fetch: undefined })
  for (answer of [
    ...[401, 400, 500, 307].map(
      (status) => (response, echo) => response.writeHead(status, { location: '/b' }).end(echo),
    ),
    ...['null', '[]', 'true'].map((json) => (response) => response.end(json)),
    (response, echo) => response.end(`<html>${echo}`),
    (response, echo) => response.socket.end(`not HTTP ${echo}`),
    (response) => response.end(JSON.stringify(active).padEnd(LIMITS.responseBytes + 1)),
  ])
    t.equal(await verdict(token), UNAVAILABLE, String(answer))
  t.strictSame(received, {
    body: 'token=opaque%2Btoken%2F%3D%3D&token_type_hint=access_token',
    authorization: `Basic ${btoa('api%3A1:hunter2%20%2B')}`,
  })
  const own = await setUp(t, {}, { timeout: 20 })
  for (own.server.answer of [
    (_url, init) => Promise.reject(Object.assign(new Error(JSON.stringify([init, token, client])), { init })),
    () => new Promise(() => undefined),
    () => Object.defineProperty(Response.json(active), 'redirected', { value: true }),
  ])
    t.equal(await own.verdict(token), UNAVAILABLE)
  const log = JSON.stringify([app.logged, own.app.logged])
  t.match(log, /answered 401.*gave no answer within 20 ms/)
  for (const secret of ['opaque', 'hunter2', received.authorization.slice(6)]) t.notMatch(log, secret)
})

t.test("every provider's mapping reads the scopes of an answer", async (t) => {
  const rules = { read: [{ scope: 'read' }], notRead: [{ not: { scope: 'read' } }] }
  const marks = { cognito: { token_use: 'access' }, cloudflareAccess: { type: 'app' }, keycloak: { typ: 'Bearer' } }
  for (const [name, provider] of Object.entries(providers)) {
    const claims = name === 'auth0' ? provider({ namespace: 'a' }) : provider()
    const { server, verdict } = await setUp(t, { claims }, { rules })
    const verdicts = async (change) => {
      server.answer = () => ({ ...active, token_type: 'Bearer', ...marks[name], ...change })
      return [await verdict('token', 'read'), await verdict('token', 'notRead')].map((it) => it.slice(0, 3))
    }
    t.strictSame(await verdicts({}), ['200', '403'], name)
    t.strictSame(await verdicts({ scope: 'write' }), ['403', '200'], name)
    if (claims.scopes === 'scp') t.strictSame(await verdicts({ scp: ['write'] }), ['403', '200'], 'scp comes first')
  }
})

t.test("clockTolerance allows for a server's clock, and does not lengthen the cache", async (t) => {
  const advance = stopClock(t)
  const [strict, tolerant] = [await setUp(t), await setUp(t, { clockTolerance: '5s' })]
  for (const [times, ...expected] of [
    [{ nbf: seconds() + 3 }, INVALID, '200'],
    [{ nbf: seconds() + 5 }, INVALID, '200'],
    [{ nbf: seconds() + 6 }, INVALID, INVALID],
    [{ exp: seconds() - 4 }, EXPIRED, '200'],
    [{ exp: seconds() - 5 }, EXPIRED, EXPIRED],
  ]) {
    strict.server.answer = tolerant.server.answer = () => ({ ...active, ...times })
    t.strictSame([await strict.verdict('token'), await tolerant.verdict('token')], expected, JSON.stringify(times))
  }

  const { server, verdict } = await setUp(t, { clockTolerance: '5s', cache: true })
  server.answer = () => ({ ...active, exp: seconds() + 1 })
  t.equal(await verdict('token'), '200')
  server.answer = () => ({ active: false })
  advance(2)
  t.equal(await verdict('token'), INVALID)
})

t.test('concurrent requests share a call, and nothing is kept', async (t) => {
  const { app, server, verdict } = await setUp(t)
  server.answer = () => until(() => app.logged.length >= 3).then(() => active)
  t.strictSame(await Promise.all(['a', 'a', 'b'].map((token) => verdict(token))), ['200', '200', '200'])
  t.equal(server.asked.length, 2)
  server.answer = () => ({ active: false })
  t.equal(await verdict('a'), INVALID)
})

t.test('the cache keeps an active token until its ttl or exp, and asks accept each time', async (t) => {
  const advance = stopClock(t)
  let isWelcome = true
  const { server, verdict } = await setUp(t, { cache: { ttl: '30s' }, claims: { accept: () => isWelcome } })
  const exp = seconds() + 10
  server.answer = (_url, { body }) => (body.includes('short') ? { ...active, exp } : active)
  const both = async () => [await verdict('short'), await verdict('long'), server.asked.length]
  t.strictSame(await both(), ['200', '200', 2])
  server.answer = () => ({ active: false })
  advance(9)
  t.strictSame(await both(), ['200', '200', 2])
  isWelcome = false
  t.strictSame(await both(), [INVALID, INVALID, 2])
  isWelcome = true
  advance(1)
  t.strictSame(await both(), [INVALID, '200', 3])
  advance(20)
  t.strictSame(await both(), [INVALID, INVALID, 5])
})

t.test('the endpoint is discovered once, and again after a failure', async (t) => {
  const { server, verdict } = await setUp(t, { url: undefined, issuer: ISSUER })
  const metadata = 'https://id.invalid/.well-known/oauth-authorization-server/realm'
  let endpoint = `${ISSUER}/ask`
  server.answer = (url) => {
    if (url.endsWith('openid-configuration')) return { issuer: ISSUER }
    if (url === metadata) return { issuer: ISSUER, introspection_endpoint: endpoint }
    return url === endpoint ? active : new Response('', { status: 404 })
  }
  t.strictSame([await verdict('a'), await verdict('b'), server.asked.length], ['200', '200', 4])
  endpoint = 'http://127.0.0.1/ask'
  t.strictSame([await verdict('a'), await verdict('a')], [UNAVAILABLE, UNAVAILABLE])
  t.notOk(server.asked.includes(endpoint), 'the secret is not sent over plain HTTP')
  endpoint = `${ISSUER}/moved`
  t.equal(await verdict('a'), '200')
})

t.test('a flood has a bounded number of calls in flight and waiting', async (t) => {
  const calls = new ServerCalls({ addHook() {} }, 60_000, undefined)
  let [running, most] = [0, 0]
  const task = async () => {
    most = Math.max(most, ++running)
    await new Promise(setImmediate)
    running--
  }
  const results = await Promise.allSettled(Array.from({ length: LIMITS.serverCalls + 1 }, () => calls.run('', task)))
  t.equal(most, LIMITS.serverCallsInFlight)
  t.equal(
    results.findIndex(({ status }) => status === 'rejected'),
    LIMITS.serverCalls,
  )
  await t.resolves(calls.run('', task))
})

t.test('injectAs and decide ask no server', async (t) => {
  const rules = [{ scope: 'read' }, { claim: 'sub', equals: 'ann' }]
  const { app, server, sso } = await setUp(t, { dpop: { required: true }, mtls: true }, { rules: { rules } })
  const principal = { id: 'ann', scopes: ['read'] }
  t.equal((await injectAs(app, principal, '/rules')).statusCode, 200)
  t.equal((await decide(rules, { principal, schemes: { sso } })).allowed, true)
  t.strictSame(server.asked, [])
})

t.test('a mistake in the options stops the boot', async (t) => {
  for (const [options, message] of [
    [{ url: undefined }, 'needs "url" or "issuer"'],
    [{ url: 'http://id.invalid' }, 'at url: must use https'],
    [{ url: undefined, issuer: 'id' }, 'at issuer: must be an absolute URL'],
    [{ clockTolerance: 5 }, 'at clockTolerance: must be'],
    [{ audience: undefined }, 'at audience: is undefined'],
    [{ clientSecret: 'hunter2\n' }, 'at clientSecret: must be a non-empty string with no space around it'],
  ]) {
    const error = await bootError(t, (await setUp(t, options)).app)
    t.match(error, message)
    t.notMatch(error, 'hunter2')
  }
})
