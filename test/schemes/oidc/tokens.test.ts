import { generateKeyPair, sign } from 'node:crypto'
import { promisify } from 'node:util'
import fc from 'fast-check'
import { CompactSign, exportJWK, exportSPKI, importJWK } from 'jose'
import t from 'tap'
import { verdictOf } from '../../support/app.js'
import { AUDIENCE, bothWays, EXPIRED, INVALID, newKey, seconds, startIssuer, stopClock } from './issuer.js'

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
const rsa = await newKey('rsa', 'RS256')

bothWays(t, 'a token becomes the principal', async (t, { setUp }) => {
  const { issuer, ask } = await setUp()
  const token = await issuer.sign({ roles: ['admin'], scope: 'read write', permissions: ['orders:read'] })
  const expected = {
    id: 'ada',
    scheme: 'sso',
    roles: ['admin'],
    scopes: ['read', 'write'],
    permissions: ['orders:read'],
  }
  t.hasStrict((await ask(token)).json(), expected)
  t.hasStrict((await ask(token)).json(), expected, 'and again')
})

bothWays(t, 'RSA, RSA-PSS, EC and EdDSA keys verify, though they name no algorithm', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const rsaPrivate = await exportJWK(rsa.privateKey)
  const asRsa = async (alg) => ({ ...rsa, alg, privateKey: await importJWK(rsaPrivate, alg) })
  const curves = await Promise.all(['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'].map((alg) => newKey(alg, alg)))
  issuer.publish(rsa, ...curves)
  const rsaKeys = await Promise.all(['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'].map(asRsa))
  for (const key of [...rsaKeys, ...curves]) t.equal(await verdict(await issuer.sign({}, key)), '200', key.alg)
})

bothWays(t, 'none and symmetric algorithms are refused without a fetch', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const secret = Buffer.from(await exportSPKI(await importJWK(rsa.jwk, 'RS256', { extractable: true })))
  issuer.jwks = { keys: [rsa.jwk, { kty: 'oct', kid: 'shared', k: secret.toString('base64url') }] }
  const [, payload] = (await issuer.sign()).split('.')
  for (const alg of ['none', 'None', undefined]) t.equal(await verdict(`${encode({ alg })}.${payload}.`), INVALID)
  for (const kid of ['rsa', 'shared']) {
    t.equal(await verdict(await issuer.sign({}, { kid, alg: 'HS256', privateKey: secret })), INVALID)
  }
  t.strictSame(issuer.requests, [])
})

bothWays(t, 'a key serves only the algorithm and use that it is published for', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const limits = { pss: { alg: 'PS256' }, enc: { use: 'enc' }, ops: { key_ops: ['encrypt'] } }
  issuer.jwks.keys.push(...Object.entries(limits).map(([kid, limit]) => ({ ...rsa.jwk, kid, ...limit })))
  for (const kid of ['first', ...Object.keys(limits)]) {
    t.equal(await verdict(await issuer.sign({}, { ...rsa, kid })), INVALID, kid)
  }
})

bothWays(t, 'unusable keys do not spoil the others', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const short = await promisify(generateKeyPair)('rsa', { modulusLength: 1024 })
  const leaked = await newKey('leaked')
  issuer.jwks.keys.unshift(
    ...[null, 'key', [], {}, { kty: 'new' }, { kty: 'EC', crv: 'P-256', kid: 'broken', x: 'AA', y: 'AA' }],
    { ...short.publicKey.export({ format: 'jwk' }), kid: 'short' },
    { ...(await exportJWK(leaked.privateKey)), kid: 'leaked' },
    rsa.jwk,
  )
  for (const key of [issuer.key, rsa]) {
    t.equal(await verdict(await issuer.sign({}, key)), '200')
    t.equal(await verdict(await issuer.sign({}, { ...key, kid: undefined })), '200', 'also without a kid')
  }
  t.equal(await verdict(await issuer.sign({}, { ...issuer.key, kid: 'broken' })), INVALID)
  t.equal(await verdict(await issuer.sign({}, leaked)), INVALID, 'a published private key proves nothing')
  const signed = `${encode({ alg: 'RS256', kid: 'short' })}.${(await issuer.sign()).split('.')[1]}`
  t.equal(
    await verdict(`${signed}.${sign('sha256', Buffer.from(signed), short.privateKey).toString('base64url')}`),
    INVALID,
  )
})

bothWays(t, 'a key or key address inside a token is never used', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const stranger = await startIssuer(t)
  const header = { jku: `${stranger.origin}/keys`, x5u: `${stranger.origin}/keys`, jwk: stranger.key.jwk }
  for (const kid of ['first', `${stranger.origin}/keys`, undefined]) {
    t.equal(await verdict(await issuer.sign({}, { ...stranger.key, kid }, header)), INVALID)
  }
  t.strictSame(stranger.requests, [])
})

bothWays(t, 'the audience must be among the configured ones, and exp must be there', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp({ audience: [AUDIENCE, 'second'] })
  for (const aud of [AUDIENCE, 'second', ['other', 'second']]) t.equal(await verdict(await issuer.sign({ aud })), '200')
  for (const aud of [undefined, null, '', [], 'other', `${AUDIENCE}/`, 'other second', [['second']]]) {
    t.equal(await verdict(await issuer.sign({ aud })), INVALID, `aud ${JSON.stringify(aud)}`)
  }
  for (const exp of [undefined, null, String(seconds() + 60)]) {
    t.equal(await verdict(await issuer.sign({ exp })), INVALID, `exp ${exp}`)
  }
})

for (const [clockTolerance, leeway] of [
  [undefined, 0],
  ['30s', 30],
]) {
  bothWays(t, `nbf and exp hold to the second, with ${leeway} s of tolerance`, async (t, { setUp }) => {
    const advance = stopClock(t)
    const { issuer, verdict } = await setUp({ clockTolerance })
    const token = await issuer.sign({ nbf: seconds() + leeway + 1, exp: seconds() + 100 - leeway })
    const verdicts = []
    for (const step of [0.999, 0.001, -0.001, 0.001, 98.999, 0.001]) {
      advance(step)
      verdicts.push(await verdict(token))
    }
    t.strictSame(verdicts, [INVALID, '200', INVALID, '200', '200', EXPIRED])
  })
}

bothWays(t, "an accepted token's signature vouches for no other payload", async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const token = await issuer.sign()
  t.equal(await verdict(token), '200')
  for (const claims of [{ sub: 'eve' }, { exp: 1 }]) {
    const forged = token.split('.').with(1, (await issuer.sign(claims)).split('.')[1])
    t.equal(await verdict(forged.join('.')), INVALID)
  }
  t.strictSame(issuer.requests, ['discovery', '/keys'], 'a bad signature by a known key causes no fetch')
})

bothWays(t, 'a malformed token is 401', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const parts = (await issuer.sign()).split('.')
  const signed = (text) =>
    new CompactSign(Buffer.from(text)).setProtectedHeader({ alg: 'ES256' }).sign(issuer.key.privateKey)
  const tokens = [
    ...['', 'a.b', '..', '%.%.%', `${parts.join('.')}.a.b`, parts.with(2, '%').join('.'), parts.with(2, '').join('.')],
    ...(await Promise.all(['[]', 'null', '"text"', '{'].map(signed))),
    await issuer.sign({}, { ...issuer.key, kid: 1 }),
    await issuer.sign({ padding: 'x'.repeat(50_000) }),
    parts.with(0, encode({ alg: 'ES256', crit: ['new'], new: 1 })).join('.'),
  ]
  for (const token of tokens) t.equal(await verdict(token), INVALID, token.slice(0, 20))

  const header = fc.record(
    { alg: fc.oneof(fc.constant('ES256'), fc.jsonValue()), kid: fc.jsonValue(), crit: fc.jsonValue() },
    { requiredKeys: ['alg'] },
  )
  const part = fc.oneof(fc.string(), header.map(encode), fc.jsonValue().map(encode))
  const isRefused = async (index, text) => (await verdict(parts.with(index, text).join('.'))) === INVALID
  await t.resolves(fc.assert(fc.asyncProperty(fc.nat(2), part, isRefused), { seed: 1, numRuns: 200 }))
})

bothWays(t, 'refusals carry the challenges of RFC 6750, and no token reaches the log', async (t, { setUp }) => {
  const { issuer, app, ask } = await setUp({}, { rules: { write: [{ scope: 'write' }] } })
  const missing = await app.inject('/me')
  t.equal(verdictOf(missing), '401 AUTH_CREDENTIALS_MISSING')
  t.equal(missing.headers['www-authenticate'], 'Bearer')
  t.match((await ask(await issuer.sign({ exp: 1 }))).headers['www-authenticate'], 'error="invalid_token"')
  t.match((await ask(await issuer.sign(), 'write')).headers['www-authenticate'], 'error="insufficient_scope"')
  t.notMatch(JSON.stringify(app.logged), 'eyJ')
})

bothWays(t, 'a token whose header says that it is something else is invalid', async (t, { setUp }) => {
  const { issuer, verdict } = await setUp()
  const verdictOfType = async (typ) => verdict(await issuer.sign({}, issuer.key, { typ }))
  for (const typ of ['JWT', 'at+jwt', 'acme+jwt']) t.equal(await verdictOfType(typ), '200', typ)
  for (const typ of ['logout+jwt', 'Application/SecEvent+JWT']) t.equal(await verdictOfType(typ), INVALID, typ)
})
