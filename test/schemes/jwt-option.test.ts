import { mkdtempSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import jwt from '@fastify/jwt'
import { build } from 'esbuild'
import fp from 'fastify-plugin'
import t from 'tap'
import authorize, { bearerJwt } from '../../lib/index.js'
import { decide } from '../../lib/testing/index.js'
import { access, bareApp, bearer, bootError, ok, SECRET, verdictOf } from '../support/app.js'
import { INVALID, UNAVAILABLE } from '../support/jwt.js'

t.test('the option registers @fastify/jwt in the scope of the plugin', async (t) => {
  const app = bareApp(t)
  const list = [
    { secret: 'b', namespace: 'refresh' },
    { secret: Buffer.from(SECRET), formatUser: ({ sub }) => ({ name: sub }) },
  ]
  await app.register(authorize, { jwt: list })
  await app.register(fp(async () => {}, { dependencies: ['@fastify/jwt'] }))
  app.get('/login', access('public'), (_request, reply) => reply.jwtSign({ sub: 'ann' }))
  app.get('/by-hand', access('public'), (request) => request.jwtVerify())
  app.get('/me', access('authenticated'), async ({ user }) => user)
  const get = (url, token) => app.inject({ url, headers: { authorization: `Bearer ${token}` } })
  const { body: token } = await app.inject('/login')
  for (const url of ['/me', '/by-hand']) t.strictSame((await get(url, token)).json(), { name: 'ann' })
  t.equal(verdictOf(await get('/me', app.jwt.refresh.sign({}))), INVALID, 'a namespace is no default scheme')
  t.ok((await decide('authenticated', { jwt: list, principal: {} })).allowed)
})

t.test('a bad option rejects register, with its place and no secret', async (t) => {
  const secret = 'hush-hush'
  const named = { secret, namespace: 'a' }
  for (const [option, expected, before] of [
    [{ secret: undefined }, 'options at jwt.secret: is undefined'],
    [{ secret: '' }, 'jwt.secret: must be a non-empty string'],
    [{}, 'jwt: lacks "secret"'],
    [{ secret, verify: Promise.resolve({ allowedAud: 'shop' }) }, 'jwt.verify: is a promise; await it'],
    [{ secret, verify: new Map([['allowedAud', 'shop']]) }, 'jwt.verify: is a Map; it must be an object'],
    [{ secret, verify: new (class extends Map {})([['allowedAud', 'shop']]) }, 'jwt.verify: is a Map'],
    [secret, 'jwt: must be the options of @fastify/jwt'],
    [[], 'jwt: is empty'],
    [[named, { secret, trusted: true }], 'jwt[1].trusted: must be a function'],
    [{ secret: { private: secret } }, 'missing public key'],
    [{ secret, verify: { clockTolerance: -1 } }, 'The clockTolerance option must be'],
    [[named, named], /jwt\[1\]: .*namespace already used/],
    [[{ secret }, { secret }], 'jwt[1]: @fastify/jwt is already registered'],
    [{ secret }, 'jwt: @fastify/jwt is already registered', (app) => app.register(jwt, { secret })],
    [{ secret }, "'user' has already been added", (app) => app.decorateRequest('user', null)],
  ]) {
    const app = bareApp(t)
    await before?.(app)
    const register = async () => void (await app.register(authorize, { jwt: option }))
    const error = await register().catch((error) => error)
    t.match(error, { code: 'AUTH_CONFIG_INVALID', message: expected })
    t.notMatch(error.message, secret)
  }
})

t.test('without @fastify/jwt an app still bundles, and the option says what to install', async (t) => {
  // Outside the project, where Node finds no @fastify/jwt either.
  const folder = mkdtempSync(join(tmpdir(), 'fastify-authorize-'))
  t.teardown(() => rmSync(folder, { recursive: true }))
  const outfile = join(folder, 'bundle.cjs')
  const entryPoints = [fileURLToPath(new URL('../../lib/index.ts', import.meta.url))]
  await build({ entryPoints, outfile, bundle: true, platform: 'node', alias: { '@fastify/jwt': 'not-installed' } })
  const bundled = createRequire(import.meta.url)(outfile).default
  await t.resolves(bareApp(t).register(bundled).ready())
  const app = bareApp(t).register(bundled, { jwt: { secret: SECRET } })
  t.match(await bootError(t, app), /options at jwt: .*Cannot find module.*; run "npm install @fastify\/jwt"$/)
})

/** Two namespaces of the app's own, and a route for the first. */
async function renamed(t, [first, second], method?) {
  const app = bareApp(t)
  app.decorateRequest('signOut', async () => t.nothing.here)
  await app.register(jwt, { secret: 'b', namespace: 'b', jwtVerify: second })
  await app.register(jwt, { secret: 'a', namespace: 'a', jwtVerify: first })
  await app.register(authorize, { schemes: { jwt: bearerJwt({ namespace: 'a', method }) } })
  app.get('/', access('authenticated'), ok)
  const verdict = async (signer) => verdictOf(await app.inject({ url: '/', headers: bearer({ jwt: app.jwt[signer] }) }))
  return { app, verdicts: async () => [await verdict('b'), await verdict('a')] }
}

t.test("a renamed jwtVerify is found, and never another namespace's", async (t) => {
  for (const names of [
    ['checkA', 'checkB'],
    ['checkA', 'aJwtVerify'],
    ['checkA', 'jwtVerify'],
    ['bJwtVerify', 'aJwtVerify'],
  ]) {
    for (const method of [undefined, names[0]]) {
      t.same(await (await renamed(t, names, method)).verdicts(), [INVALID, '200'], `${names} ${method}`)
    }
  }
})

t.test('a method that is not the jwtVerify of the namespace lets no one in', async (t) => {
  for (const method of ['checkB', 'aJwtDecode', 'signOut']) {
    const { app, verdicts } = await renamed(t, ['checkA', 'checkB'], method)
    t.same(await verdicts(), [UNAVAILABLE, UNAVAILABLE], method)
    t.match(app.logged.find(({ err }) => err).err.message, 'method')
  }
  t.match(await bootError(t, (await renamed(t, ['checkA'], 'chekA')).app), 'cannot find request.chekA')
})
