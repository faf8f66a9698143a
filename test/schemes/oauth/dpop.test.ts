import { createHash, randomUUID } from 'node:crypto'
import { calculateJwkThumbprint, exportJWK, SignJWT } from 'jose'
import t from 'tap'
import { LIMITS } from '../../../lib/common/limits.js'
import { bearerJwt, introspection, oidc, providers } from '../../../lib/index.js'
import { UsedProofs } from '../../../lib/schemes/oauth/dpop.js'
import { injectAs } from '../../../lib/testing/index.js'
import { runExample } from '../../docs/run.js'
import {
  appWith,
  AUDIENCE,
  EXPIRED,
  INVALID,
  newKey,
  seconds,
  startIssuer,
  stopClock,
  UNAVAILABLE,
} from '../oidc/issuer.js'
import { ask as askOnce, verdictOf } from '../../support/app.js'

const key = await newKey('client')
const jkt = await calculateJwkThumbprint(key.jwk)
const HOST = 'api.example.com'

function proofOf(token, claims = {}, header = {}, signer = key) {
  const ath = createHash('sha256').update(token).digest('base64url')
  return new SignJWT({ htm: 'GET', htu: `http://${HOST}/me`, iat: seconds(), jti: randomUUID(), ath, ...claims })
    .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk: key.jwk, ...header })
    .sign(signer.privateKey)
}

async function setUp(t, options = { dpop: true }, pluginOptions = {}, names = ['sso']) {
  const issuer = await startIssuer(t)
  const scheme =
    typeof options === 'function'
      ? await options(issuer.url)
      : oidc({ issuer: issuer.url, audience: AUDIENCE, ...options })
  const made = await appWith(t, Object.fromEntries(names.map((name) => [name, scheme])), pluginOptions)
  const token = await issuer.sign({ cnf: { jkt } })
  const send = (dpop, { url = '/me', token: sent = token, ...headers } = {}) =>
    made.app.inject({
      url,
      authority: HOST,
      headers: { authorization: `DPoP ${sent}`, ...(dpop && { dpop }), ...headers },
    })
  const check = async (claims?, request?) =>
    verdictOf(await send(await proofOf(request?.token ?? token, claims), request))
  return { ...made, issuer, token, send, check }
}

t.test('each part of a proof is checked, also for a cached token', async (t) => {
  stopClock(t)
  const { token, send, check } = await setUp(t)
  for (const claims of [
    {},
    { iat: seconds() - 59 },
    { iat: seconds() + 59 },
    { htu: 'HTTP://API.example.com:80/%6de?a#b' },
  ])
    t.equal(await check(claims), '200', JSON.stringify(claims))
  for (const claims of [
    ...['htm', 'htu', 'iat', 'jti', 'ath'].flatMap((name) => [{ [name]: undefined }, { [name]: '' }, { [name]: [1] }]),
    ...[{ htm: 'POST' }, { htm: 'get' }, { ath: 'other' }, { iat: seconds() - 60 }, { iat: seconds() + 60 }],
    ...[
      `https://${HOST}/me`,
      `http://${HOST}:81/me`,
      'http://b.example/me',
      `http://${HOST}/me/`,
      `http://${HOST}/%2fme`,
    ].map((htu) => ({ htu })),
  ])
    t.equal(await check(claims), INVALID, JSON.stringify(claims))
  for (const proof of [
    undefined,
    'junk',
    await proofOf(token, {}, { typ: 'JWT' }),
    await proofOf(token, {}, { jwk: undefined }),
    await proofOf(token, {}, { jwk: await exportJWK(key.privateKey) }),
    await proofOf(token, {}, {}, await newKey('other')),
    await proofOf(token, {}, { alg: 'HS256' }, { privateKey: new Uint8Array(32) }),
    `${await proofOf(token)}, ${await proofOf(token)}`,
  ])
    t.match((await send(proof)).headers['www-authenticate'], /^DPoP error="invalid_dpop_proof", algs="RS256 /)
})

t.test('a proof works once, whichever scheme or rule looks at it', async (t) => {
  const rules = { both: [{ scheme: 'second' }] }
  const { token, send, check } = await setUp(t, { dpop: true }, { rules }, ['first', 'second'])
  const proof = await proofOf(token, { jti: 'once' })
  const answers = await Promise.all([send(proof), send(proof), send(proof)])
  t.strictSame(answers.map(verdictOf).sort(), ['200', INVALID, INVALID])
  t.equal(await check({ jti: 'once', iat: seconds() - 5 }), INVALID)
  t.equal(await check({ htu: `http://${HOST}/both` }, { url: '/both' }), '200')
})

t.test('the memory of proofs refuses when it is full, and has room once they expire', async (t) => {
  const advance = stopClock(t)
  const used = new UsedProofs()
  for (let id = 0; id < LIMITS.usedProofs; id++) used.seen(`${id}`, Date.now() + (id === 0 ? 60_000 : 1000))
  t.throws(() => used.seen('new', Infinity), /dpop\.seen/)
  t.equal(used.seen('1', Infinity), true)
  advance(1)
  t.strictSame([used.seen('new', Infinity), used.seen('0', Infinity)], [false, true])
})

t.test('seen must give true or false, before the proof expires', async (t) => {
  const advance = stopClock(t)
  let answer
  const { check } = await setUp(t, { dpop: { seen: () => answer() } }, { timeout: 500 })
  for (const [seen, expected] of [
    [() => false, '200'],
    [async () => true, INVALID],
    ...[undefined, null, 0, 'OK'].map((value) => [() => value, UNAVAILABLE]),
    [() => Promise.reject(new Error('down')), UNAVAILABLE],
    [() => (advance(60), false), INVALID],
  ]) {
    answer = seen
    t.equal(await check(), expected, String(seen))
  }
})

t.test("the docs' set-up behind a proxy shares proofs, and compares them with the origin", async (t) => {
  stopClock(t)
  const stored = new Map()
  const redis = { set: async (id, _value, _at, time) => (stored.has(id) ? null : stored.set(id, time) && 'OK') }
  const { check } = await setUp(
    t,
    async (issuer) =>
      (await runExample('docs/tasks/oauth.md', 'PXAT', ['sso'], { issuer, audience: AUDIENCE, redis })).sso,
  )
  const claims = { htu: `https://${HOST}/me`, jti: 'once' }
  t.strictSame([await check(), await check(claims), await check(claims)], [INVALID, '200', INVALID])
  t.strictSame([...stored.values()], [Date.now() + 60_000])
})

t.test('the address is the one that the client used', async (t) => {
  const forwarded = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'shop.example' }
  const htu = 'https://shop.example/v1/me'
  const rewriteUrl = ({ url }) => url.replace('/v1', '')
  const request = { url: '/v1/me', ...forwarded }
  const trusting = await setUp(t, { dpop: true }, { server: { trustProxy: true, rewriteUrl } })
  t.equal(await trusting.check({ htu }, request), '200')
  t.equal(await trusting.check({ htu }, { ...forwarded, 'x-forwarded-host': 'shop.example/v1' }), INVALID)
  t.equal(await trusting.check({ htu }, { ...request, 'x-forwarded-host': '[' }), INVALID)
  t.equal(await (await setUp(t, { dpop: true }, { server: { rewriteUrl } })).check({ htu }, request), INVALID)
  t.equal(await (await setUp(t, { dpop: { origin: 'https://shop.example/v1/' } })).check({ htu }), '200')
})

t.test('a cnf that the scheme cannot check is invalid', async (t) => {
  const { issuer, verdict, check } = await setUp(t)
  for (const cnf of [{}, 'text', [], { jkt: 5 }, { jwk: key.jwk }, { 'x5t#S256': 'a' }, { jkt, 'x5t#S256': 'a' }]) {
    const token = await issuer.sign({ cnf })
    t.strictSame([await verdict(token), await check({}, { token })], [INVALID, INVALID], JSON.stringify(cnf))
  }
  t.equal(await check({}, { token: await issuer.sign({ cnf: { jkt, 'kc-jkt-type': 'DPoP' } }) }), '200')
  t.equal(await check({}, { token: await issuer.sign() }), INVALID, 'an unbound token with a proof')
  t.equal(await verdict(await issuer.sign({ token_type: 'DPoP' })), INVALID)
  const onlyMtls = await setUp(t, { mtls: true })
  t.equal(await onlyMtls.verdict(onlyMtls.token), INVALID)
})

t.test('a token in a cookie or another header cannot skip its proof', async (t) => {
  const { app, token, send } = await setUp(t, { dpop: true, header: 'X-Token', cookie: 'token' })
  for (const headers of [{ cookie: `token=${token}` }, { 'x-token': token }])
    t.equal(verdictOf(await app.inject({ url: '/me', headers })), INVALID)
  t.equal(verdictOf(await send(await proofOf(token), { 'x-token': `DPoP ${token}` })), '200')
})

t.test('with neither option a bound token passes, and the first logs a warning', async (t) => {
  const { app, issuer, token, verdict, check } = await setUp(t, {})
  const warnings = () => app.logged.filter(({ msg }) => /Set dpop or mtls/.test(msg)).length
  t.strictSame([await verdict(await issuer.sign()), warnings()], ['200', 0])
  t.strictSame([await verdict(token), await verdict(await issuer.sign({ cnf: {} })), warnings()], ['200', '200', 1])
  t.equal(await check(), '401 AUTH_CREDENTIALS_MISSING')
})

t.test('the error is in the challenge of the scheme that the client used', async (t) => {
  const rules = { scoped: [{ scope: 'a' }], fresh: [{ stepUp: { maxAge: '1m' } }] }
  const shown = (response) => response.headers['www-authenticate'].replace(/algs="[^"]+"/, 'algs')
  const { app, ask, issuer, token, send } = await setUp(t, { dpop: true }, { rules })
  const at = async (route) =>
    shown(await send(await proofOf(token, { htu: `http://${HOST}/${route}` }), { url: `/${route}` }))
  t.equal(shown(await app.inject('/me')), 'Bearer, DPoP algs')
  t.match(shown(await ask(token)), /^Bearer error="invalid_token".*, DPoP algs$/)
  t.equal(shown(await ask(await issuer.sign(), 'scoped')), 'Bearer error="insufficient_scope", scope="a"')
  t.equal(await at('scoped'), 'DPoP error="insufficient_scope", algs, scope="a"')
  t.equal(await at('fresh'), 'DPoP error="insufficient_user_authentication", algs, max_age="60"')
  const expired = await send('proof', { token: await issuer.sign({ exp: 1 }) })
  t.strictSame([verdictOf(expired), shown(expired)], [EXPIRED, 'DPoP error="invalid_token", algs'])

  const elsewhere = await setUp(t, { dpop: true, header: 'X-Token' }, { rules })
  const proof = await proofOf(elsewhere.token, { htu: `http://${HOST}/scoped` })
  const sent = { url: '/scoped', authorization: 'Basic gateway', 'x-token': `DPoP ${elsewhere.token}` }
  t.equal(shown(await elsewhere.send(proof, sent)), 'DPoP error="insufficient_scope", algs, scope="a"')

  const strict = await setUp(t, { dpop: { required: true } }, { rules })
  t.equal(shown(await strict.app.inject('/me')), 'DPoP algs')
  t.equal(shown(await strict.ask(await strict.issuer.sign())), 'DPoP error="invalid_token", algs')
  t.equal(await strict.check(), '200')
  t.equal(
    shown(await injectAs(strict.app, { id: 'ann' }, '/scoped')),
    'DPoP error="insufficient_scope", algs, scope="a"',
  )
})

const ofKeycloak = { typ: 'DPoP', cnf: { jkt, 'kc-jkt-type': 'DPoP' } }

t.test("Keycloak's bound token passes with its proof, and never as a bearer token", async (t) => {
  const keycloak = providers.keycloak()
  const withOwnAccept = { ...keycloak, accept: (payload) => keycloak.accept(payload) && payload.sub !== 'eve' }
  for (const claims of [keycloak, withOwnAccept]) {
    const { issuer, check, send, verdict } = await setUp(t, { dpop: true, claims })
    const token = await issuer.sign(ofKeycloak)
    t.equal((await send(await proofOf(token), { token })).json().claims.typ, 'DPoP')
    t.strictSame([await check({}, { token }), await verdict(token)], ['200', INVALID], 'once it is cached')
    t.equal(verdictOf(await send(undefined, { token })), INVALID, 'with no proof')
    t.equal(await verdict(await issuer.sign({ typ: 'DPoP' })), INVALID, 'with no key')
    t.equal(await check({}, { token: await issuer.sign({ ...ofKeycloak, typ: 'Refresh' }) }), INVALID)
    t.equal(
      await check({}, { token: await issuer.sign({ ...ofKeycloak, sub: 'eve' }) }),
      claims === keycloak ? '200' : INVALID,
    )
  }
})

t.test("Keycloak's bound token is refused by a scheme that checks no proof", async (t) => {
  const claims = providers.keycloak()
  for (const options of [{ claims }, { claims, mtls: true }]) {
    const { issuer, verdict } = await setUp(t, options)
    t.equal(await verdict(await issuer.sign(ofKeycloak)), INVALID)
  }
  const options = { schemes: { jwt: bearerJwt({ claims }) } }
  t.equal((await askOnce(t, 'authenticated', { options, claims: ofKeycloak })).verdict, INVALID)
})

t.test("Keycloak's bound token needs its proof under introspection too", async (t) => {
  const fetch = async () => Response.json({ active: true, aud: AUDIENCE, token_type: 'DPoP', ...ofKeycloak })
  const client = { url: 'https://id.invalid/ask', clientId: 'a', clientSecret: 'b', audience: AUDIENCE, fetch }
  for (const dpop of [true, false]) {
    const { token, check, verdict } = await setUp(t, () =>
      introspection({ ...client, claims: providers.keycloak(), dpop }),
    )
    t.strictSame([await check(), await verdict(token)], [dpop ? '200' : '401 AUTH_CREDENTIALS_MISSING', INVALID])
  }
})

t.test('requests that share an introspection call each need their own proof', async (t) => {
  const fetch = async () => Response.json({ active: true, aud: AUDIENCE, token_type: 'DPoP', cnf: { jkt } })
  const options = { url: 'https://id.invalid/ask', clientId: 'a', clientSecret: 'b', audience: AUDIENCE, fetch }
  const { token, send } = await setUp(t, () => introspection({ ...options, dpop: true }))
  t.strictSame((await Promise.all([send(await proofOf(token)), send(undefined)])).map(verdictOf), ['200', INVALID])
})
