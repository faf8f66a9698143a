import t from 'tap'
import { createAuthorizer } from '../../lib/index.js'
import { library, libraryRoute, memoryTable } from '../support/library.js'

const [DENIED, FIELD_DENIED] = ['403 AUTH_ACTION_DENIED', '403 AUTH_FIELD_DENIED']
const NOT_FOUND = '404 AUTH_RESOURCE_NOT_FOUND'
const writing = (can, more = {}) => [{ can, id: { params: 'id' }, changes: 'body', ...more }]
const creating = (can, changes: unknown = 'body') => [{ can, changes }]
const whyIn = (app) => app.logged.findLast(({ msg }) => msg === 'request refused').why
const signedIn = { authenticated: true }

t.test('request.changes has the fields of the table, and no others', async (t) => {
  const { call } = await libraryRoute(t, writing('doc.update'))
  const response = await call('ann', 1, { title: { any: 'value' }, folderId: 2, isAdmin: true, $inc: { views: 1 } })
  t.strictSame(response.json().changes, { doc: { title: { any: 'value' }, folderId: 2 } })
  t.strictSame((await call('ann', 1)).json().changes, { doc: {} }, 'no body is no change')
  const named = await libraryRoute(t, writing('doc.update', { as: 'page' }))
  t.strictSame((await named.call('ann', 1, { title: 'a' })).json().changes, { page: { title: 'a' } })
})

t.test('the action must allow the stored record, and the record as it would be', async (t) => {
  const { app, call } = await libraryRoute(t, writing('doc.update'))
  for (const folderId of [4, 5, 99, null, '']) {
    t.equal((await call('ann', 1, { folderId })).verdict, DENIED, `to the folder ${folderId}`)
    t.match(whyIn(app), /^with the changes, /)
  }
  t.equal((await call('ann', 2, { folderId: 1 })).verdict, NOT_FOUND, "another's record is not pulled in")
  t.equal((await call('bob', 1, { ownerId: 'bob' })).verdict, DENIED, 'the stored record is judged first')
  t.equal((await call('cy', 1, { ownerId: {} })).verdict, NOT_FOUND, 'and no body tells that it exists')
})

t.test('a guarded field changes only if the action lists it', async (t) => {
  const { call } = await libraryRoute(t, writing('doc.update'))
  for (const body of [{ ownerId: 'bob' }, { ownerId: null }, { id: 9 }, { deletedAt: '' }, { deletedAt: 'now' }]) {
    const response = await call('ann', 1, body)
    t.equal(response.verdict, FIELD_DENIED, JSON.stringify(body))
    t.equal(response.json().message, `The field "${Object.keys(body)}" may not be set`)
  }
})

t.test('what other actions, memberships and grants read is guarded too', async (t) => {
  const member = { id: 1, orgId: 1, userId: 'ann', role: 'guest', status: 'invited', tier: 1, nickname: 'a' }
  const grant = { id: 1, role: 'guest', tier: 1, permission: 'view', note: 'a' }
  const org = {
    ...{ repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role', roles: { guest: {} } },
    where: { status: 'active' },
    grants: { repository: 'grant', on: { role: 'role', tier: 'tier' }, permissionField: 'permission' },
  }
  const options = {
    repositories: { member: memoryTable('member', [member]), grant: memoryTable('grant', [grant]) },
    memberships: { org },
    relations: {},
    actions: {
      member: { update: [signedIn], pay: [{ field: 'isPayer', equals: true }] },
      grant: { update: [signedIn] },
    },
  }
  for (const [table, row] of Object.entries({ member: { ...member, isPayer: false }, grant })) {
    const { call } = await libraryRoute(t, writing(`${table}.update`), { options })
    for (const field of Object.keys(row)) {
      const expected = ['nickname', 'note'].includes(field) ? '200' : FIELD_DENIED
      t.equal((await call('ann', 1, { [field]: 2 })).verdict, expected, `${table}.${field}`)
    }
  }
})

t.test('sending the stored value is no change, and the handler gets it as it is stored', async (t) => {
  const actions = {
    doc: {
      pin: [
        { field: 'isPinned', equals: true },
        { field: 'tags', includes: 'a' },
      ],
    },
  }
  const { repositories } = library().options
  const since = new Date('2020-01-01T00:00:00.000Z')
  const row = { id: 1, folderId: 3, ownerId: 'ann', deletedAt: since, isPinned: false, tags: [5n, since] }
  const options = { repositories: { ...repositories, doc: memoryTable('doc', [row]) } }
  const handler = async ({ changes }) => changes.doc
  const { call } = await libraryRoute(t, writing('doc.edit'), {
    actions: { doc: { ...actions.doc, edit: [signedIn] } },
    options,
    handler,
  })
  const sent = { ...row, id: '1', folderId: '3', tags: ['5', since] }
  t.strictSame((await call('ann', 1, sent)).json(), { id: 1, folderId: 3, ownerId: 'ann', isPinned: false })
  t.equal((await call('ann', 1, { isPinned: 'false' })).verdict, FIELD_DENIED, 'an ORM may store that text as true')
  t.equal((await call('ann', 1, { folderId: '03' })).verdict, FIELD_DENIED)
  for (const tags of [['5'], ['5', since, 'a'], ['6', since]]) t.equal((await call('ann', 1, { tags })).verdict, DENIED)
})

t.test('after gives the second check other rules', async (t) => {
  const give = { rules: [{ callerIs: 'ownerId' }], after: [{ field: 'ownerId', in: ['bob'] }], sets: ['ownerId'] }
  const { call } = await libraryRoute(t, writing('doc.give'), { actions: { doc: { give } } })
  t.equal((await call('ann', 1, { ownerId: 'bob' })).verdict, '200')
  t.equal((await call('ann', 1, { ownerId: 'cy' })).verdict, DENIED)
  t.equal((await call('ann', 1, { title: 'a' })).verdict, DENIED, 'also if nothing that it reads changes')
  t.equal((await call('bob', 1, { ownerId: 'bob' })).verdict, DENIED)
})

t.test('changes may be literals and selectors, and later ones win', async (t) => {
  const own = { ownerId: { principal: 'id' }, folderId: { query: 'folder' }, deletedAt: null }
  const { app, call } = await libraryRoute(t, creating('doc.create', [{ title: 'untitled' }, 'body', own]))
  const body = { ownerId: 'bob', folderId: { increment: 1 }, deletedAt: 'now' }
  const expected = { title: 'untitled', ownerId: 'ann', folderId: '2', deletedAt: null }
  t.strictSame((await call('ann', '0?folder=2', body)).json().changes.doc, expected)
  t.equal((await call('ann', '0?folder=2', { title: 'a' })).json().changes.doc.title, 'a')
  t.equal((await call('ann', '0?folder=4', {})).verdict, DENIED)
  t.equal((await call('ann', '0?folder=2&folder=4', {})).verdict, DENIED, 'a list where one value belongs')
  t.equal((await call('ann', 0, { folderId: 2 })).verdict, DENIED, "the body's value is no stand-in")
  t.match(whyIn(app), 'the query parameter "folder" is missing')
})

t.test('a client may send null to be stored, but a claim that is null is missing', async (t) => {
  const fromBody = await libraryRoute(t, writing('doc.update', { changes: { title: { body: 'name' } } }))
  for (const name of [null, '']) {
    t.strictSame((await fromBody.call('ann', 1, { name, ownerId: 'bob' })).json().changes.doc, { title: name })
  }
  const fromClaim = await libraryRoute(t, writing('doc.update', { changes: { title: { claim: 'name' } } }))
  for (const name of [null, '', undefined]) t.equal((await fromClaim.call({ sub: 'ann', name }, 1)).verdict, DENIED)
})

t.test('a field that a new record lacks is undecided, unless an adapter knows its default', async (t) => {
  const createOdd = [{ not: { field: 'deletedAt', equals: 'x', default: 'y' } }]
  const createLoose = [{ not: { via: 'folder' } }]
  for (const action of ['create', 'createOdd', 'createLoose']) {
    const { call } = await libraryRoute(t, creating(`doc.${action}`), { actions: { doc: { createOdd, createLoose } } })
    t.equal((await call('ann', 0, { ownerId: 'ann' })).verdict, DENIED, action)
    const folderId = action === 'create' ? 1 : null
    t.equal((await call('ann', 0, { ownerId: 'ann', folderId, deletedAt: null })).verdict, '200', `${action}, whole`)
  }
})

t.test('sets limits what a new record is given', async (t) => {
  const create = { rules: [{ callerIs: 'ownerId' }], sets: ['ownerId'] }
  const { call } = await libraryRoute(t, creating('doc.create'), { actions: { doc: { create } } })
  t.equal((await call('ann', 0, { ownerId: 'ann', title: 'a' })).verdict, '200')
  for (const more of [{ id: 9 }, { folderId: 1 }, { deletedAt: null }]) {
    t.equal((await call('ann', 0, { ownerId: 'ann', ...more })).verdict, FIELD_DENIED)
  }
})

t.test('a key must be one that the repository can hold', async (t) => {
  const { call, repositories } = await libraryRoute(t, creating('doc.create'))
  repositories.doc.acceptsKey = (_field, value) => /^[1-9]\d*$/.test(value)
  const verdictFor = async (id) => (await call('ann', 0, { id, ownerId: 'ann', folderId: 1 })).verdict
  t.equal(await verdictFor(9), '200')
  for (const id of ['09', null, '']) t.equal(await verdictFor(id), DENIED)
})

t.test('a row never vouches for itself', async (t) => {
  const relations = { share: { folder: { to: 'folder', on: { id: 'folderId' } } } }
  const rules = [{ via: 'folder', can: 'read' }]
  const model = { relations, actions: { share: { create: rules, update: { rules, sets: ['folderId', 'userId'] } } } }
  const create = await libraryRoute(t, creating('share.create'), model)
  t.equal((await create.call('ann', 0, { folderId: 4, userId: 'ann' })).verdict, DENIED)
  t.equal((await create.call('cy', 0, { folderId: 4, userId: 'ann' })).verdict, '200')
  const { call } = await libraryRoute(t, writing('share.update'), model)
  t.equal((await call('ann', 1, { folderId: 4 })).verdict, DENIED, 'by its new values')
  t.equal((await call('ann', 1, { userId: 'cy' })).verdict, DENIED, 'or by its old ones')
  t.equal((await call('ann', 2, { userId: 'cy' })).verdict, '200')
})

t.test('a folder cannot move into itself or below itself', async (t) => {
  const { call, repositories } = await libraryRoute(t, writing('folder.move'))
  t.equal((await call('ann', 3, { parentId: 1 })).verdict, '200')
  for (const parentId of [2, 3, '3']) t.equal((await call('ann', 2, { parentId })).verdict, DENIED)
  const { findWhere } = repositories.folder
  repositories.folder.findWhere = (keys, context) =>
    String(keys.id) === '4' ? Promise.reject(new Error('down')) : findWhere(keys, context)
  t.equal((await call('ann', 2, { parentId: 4 })).verdict, '503 AUTH_UNAVAILABLE')
})

t.test('a lookup that fails only beside the changed row is an outage', async (t) => {
  const relations = {
    doc: { siblings: { to: 'doc', on: { folderId: 'folderId' } }, others: { to: 'doc', on: { ownerId: 'ownerId' } } },
  }
  const isPlan = [{ field: 'title', equals: 'plan' }]
  const rules = [{ anyOf: ['siblings', 'others'].map((via) => ({ via, rules: isPlan })) }]
  const actions = { doc: { rename: { rules, sets: ['title'] } } }
  const { call, repositories } = await libraryRoute(t, writing('doc.rename'), { relations, actions })
  const { findWhere } = repositories.doc
  repositories.doc.findWhere = (keys, context) =>
    keys.ownerId ? Promise.reject(new Error('down')) : findWhere(keys, context)
  t.equal((await call('ann', 1, { title: 'plan' })).verdict, '200')
  t.equal((await call('ann', 1, { title: 'other' })).verdict, '503 AUTH_UNAVAILABLE')
})

t.test('with ids, the changes are judged for all records together', async (t) => {
  const many = (can) => [{ can, ids: { query: 'id' }, changes: 'body' }]
  const { call } = await libraryRoute(t, many('doc.update'))
  t.strictSame((await call('ann', '0?id=1&id=5', { folderId: 2, ownerId: 'ann' })).json().changes.doc, {
    folderId: 2,
    ownerId: 'ann',
  })
  t.equal((await call('ann', '0?id=1&id=5', { id: 1 })).verdict, FIELD_DENIED, 'a value that only one of them has')
  t.match((await call('ann', '0?id=5&id=1', { folderId: 4 })).json().message, '(id "5")')

  const none = await libraryRoute(t, [{ can: 'doc.update', ids: { body: 'ids' }, changes: 'body' }])
  t.strictSame((await none.call('ann', 0, { ids: [], ownerId: 'bob' })).json().changes, { doc: {} })

  const relations = { doc: { siblings: { to: 'doc', on: { folderId: 'folderId' } } } }
  const drop = { rules: [{ via: 'siblings', where: { title: 'kept' }, atLeast: 2 }], sets: ['title'] }
  const dropping = await libraryRoute(t, many('doc.drop'), { relations, actions: { doc: { drop } } })
  for (const row of dropping.rows.doc.slice(0, 3)) Object.assign(row, { folderId: 1, title: 'kept' })
  t.equal((await dropping.call('ann', '0?id=1&id=1', { title: 'dropped' })).verdict, '200')
  t.equal((await dropping.call('ann', '0?id=1&id=2', { title: 'dropped' })).verdict, DENIED, 'each would pass alone')
})

t.test('a row whose id is given twice counts once', async (t) => {
  const relations = { doc: { siblings: { to: 'doc', on: { folderId: 'folderId' } } } }
  const after = [{ not: { via: 'siblings', atLeast: 3 } }]
  const actions = { doc: { move: { rules: [signedIn], after, sets: ['folderId'] } } }
  const { call } = await libraryRoute(t, [{ can: 'doc.move', ids: { query: 'id' }, changes: 'body' }], {
    relations,
    actions,
  })
  t.equal((await call('ann', '0?id=1&id=1', { folderId: 2 })).verdict, '200')
  t.equal((await call('ann', '0?id=1&id=2', { folderId: 2 })).verdict, DENIED)
})

t.test('each field of a composite key is guarded', async (t) => {
  const { findWhere } = memoryTable('pin', [{ docId: 1, userId: 'ann', color: 'red' }])
  const repositories = { pin: { findWhere, keyFields: ['docId', 'userId'] } }
  const options = { repositories, relations: {}, actions: { pin: { update: [{ callerIs: 'userId' }] } } }
  const id = { docId: { params: 'id' }, userId: { principal: 'id' } }
  const { call } = await libraryRoute(t, writing('pin.update', { id }), { options })
  t.equal((await call('ann', 1, { docId: 1, color: 'blue' })).verdict, '200')
  t.equal((await call('ann', 1, { docId: 2 })).verdict, FIELD_DENIED)
})

t.test('in a table without a key, a row that cannot be told from the changed one decides nothing', async (t) => {
  const link = (source, isOpen) => ({ source, isOpen, label: 'a' })
  const rows = [link(1, 1), link(2, 1), link(2, 1), link(3, 1), { ...link(3, 1), label: 'b' }]
  const { findWhere } = memoryTable('link', rows)
  const anyOpen = { via: 'peers', rules: [{ field: 'isOpen', equals: true }] }
  const shutting = (after) => ({ rules: [signedIn], after, sets: ['isOpen'] })
  const ann = createAuthorizer({
    repositories: { link: { findWhere } },
    relations: { link: { peers: { to: 'link', on: { source: 'source' } } } },
    actions: {
      link: {
        read: [{ field: 'label', exists: true }],
        keepOne: shutting([anyOpen]),
        allOrNone: shutting([
          { not: { allOf: [anyOpen, { via: 'peers', rules: [{ field: 'isOpen', equals: false }] }] } },
        ]),
      },
    },
  }).for({ id: 'ann' })
  const mayShut = (action, record) => ann.can(`link.${action}`, { record, changes: { isOpen: false } })
  t.same(await Promise.all(rows.map((row) => mayShut('keepOne', row))), [false, false, false, true, true])
  t.same(await Promise.all(rows.map((row) => mayShut('allOrNone', row))), [true, false, false, false, false])
  t.notOk(await mayShut('keepOne', { source: 1, isOpen: 1 }), 'a partial record is found among the rows too')
  t.notOk(await mayShut('keepOne', link(1, true)), 'and so is one with a boolean for a number')
})

t.test('of judges changes to a record at hand', async (t) => {
  const rules = [
    { load: 'doc', id: { params: 'id' } },
    { can: 'doc.update', of: 'doc', changes: 'body' },
  ]
  const { app, call, repositories, rows } = await libraryRoute(t, rules)
  t.strictSame((await call('ann', 1, { folderId: 1 })).json().changes, { doc: { folderId: 1 } })
  t.equal((await call('ann', 1, { folderId: 4 })).verdict, DENIED)
  t.equal((await call('ann', 1, { ownerId: 'bob' })).verdict, FIELD_DENIED)
  repositories.doc.findById = async () => ({ ...rows.doc[0], id: undefined })
  t.equal((await call('ann', 1, { folderId: 1 })).verdict, NOT_FOUND)
  t.match(whyIn(app), 'lacks the field "id"')
  const replace = ({ resources }) => Boolean(Object.assign(resources, { doc: 'no record' }))
  const replacing = await libraryRoute(t, rules.toSpliced(1, 0, { check: replace } as any))
  t.equal((await replacing.call('ann', 1, { folderId: 1 })).verdict, NOT_FOUND)
  t.match(whyIn(replacing.app), '"doc" is no record')
})

t.test('a field that a given record lacks is not known to be absent', async (t) => {
  const relations = {
    doc: { siblings: { to: 'doc', on: { folderId: 'folderId' } }, mine: { to: 'doc', on: { ownerId: 'title' } } },
  }
  const isBesideLive = { via: 'siblings', as: 'other', rules: [{ field: 'deletedAt', exists: false }] }
  const actions = {
    doc: {
      move: { rules: [isBesideLive], sets: ['folderId'] },
      rename: { rules: [{ not: { via: 'mine' } }], sets: ['title'] },
    },
  }
  const { options, rows } = library({ relations, actions })
  const ann = createAuthorizer(options).for({ id: 'ann' })
  const ask = (action, record, changes) => ann.can(`doc.${action}`, { record, changes })
  t.ok(await ask('move', { id: 1, folderId: 3 }, { folderId: 2 }))
  t.notOk(await ask('move', { id: 1, folderId: 3 }, { deletedAt: null }), 'so sending it may be a change')
  t.ok(await ask('rename', rows.doc[0], { title: 'dee' }))
  t.notOk(await ask('rename', { id: 1, title: 'plan' }, { title: 'dee' }), 'and any lookup by it may find the row')
})

t.test('changes that a job passes are read as an ORM might read them', async (t) => {
  const ann = createAuthorizer(library().options).for({ id: 'ann' })
  const mayUpdate = (changes) => ann.can('doc.update', { id: 1, changes })
  class Id {
    toJSON() {
      return '2'
    }
  }
  t.ok(await mayUpdate({ folderId: new Id(), ownerId: undefined }))
  const hidden = Object.defineProperty({}, 'ownerId', { value: 'bob' })
  const disguised = [{ folderId: { toJSON: () => 2 } }, { ownerId: { toJSON: () => 'ann', set: 'bob' } }]
  for (const changes of [Object.create({ ownerId: 'bob' }), hidden, ...disguised, new Map(), [], null, 'text']) {
    t.notOk(await mayUpdate(changes))
  }
  const changes = { ownerId: 'ann', folderId: 1, other: 1 }
  t.strictSame(await ann.require('doc.create', { changes }), { ownerId: 'ann', folderId: 1 })
  t.equal((await ann.explain('doc.update', { id: 1, changes: { folderId: 4 } })).allowed, false)
})

t.test('only a rule that allowed leaves changes', async (t) => {
  const [update] = writing('doc.update')
  const changesUnder = async (authorize, body, caller = 'ann') => {
    const response = await (await libraryRoute(t, authorize)).call(caller, 1, body)
    return response.statusCode === 200 ? response.json().changes : response.verdict
  }
  const title = { title: 'a' }
  t.strictSame(await changesUnder([{ anyOf: [update, signedIn] }], title), { doc: title })
  t.strictSame(await changesUnder([{ anyOf: [update, signedIn] }], { ownerId: 'bob' }), {})
  t.strictSame(await changesUnder([{ anyOf: [{ allOf: [update, { role: 'Admin' }] }, signedIn] }], title), {})
  t.strictSame(await changesUnder([{ not: { allOf: [update, { role: 'Admin' }] } }], title), {})
  t.strictSame(await changesUnder([{ not: update }], { folderId: 4 }), {})
  t.equal(await changesUnder([{ not: update }], { ownerId: 'bob' }), FIELD_DENIED, 'not does not turn this')
  t.equal(await changesUnder([{ not: update }], { folderId: [1] }), DENIED, 'nor this')
  t.strictSame(await changesUnder({ rules: [signedIn], trial: [update] }, title), {})
  const other = writing('doc.update', { changes: { title: 'trial' }, as: 'other' })
  t.strictSame(await changesUnder({ rules: [update], trial: other }, title), { doc: title })
})

t.test('in a table whose actions read no field, only the key is guarded', async (t) => {
  const repositories = { tag: { findById: (id) => ({ id, name: 'a' }) } }
  const editor: any = createAuthorizer({ repositories, actions: { tag: { update: [{ role: 'Editor' }] } } }).for({
    id: 'ann',
    roles: ['Editor'],
  })
  t.equal(await editor.can('tag.update', { id: 1, changes: { name: 'b' } }), true)
  t.equal(await editor.can('tag.update', { id: 1, changes: { id: 2 } }), false)
})
