import cookie from '@fastify/cookie'
import passport from '@fastify/passport'
import session from '@fastify/session'
import t from 'tap'
import authorize, { bearerJwt } from '../../lib/index.js'
import { injectAs } from '../../lib/testing/index.js'
import { runExample } from '../docs/run.js'
import { access, bareApp, bearer, bootError, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'

const MISSING = '401 AUTH_CREDENTIALS_MISSING'

t.test('the Passport recipe signs its users in', async (t) => {
  const app = bareApp(t)
  const users = { ada: { id: 'ada', roles: ['editor'] } }
  const authenticator = new passport.Authenticator()
  authenticator.registerUserSerializer(async ({ id }) => id)
  authenticator.registerUserDeserializer(async (id) => users[id] ?? null)
  await runExample('docs/tasks/cookies-and-sessions.md', 'late: true', [], { app })
  await app.register(cookie)
  await app.register(session, { secret: 's'.repeat(32), saveUninitialized: false, cookie: { secure: false } })
  await app.register(authenticator.initialize())
  await app.register(authenticator.secureSession())
  app.post('/login', access('public'), (request) => request.logIn(users.ada).then(ok))
  for (const role of ['editor', 'admin']) app.get(`/${role}`, access([{ role }]), ok)

  t.equal(verdictOf(await app.inject('/editor')), MISSING)
  const [{ name, value }] = (await app.inject({ method: 'POST', url: '/login' })).cookies
  const verdict = async (url) => verdictOf(await app.inject({ url, cookies: { [name]: value } }))
  t.equal(await verdict('/editor'), '200')
  t.equal(await verdict('/admin'), '403 AUTH_ROLE_REQUIRED')
  users.ada = undefined
  t.equal(await verdict('/editor'), MISSING)
})

async function appWithPassportAndJwt(t, first, jwt) {
  const app = bareApp(t)
  const authenticator = new passport.Authenticator()
  authenticator.registerUserSerializer(async ({ id }) => id)
  authenticator.registerUserDeserializer(async (id) => ({ id }))
  const schemes = { jwt: bearerJwt(), passport: { late: true, authenticate: ({ user }) => user ?? 'missing' } }
  const registerAuthorize = () => app.register(authorize, { jwt, schemes, defaultSchemes: ['jwt', 'passport'] })
  if (first === 'authorize') await registerAuthorize()
  await app.register(cookie)
  await app.register(session, { secret: 's'.repeat(32), saveUninitialized: false, cookie: { secure: false } })
  await app.register(authenticator.initialize())
  await app.register(authenticator.secureSession())
  if (first === 'passport') await registerAuthorize()
  return app
}

t.test('beside Passport, the jwt option says how to free request.user, and that works', async (t) => {
  await t.rejects(appWithPassportAndJwt(t, 'passport', { secret: SECRET }), {
    code: 'AUTH_CONFIG_INVALID',
    message: /@fastify\/passport, may need request\.user; .*decoratorName: 'jwtUser'/,
  })
  for (const first of ['passport', 'authorize']) {
    const app = await appWithPassportAndJwt(t, first, { secret: SECRET, decoratorName: 'jwtUser' })
    app.post('/login', access('public'), (request) => request.logIn({ id: 'ada' }).then(ok))
    app.get('/', access('authenticated'), async ({ principal, user, jwtUser }) => [
      principal.id,
      user?.id,
      jwtUser?.sub,
    ])
    const [{ name, value }] = (await app.inject({ method: 'POST', url: '/login' })).cookies
    t.strictSame((await app.inject({ url: '/', cookies: { [name]: value } })).json(), ['ada', 'ada', null])
    t.strictSame((await app.inject({ url: '/', headers: bearer(app, { sub: 'bob' }) })).json(), ['bob', null, 'bob'])
    t.equal(verdictOf(await app.inject('/')), MISSING)
  }
})

const login = { late: true, authenticate: (request) => request.restored ?? 'missing' }
const ADA = { 'x-login': 'ada' }

async function appWithLogin(t, options = {}) {
  const app = await guardedApp(t, {
    schemes: { jwt: bearerJwt(), login },
    defaultSchemes: ['jwt', 'login'],
    ...options,
  })
  app.addHook('preValidation', async (request) => {
    const id = request.headers['x-login']
    request.restored = id === 'nobody' ? 'invalid' : id && { id, roles: ['editor'] }
  })
  return app
}

const whoAmI = async ({ principal }) => principal?.id ?? 'anonymous'

t.test('late and early schemes share a route, in their order', async (t) => {
  const app = await appWithLogin(t)
  app.get('/', access('authenticated'), whoAmI)
  app.get('/maybe', access({ anonymous: true }), whoAmI)
  app.post('/raw', access({ rawBody: true, rules: [{ role: 'editor' }] }), async ({ rawBody }) => String(rawBody))
  app.setNotFoundHandler(access('authenticated'), whoAmI)
  await app.ready()
  const answer = async (url, headers, rest?) => {
    const response = await app.inject({ url, headers, ...rest })
    return response.statusCode === 200 ? response.body : verdictOf(response)
  }
  for (const url of ['/', '/nowhere']) {
    t.equal(await answer(url, ADA), 'ada')
    t.equal(await answer(url, { ...ADA, ...bearer(app) }), 'u1')
    t.equal(await answer(url, {}), MISSING)
  }
  t.equal((await app.inject('/')).headers['www-authenticate'], 'Bearer, login')
  t.equal(await answer('/maybe', {}), 'anonymous')
  t.equal(await answer('/maybe', ADA), 'ada')
  t.equal(await answer('/maybe', { 'x-login': 'nobody' }), '401 AUTH_CREDENTIALS_INVALID')
  t.equal(await answer('/raw', ADA, { method: 'POST', body: { a: 1 } }), '{"a":1}')
  t.equal(await answer('/raw', {}, { method: 'POST', body: { a: 1 } }), MISSING)
  t.equal((await injectAs(app, { id: 'eve', scheme: 'login' }, { url: '/' })).body, 'eve')
})

t.test('a { scheme } rule waits for a late scheme, and a trial moves no rule', async (t) => {
  const app = await appWithLogin(t, { defaultSchemes: ['jwt'] })
  const schema = { body: { type: 'object', required: ['a'] } }
  app.post('/both', access([{ scheme: 'login' }, { authenticated: true }], { schema }), ok)
  app.post('/trial', access({ rules: [{ role: 'a' }, { ip: ['::1'] }], trial: [{ scheme: 'login' }] }, { schema }), ok)
  await app.ready()
  const verdict = async (url, headers, body) => verdictOf(await app.inject({ method: 'POST', url, headers, body }))
  t.equal(await verdict('/both', { ...bearer(app), ...ADA }, { a: 1 }), '200')
  t.equal(await verdict('/both', bearer(app), { a: 1 }), MISSING)
  t.equal(await verdict('/both', ADA, {}), MISSING, 'the sign-in comes before validation')
  t.equal(await verdict('/trial', bearer(app), {}), '403 AUTH_ROLE_REQUIRED')
})

t.test('what a hook did before the login was restored decides nothing', async (t) => {
  const attributes = { isBanned: ({ principal }) => principal?.id === 'eve' }
  const app = await appWithLogin(t, { attributes, policies: { welcome: [{ attribute: 'isBanned', equals: false }] } })
  const preValidation = async (request) => {
    await request.can('welcome')
    request.principal = { id: 'root' }
  }
  app.get('/', access([{ policy: 'welcome' }], { preValidation }), whoAmI)
  t.equal((await app.inject({ url: '/', headers: ADA })).body, 'ada')
  t.equal(verdictOf(await app.inject({ url: '/', headers: { 'x-login': 'eve' } })), '403 AUTH_CONDITION_FAILED')
})

t.test('late is true or false', async (t) => {
  const app = await guardedApp(t, { schemes: { login: { ...login, late: 'yes' } } })
  t.match(await bootError(t, app), 'scheme "login" at late: must be true or false')
})
