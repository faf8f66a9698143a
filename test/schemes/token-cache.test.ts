import { generateKeyPair } from 'node:crypto'
import { promisify } from 'node:util'
import jwt from '@fastify/jwt'
import Fastify from 'fastify'
import buildGetJwks from 'get-jwks'
import { SignJWT } from 'jose'
import t from 'tap'
import { TokenCache } from '../../lib/schemes/token-cache.js'
import authorize, { bearerJwt } from '../../lib/index.js'
import { access, bareApp, bearer, guardedApp, ok, SECRET } from '../support/app.js'
import { EXPIRED, INVALID, jwtApp, UNAVAILABLE } from '../support/jwt.js'

const START = 1_800_000_000

/** Sets the clock, in seconds from START. */
function frozenClock(t) {
  let now = START * 1000
  t.intercept(Date, 'now', { value: () => now })
  return (seconds) => (now = (START + seconds) * 1000)
}

/** Counts full verifications, each of which reads the `sub` through this matcher. */
function counted(jwtOptions = {}) {
  const counter = { verifications: 0 }
  const allowedSub = Object.assign(/./, { test: () => ++counter.verifications > 0 })
  return [counter, { ...jwtOptions, verify: { allowedSub, ...jwtOptions.verify } }]
}

const hs256 = (claims, secret) => new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(secret))

t.test('a token is verified once, unless the cache is off', async (t) => {
  for (const [cache, expected] of [
    [undefined, 1],
    [true, 1],
    [{ ttl: '1h' }, 1],
    [false, 3],
  ]) {
    const [counter, jwtOptions] = counted({ unset: undefined })
    const { sign, verdict } = await jwtApp(t, jwtOptions, { cache })
    const token = sign()
    t.same([await verdict(token), await verdict(token), await verdict(token)], ['200', '200', '200'])
    t.equal(counter.verifications, expected)
  }
})

t.test('the whole token is compared', async (t) => {
  const { sign, verdict } = await jwtApp(t)
  const token = sign()
  t.equal(await verdict(token), '200')
  for (let index = 0; index < token.length - 1; index++) {
    t.equal(await verdict(token.slice(0, index) + (token[index] === 'A' ? 'B' : 'A') + token.slice(index + 1)), INVALID)
  }
})

t.test('exp, nbf and maxAge hold to the second', async (t) => {
  const setClock = frozenClock(t)
  for (const [verify, claims, timeline] of [
    [
      {},
      { exp: START + 10 },
      [
        [0, '200'],
        [9, '200'],
        [10.001, EXPIRED],
      ],
    ],
    [
      { clockTolerance: 5000 },
      { exp: START + 10 },
      [
        [0, '200'],
        [14, '200'],
        [15.001, EXPIRED],
      ],
    ],
    [
      {},
      { nbf: START + 10 },
      [
        [9, INVALID],
        [10, '200'],
        [9.999, INVALID],
      ],
    ],
    [
      { maxAge: '20s' },
      { iat: START, exp: START + 60 },
      [
        [0, '200'],
        [19, '200'],
        [20.001, EXPIRED],
      ],
    ],
    [
      { maxAge: 60 },
      { iat: START, exp: START + 10 },
      [
        [0, '200'],
        [10.001, EXPIRED],
      ],
    ],
  ]) {
    const { verdict } = await jwtApp(t, { verify })
    const token = await hs256(claims, SECRET)
    for (const [seconds, expected] of timeline) {
      setClock(seconds)
      t.equal(await verdict(token), expected, `${JSON.stringify([verify, claims])} at ${seconds}`)
    }
  }
})

t.test('trusted, formatUser, custom matchers and mapping functions run on every request', async (t) => {
  let allowed = true
  for (const [jwtOptions, options] of [
    [{ trusted: () => allowed }],
    [{ trusted: async (request, payload) => request.method === 'GET' && payload.sub === 'u1' && allowed }],
    [{ trusted: () => allowed, secret: async () => SECRET }, { cache: true }],
    [{ verify: { allowedSub: ['other', { test: () => allowed }] } }],
    [{}, { claims: { accept: () => allowed } }],
  ]) {
    const { verdict } = await jwtApp(t, jwtOptions, options)
    const token = await hs256({ sub: 'u1' }, SECRET)
    for (allowed of [false, true, true, false, true]) t.equal(await verdict(token), allowed ? '200' : INVALID)
  }
  let calls = 0
  const { sign, seen } = await jwtApp(t, { formatUser: () => ++calls })
  const token = sign()
  t.same([(await seen(token)).user, (await seen(token)).user], [1, 2])
})

t.test('an entry serves only the app, scheme and scope that verified it', async (t) => {
  const jwt = bearerJwt()
  const schemes = { jwt, strict: bearerJwt({ issuer: 'me' }) }
  const [mine, theirs] = [
    await guardedApp(t, { schemes }),
    await guardedApp(t, { schemes }, { jwt: { secret: 'other' } }),
  ]
  for (const app of [mine, theirs]) for (const name in schemes) app.get(`/${name}`, access({ schemes: [name] }), ok)
  const headers = bearer(mine)
  t.equal((await mine.inject({ url: '/jwt', headers })).statusCode, 200)
  t.equal((await mine.inject({ url: '/strict', headers })).statusCode, 401)
  t.equal((await theirs.inject({ url: '/jwt', headers })).statusCode, 401)
})

t.test('a secret callback is asked on every request, unless the cache is asked for', async (t) => {
  const token = await hs256({}, 'secret of a')
  const from = (tenant) => ({ authorization: `Bearer ${token}`, tenant })
  const secret = async (request) => `secret of ${request.headers.tenant}`
  const { verdict } = await jwtApp(t, { secret })
  t.same([await verdict(from('a')), await verdict(from('b'))], ['200', INVALID])

  const setClock = frozenClock(t)
  let key = 'secret of a'
  for (const [jwtOptions, cache, expected] of [
    [{ secret: async () => key }, { ttl: '30s' }, ['200', '200', INVALID]],
    [{ verify: { key: async () => key } }, undefined, ['200', INVALID, INVALID]],
  ]) {
    const { verdict } = await jwtApp(t, jwtOptions, { cache })
    const verdicts = []
    for (const [seconds, current] of [
      [0, 'secret of a'],
      [29, 'rotated'],
      [30, 'rotated'],
    ]) {
      setClock(seconds)
      key = current
      verdicts.push(await verdict(token))
    }
    t.same(verdicts, expected)
  }
})

t.test('with get-jwks, a stranger is 401 and causes no request, and a key server that is down is 503', async (t) => {
  // Not generateKeyPairSync: exporting its key as a JWK can deadlock Node 20.
  const { publicKey, privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 })
  const state = { up: false, requests: 0 }
  const keys = [{ ...publicKey.export({ format: 'jwk' }), kid: 'k1', alg: 'RS256' }]
  const server = Fastify().get(
    '/*',
    async (_request, reply) => (state.requests++, state.up ? { keys } : reply.code(500).send({})),
  )
  const domain = await server.listen({ host: '127.0.0.1', port: 0 })
  t.teardown(() => server.close())
  const jwks = buildGetJwks({ issuersWhitelist: [domain] })
  const secret = (_request, { header, payload }) =>
    jwks.getPublicKey({ kid: header.kid, alg: header.alg, domain: payload.iss })
  const { verdict } = await jwtApp(t, { secret, decode: { complete: true } })
  const token = (kid, iss) => new SignJWT({ iss }).setProtectedHeader({ alg: 'RS256', kid }).sign(privateKey)
  t.same([await verdict(await token('k1', `${domain}/stranger`)), state.requests], [INVALID, 0])
  t.equal(await verdict(await token('k1', domain)), UNAVAILABLE)
  state.up = true
  t.equal(await verdict(await token('k2', domain)), INVALID)
  t.equal(await verdict(await token('k1', domain)), '200')
})

t.test('what a handler does to request.user or request.principal reaches no other request', async (t) => {
  for (const [jwtOptions, cache] of [[{}], [{ verify: { cache: true } }], [{ verify: { cache: true } }, false]]) {
    const { app, sign, seen } = await jwtApp(t, jwtOptions, { cache })
    app.get('/tamper', access('authenticated'), async ({ user, principal }) => {
      for (const list of [
        user.roles,
        user.org.teams[0].members,
        principal.roles,
        principal.scopes,
        principal.permissions,
      ])
        list.push('Admin')
      user.sub = principal.id = principal.claims.org.teams[0].name = 'other'
      return 'tampered'
    })
    const token = sign({ sub: 'u1', roles: ['User'], org: { teams: [{ members: [] }] } })
    t.equal((await app.inject({ url: '/tamper', headers: { authorization: `Bearer ${token}` } })).body, 'tampered')
    t.notMatch(JSON.stringify(await seen(token)), /Admin|other/)
  }
})

t.test('where a token cannot be remembered, each is verified in full and the boot says why', async (t) => {
  for (const [given, options, reason] of [
    [{}, { ownJwt: true }, 'move the options of @fastify/jwt into its jwt option'],
    [{}, { ownJwt: true, cache: { ttl: '1h' } }, 'move the options of @fastify/jwt into its jwt option'],
    [{ revoked: () => false }, { cache: true }, 'does not know the option jwt.revoked'],
    [{ verify: { allowedAzp: 'a' } }, {}, 'does not know the option jwt.verify.allowedAzp'],
    [{ decode: { strict: true } }, {}, 'does not know the option jwt.decode.strict'],
    [{ verify: { maxAge: '2 days' } }, {}, 'verify.maxAge is neither'],
    [{}, { ownJwt: true, cache: false }, undefined],
  ]) {
    let trusted = true
    const [counter, jwtOptions] = counted({ trusted: () => trusted, ...given })
    const { app, sign, verdict } = await jwtApp(t, jwtOptions, options)
    const token = sign()
    for (trusted of [true, true, false]) t.equal(await verdict(token), trusted ? '200' : INVALID)
    t.equal(counter.verifications, 3)
    const lines = app.logged.filter(({ msg }) => msg.includes('verifies every token in full'))
    t.strictSame(
      lines.map(({ msg }) => msg.includes(reason)),
      reason ? [true] : [],
      reason,
    )
  }
})

t.test('the cache is bounded in entries and in bytes, and keeps the tokens in use', async (t) => {
  const tokenOf = (index, length) => String(index).padStart(length, 'x')
  for (const [options, length, most] of [
    [{ maxEntries: 100 }, 20, 100],
    [{ maxBytes: 100_000 }, 2000, 40],
    [{ maxBytes: 4000 }, 2000, 0],
  ]) {
    const cache = new TokenCache(options)
    cache.set('busy token', 'busy', Infinity)
    for (let index = 0; index < 1000; index++) {
      cache.set(tokenOf(index, length), index, Infinity)
      cache.get('busy token')
    }
    t.equal(cache.get('busy token'), 'busy')
    const kept = Array.from({ length: 1000 }, (_, index) => 999 - index).filter(
      (index) => cache.get(tokenOf(index, length)) === index,
    )
    t.ok(kept.length <= most && kept.length >= most / 10, `${kept.length} of at most ${most}`)
  }
})

t.test('each request gets its own request.user, whenever it is first read', async (t) => {
  const setups = [
    { jwt: {} },
    { jwt: { decoratorName: 'account' } },
    { ownJwt: true },
    { ownJwt: true, jwt: { verify: { cache: true } } },
  ]
  for (const setup of setups) {
    const name = setup.jwt?.decoratorName ?? 'user'
    const app = await guardedApp(t, {}, setup)
    t.equal(app.jwt.options.decoratorName, name)
    app.get('/', access([{ role: 'A' }]), async (request) => {
      request[name].roles.push('B')
      return [request[name].roles, request.principal.roles]
    })
    app.get('/open', access('public'), async (request) => {
      const before = request[name]
      await request.jwtVerify()
      const verified = request[name].sub
      request[name] = 'mine'
      return [before, verified, request[name]]
    })
    await app.ready()
    const headers = bearer(app, { sub: 'u1', roles: ['A'] })
    for (let count = 0; count < 3; count++) {
      t.strictSame((await app.inject({ url: '/', headers })).json(), [['A', 'B'], ['A']])
    }
    t.strictSame((await app.inject({ url: '/open', headers })).json(), [null, 'u1', 'mine'])
  }
})

t.test("on the app's own registration, a known token still goes through jwtVerify()", async (t) => {
  let isTrusted = true
  const app = await guardedApp(t, {}, { ownJwt: true, jwt: { trusted: () => isTrusted } })
  await app.get('/', access('authenticated'), ok).ready()
  const headers = bearer(app)
  const status = async () => (await app.inject({ url: '/', headers })).statusCode
  t.strictSame([await status(), await status()], [200, 200])
  isTrusted = false
  t.equal(await status(), 401)
})

t.test('cache: false holds also under a custom method name', async (t) => {
  let key = SECRET
  const app = bareApp(t)
  await app.register(jwt, { secret: async () => key, namespace: 'a', jwtVerify: 'custom' })
  await app.register(authorize, { schemes: { jwt: bearerJwt({ namespace: 'a', cache: false }) } })
  app.get('/', access('authenticated'), ok)
  const headers = bearer((await jwtApp(t)).app)
  t.equal((await app.inject({ url: '/', headers })).statusCode, 200)
  key = 'rotated'
  t.equal((await app.inject({ url: '/', headers })).statusCode, 401)
})

t.test('a custom matcher is asked on every request, whatever other options stand beside it', async (t) => {
  let allowed = true
  const { sign, verdict } = await jwtApp(t, { verify: { algorithms: ['HS256'], allowedSub: { test: () => allowed } } })
  const token = sign()
  for (allowed of [true, false]) t.equal(await verdict(token), allowed ? '200' : INVALID)
})

t.test('a token is remembered until its exp with the tolerance, or its maxAge', async (t) => {
  let now = 1_800_000_000_000
  t.intercept(Date, 'now', { value: () => now })
  let verifications = 0
  const allowedSub = Object.assign(/./, { test: () => ++verifications > 0 })
  const { sign, verdict } = await jwtApp(t, { verify: { allowedSub, clockTolerance: 5000, maxAge: '1m' } })
  const token = sign({ sub: 'u1', exp: now / 1000 + 10 })
  t.equal(await verdict(token), '200')
  now += 14_000
  t.strictSame([await verdict(token), verifications], ['200', 1])
})

t.test("a handler's changes reach no later request, whatever shape the token before had", async (t) => {
  const { app, sign, verdict, seen } = await jwtApp(t)
  app.get('/tamper', access('authenticated'), async ({ user }) => {
    for (const value of Object.values(user)) if (Array.isArray(value)) value.push('Admin')
    return 'tampered'
  })
  for (const claims of [
    { a: [], b: [] },
    { a: [], roles: [] },
    { c: [], d: [] },
  ]) {
    const token = sign(claims)
    t.equal(await verdict(token), '200')
    await app.inject({ url: '/tamper', headers: { authorization: `Bearer ${token}` } })
    t.notMatch(JSON.stringify(await seen(token)), 'Admin')
  }
})
