import jwt from '@fastify/jwt'
import t from 'tap'
import authorize, { apiKey, bearerJwt } from '../../lib/index.js'
import { access, bareApp, SECRET } from '../support/app.js'
import { jwtApp } from '../support/jwt.js'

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

t.test("the caller's token replaces whatever request.user held before", async (t) => {
  const before = (app) => app.addHook('onRequest', async (request) => void (request.user = { sub: 'earlier' }))
  const { sign, seen } = await jwtApp(t, {}, {}, before)
  t.equal((await seen(sign())).user.sub, 'u1')
})
