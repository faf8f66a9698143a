// Runs inside the tutorial's app, after the task pages have been followed. It tries what those pages say.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { injectAs } from 'fastify-authorize/testing'
import buildApp from './app.js'
import { buttonRoutes } from './buttons.js'
import { handOverRoutes } from './hand-over.js'
import { mayCreateDoc } from './may-create.js'
import { readerRoutes } from './readers.js'
import { removeIfAllowed } from './remove.js'
import { roleRoutes } from './roles.js'
import './seed.js'
import { supportRoutes } from './support.js'
import { runPublishJob } from './worker.js'

const app = await buildApp()
for (const routes of [buttonRoutes, handOverRoutes, readerRoutes, roleRoutes, supportRoutes]) await app.register(routes)
app.get('/new/:org', { config: { authorize: 'authenticated' } }, (request) => mayCreateDoc(request, request.params.org))

function send(id, address, body) {
  const [method, url] = address.split(' ')
  return injectAs(app, { id }, { method, url, body })
}
const json = async (...args) => (await send(...args)).json()
const status = async (...args) => (await send(...args)).statusCode
const ids = async (...args) => (await json(...args)).map(({ id }) => id)

test('buttons', async () => {
  assert.deepEqual(await json('bob', 'GET /dashboard'), JSON.parse(readFileSync('buttons.json', 'utf8')))
  assert.deepEqual([await json('bob', 'GET /new/acme'), await json('bob', 'GET /new/globex')], [true, false])
})

test('who has access', async () => {
  assert.deepEqual(await ids('ann', 'GET /docs/ideas/readers'), ['ann', 'bob'])
  assert.deepEqual(await ids('ann', 'GET /docs/handbook/readers'), ['ann', 'bob', 'cy'])
  assert.equal(await status('bob', 'GET /docs/ideas/readers'), 403)
})

test('an explanation is for the support staff', async () => {
  const url = '/support/users/bob/docs/budget'
  const { allowed, text } = (await injectAs(app, { id: 'sam', roles: ['Support'] }, url)).json()
  assert.equal(allowed, false)
  assert.match(text, /^denied: doc.read for doc "budget"/)
  assert.equal(await status('bob', `GET ${url}`), 403)
})

test('a document is created, left as it is, and deleted', async () => {
  const { id, ...doc } = await json('bob', 'POST /docs', { orgId: 'acme', title: 'New', ownerId: 'ann', note: 'x' })
  assert.deepEqual(doc, { orgId: 'acme', ownerId: 'bob', title: 'New', status: 'draft' })
  assert.equal(await status('bob', 'POST /docs', { orgId: 'globex', title: 'New' }), 403)
  assert.deepEqual(await json('bob', `PATCH /docs/${id}`, {}), { id, ...doc })
  assert.deepEqual([await status('cy', `DELETE /docs/${id}`), await status('bob', `DELETE /docs/${id}`)], [404, 204])
  assert.equal(await status('bob', `GET /docs/${id}`), 404)
})

test('a custom role counts in its own organization', async () => {
  const grant = (id, org, permission) => status(id, `POST /orgs/${org}/grants`, { role: 'auditor', permission })
  const assign = (id, user, role) => status(id, `PATCH /orgs/acme/members/${user}`, { role })
  assert.deepEqual([await grant('bob', 'acme', 'docs:read'), await grant('eve', 'acme', 'docs:read')], [403, 403])
  assert.deepEqual([await assign('bob', 'bob', 'admin'), await assign('eve', 'cy', 'admin')], [403, 404])
  assert.equal(await assign('ann', 'ann', 'member'), 403)
  assert.deepEqual([await assign('ann', 'cy', 'auditor'), await grant('eve', 'globex', 'docs:read')], [204, 204])
  assert.deepEqual(await ids('cy', 'GET /docs'), [])
  for (const name of ['docs:read', 'drafts:read', 'docs:read']) assert.equal(await grant('ann', 'acme', name), 204)
  assert.deepEqual(await ids('cy', 'GET /docs'), ['budget', 'handbook', 'ideas'])
  assert.deepEqual(await ids('ann', 'GET /docs/ideas/readers'), ['ann', 'bob', 'cy'])
  assert.equal(await status('cy', 'PATCH /docs/ideas', { title: 'Mine' }), 403)
  const revoke = (id) => status(id, 'DELETE /orgs/acme/grants/auditor/drafts:read')
  assert.deepEqual([await revoke('cy'), await revoke('ann')], [404, 204])
  assert.deepEqual(await ids('cy', 'GET /docs'), ['handbook'])
  assert.equal(await assign('ann', 'cy', 'member'), 204)
})

test('a job publishes only what its user may', async () => {
  for (const docId of ['budget', 'handbook']) assert.equal(await runPublishJob({ userId: 'bob', docId }), 'refused')
  assert.equal(await status('cy', 'GET /docs/ideas'), 404)
  assert.equal(await runPublishJob({ userId: 'bob', docId: 'ideas' }), 'published')
  assert.equal(await status('cy', 'GET /docs/ideas'), 200)
  await assert.rejects(runPublishJob({ docId: 'ideas' }), /names no caller/)
})

test('a document is handed over to a member', async () => {
  assert.equal(await status('bob', 'PUT /docs/ideas/owner', { userId: 'eve' }), 403)
  assert.equal((await json('bob', 'PUT /docs/ideas/owner', { userId: 'cy' })).ownerId, 'cy')
  assert.equal(await status('bob', 'PUT /docs/ideas/owner', { userId: 'bob' }), 403)
})

test('a write with its filter changes only an allowed row', async () => {
  assert.equal(await removeIfAllowed(app.authorization.for({ id: 'bob' }), 'handbook'), false)
  assert.equal(await removeIfAllowed(app.authorization.for({ id: 'ann' }), 'handbook'), true)
  assert.deepEqual(await ids('ann', 'GET /docs'), ['budget', 'ideas'])
})
