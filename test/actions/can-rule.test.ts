import t from 'tap'
import { LIMITS } from '../../lib/common/limits.js'
import { createAuthorizer } from '../../lib/index.js'
import { library, libraryRoute, memoryTable } from '../support/library.js'

const byId = (can, more) => [{ can, id: { params: 'id' }, ...more }]
const refusalIn = (app) => app.logged.findLast(({ msg }) => msg === 'request refused')
const NOT_FOUND = '404 AUTH_RESOURCE_NOT_FOUND'

t.test('the rule loads the record, and a refused one looks like a missing one', async (t) => {
  const { call, rows } = await libraryRoute(t, byId('doc.read'))
  t.same((await call('ann', 1)).json().resources, { doc: rows.doc[0] })
  const missing = await call('ann', 99)
  t.equal(missing.verdict, NOT_FOUND)
  for (const [id, why] of [
    [2, "another's"],
    [3, 'deleted'],
    [4, 'in a cycle of folders'],
  ]) {
    t.equal((await call('ann', id)).body, missing.body, why)
  }
})

t.test('a caller who may read the record gets 403, which names only the action', async (t) => {
  const { app, call } = await libraryRoute(t, byId('doc.update'))
  const response = await call({ sub: 'bob', act: { sub: 'support' } }, 1)
  t.equal(response.verdict, '403 AUTH_ACTION_DENIED')
  t.equal(response.json().message, 'The action "doc.update" is not allowed')
  t.match(refusalIn(app), {
    authorization: { action: 'doc.update', recordId: '1', principalId: 'bob', act: { sub: 'support' } },
    why: /ownerId/,
  })
  t.equal((await call('cy', 1)).verdict, NOT_FOUND)
})

t.test('without a read action, every refusal is 404', async (t) => {
  const { call } = await libraryRoute(t, byId('share.delete'), {
    actions: { share: { delete: [{ callerIs: 'userId' }] } },
  })
  t.equal((await call('ann', 1)).verdict, '200')
  t.equal((await call('ann', 2)).verdict, NOT_FOUND)
})

t.test('401 does not tell whether a record exists', async (t) => {
  const open = { anyOf: [{ field: 'title', equals: 'plan' }, { callerIs: 'ownerId' }] }
  const actions = { doc: { read: [open] } }
  const reading = await libraryRoute(t, { anonymous: true, rules: byId('doc.read') }, { actions })
  t.equal((await reading.call(null, 1)).verdict, '200')
  for (const id of [2, 99]) t.equal((await reading.call(null, id)).verdict, '401 AUTH_CREDENTIALS_MISSING')
  const updating = await libraryRoute(t, { anonymous: true, rules: byId('doc.update') }, { actions })
  t.equal((await updating.call(null, 1)).verdict, '401 AUTH_CREDENTIALS_MISSING', 'also for a readable record')
})

t.test('a step-up is asked for without telling whether a record exists', async (t) => {
  const stepUp = { stepUp: { acr: ['mfa'] } }
  const actions = {
    doc: { read: [{ callerIs: 'ownerId' }, stepUp] },
    folder: { manage: [stepUp], purge: [{ via: 'parent', can: 'manage' }] },
  }
  const { call } = await libraryRoute(t, byId('doc.read'), { actions })
  for (const id of [1, 2, 99]) {
    const response = await call({ sub: 'ann', acr: 'pwd' }, id)
    t.equal(response.verdict, '401 AUTH_STEP_UP_REQUIRED')
    t.match(response.headers['www-authenticate'], 'acr_values="mfa"')
  }
  t.equal((await call({ sub: 'ann', acr: 'mfa' }, 2)).verdict, NOT_FOUND)
  const purging = await libraryRoute(t, byId('folder.purge'), { actions })
  t.equal(
    (await purging.call({ sub: 'ann', acr: 'pwd' }, 2)).verdict,
    '401 AUTH_STEP_UP_REQUIRED',
    'through a relation',
  )
  t.equal((await purging.call({ sub: 'cy', acr: 'pwd' }, 2)).verdict, NOT_FOUND)
})

t.test('a 503 says the same whatever failed', async (t) => {
  const actions = { doc: { read: [{ callerIs: 'ownerId' }, { attribute: 'isActive', equals: true }] } }
  const attributes = { isActive: () => Promise.reject(new Error('down')) }
  const { call } = await libraryRoute(t, byId('doc.read'), { actions, options: { attributes } })
  const own = await call('ann', 1)
  t.equal(own.verdict, '503 AUTH_UNAVAILABLE')
  for (const id of [2, 99]) t.equal((await call('ann', id)).body, own.body)

  for (const table of ['doc', 'folder', 'share']) {
    const route = await libraryRoute(t, byId('doc.read'))
    const fail = () => Promise.reject(new Error('down'))
    Object.assign(route.repositories[table], { findById: fail, findWhere: fail })
    t.equal((await route.call('ann', 1)).body, own.body, table)
  }
})

t.test('a refusal is 503 if it cannot be told whether the caller may read', async (t) => {
  const actions = { doc: { publish: [{ role: 'Editor' }] } }
  const { call, repositories } = await libraryRoute(t, byId('doc.publish'), { actions })
  repositories.share.findWhere = () => Promise.reject(new Error('down'))
  t.equal((await call('ann', 1)).verdict, '503 AUTH_UNAVAILABLE')
})

t.test('with ids, the refusal names the first id that failed', async (t) => {
  const { call, calls } = await libraryRoute(t, [{ can: 'doc.read', ids: { body: 'ids' }, as: 'docs' }])
  t.match((await call('ann', 0, { ids: [5, 1] })).json().resources.docs, [{ id: 5 }, { id: 1 }])
  t.equal(calls.filter(({ name }) => name === 'doc').length, 1)
  const messageFor = async (ids) => (await call('ann', 0, { ids })).json().message
  t.equal(await messageFor([1, 2, 99]), 'The resource "docs" was not found (id "2")')
  t.equal(await messageFor([1, 99, 2]), 'The resource "docs" was not found (id "99")')
  t.equal((await call('ann', 0, { ids: [] })).verdict, '200')
  t.equal((await call('ann', 0, { ids: [{}] })).verdict, '400 AUTH_REFERENCE_INVALID')
})

t.test('where hides a record that does not match', async (t) => {
  const { call } = await libraryRoute(t, byId('doc.read', { where: { folderId: { query: 'folder' } } }))
  t.equal((await call('ann', '1?folder=3')).verdict, '200')
  t.equal((await call('ann', '1?folder=2')).verdict, NOT_FOUND)
  t.equal((await call('ann', '1')).verdict, NOT_FOUND)
})

t.test('a key of several fields', async (t) => {
  const rows = [
    { docId: 1, userId: 'ann' },
    { docId: 2, userId: 'ann' },
    { docId: 2, userId: 'ann' },
    { docId: 1, userId: 'bob' },
  ]
  const { findWhere } = memoryTable('pin', rows)
  const options = {
    repositories: { pin: { findWhere, keyFields: ['docId', 'userId'] } },
    relations: {},
    actions: { pin: { read: [{ callerIs: 'userId' }] } },
  }
  const id = { docId: { params: 'id' }, userId: { query: 'user' } }
  const { app, call } = await libraryRoute(t, [{ can: 'pin.read', id }], { options })
  t.same((await call('ann', '1?user=ann')).json().resources.pin, rows[0])
  t.equal((await call('ann', '1?user=bob')).verdict, NOT_FOUND)
  t.same(refusalIn(app).authorization.recordId, { docId: '1', userId: 'bob' })
  t.equal((await call('ann', '3?user=ann')).verdict, NOT_FOUND)
  t.equal((await call('ann', '1')).verdict, '400 AUTH_REFERENCE_INVALID')
  t.equal((await call('ann', '2?user=ann')).verdict, '503 AUTH_UNAVAILABLE', 'two rows with one key')
  const ann = app.authorization.for({ id: 'ann' })
  t.equal(await ann.can('pin.read', { id: 1 }).catch(() => false), false, 'one value is no such key')
})

t.test('of judges a record that is at hand', async (t) => {
  const { call } = await libraryRoute(t, [
    { load: 'doc', id: { params: 'id' } },
    { can: 'doc.update', of: 'doc' },
  ])
  t.equal((await call('ann', 1)).verdict, '200')
  t.equal((await call('bob', 1)).verdict, '403 AUTH_ACTION_DENIED')
  t.equal((await call('cy', 1)).verdict, NOT_FOUND)
})

t.test('a field rule asks an action about each record of the answer, as it is now', async (t) => {
  const fields = [{ response: ['*', 'title'], as: 'row', rules: [{ can: 'doc.update', of: 'row' }] }]
  const route = await libraryRoute(
    t,
    { rules: byId('doc.read'), fields },
    {
      handler: async ({ query }) => {
        if (query.unshare) route.rows.share.length = 0
        const { deletedAt: _deletedAt, ...partial } = route.rows.doc[4]
        return [...route.rows.doc.slice(0, 2), partial]
      },
    },
  )
  const titles = async (id) => (await route.call('ann', id)).json().map(({ title }) => title)
  t.same(await titles(1), ['plan', undefined, undefined])
  t.match(route.app.logged.find(({ level }) => level === 40).msg, 'lacks the field "deletedAt"')
  t.same(await titles('1?unshare=1'), [undefined, undefined, undefined])
})

t.test('not turns only a denial into a yes, and keeps nothing', async (t) => {
  const actions = { doc: { vague: [{ field: 'deletedAt', before: { now: true } }] } }
  const { call } = await libraryRoute(t, [{ not: byId('doc.read')[0] }])
  t.same((await call('cy', 1)).json().resources, {})
  t.equal((await call('ann', 1)).verdict, '403 AUTH_FORBIDDEN')
  const vague = await libraryRoute(t, [{ not: byId('doc.vague')[0] }], { actions })
  t.equal((await vague.call('ann', 1)).verdict, '403 AUTH_ACTION_DENIED')
  t.equal((await vague.call('cy', 1)).verdict, NOT_FOUND)
})

t.test('otherwise changes the answer', async (t) => {
  const { call } = await libraryRoute(t, byId('doc.update', { otherwise: { status: 409, code: 'LOCKED' } }))
  t.equal((await call('bob', 1)).verdict, '409 LOCKED')
})

t.test('a policy that names an action gives no filter, and says whose does', async (t) => {
  const { options } = library()
  const ann = createAuthorizer({ ...options, policies: { readDoc: [{ can: 'doc.read', of: 'doc' }] } }).for({
    id: 'ann',
  })
  await t.rejects(ann.accessFilter('readDoc', 'doc'), /cannot hold an action; ask for accessFilter\('doc.read'\)/)
})

t.test('a row that does not fit its key is no proof that the record is missing', async (t) => {
  const pin = { findWhere: () => [{ docId: 2, userId: 'ann' }], keyFields: ['docId', 'userId'] }
  const options = { repositories: { pin }, relations: {}, actions: { pin: { read: [{ callerIs: 'userId' }] } } }
  const id = { docId: { params: 'id' }, userId: { principal: 'id' } }
  const { call } = await libraryRoute(t, [{ not: { can: 'pin.read', id } }], { options })
  t.match((await call('ann', 1)).verdict, /^40[34]/)
})

t.test('two rules may name one record by the same key of several fields', async (t) => {
  const pin = { findWhere: memoryTable('pin', [{ docId: 1, userId: 'ann' }]).findWhere, keyFields: ['docId', 'userId'] }
  const own = [{ callerIs: 'userId' }]
  const options = { repositories: { pin }, relations: {}, actions: { pin: { read: own, drop: own } } }
  const id = { docId: { params: 'id' }, userId: { principal: 'id' } }
  const { call } = await libraryRoute(
    t,
    [
      { can: 'pin.read', id },
      { can: 'pin.drop', id },
    ],
    { options },
  )
  t.strictSame([(await call('ann', 1)).verdict, (await call('bob', 1)).verdict], ['200', NOT_FOUND])
})

t.test(
  'with more steps than alternatives are worked out, the challenge names the scope that was lacking',
  async (t) => {
    const step = { via: 'parent', can: 'climb' }
    const steps = Array.from({ length: LIMITS.securityAlternatives }, (_it, index) => ({
      allOf: [{ scope: `s${index}` }, step],
    }))
    const climb = [{ anyOf: [...steps, { allOf: [{ scope: 'a' }, { scope: 'b' }] }] }]
    const { call } = await libraryRoute(t, [{ scope: 'folders' }, ...byId('folder.climb')], {
      actions: { folder: { climb } },
    })
    t.equal((await call('ann')).headers['www-authenticate'], 'Bearer error="insufficient_scope", scope="folders"')
  },
)
