import fastifyAuth from '@fastify/auth'
import jwt from '@fastify/jwt'
import t from 'tap'
import authorize from '../../lib/index.js'
import { decide } from '../../lib/testing/index.js'
import { mockPoint } from '../authzen/mock.js'
import { cli, KEY_SCHEME, reportOfApp } from '../cli/support.js'
import { access, ask, bareApp, bearer, bootError, guardedApp, ok, SECRET, verdictOf } from '../support/app.js'
import { blockOf, pageText, runExample } from './run.js'

/** An app with @fastify/jwt, after the example has registered the plugin and its routes. */
async function appOf(t, page: string, text: string, given = {}) {
  const app = bareApp(t)
  // An example that is given a secret has the `jwt` option.
  if (!('secret' in given)) await app.register(jwt, { secret: SECRET })
  await runExample(`docs/${page}.md`, text, [], { app, ...given })
  const call = async (url, claims?, method = 'GET') =>
    verdictOf(await app.inject({ method, url, headers: claims && bearer(app, claims) }))
  return Object.assign(app, { call })
}

t.test('declaring access: a scope and a route add up', async (t) => {
  const { call } = await appOf(t, 'reference/declaring-access', "prefix: '/admin'")
  t.equal(await call('/health'), '200')
  t.equal(await call('/admin/users', { roles: ['Staff'] }), '200')
  for (const role of ['Staff', 'Admin'])
    t.equal(await call('/admin/users/1', { role }, 'DELETE'), '403 AUTH_ROLE_REQUIRED', role)
  t.equal(await call('/admin/users/1', { roles: ['Staff', 'Admin'] }, 'DELETE'), '200')
})

t.test('declaring access: the boot error is the one that the page prints', async (t) => {
  const app = await appOf(t, 'reference/declaring-access', "role: 'Admn'")
  t.equal(await bootError(t, app), blockOf('docs/reference/declaring-access.md', 'found 3 mistakes').trimEnd())
})

t.test('rules: a permission comes from a role, an included role or the token', async (t) => {
  const { call } = await appOf(t, 'reference/rules', "includes: ['Editor']")
  for (const claims of [{ role: 'Admin' }, { role: 'Editor' }, { permissions: ['posts:write'] }])
    t.equal(await call('/posts', claims, 'POST'), '200')
  t.equal(await call('/posts', { role: 'Reader' }, 'POST'), '403 AUTH_PERMISSION_REQUIRED')
})

t.test('conditions: each example allows a request that meets it', async (t) => {
  const { examples } = await runExample('docs/reference/conditions.md', 'const examples', ['examples'])
  const claims = {
    department: 'hr',
    orgs: [7],
    spending_limit: '50.5',
    birthdate: '1990-01-01',
    auth_time: Date.now(),
    email: 'ann@Example.com',
  }
  const pay = (amount) =>
    ask(t, examples, { claims, route: '/:org', url: '/7', body: { payment: { amount }, startsAt: '2999-01-01' } })
  t.equal((await pay(50.5)).verdict, '200')
  t.equal((await pay(51)).verdict, '403 AUTH_CONDITION_FAILED')
})

t.test('records: one load leads to the next', async (t) => {
  const tasks = { findById: (id) => ({ id, state: 'open', projectId: 3 }) }
  const projects = { findById: (id) => (id === 3 ? { tenantId: 'a' } : null) }
  const { call } = await appOf(t, 'reference/policies', 'const ownTask', { tasks, projects })
  t.equal(await call('/tasks/1', { tenant: 'a' }), '200')
  t.equal(await call('/tasks/1', { tenant: 'b' }), '404 AUTH_RESOURCE_NOT_FOUND')
})

t.test('fields: the example guards its three fields', async (t) => {
  const { staff } = await runExample('docs/tasks/fields.md', 'const staff', ['staff'])
  const principal = { id: '1', roles: ['Staff'] }
  const items = [1, 2].map((id) => ({ id, salary: 5 }))
  const { response } = await decide(staff, { principal, body: { status: 'done' }, response: { items } })
  t.strictSame(response, { items: [items[0], { id: 2 }] })
  for (const body of [{ ownerId: null }, { status: 'paid' }])
    t.match(await decide(staff, { principal, body }), { code: 'AUTH_FIELD_DENIED' })
})

t.test('audit: the page prints a real finding, and its reasons accept theirs', async (t) => {
  const audit = async (build) =>
    (
      await cli(
        ['audit', 'app.js'],
        await reportOfApp(t, async (app) => build(await app.register(authorize, KEY_SCHEME))),
      )
    ).stdout
  t.match(
    await audit((app) => app.get('/docs/:id', access('authenticated'), ok)),
    blockOf('docs/tasks/audit.md', 'Any id will do'),
  )
  t.match(await audit((app) => runExample('docs/tasks/audit.md', '/login', [], { app })), /^0 findings .* 2 accepted/)
})

t.test('schemes: the key opens the route that names it, and no other', async (t) => {
  const app = await appOf(t, 'reference/schemes', 'partnerKey', { secret: SECRET, partnerKey: 'a-key' })
  const headers = { 'x-api-key': 'a-key' }
  t.equal(verdictOf(await app.inject({ url: '/orders', headers })), '200')
  t.equal(verdictOf(await app.inject({ url: '/me', headers })), '401 AUTH_CREDENTIALS_MISSING')
})

t.test('errors: onDenied redirects a browser only', async (t) => {
  const app = await appOf(t, 'reference/errors', 'onDenied(denial')
  app.get('/', access('authenticated'), ok)
  t.match(await app.inject({ url: '/', headers: { accept: 'text/html' } }), {
    statusCode: 302,
    headers: { location: '/login' },
  })
  t.equal(await app.call('/'), '401 AUTH_CREDENTIALS_MISSING')
})

t.test('errors: the handler formats refusals, and passes other errors on', async (t) => {
  const app = await guardedApp(t)
  await runExample('docs/reference/errors.md', 'setErrorHandler', [], { app })
  app.get('/', access([{ role: 'A', otherwise: { status: 402, code: 'PAY', message: 'Pay.' } }]), ok)
  app.get('/broken', access('public'), () => Promise.reject(new Error('broken')))
  t.strictSame((await app.inject({ url: '/', headers: bearer(app) })).json(), {
    status: 402,
    code: 'PAY',
    detail: 'Pay.',
  })
  t.match((await app.inject('/broken')).json(), { statusCode: 500, message: 'broken' })
})

t.test('errors: the table has exactly the codes of the API report', async (t) => {
  const codesIn = (text) => [...new Set(text.match(/\bAUTH_[A-Z_]+/g))].sort()
  t.strictSame(codesIn(pageText('docs/reference/errors.md')), codesIn(pageText('api/error-codes.md')))
})

t.test('authzen: the decision point is sent what the page prints', async (t) => {
  const point = await mockPoint(t)
  const { mayUpdate } = await runExample('docs/tasks/authzen.md', 'mayUpdate', ['mayUpdate'], {
    url: point.url,
    token: 't',
  })
  const { verdict } = await ask(t, mayUpdate, {
    options: { repositories: { todos: { findById: () => ({ ownerId: 'ann' }) } } },
    claims: { sub: 'ann', role: 'editor', scope: 'todos:write' },
    route: '/todos/:id',
    url: '/todos/7',
  })
  t.equal(verdict, '200')
  t.strictSame(point.asked[0].body, JSON.parse(blockOf('docs/tasks/authzen.md', '"subject"')))
})

t.test('from @fastify/auth: a moved route admits the same callers as one that has not moved', async (t) => {
  const app = await appOf(t, 'tasks/from-fastify-auth', "fallback: 'public'")
  const demand = (holds) => async (request) => {
    if (!holds(request)) throw new Error('refused')
  }
  await app.register(
    async (old) => {
      await old.register(fastifyAuth)
      await runExample('docs/tasks/from-fastify-auth.md', 'verifyJwt', [], {
        app: old,
        handler: ok,
        verifyJwt: (request) => request.jwtVerify(),
        isAdmin: demand(({ user }) => user.role === 'Admin'),
        isSelf: demand(({ user, params }) => user.sub === params.id),
      })
    },
    { prefix: '/old' },
  )
  const statuses = async (claims?) =>
    Promise.all(['/old/users/7', '/users/7'].map(async (url) => parseInt(await app.call(url, claims))))
  t.strictSame(await statuses(), [401, 401])
  t.strictSame(await statuses({ sub: '7' }), [200, 200])
  t.strictSame(await statuses({ sub: '8', role: 'Admin' }), [200, 200])
  t.strictSame(await statuses({ sub: '8' }), [401, 403])
})

t.test("from ASP.NET Core: the controller's counterpart", async (t) => {
  const { call } = await appOf(t, 'tasks/from-aspnet-core', "prefix: '/reports'")
  t.equal(await call('/reports/about'), '200')
  t.equal(await call('/reports/salaries', { role: 'Manager', department: 'HR' }), '200')
  t.equal(await call('/reports/salaries', { role: 'Manager', department: 'IT' }), '403 AUTH_CONDITION_FAILED')
  t.equal(await call('/reports/salaries', { department: 'HR' }), '403 AUTH_ROLE_REQUIRED')
})

t.test('testing: the assertions of the examples for decide() hold', async (t) => {
  for (const text of ['givenAway', 'entityId']) await t.resolves(runExample('docs/tasks/testing.md', text))
})
