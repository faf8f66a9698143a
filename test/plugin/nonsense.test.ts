import cors from '@fastify/cors'
import jwt from '@fastify/jwt'
import { Value } from '@sinclair/typebox/value'
import { CompactSign } from 'jose'
import t from 'tap'
import authorize, { apiKey, bearerJwt, RuleSchema } from '../../lib/index.js'
import { access, ask, bareApp, bearer, bootError, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'

const UNAVAILABLE = '503 AUTH_UNAVAILABLE'
const withKey = (t, verify) =>
  ask(t, 'authenticated', { options: { schemes: { key: apiKey({ verify }) } }, headers: { 'x-api-key': 'hush-hush' } })

t.test('an object that is no identity signs no one in', async (t) => {
  for (const given of [new Response('', { status: 401 }), new Map(), new Date(), new (class Result {})()]) {
    t.equal((await withKey(t, () => given)).verdict, UNAVAILABLE, given.constructor.name)
  }
  const row = Object.create({ id: 5 })
  for (const given of [{}, Object.create(null), row]) t.equal((await withKey(t, () => given)).verdict, '200')
})

t.test('a returned error is no attribute, and a response is no record', async (t) => {
  for (const flags of [() => new Error('down'), async () => new Error('down')]) {
    const rules = [{ not: { attribute: ['flags', 'banned'], equals: true, default: false } }]
    t.equal((await ask(t, rules, { options: { attributes: { flags } } })).verdict, UNAVAILABLE)
  }
  const repositories = { users: { findById: async () => new Response('', { status: 404 }) } }
  const { verdict } = await ask(t, [{ load: 'users', id: { principal: 'id' } }], { options: { repositories } })
  t.equal(verdict, UNAVAILABLE)
})

t.test('access that is a promise or a collection stops the boot', async (t) => {
  const rules = [{ role: 'A' }]
  for (const [given, message] of [
    [Promise.resolve(rules), 'is a promise; await it'],
    [{ then() {} }, 'is a promise; await it'],
    [new Set(rules), 'a list of rules or a block'],
    [new Map([['rules', rules]]), 'a list of rules or a block'],
  ]) {
    const app = await guardedApp(t)
    app.authorize('authenticated').get('/', access(given), ok)
    t.match(await bootError(t, app), message)
  }
})

t.test('a promise or a collection deeper in the configuration is named as that', async (t) => {
  const promise = Promise.resolve({})
  for (const [rule, message] of [
    [promise, '[0]: is a promise; await it'],
    [{ role: 'A', otherwise: promise }, '[0].otherwise: is a promise; await it'],
    [{ body: 'at', before: new Date() }, '[0].before: is a Date; it must be one value'],
    [{ body: 'name', startsWith: /a/ }, '[0].startsWith: is a RegExp; it must be one value'],
    [{ body: 'id', in: new Set([1]) }, '[0].in: is a Set; it must be a list of values'],
    [{ load: 'docs', id: { body: 'id' }, where: new Map([['a', 1]]) }, '[0].where: is a Map; it must be an object'],
  ]) {
    const app = await guardedApp(t, { repositories: { docs: { findById: () => null } } })
    app.post('/', access([rule]), ok)
    t.match(await bootError(t, app), message)
  }
})

t.test('a subclass of Map may give options by getters', async (t) => {
  class Options extends Map {
    get fallback() {
      return 'public'
    }
  }
  const app = await bareApp(t).register(authorize, new Options())
  t.equal((await app.get('/', ok).inject('/')).statusCode, 200)
})

t.test('an operator that is undefined does not fit the schema', async (t) => {
  t.notOk(Value.Check(RuleSchema, { claim: 'a', equals: undefined }))
  t.ok(Value.Check(RuleSchema, { claim: 'a', equals: 1 }))
})

t.test('a context can be spread', async (t) => {
  const check = (context) => {
    const copy = { ...context }
    t.same(Object.keys(copy), ['request', 'principal', 'resources', 'repositories', 'signal'])
    t.equal(copy.signal, context.signal)
    t.notOk(Object.hasOwn(context, 'other'))
    return copy.principal.id === 'u1'
  }
  t.equal((await ask(t, [{ check }])).verdict, '200')
})

t.test("a key reaches the log through none of an error's names, codes or causes", async (t) => {
  const { verdict, logged } = await withKey(t, (key) => {
    const inner = Object.assign(new Error(`no row for ${key}`), { code: 7 })
    throw Object.assign(new Error('down', { cause: (inner.cause = inner) }), { name: key, code: key })
  })
  t.equal(verdict, UNAVAILABLE)
  t.match(JSON.stringify(logged), 'no row for [secret]')
  t.notMatch(JSON.stringify(logged), 'hush-hush')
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

t.test("a further token does not replace the caller's request.user", async (t) => {
  const app = bareApp(t)
  await app.register(jwt, { secret: SECRET, namespace: 'own' })
  await app.register(jwt, {
    secret: 'p',
    namespace: 'partner',
    verify: { extractToken: (r) => r.headers['x-partner'] },
  })
  const schemes = { own: bearerJwt({ namespace: 'own' }), partner: bearerJwt({ namespace: 'partner' }) }
  await app.register(authorize, { schemes: { ...schemes, key: apiKey({ keys: [{ key: 'k' }] }) } })
  app.get('/', access({ schemes: ['own', 'key'], rules: [{ scheme: 'partner' }] }), async ({ user }) => user.sub)
  const further = { 'x-partner': app.jwt.partner.sign({ sub: 'partner' }) }
  const userWith = async (headers) => (await app.inject({ url: '/', headers: { ...further, ...headers } })).body
  t.equal(await userWith({ authorization: `Bearer ${app.jwt.own.sign({ sub: 'ann' })}` }), 'ann')
  t.equal(await userWith({ 'x-api-key': 'k' }), 'partner', 'it is the user where the caller has left none')
})

t.test('the plugin cannot be registered around a scope that has it', async (t) => {
  const app = bareApp(t)
  await app.register(async (child) => void (await child.register(authorize)))
  app.register(authorize)
  t.match(await bootError(t, app), 'once for a scope and its children')
})

t.test("the app's own OPTIONS * for one version is protected beside @fastify/cors", async (t) => {
  const app = await guardedApp(t)
  await app.register(cors, { preflight: false })
  app.authorize('authenticated').options('*', { constraints: { version: '1.0.0' } }, ok)
  const send = (headers) =>
    app.inject({ method: 'OPTIONS', url: '/', headers: { 'accept-version': '1.x', ...headers } })
  t.equal(verdictOf(await send()), '401 AUTH_CREDENTIALS_MISSING')
  t.equal(verdictOf(await send(bearer(app))), '200')
})

t.test('a misspelt authorize beside config stops the boot, also under a fallback', async (t) => {
  for (const key of ['authorization', 'authorise']) {
    const app = await guardedApp(t, { fallback: 'public' })
    app.get('/', { [key]: [{ role: 'A' }] }, ok)
    t.match(await bootError(t, app), `unknown key "${key}"; did you mean "authorize"?`)
  }
})

t.test('an error of the verifier that has no code is 401', async (t) => {
  const app = await guardedApp(t)
  await app.get('/', access('authenticated'), ok).ready()
  app.jwt.verify = () => JSON.parse('{')
  t.equal(verdictOf(await app.inject({ url: '/', headers: bearer(app) })), '401 AUTH_CREDENTIALS_INVALID')
})
