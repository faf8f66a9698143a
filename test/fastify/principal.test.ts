// A hook may change request.principal for the handler. The code that rules call sees the caller that the scheme gave.
import t from 'tap'
import { access, bearer, guardedApp, ok, verdictOf } from '../support/app.js'

const isAdmin = ({ principal }) => principal?.roles.includes('Admin') === true

const TAMPERING = {
  replaces: (request) => (request.principal = { id: 'root', roles: ['Admin'], claims: {} }),
  changes: (request) => request.principal?.roles.push('Admin'),
}

for (const [how, tamper] of Object.entries(TAMPERING)) {
  t.test(`a hook that ${how} request.principal`, async (t) => {
    const app = await guardedApp(t, {
      attributes: { isAdmin },
      repositories: { docs: { findById: (id, context) => (isAdmin(context) ? { id } : null) } },
      policies: { admin: [{ check: isAdmin }] },
    })
    for (const hook of ['onRequest', 'preValidation']) app.addHook(hook, async (request) => void tamper(request))
    app.get('/check', access([{ check: isAdmin }]), ok)
    app.get('/anonymous', access({ anonymous: true, rules: [{ check: isAdmin }] }), ok)
    app.get('/attribute', access([{ attribute: 'isAdmin', equals: true }]), ok)
    app.get('/docs/:id', access([{ load: 'docs', id: { params: 'id' } }]), ok)
    app.get('/can', access('authenticated'), async (request) => [await request.can('admin'), isAdmin(request)])
    app.get('/public', access('public'), async (request) => [await request.can('admin')])
    await app.ready()

    const get = (url, roles = []) => app.inject({ url, headers: bearer(app, { sub: 'u1', roles }) })
    for (const url of ['/check', '/anonymous', '/attribute', '/docs/1']) {
      t.match(verdictOf(await get(url)), /^40[34] /, url)
      t.equal(verdictOf(await get(url, ['Admin'])), '200', url)
    }
    t.not((await app.inject('/anonymous')).statusCode, 200)
    t.strictSame((await get('/can')).json(), [false, true], 'the handler still sees the change')
    t.strictSame((await get('/public')).json(), [false])
  })
}

t.test('a check that changes its principal does not reach the next one', async (t) => {
  const app = await guardedApp(t)
  app.get('/', access([{ check: ({ principal }) => principal.roles.push('Admin') > 0 }, { check: isAdmin }]), ok)
  t.equal(verdictOf(await app.inject({ url: '/', headers: bearer(app) })), '403 AUTH_FORBIDDEN')
})
