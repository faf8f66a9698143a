import { createHmac } from 'node:crypto'
import t from 'tap'
import authorize, { apiKey, bearerJwt, webhookSignature } from '../../lib/index.js'
import { access, bareApp, verdictOf } from '../support/app.js'

async function appAsking(t, scheme) {
  const app = bareApp(t)
  await app.register(authorize, { schemes: { other: scheme }, policies: { p: [{ scheme: 'other' }] } })
  app.post('/', access('public'), async (request) => [await request.can('p'), await request.can('p')])
  return app
}

const causeIn = (app) => app.logged.find(({ level }) => level === 50).err.message

t.test('a scheme that only a policy names is verified once for all calls', async (t) => {
  let calls = 0
  const app = await appAsking(t, apiKey({ verify: async (key) => (calls++, key === 'good' ? {} : null) }))
  const answers = async (key) => (await app.inject({ method: 'POST', url: '/', headers: { 'x-api-key': key } })).json()
  t.strictSame(await answers('good'), [true, true])
  t.strictSame(await answers('bad'), [false, false])
  t.equal(calls, 2)
})

t.test('a scheme that cannot work in the scope is a 503 with its cause in the log', async (t) => {
  const app = await appAsking(t, bearerJwt())
  t.equal(verdictOf(await app.inject({ method: 'POST', url: '/' })), '503 AUTH_UNAVAILABLE')
  t.match(causeIn(app), /@fastify\/jwt/)
})

t.test('a signature can be asked about only where the route keeps the raw body', async (t) => {
  const secret = 'a secret for the webhook'
  const payload = '{"a":1}'
  const signature = `sha256=${createHmac('sha256', secret).update(payload).digest('hex')}`
  const headers = { 'content-type': 'application/json', 'x-hub-signature-256': signature }
  const scheme = webhookSignature({ format: 'github', secret })

  const without = await appAsking(t, scheme)
  t.equal(verdictOf(await without.inject({ method: 'POST', url: '/', headers, payload })), '503 AUTH_UNAVAILABLE')
  t.match(causeIn(without), /needs rawBody: true/)

  const app = bareApp(t)
  await app.register(authorize, { schemes: { other: scheme }, policies: { p: [{ scheme: 'other' }] } })
  app.authorize('public')
  app.post('/', access({ rawBody: true }), (request) => request.can('p'))
  t.equal((await app.inject({ method: 'POST', url: '/', headers, payload })).json(), true)
})

t.test('a scheme that throws while it reads the request is a 503', async (t) => {
  const app = bareApp(t)
  const other = apiKey({ query: 'key', verify: () => ({}) })
  await app.register(authorize, { schemes: { other }, policies: { p: [{ scheme: 'other' }] } })
  app.get('/', access('public'), async (request) => {
    request.query = {
      get key() {
        throw new Error('broken parser')
      },
    }
    return request.can('p')
  })
  t.equal(verdictOf(await app.inject('/')), '503 AUTH_UNAVAILABLE')
  t.equal(causeIn(app), 'broken parser')
})
