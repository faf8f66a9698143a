import t from 'tap'
import { apiKey } from '../../lib/index.js'
import { decide } from '../../lib/testing/index.js'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'

const myId = async (request) => request.requirePrincipal().id

t.test('requirePrincipal() gives the caller, or throws the 401 with its challenge', async (t) => {
  const keys = [
    { key: 'a'.repeat(32), id: 7 },
    { key: 'b'.repeat(32), roles: ['robot'] },
  ]
  const app = await guardedApp(t, { schemes: { key: apiKey({ keys }) } })
  app.get('/required', access('authenticated'), myId)
  app.get('/public', access('public'), myId)
  await app.register(async (child) => {
    child.setErrorHandler(({ statusCode, code }, _request, reply) => reply.code(statusCode).send({ code }))
    child.get('/maybe', access({ anonymous: true }), myId)
  })
  const get = (url, key?) => app.inject({ url, headers: key && { 'x-api-key': key.key } })
  const challenge = (await get('/required')).headers['www-authenticate']
  t.equal((await get('/maybe', keys[0])).body, '7')
  for (const [response, expected] of [
    [await get('/maybe'), challenge],
    [await get('/required', keys[1]), challenge],
    [await get('/public', keys[0]), 'Bearer'],
  ]) {
    t.equal(verdictOf(response), '401 AUTH_CREDENTIALS_MISSING')
    t.equal(response.headers['www-authenticate'], expected)
  }
})

t.test("an app's own decorator of that name stays", async (t) => {
  const decorate = (app) => void app.decorateRequest('requirePrincipal', () => ({ id: 'mine' }))
  const decorateEmpty = (app) => {
    app.decorateRequest('requirePrincipal', null)
    app.addHook('onRequest', async (request) => void (request.requirePrincipal = () => ({ id: 'mine' })))
  }
  for (const own of [decorate, decorateEmpty]) {
    for (const when of ['before', 'after', 'inside']) {
      const app = await guardedApp(t, {}, { before: when === 'before' ? own : undefined })
      if (when === 'after') own(app)
      await app.register(async (child) => {
        if (when === 'inside') own(child)
        child.get('/', access('authenticated'), myId)
      })
      t.equal((await app.inject({ url: '/', headers: bearer(app) })).body, 'mine', when)
    }
  }
})

t.test('a check can call it under decide()', async (t) => {
  const rules = [{ check: ({ request }) => request.requirePrincipal().id === 'ann' }]
  t.match(await decide(rules, { principal: { id: 'ann' } }), { allowed: true })
  t.match(await decide(rules, {}), { allowed: false })
})
