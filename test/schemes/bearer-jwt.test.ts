import { createHmac, generateKeyPairSync } from 'node:crypto'
import cookie from '@fastify/cookie'
import jwt from '@fastify/jwt'
import { CompactSign } from 'jose'
import t from 'tap'
import authorize, { bearerJwt } from '../../lib/index.js'
import { access, ask, bareApp, bearer, bootError, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'
import { EXPIRED, INVALID, jwtApp, MISSING, UNAVAILABLE } from '../support/jwt.js'

const segment = (value) => Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64url')
function signed(header, payload, secret = SECRET) {
  const input = `${segment(header)}.${segment(payload)}`
  return `${input}.${createHmac('sha256', secret).update(input).digest('base64url')}`
}
const HS256 = { alg: 'HS256', typ: 'JWT' }

for (const [setUp, cache, ownJwt] of [
  ['cache on', undefined, false],
  ['cache off', false, false],
  ['own registration', undefined, true],
]) {
  const test = (name, body) => t.test(`${name} (${setUp})`, body)
  const build = (t, jwtOptions, options, before) => jwtApp(t, jwtOptions, { cache, ownJwt, ...options }, before)

  test('the header is read in any case and spacing', async (t) => {
    const { sign, verdict } = await build(t)
    for (const header of ['Bearer %', 'bearer %', 'BEARER %', 'Bearer    %', ' Bearer\t% ']) {
      t.equal(await verdict({ authorization: header.replace('%', sign()) }), '200', header)
    }
    for (const header of ['', 'Basic %', 'Bearer%', '%', 'NotBearer %']) {
      t.equal(await verdict({ authorization: header.replace('%', sign()) }), MISSING, header)
    }
  })

  test('no token, however malformed, is anything but 401', async (t) => {
    const { sign, verdict } = await build(t, { verify: { algorithms: ['HS256'] } })
    const [header, payload, signature] = sign().split('.')
    for (const token of [
      ...[
        '',
        '.',
        '..',
        `${header}.${payload}`,
        `${header}.${payload}.`,
        `${header}.!!!.${signature}`,
        `${sign()} x`,
        `${sign()}.x`,
        'é',
      ],
      `${segment({ alg: 'none' })}.${payload}.`,
      `${header}.${segment({ sub: 'admin' })}.${signature}`,
      ...['"text"', '[]', 'null', '5', '{'].map((text) => signed(HS256, text)),
      ...['null', '{}', { alg: ['HS256'] }, { ...HS256, crit: ['x'] }].map((head) => signed(head, {})),
      ...[{ exp: 'soon' }, { nbf: 4e9 }].map((claims) => signed(HS256, claims)),
      signed(HS256, {}, 'another secret'),
      sign({}, { algorithm: 'HS512' }),
    ]) {
      t.equal(await verdict(token), INVALID, token)
    }
    t.equal(await verdict({ authorization: 'Bearer' }), INVALID)
    t.equal(await verdict(sign({ exp: 1 })), EXPIRED)
  })

  test('a public key does not serve as an HMAC secret', async (t) => {
    const pem = {
      publicKeyEncoding: { type: 'spki', format: 'pem' },
      privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    }
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256', ...pem })
    const { sign, verdict } = await build(t, {
      secret: { public: publicKey, private: privateKey },
      sign: { algorithm: 'ES256' },
    })
    t.same([await verdict(sign()), await verdict(signed(HS256, {}, publicKey))], ['200', INVALID])
  })

  test('a required issuer or audience must be there and be right', async (t) => {
    for (const [verify, options] of [
      [{ allowedIss: 'me', allowedAud: [/^api$/, 'web'] }, {}],
      [{}, { issuer: 'me', audience: ['api', 'web'] }],
      [{}, { issuer: ['you', 'me'], audience: 'api' }],
    ]) {
      const { sign, verdict } = await build(t, { verify }, options)
      for (const aud of ['api', ['other', 'api']]) t.equal(await verdict(sign({ iss: 'me', aud })), '200')
      for (const claims of [
        {},
        { iss: 'me' },
        { aud: 'api' },
        { iss: 'm', aud: 'api' },
        { iss: 'me', aud: 'ap' },
        { iss: 'me', aud: [] },
      ]) {
        t.equal(await verdict(signed(HS256, claims)), INVALID, JSON.stringify(claims))
      }
    }
  })

  test('request.user follows formatUser, decoratorName and complete, and the principal the payload', async (t) => {
    const formatUser = (payload) => Object.assign(payload, { roles: ['Admin'], name: 'formatted' })
    const formatted = await build(t, { formatUser, decoratorName: 'account', verify: { cache: true } })
    const complete = await build(t, { verify: { complete: true } })
    for (const round of [1, 2]) {
      const { principal, account } = await formatted.seen(formatted.sign({ sub: 'u1', roles: ['User'] }))
      t.same([principal.roles, account.name], [['User'], 'formatted'], `round ${round}`)
      t.match(await complete.seen(complete.sign()), {
        principal: { id: 'u1' },
        user: { header: HS256, payload: { sub: 'u1' } },
      })
    }
  })

  test('a refused token leaves no request.user', async (t) => {
    const { app, sign, verdict } = await build(t, {}, { issuer: 'me' }, (app) =>
      app.addHook('onError', async (request) => t.equal(request.user, null)),
    )
    t.equal(await verdict(sign()), INVALID)
    t.notMatch(JSON.stringify(app.logged), sign())
  })

  test("the plugin's checkTyp, extractToken and onlyCookie are honoured", async (t) => {
    const typed = await build(t, { decode: { checkTyp: 'JWT' } })
    t.same(
      [await typed.verdict(typed.sign()), await typed.verdict(signed({ ...HS256, typ: 'other' }, {}))],
      ['200', INVALID],
    )
    const extractToken = ({ headers }) => (headers['x-token'] === 'list' ? [] : headers['x-token'])
    const { sign, verdict } = await build(t, { verify: { extractToken }, cookie: { cookieName: 'token' } })
    t.same(
      [await verdict({ 'x-token': sign() }), await verdict(sign()), await verdict({ 'x-token': 'list' })],
      ['200', MISSING, INVALID],
    )
    t.equal(await verdict({ cookie: `token=${sign()}` }), MISSING)
    const only = await build(t, { verify: { onlyCookie: true }, cookie: { cookieName: 'token' } })
    t.same([await only.verdict({ cookie: `token=${sign()}` }), await only.verdict(sign())], ['200', MISSING])
    const throwing = await build(t, { verify: { extractToken: () => t.nothing.here } })
    t.equal(await throwing.verdict(sign()), UNAVAILABLE)
  })

  test('a token whose header says that it is something else is invalid', async (t) => {
    const { verdict } = await build(t)
    for (const typ of [undefined, 'JWT', 'at+jwt', 'application/AT+JWT', 'JOSE', 'access', 'acme+jwt', 'Bearer', 5]) {
      t.equal(await verdict(signed({ ...HS256, typ }, {})), '200', String(typ))
    }
    for (const typ of ['logout+jwt', 'application/Logout+JWT', 'secevent+jwt; v=1', 'dpop+jwt', 'id_token+jwt']) {
      const token = signed({ ...HS256, typ }, {})
      t.same([await verdict(token), await verdict(token)], [INVALID, INVALID], typ)
    }
    for (const part of ['verify', 'decode']) {
      const asked = await build(t, { [part]: { checkTyp: 'refresh+jwt' } })
      t.equal(await asked.verdict(signed({ ...HS256, typ: 'refresh+jwt' }, {})), '200', `unless ${part} asks for it`)
    }
  })

  test('a cookie carries the token, with or without @fastify/cookie', async (t) => {
    for (const before of [undefined, (app) => app.register(cookie)]) {
      for (const [jwtOptions, options] of [
        [{ cookie: { cookieName: 'token' } }, {}],
        [{}, { cookie: 'token' }],
      ]) {
        const { sign, verdict } = await build(t, jwtOptions, options, before)
        const header = `atoken=x; token=${sign()}; b=2`
        t.equal(await verdict({ cookie: header }), '200')
        t.equal(await verdict({ cookie: header, authorization: 'Basic eDp5' }), '200')
        t.equal(await verdict({ cookie: header, authorization: 'Bearer junk' }), INVALID)
        for (const headers of [{}, { cookie: 'token=' }, { cookie: 'other=1' }])
          t.equal(await verdict(headers), MISSING)
      }
    }
    const { sign, verdict } = await build(t, {}, { cookie: 'token' })
    t.equal(await verdict({ cookie: `token="${sign()}"` }), '200')
  })

  test('a signed cookie must be signed', async (t) => {
    const jwtOptions = { cookie: { cookieName: 'token', signed: true } }
    const { app, sign, verdict } = await build(t, jwtOptions, { cookie: 'plain' }, (app) =>
      app.register(cookie, { secret: SECRET }),
    )
    t.equal(await verdict({ cookie: `token=${encodeURIComponent(app.signCookie(sign()))}` }), '200')
    t.equal(await verdict({ cookie: `token=${sign()}` }), INVALID)
    t.equal(await verdict({ cookie: `plain=${sign()}` }), '200')
  })

  test("a secret callback's error is 401 only where it blames the token", async (t) => {
    const errors = [
      [{ statusCode: 401 }, INVALID],
      [{ status: 401 }, INVALID],
      [{ code: 'JWK_NOT_FOUND' }, INVALID],
      [{ code: 'DOMAIN_NOT_ALLOWED' }, INVALID],
      [{ code: 'JWKS_REQUEST_FAILED' }, UNAVAILABLE],
      [{ statusCode: 404 }, UNAVAILABLE],
    ]
    for (const [fields, expected] of errors) {
      const error = Object.assign(new Error('no key'), fields)
      const thrower = () => {
        throw error
      }
      for (const options of [
        { secret: async () => thrower() },
        { secret: (_request, _token, done) => done(error) },
        { secret: thrower },
        { trusted: thrower },
        { trusted: async () => thrower() },
      ]) {
        t.equal(await (await build(t, options)).verdict(signed(HS256, {})), expected, JSON.stringify(fields))
      }
    }
    for (const secret of [async () => undefined, () => new Promise(() => {})]) {
      t.equal(await (await build(t, { secret }, { timeout: 20 })).verdict(signed(HS256, {})), UNAVAILABLE)
    }
    t.equal(await (await build(t, { secret: async () => SECRET })).verdict('junk'), INVALID)
  })

  test('namespaces are separate schemes, also under a custom method name', async (t) => {
    const app = bareApp(t)
    const list = [
      { secret: 'a', namespace: 'staff' },
      { secret: 'b', namespace: 'shop', jwtVerify: 'checkShopper' },
    ]
    if (ownJwt) for (const options of list) await app.register(jwt, options)
    const schemes = { staff: bearerJwt({ namespace: 'staff', cache }), shop: bearerJwt({ namespace: 'shop', cache }) }
    await app.register(authorize, { schemes, jwt: ownJwt ? undefined : list })
    for (const name of ['staff', 'shop'])
      app.get(`/${name}`, access({ schemes: [name] }), async (it) => it.principal.scheme)
    for (const [own, other] of [
      ['staff', 'shop'],
      ['shop', 'staff'],
    ]) {
      const headers = { authorization: `Bearer ${app.jwt[own].sign({})}` }
      t.equal((await app.inject({ url: `/${own}`, headers })).body, own)
      t.equal((await app.inject({ url: `/${other}`, headers })).statusCode, 401)
    }
  })
}

t.test('a long token passes, and one past the limit is refused unread', async (t) => {
  const { sign, verdict } = await jwtApp(t)
  t.equal(await verdict(sign({ groups: Array.from({ length: 200 }, () => crypto.randomUUID()) })), '200')
  t.same(
    [await verdict(sign({ pad: 'x'.repeat(49_000) })), await verdict(sign({ pad: 'x'.repeat(49_200) }))],
    ['200', INVALID],
  )
})

t.test('@fastify/jwt is needed only by a route that uses it, in any order and scope', async (t) => {
  const app = bareApp(t)
  await app.register(authorize)
  app.get('/', access('public'), async () => 'open')
  app.register(async (scope) => {
    scope.get('/in', access('authenticated'), async () => 'in')
    await scope.register(jwt, { secret: SECRET })
  })
  t.equal((await app.inject({ url: '/in', headers: { authorization: `Bearer ${signed(HS256, {})}` } })).body, 'in')
  for (const [options, expected] of [
    [{}, /GET \/: the scheme "jwt" needs @fastify\/jwt/],
    [{ namespace: 'x' }, /namespace "x"/],
  ]) {
    const lacking = bareApp(t)
    await lacking.register(authorize, { schemes: { jwt: bearerJwt(options) } })
    lacking.get('/', access('authenticated'), async () => 'in')
    t.match(await bootError(t, lacking), expected)
  }
})

t.test('a time that no date can hold is 401, with the cache on or off', async (t) => {
  for (const cache of [true, false]) {
    for (const claims of [{ exp: -1e300 }, { nbf: 1e300 }]) {
      const signer = new CompactSign(Buffer.from(JSON.stringify(claims))).setProtectedHeader({ alg: 'HS256' })
      const headers = { authorization: `Bearer ${await signer.sign(Buffer.from(SECRET))}` }
      const options = { schemes: { jwt: bearerJwt({ cache }) } }
      t.equal((await ask(t, 'authenticated', { headers, options })).statusCode, 401)
    }
  }
})

t.test('an error of the verifier that has no code is 401', async (t) => {
  const app = await guardedApp(t)
  await app.get('/', access('authenticated'), ok).ready()
  app.jwt.verify = () => JSON.parse('{')
  t.equal(verdictOf(await app.inject({ url: '/', headers: bearer(app) })), '401 AUTH_CREDENTIALS_INVALID')
})

t.test('no cookie is read unless one is named', async (t) => {
  const { sign, verdict } = await jwtApp(t)
  t.equal(await verdict({ cookie: `undefined=${sign()}` }), MISSING)
})

t.test('a signed cookie that is not sent is missing', async (t) => {
  const before = (app) => app.register(cookie, { secret: SECRET })
  const { verdict } = await jwtApp(t, { cookie: { cookieName: 'token', signed: true } }, {}, before)
  t.equal(await verdict({}), MISSING)
})

t.test('each scope verifies with its own @fastify/jwt', async (t) => {
  const app = bareApp(t)
  const scopes = {}
  await app.register(authorize)
  for (const name of ['a', 'b']) {
    await app.register(async (scope) => {
      await scope.register(jwt, { secret: name })
      scopes[name] = scope.get(`/${name}`, access('authenticated'), ok)
    })
  }
  for (const signer in scopes) {
    for (const name in scopes) {
      const { statusCode } = await app.inject({ url: `/${name}`, headers: bearer(scopes[signer]) })
      t.equal(statusCode, signer === name ? 200 : 401)
    }
  }
})

t.test('namespaced registrations do not pass for the plain one', async (t) => {
  const { app } = await jwtApp(t, { namespace: 'staff' })
  t.match(await bootError(t, app), 'in the schemes option, list bearerJwt({ namespace: "staff" })')
})
