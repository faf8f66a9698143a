import t from 'tap'
import { access, guardedApp, ok } from '../support/app.js'

const MISSING = { statusCode: 401, code: 'AUTH_CREDENTIALS_MISSING', error: 'Unauthorized' }

t.test("a refusal has the status and expose by which a host knows a client's error", async (t) => {
  const app = await guardedApp(t)
  app.setErrorHandler(async (error) => ({ status: error.status, expose: error.expose, copy: { ...error } }))
  app.get('/', access('authenticated'), ok)
  const { status, expose, copy } = (await app.inject('/')).json()
  t.strictSame([status, expose, Object.keys(copy)], [401, true, ['statusCode', 'code', 'message']])
})

t.test('they stay out of the body, even if its schema lists them', async (t) => {
  const app = await guardedApp(t)
  const properties = { status: { type: 'string' }, expose: { type: 'boolean' }, code: { type: 'string' } }
  app.get('/', access('authenticated'), ok)
  app.get('/typed', { ...access('authenticated'), schema: { response: { 401: { type: 'object', properties } } } }, ok)
  const { message: _, ...body } = (await app.inject('/')).json()
  t.strictSame(body, MISSING)
  t.strictSame((await app.inject('/typed')).json(), { code: MISSING.code })
})

t.test('an error handler may set them', async (t) => {
  const app = await guardedApp(t)
  app.setErrorHandler(async (error) => ({ ...Object.assign(error, { status: 'failed', expose: false }) }))
  app.get('/', access('authenticated'), ok)
  t.hasStrict((await app.inject('/')).json(), { statusCode: 401, status: 'failed', expose: false })
})
