// A mistake that a handler meets names rules and tables. It goes to the log, and not to the client.
import { once } from 'node:events'
import t from 'tap'
import { toSql } from '../../lib/index.js'
import { access, bearer, guardedApp } from '../support/app.js'

const policies = {
  secretPolicy: [{ resource: ['doc', 'secretField'], equals: 1 }],
  secretCheck: [{ check: () => true }],
}
const MISTAKES = {
  can: (request) => request.can('secretPolicz'),
  accessFilter: (request) => request.accessFilter('secretCheck', 'doc'),
  toSql: async (request) =>
    toSql(await request.accessFilter('secretPolicy', 'doc'), { dialect: 'sqlite', columns: {} }),
}
const ERROR_HANDLERS = {
  default: undefined,
  custom: (error, _request, reply) => reply.code(500).send({ ...error, text: error.message, stack: error.stack }),
  rethrowing: async (error) => Promise.reject(error),
}
const causesIn = (app) => app.logged.filter(({ level, msg }) => level === 50 && /secret/.test(msg))

for (const [kind, errorHandler] of Object.entries(ERROR_HANDLERS)) {
  await t.test(`with the ${kind} error handler`, async (t) => {
    const app = await guardedApp(t, { policies })
    if (errorHandler) app.setErrorHandler(errorHandler)
    const handler = (request) => MISTAKES[request.params.mistake](request)
    app.get('/guarded/:mistake', access([{ principal: 'id', exists: true }]), handler)
    app.get('/public/:mistake', access('public'), handler)
    for (const url of Object.keys(MISTAKES).flatMap((name) => [`/guarded/${name}`, `/public/${name}`])) {
      app.logged.length = 0
      const response = await app.inject({ url, headers: bearer(app) })
      t.match([response.statusCode, response.json().code], [500, 'AUTH_CONFIG_INVALID'], url)
      t.notMatch(response.body, /secret/)
      t.equal(causesIn(app).length, 1, 'the log has the cause')
    }
  })
}

await t.test('a handler that catches the error reads its message, and an error tracker its cause', async (t) => {
  const app = await guardedApp(t, { policies })
  app.setErrorHandler(async (error) => ({ tracked: error.cause.message }))
  app.get('/caught', access('public'), (request) => MISTAKES.can(request).catch(({ message }) => ({ message })))
  app.get('/thrown', access('public'), MISTAKES.can)
  t.match((await app.inject('/caught')).json().message, /unknown policy "secretPolicz"/)
  t.match((await app.inject('/thrown')).json().tracked, /unknown policy "secretPolicz"/)
})

await t.test('an error that is thrown for several requests is logged for each', async (t) => {
  const app = await guardedApp(t, { policies })
  let kept
  app.get('/', access('public'), (request) => (kept ??= MISTAKES.can(request)))
  await app.inject('/')
  t.notMatch((await app.inject('/')).body, /secret/)
  t.equal(causesIn(app).length, 2)
})

await t.test('without a logger, the cause is a warning of the process', async (t) => {
  const app = await guardedApp(t, { policies }, { server: { logger: false } })
  app.get('/', access('public'), MISTAKES.can)
  const warned = once(process, 'warning')
  t.notMatch((await app.inject('/')).body, /secret/)
  t.match((await warned)[0].message, /unknown policy "secretPolicz"/)
})

await t.test("the app's own errors stay as they are", async (t) => {
  const app = await guardedApp(t)
  app.get('/error', access('public'), async () => Promise.reject(new Error('out of stock')))
  app.get('/null', access('public'), async () => Promise.reject(null))
  t.equal((await app.inject('/error')).json().message, 'out of stock')
  t.equal((await app.inject('/null')).statusCode, 500)
})
