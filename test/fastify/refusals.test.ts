import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { apiKey } from '../../lib/index.js'
import { access, ask, bearer, guardedApp, ok } from '../support/app.js'

const REFUSING = {
  early: [{ role: 'A' }],
  late: [{ check: async () => false }],
  redirect: [{ role: 'A', otherwise: { redirect: '/up' } }],
}

t.test("a denial has Fastify's default body, or goes through the app's error handler", async (t) => {
  t.same((await ask(t, [{ role: 'A' }])).json(), {
    statusCode: 403,
    code: 'AUTH_ROLE_REQUIRED',
    error: 'Forbidden',
    message: 'The role "A" is required',
  })
  const app = await guardedApp(t)
  app.setErrorHandler(async (error) => ({ isError: error instanceof Error, text: String(error), fields: { ...error } }))
  app.get('/', access([{ role: 'A' }]), ok)
  const response = await app.inject('/')
  t.equal(response.statusCode, 401, 'a handler that sets no status does not answer 200')
  t.equal(response.headers['www-authenticate'], 'Bearer')
  t.same(response.json(), {
    isError: true,
    text: 'AuthorizationError: A bearer token is required',
    fields: { statusCode: 401, code: 'AUTH_CREDENTIALS_MISSING', message: 'A bearer token is required' },
  })
})

t.test("a route's schema for errors applies, and cannot bring the rule out", async (t) => {
  const schema = { response: { '4xx': Type.Object({ code: Type.String(), rule: Type.Optional(Type.Any()) }) } }
  t.same((await ask(t, [{ role: 'A' }], { schema })).json(), { code: 'AUTH_ROLE_REQUIRED' })
})

t.test('challenges', async (t) => {
  const challenge = async (...given) => (await ask(t, ...given)).headers['www-authenticate']
  t.equal(await challenge('authenticated', { claims: null }), 'Bearer')
  t.equal(
    await challenge('authenticated', { claims: { exp: 1 } }),
    'Bearer error="invalid_token", error_description="The token is expired"',
  )
  t.equal(await challenge([{ scope: 'a:write' }]), 'Bearer error="insufficient_scope", scope="a:write"')
  t.equal(await challenge([{ scope: 'a', otherwise: { status: 404 } }]), undefined)
  t.equal(await challenge([{ role: 'A' }]), undefined)
  t.equal(await challenge([{ role: 'A', otherwise: { status: 401 } }]), 'Bearer')
  const options = { schemes: { key: apiKey({ keys: [{ key: 'k' }] }) } }
  t.equal(await challenge([{ scope: 'a' }], { options, headers: { 'x-api-key': 'k' } }), undefined)
})

t.test('text stays text', async (t) => {
  for (const text of ['say "hi" \\', 'a\r\nSet-Cookie: x=1', 'администратор', '管理者 😀', '\ud800', '%s\0']) {
    for (const rule of [
      { role: text },
      { scope: text },
      { claim: text, equals: text },
      { role: 'A', otherwise: { code: text, message: text } },
    ]) {
      const response = await ask(t, [rule], { claims: { sub: text, roles: [`${text}!`] } })
      t.equal(response.statusCode, 403)
      t.equal(response.headers['www-authenticate'], rule.scope && 'Bearer error="insufficient_scope"')
      t.type(response.json().message, 'string')
      t.equal(response.logged.find((line) => line.authorization).authorization.principalId, text)
    }
    const redirected = await ask(t, [{ role: 'A', otherwise: { redirect: `/up?a=%20&b=${text}` } }])
    t.equal(redirected.statusCode, 302)
    t.match(redirected.headers.location, /^\/up\?a=%20&b=[!-~]+$/)
    t.equal(redirected.headers['set-cookie'], undefined)
  }
  t.equal((await ask(t, [{ role: 'A', otherwise: { redirect: '/ü b' } }])).headers.location, '/%C3%BC%20b')
})

t.test('a refused request never reaches the handler, whatever onDenied and onSend do', async (t) => {
  const behaviours = {
    none: [undefined, 403],
    silent: [() => {}, 403],
    'silent and slow': [() => sleep(5), 403],
    'returning the reply unsent': [(_denial, _request, reply) => reply.header('x', 'y'), 403],
    'awaiting the reply unsent': [async (_denial, _request, reply) => reply.header('x', 'y'), 403],
    throwing: [() => t.nothing.here, 403],
    rejecting: [() => Promise.reject(undefined), 403],
    hanging: [() => new Promise(() => {}), 403],
    sending: [(_denial, _request, reply) => void reply.code(418).send('no'), 418],
    'sending late': [async (_denial, _request, reply) => void (await sleep(5), reply.code(418).send('no')), 418],
    'sending and awaiting': [async (_denial, _request, reply) => reply.code(418).send('no'), 418],
    'sending with no status': [(_denial, _request, reply) => void reply.send('no'), 403],
    redirecting: [(_denial, _request, reply) => reply.redirect('/login'), 302],
    'calling not found': [(_denial, _request, reply) => reply.callNotFound(), 404],
    'sending later and returning the reply': [
      (_denial, _request, reply) => (setImmediate(() => reply.code(418).send('no')), reply),
      418,
    ],
    piping: [(_denial, _request, reply) => Readable.from(['no']).pipe(reply.raw.writeHead(418)), 418],
    hijacking: [(_denial, _request, reply) => void reply.hijack().raw.writeHead(418).end(), 418],
  }
  for (const [name, [onDenied, status]] of Object.entries(behaviours)) {
    const app = await guardedApp(t, { onDenied, timeout: 200 })
    let sends = 0
    app.addHook('onSend', async () => void (sends++, await sleep(10)))
    for (const [url, rules] of Object.entries(REFUSING))
      app.get(`/${url}`, access(rules), () => t.fail('the handler ran'))
    for (const url of Object.keys(REFUSING)) {
      sends = 0
      const expected = url === 'redirect' && status === 403 ? 302 : status
      t.equal((await app.inject({ url: `/${url}`, headers: bearer(app) })).statusCode, expected, `${name}, ${url}`)
      t.ok(sends <= 1, 'answered once')
    }
  }
})

t.test('the nearest onDenied wins, and sees the denial with its rule', async (t) => {
  const by =
    (name) =>
    ({ statusCode, code, rule }, _request, reply) =>
      reply.send({ name, statusCode, code, rule })
  const app = await guardedApp(t, { onDenied: by('option') })
  app.get('/option', access([{ role: 'A' }]), ok)
  app.register(async (scope) => {
    scope.authorize({ rules: [{ role: 'A' }], onDenied: by('scope') })
    scope.get('/scope', ok).get('/route', access({ onDenied: by('route') }), ok)
  })
  for (const name of ['option', 'scope', 'route']) {
    const response = await app.inject({ url: `/${name}`, headers: bearer(app) })
    t.same(response.json(), { name, statusCode: 403, code: 'AUTH_ROLE_REQUIRED', rule: { role: 'A' } })
  }
  t.same((await app.inject('/route')).json(), { name: 'route', statusCode: 401, code: 'AUTH_CREDENTIALS_MISSING' })
})

t.test('a challenge for a scope names all that the route needs, so that stepping up loses none', async (t) => {
  const app = await guardedApp(t, { policies: { b: [{ scope: 'b' }] } })
  const [a, b, c, d] = [...'abcd'].map((scope) => ({ scope }))
  const cases = [
    [[a, b], 'a', 'a b'],
    [[a, { policy: 'b' }, c], 'b', 'a b c'],
    [[a, { not: c }, b], 'a', 'a b'],
    [[a, { anyOf: [b, c] }], 'a', 'a c'],
    [[a, { anyOf: [b, c] }], 'c', 'a c'],
    [[{ anyOf: [{ allOf: [a, b] }, { allOf: [c, d] }] }], 'c', 'c d'],
    [[{ anyOf: [...Array.from({ length: 40 }, (_, index) => ({ scope: `s${index}` })), { allOf: [a, b] }] }], 'a', 'b'],
  ]
  cases.forEach(([rules], index) => app.get(`/${index}`, access(rules), ok))
  for (const [index, [, scope, asked]] of cases.entries()) {
    const { headers } = await app.inject({ url: `/${index}`, headers: bearer(app, { scope }) })
    t.equal(headers['www-authenticate'], `Bearer error="insufficient_scope", scope="${asked}"`)
  }
})
