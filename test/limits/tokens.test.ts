import { randomBytes, randomUUID } from 'node:crypto'
import { CompactSign } from 'jose'
import t from 'tap'
import { apiKey, bearerJwt, bearerToken, oidc, providers } from '../../lib/index.js'
import { appWith, AUDIENCE, INVALID, newKey, seconds, startIssuer } from '../schemes/oidc/issuer.js'
import { access, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'
import { openRequest } from '../support/socket.js'
import { groupsOf, signed, tokenOfLength } from './tokens.js'

const bearer = (token) => ({ authorization: `Bearer ${token}` })
const send = async (app, path, headers) => (await openRequest(app, { path, headers })).response
const opaque = (length) => randomBytes(length).toString('base64url').slice(0, length)

/** Shaped like an Entra access token, with the most groups that Entra puts in one. */
async function entraToken(issuer, groups) {
  const key = await newKey(opaque(27), 'RS256')
  issuer.publish(key)
  const ids = { oid: randomUUID(), tid: randomUUID(), azp: randomUUID(), sid: randomUUID() }
  const internal = { aio: opaque(400), rh: opaque(80), uti: opaque(22), sub: opaque(43) }
  const user = { name: 'Ada Lovelace', preferred_username: 'ada@example.com', scp: 'Files.Read User.Read' }
  const claims = { ...ids, ...internal, ...user, iat: seconds(), nbf: seconds(), ver: '2.0', wids: groupsOf(5), groups }
  return issuer.sign(claims, key, { typ: 'JWT' })
}

t.test("an Entra token with 200 groups passes over a socket, under Node's default header limit", async (t) => {
  const issuer = await startIssuer(t)
  const groups = groupsOf(200)
  const token = await entraToken(issuer, groups)
  t.ok(token.length > 12_000, `${token.length} characters`)
  const schemes = { sso: oidc({ issuer: issuer.url, audience: AUDIENCE, claims: providers.entra() }) }
  const rules = { last: [{ claim: 'groups', includes: groups[199] }], other: [{ claim: 'groups', includes: 'other' }] }
  const serve = async (server) => (await appWith(t, schemes, { rules, server })).app

  const app = await serve({ http2: false })
  for (const turn of ['verified', 'remembered']) {
    t.same((await send(app, '/last', bearer(token))).json().claims.groups, groups, turn)
  }
  t.equal(verdictOf(await send(app, '/other', bearer(token))), '403 AUTH_CONDITION_FAILED')

  const beside = (length) => ({ ...bearer(token), cookie: `a=${'x'.repeat(length)}` })
  t.equal((await send(app, '/last', beside(3000))).statusCode, 200)
  t.equal((await send(app, '/last', beside(5000))).statusCode, 431, 'Node counts all headers together')
  const roomy = await serve({ http2: false, http: { maxHeaderSize: 32_768 } })
  t.equal((await send(roomy, '/last', beside(5000))).statusCode, 200)
})

t.test('a credential of 65,536 characters passes, and a valid one of 65,537 is refused unread', async (t) => {
  const issuer = await startIssuer(t)
  const read = []
  const verify = (key) => (read.push(key.length), { id: 'u1' })
  const accept = ({ pad }) => read.push(pad.length) > 0
  const shared = (length) =>
    tokenOfLength(length, (pad, x) => signed(JSON.stringify({ pad }), SECRET, JSON.stringify({ alg: 'HS256', x })))
  const provided = (length) => tokenOfLength(length, (pad, x) => issuer.sign({ pad }, issuer.key, { x }))
  const inCookie = (token) => ({ cookie: `token=${token}` })
  const jwt = bearerJwt({ cookie: 'token', claims: { accept } })
  const sso = oidc({ issuer: issuer.url, audience: AUDIENCE, cookie: 'token', claims: { accept } })
  for (const [name, scheme, make, carry] of [
    ['bearerJwt', jwt, shared, bearer],
    ['bearerJwt, in a cookie', jwt, shared, inCookie],
    ['oidc', sso, provided, bearer],
    ['oidc, in a cookie', sso, provided, inCookie],
    ['bearerToken', bearerToken({ verify }), opaque, bearer],
    ['apiKey', apiKey({ verify }), opaque, (key) => ({ 'x-api-key': key })],
  ]) {
    const server = { http2: false, http: { maxHeaderSize: 70_000 } }
    const app = await guardedApp(t, { schemes: { scheme } }, { server })
    app.get('/', access('authenticated'), ok)
    t.equal(verdictOf(await send(app, '/', carry(await make(65_536)))), '200', name)
    t.equal(verdictOf(await send(app, '/', carry(await make(65_537)))), INVALID, name)
    t.equal(read.splice(0).length, 1, 'only the first was read')
  }
})

t.test('a signed token whose claims are nested 5,000 deep is no server error', async (t) => {
  const issuer = await startIssuer(t)
  const { kid, alg, privateKey } = issuer.key
  const usual = JSON.stringify({ iss: issuer.url, aud: AUDIENCE, sub: 'ada', exp: seconds() + 3600 })
  const payload = `${usual.slice(0, -1)},"nested":${'['.repeat(5000)}${']'.repeat(5000)}}`
  const provided = await new CompactSign(Buffer.from(payload)).setProtectedHeader({ alg, kid }).sign(privateKey)
  for (const [scheme, token] of [
    [bearerJwt(), signed(payload, SECRET)],
    [oidc({ issuer: issuer.url, audience: AUDIENCE }), provided],
  ]) {
    const app = await guardedApp(t, { schemes: { scheme } })
    app.get('/', access('authenticated'), async ({ principal }) => ({ id: principal.id }))
    t.match(verdictOf(await send(app, '/', bearer(token))), /^(200|401 AUTH_CREDENTIALS_INVALID)$/, scheme.builtIn)
  }
})
