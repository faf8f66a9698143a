// Runs the examples of the task pages that do not build on the tutorial.
import { PGlite } from '@electric-sql/pglite'
import t from 'tap'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { access, bareApp, bearer, ok, SECRET, verdictOf } from '../support/app.js'
import { runExample } from './run.js'

const DOCS = [
  { id: 1, orgId: 'acme', ownerId: 'ann' },
  { id: 2, orgId: 'globex', ownerId: 'ann' },
  { id: 3, orgId: 'acme', ownerId: 'bob' },
]
const doc = { findById: (id) => DOCS.find((it) => it.id === Number(id)) }

/** Runs the page's example, and adds a route for each of these actions. */
async function exampleApp(t, page, actions, wanted, given = {}) {
  const app = bareApp(t)
  const defined = await runExample(`docs/tasks/${page}.md`, 'register', wanted, { app, doc, secret: SECRET, ...given })
  for (const name of actions) app.get(`/${name}/:id`, access([{ can: `doc.${name}`, id: { params: 'id' } }]), ok)
  const send = (token, url, method = 'GET') =>
    app.inject({ method, url, headers: { authorization: `Bearer ${token}` } })
  const statuses = (token, ...urls) => Promise.all(urls.map(async (url) => (await send(token, url)).statusCode))
  return { app, send, statuses, ...defined }
}

t.test('a limited token allows what both it and its user allow', async (t) => {
  const wanted = ['loginToken', 'scriptToken']
  const { app, statuses, loginToken, scriptToken } = await exampleApp(t, 'limited-tokens', ['read', 'update'], wanted)
  const urls = ['/read/1', '/update/1', '/read/2', '/read/3']
  t.same(await statuses(loginToken, ...urls), [200, 200, 200, 404])
  t.same(await statuses(scriptToken, ...urls), [200, 403, 404, 404])
  t.same(await statuses(app.jwt.sign({ sub: 'ann' }), ...urls), [404, 404, 404, 404])
  t.ok(await app.authorization.for({ id: 'ann', scopes: ['docs:read'] }).can('doc.read', { id: 2 }))
})

t.test('support staff read as a user, cannot delete or act again, and are recorded', async (t) => {
  const entries = []
  const given = { record: (entry) => entries.push(entry) }
  const { app, send, statuses } = await exampleApp(t, 'acting-for-a-user', ['read', 'delete'], [], given)
  const actAs = (claims) => send(app.jwt.sign(claims), '/support/act-as/ann', 'POST')
  t.equal(verdictOf(await actAs({ sub: 'bob' })), '403 AUTH_ROLE_REQUIRED')
  t.same(await statuses(app.jwt.sign({ sub: 'ann' }), '/delete/1'), [200])

  const { token } = (await actAs({ sub: 'sam', role: 'Support' })).json()
  t.same(await statuses(token, '/read/1'), [200])
  const route = { method: 'GET', url: '/read/:id' }
  t.strictSame(entries, [{ act: { sub: 'sam' }, principalId: 'ann', route, allowed: true }])
  t.same(await statuses(token, '/delete/1', '/read/3'), [403, 404])
  t.equal((await actAs({ sub: 'sue', role: 'Support', act: { sub: 'sam' } })).statusCode, 403)
})

t.test("a tenant's rules and list read its own schema", async (t) => {
  const pglite = new PGlite()
  t.teardown(() => pglite.close())
  const client = { query: (text, values) => pglite.query(text, values), release() {} }
  const db = kyselyOn({ dialect: 'postgres', connection: { connect: async () => client } })
  await pglite.exec(`
    CREATE SCHEMA acme; CREATE TABLE acme.docs (id, owner) AS VALUES (1, 'ann'), (2, 'bob');
    CREATE SCHEMA globex; CREATE TABLE globex.docs (id, owner) AS VALUES (1, 'bob'), (2, 'ann')`)
  const { app } = await exampleApp(t, 'schema-per-tenant', [], [], { db })
  const list = (tenant) => app.inject({ url: '/docs', headers: bearer(app, { sub: 'ann', tenant }) })
  t.same((await list('acme')).json(), [{ id: 1, owner: 'ann' }])
  t.same((await list('globex')).json(), [{ id: 2, owner: 'ann' }])
  for (const tenant of ['public', undefined]) t.equal(verdictOf(await list(tenant)), '403 AUTH_CONDITION_FAILED')
  await t.rejects(app.authorization.for({ id: 'ann' }).can('docs.read', { id: 1 }), /connection/)
})
