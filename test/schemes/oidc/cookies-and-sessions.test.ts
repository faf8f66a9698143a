import cookie from '@fastify/cookie'
import session from '@fastify/session'
import t from 'tap'
import authorize from '../../../lib/index.js'
import { access, bareApp, ok, verdictOf } from '../../support/app.js'
import { bothWays, INVALID } from './issuer.js'

const MISSING = '401 AUTH_CREDENTIALS_MISSING'

bothWays(t, 'a cookie carries the token when the header has none', async (t, { setUp }) => {
  for (const withPlugin of [false, true]) {
    const { issuer, app } = await setUp({ cookie: '__Host-token' })
    if (withPlugin) await app.register(cookie)
    const verdict = async (headers) => verdictOf(await app.inject({ url: '/me', headers }))
    const sent = { cookie: `theme=dark; __Host-token=${await issuer.sign()}` }
    t.equal(await verdict(sent), '200')
    t.equal(await verdict({ ...sent, authorization: 'Basic YTpi' }), '200')
    t.equal(await verdict({ ...sent, authorization: 'Bearer nonsense' }), INVALID)
    t.equal(await verdict({ cookie: '__Host-token=' }), MISSING)
  }
})

bothWays(t, 'the same-origin policy refuses what another site makes a browser send', async (t, { setUp }) => {
  const fromOurSite = [{ header: 'origin', equals: 'https://shop.example' }]
  const { issuer, app } = await setUp({ cookie: '__Host-token' }, { policies: { fromOurSite } })
  app.post('/orders', access([{ policy: 'fromOurSite' }]), ok)
  const cookies = { '__Host-token': await issuer.sign() }
  const status = async (headers) => (await app.inject({ method: 'POST', url: '/orders', cookies, headers })).statusCode
  t.equal(await status({ origin: 'https://shop.example' }), 200)
  for (const headers of [{ origin: 'https://shop.example.invalid' }, { origin: 'null' }, {}])
    t.equal(await status(headers), 403)
})

for (const sessionFirst of [true, false]) {
  t.test(
    `a @fastify/session login is a scheme, registered ${sessionFirst ? 'before' : 'after'} the plugin`,
    async (t) => {
      const app = bareApp(t)
      const schemes = { session: { authenticate: (request) => request.session.get('user') ?? 'missing' } }
      if (!sessionFirst) await app.register(authorize, { schemes })
      await app.register(cookie)
      await app.register(session, { secret: 's'.repeat(32), saveUninitialized: false, cookie: { secure: false } })
      if (sessionFirst) await app.register(authorize, { schemes })
      app.post('/login', access('public'), async (request) => {
        await request.session.regenerate()
        request.session.set('user', { id: 'ada', roles: ['editor'] })
      })
      app.post('/logout', access('authenticated'), (request) => request.session.destroy())
      for (const role of ['editor', 'admin']) app.get(`/${role}`, access([{ role }]), ok)

      t.equal(verdictOf(await app.inject('/editor')), MISSING)
      const [{ name, value }] = (await app.inject({ method: 'POST', url: '/login' })).cookies
      const verdict = async (method, url) => verdictOf(await app.inject({ method, url, cookies: { [name]: value } }))
      t.equal(await verdict('GET', '/editor'), '200')
      t.equal(await verdict('GET', '/admin'), '403 AUTH_ROLE_REQUIRED')
      t.equal(await verdict('POST', '/logout'), '200')
      t.equal(await verdict('GET', '/editor'), MISSING)
    },
  )
}

bothWays(t, 'no cookie is read unless one is named', async (t, { setUp }) => {
  const { issuer, app } = await setUp()
  const headers = { cookie: `undefined=${await issuer.sign()}` }
  t.equal(verdictOf(await app.inject({ url: '/me', headers })), '401 AUTH_CREDENTIALS_MISSING')
})
