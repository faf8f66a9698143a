import jwt from '@fastify/jwt'
import t from 'tap'
import authorize from '../../lib/index.js'
import { access, bareApp, bootError, ok, SECRET, verdictOf } from '../support/app.js'

const ADMIN = access([{ role: 'Admin' }], { exposeHeadRoute: false })
const warnings = (app) => app.logged.filter(({ level }) => level === 40).map(({ msg }) => msg)

async function appWithJwt(t) {
  const app = bareApp(t)
  await app.register(jwt, { secret: SECRET })
  return app
}

const guardedScope = (url) => async (scope) => {
  await scope.register(authorize)
  scope.get(url, ADMIN, ok)
}

t.test('routes that declare access where the plugin does not reach stop the boot', async (t) => {
  const app = await appWithJwt(t)
  await app.register(async (outer) => {
    await outer.register(guardedScope('/inside'))
    outer.get('/parent', ADMIN, ok)
  })
  app.register(async (sibling) => sibling.decorate('authorize', ok).get('/sibling', ADMIN, ok))
  app.get('/root', ADMIN, ok).get('/public', access('public'), ok).get('/plain', ok)
  const message = await bootError(t, app)
  t.same(message.match(/GET \/\w+/g).sort(), ['GET /parent', 'GET /root', 'GET /sibling'])
  t.match(message, 'register it at the root')
})

t.test('what the boot cannot see there is refused at its first request', async (t) => {
  const app = await appWithJwt(t)
  app.register(async (sibling) => sibling.get('/before', ADMIN, ok))
  app.register(guardedScope('/inside'))
  app.get('/root', ADMIN, ok).get('/public', access('public'), ok).get('/plain', ok)
  app.get('/forward', (_request, reply) => reply.callNotFound()).setNotFoundHandler(ADMIN, ok)
  for (const url of ['/before', '/before', '/root', '/nothing', '/forward']) {
    t.equal(verdictOf(await app.inject(url)), '503 AUTH_UNAVAILABLE', url)
  }
  t.same(
    warnings(app).map((text) => /^(.*) refuses every request.*register it at the root/.exec(text)[1]),
    ['GET /before', 'GET /root', 'the not-found handler of /'],
  )
  for (const url of ['/public', '/plain']) t.equal((await app.inject(url)).statusCode, 200, url)
  t.equal((await app.inject('/inside')).statusCode, 401)
})

t.test('sibling scopes may each have a registration', async (t) => {
  const app = await appWithJwt(t)
  app.register(guardedScope('/a')).register(guardedScope('/b'))
  for (const url of ['/a', '/b']) t.equal((await app.inject(url)).statusCode, 401)
  t.equal((await app.inject('/nothing')).statusCode, 404)
  t.same(warnings(app), [])
})
