import t from 'tap'
import { createAuthorizer, defineAccess } from '../../lib/index.js'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'
import { library, libraryRoute } from '../support/library.js'

function worker(model, more) {
  const { rows, calls, options } = library(model)
  const factory = createAuthorizer({ ...options, ...more })
  return { rows, calls, factory, ann: factory.for({ id: 'ann' }), repositories: options.repositories }
}

const mistake = (message) => ({ code: 'AUTH_CONFIG_INVALID', message })

t.test('can and require answer for an id, a record and a new record', async (t) => {
  const { ann, factory, rows } = worker()
  t.equal(await ann.can('doc.update', { id: 1 }), true)
  t.equal(await ann.can('doc.update', { id: 2 }), false)
  t.equal(await ann.can('doc.update', { record: { ...rows.doc[1], folderId: 1, ownerId: 'ann' } }), true, 'as given')
  t.same(await ann.require('doc.update', { id: '1', changes: { folderId: 2 } }), rows.doc[0])
  t.same(await ann.require('doc.create', { changes: { ownerId: 'ann', folderId: 2, x: 1 } }), {
    ownerId: 'ann',
    folderId: 2,
  })
  await t.rejects(ann.require('doc.update', { id: 2 }), { statusCode: 404, code: 'AUTH_RESOURCE_NOT_FOUND' })
  await t.rejects(factory.for({ id: 'bob' }).require('doc.update', { id: 1 }), {
    statusCode: 403,
    code: 'AUTH_ACTION_DENIED',
  })
  await t.rejects(factory.for(null).require('doc.update', { id: 1 }), { statusCode: 401 })
})

t.test(
  'changes that the app stores itself may have no key that an ORM could take for more than a column',
  async (t) => {
    const { ann } = worker()
    const nested = { ownerId: 'ann', folderId: 2, comments: { deleteMany: {} } }
    t.equal(await ann.can('doc.update', { id: 1, changes: { title: 'a', unknown: 1 } }), true)
    for (const changes of [nested, { rowid: 9 }]) t.equal(await ann.can('doc.update', { id: 1, changes }), false)
    t.equal(await ann.can('doc.create', { changes: nested }), false)
    t.strictSame(
      await ann.require('doc.create', { changes: nested }),
      { ownerId: 'ann', folderId: 2 },
      'it gives what to store',
    )
  },
)

t.test('whatever a client sent as an id is looked up, and never judged as a record', async (t) => {
  const { ann, rows } = worker()
  for (const id of [rows.doc[0], [1], { gt: 0 }, null, undefined, '', 1.5, true]) {
    t.equal(await ann.can('doc.read', { id }), false, JSON.stringify(id))
  }
  t.equal(await ann.can('doc.create', { id: undefined, changes: { ownerId: 'ann', folderId: 1 } }), false)
})

t.test('a target that cannot be judged is a mistake that names its cause', async (t) => {
  const { ann, rows, repositories } = worker({ actions: { share: { read: [{ callerIs: 'userId' }] } } })
  const [doc] = rows.doc
  const { deletedAt: _deletedAt, ...partial } = doc
  const { id: _id, ...withoutId } = doc
  for (const [target, message] of [
    [undefined, 'takes { id }, { record }'],
    [doc, 'takes { id }, { record }'],
    [{}, 'needs { id } or { record }'],
    [{ changes: {} }, 'needs { id } or { record }'],
    [{ id: 1, record: doc }, 'has "id" and "record"'],
    [{ record: partial }, 'without the field "deletedAt", which "doc.update" reads'],
    [{ record: withoutId, changes: {} }, 'without its key "id"'],
    [{ record: [doc] }, 'no object of fields'],
    [{ record: new Map() }, 'no object of fields'],
    [{ record: null }, 'no object of fields'],
    [{ record: Promise.resolve(doc) }, 'a promise as a record'],
    [{ id: 1, changes: Promise.resolve({}) }, 'a promise as its changes'],
    [Promise.resolve({ id: 1 }), 'was given a promise'],
  ]) {
    await t.rejects(ann.can('doc.update', target), mistake(message))
  }
  await t.rejects(ann.can('doc.create', {}), mistake('takes { id }'))
  await t.rejects(ann.can('doc.raed', { id: 1 }), mistake('did you mean "doc.read"?'))
  await t.rejects(ann.require('read', { id: 1 }), mistake('put its table in front'))
  await t.rejects(ann.accessFilter('doc.read', {}), mistake('takes nothing more, or { id }'))
  await t.rejects(ann.accessFilter('doc.read', 'doc'), mistake('takes nothing more, or { id }'))
  repositories.share.keyFields = []
  await t.rejects(ann.can('share.read', { id: 1 }), mistake('the table has no key'))
  delete repositories.share
  await t.rejects(ann.can('doc.read', { id: 1 }), mistake('unknown repository "share"'))
})

t.test('actions gives the buttons of a page, with lookups shared between rows and actions', async (t) => {
  const { factory, rows, calls } = worker()
  const bob = factory.for({ id: 'bob' })
  const both = ['read', 'update']
  const none = { read: false, update: false }
  t.same(await bob.actions('doc', both, { ids: [2, 99, 1, {}] }), [none, none, { read: true, update: false }, none])
  t.same(await bob.actions('doc', both, { records: [] }), [])

  const records = Array.from({ length: 500 }, (_it, id) => ({ ...rows.doc[id % 5], id }))
  calls.length = 0
  const buttons = await factory.for({ id: 'ann' }).actions('doc', both, { records })
  t.same(
    buttons.map(({ update }) => update),
    records.map(({ title }) => title === 'plan' || title === 'draft'),
  )
  t.ok(calls.length <= 7, `${calls.length} calls`)

  await t.rejects(bob.actions('doc', ['raed'], { ids: [] }), mistake('did you mean "read"?'))
  await t.rejects(bob.actions('dco', both, { ids: [] }), mistake('did you mean "doc"?'))
  await t.rejects(bob.actions('doc', 'read', { ids: [] }), mistake("takes a list of the table's actions"))
  await t.rejects(bob.actions('doc', both, { ids: [], records: [] }), mistake('takes { records } or { ids }'))
  await t.rejects(bob.actions('doc', both, { records: [{ id: 1 }] }), mistake('without the field "deletedAt"'))
})

t.test('each question sees the records as they are, and those asked together share their lookups', async (t) => {
  const policies = { shared: [{ some: 'share', where: { userId: { principal: 'id' } } }] }
  const { ann, rows, calls } = worker({}, { policies })
  t.same(await Promise.all([1, 5, 2].map((id) => ann.can('doc.read', { id }))), [true, true, false])
  t.same(
    calls.filter(({ name }) => name === 'doc').map(({ given }) => given),
    [[1, 5, 2]],
  )
  t.equal(await ann.can('shared'), true)
  await t.rejects(ann.require('shared', { id: 1 }), mistake('"shared" is a policy'))
  rows.share.shift()
  t.equal(await ann.can('doc.read', { id: 1 }), false)
  t.equal(await ann.can('shared'), false, 'a job keeps no records for a policy either')
})

t.test("a handler's question does not reuse what its route looked up, but keeps the attributes", async (t) => {
  let computed = 0
  const attributes = { isActive: async () => ++computed > 0 }
  const actions = { doc: { open: [{ attribute: 'isActive', equals: true }, { can: 'read' }] } }
  const policies = { mayOpen: [{ can: 'doc.open', of: 'doc' }] }
  const route = await libraryRoute(t, [{ can: 'doc.open', id: { params: 'id' } }], {
    actions,
    options: { attributes, policies },
    async handler(request) {
      const ask = () => Promise.all([request.can('doc.open', { id: 1 }), request.can('mayOpen')])
      const before = await ask()
      route.rows.share.shift()
      return [...before, ...(await ask())]
    },
  })
  t.same((await route.call('ann')).json(), [true, true, false, false])
  t.equal(computed, 1)
})

t.test("on an open connection, a policy sees the route's record as it is now", async (t) => {
  const policies = { owns: [{ resource: ['doc', 'ownerId'], equals: { principal: 'id' } }] }
  const route = await libraryRoute(t, [{ can: 'doc.read', id: { params: 'id' }, where: { title: 'plan' } }], {
    options: { policies },
    async handler(request, reply) {
      reply.hijack().raw.write('')
      route.rows.doc[0].title = 'renamed'
      const before = await request.can('owns')
      route.rows.doc[0].ownerId = 'bob'
      reply.raw.end(`${before} ${await request.can('owns')}`)
    },
  })
  t.equal((await route.call('ann')).body, 'true false')
})

t.test('an outage rejects, and in a job the error has its cause', async (t) => {
  const actions = {
    doc: { open: [{ attribute: 'host', exists: true }], list: [{ some: 'share', where: { userId: 'ann' } }] },
  }
  const attributes = { host: ({ request }) => request.host }
  const { ann, repositories, rows } = worker(
    { actions },
    { attributes, policies: { local: [{ header: 'host', exists: false }] } },
  )
  const outage = (message) => ({ statusCode: 503, cause: { message } })
  await t.rejects(ann.can('doc.open', { id: 1 }), outage('has no request'))
  await t.rejects(ann.can('local'), outage('this question has none'))
  const changes = {
    get title() {
      throw new Error('getter')
    },
  }
  await t.rejects(ann.can('doc.update', { id: 1, changes }), outage('getter'))
  repositories.share.findWhere = () => Promise.reject(new Error('down'))
  await t.rejects(ann.can('doc.read', { record: rows.doc[0] }), outage('down'))
  await t.rejects(ann.actions('doc', ['read'], { ids: [1] }), outage('down'))
  await t.rejects(ann.accessFilter('doc.list'), outage('down'))
})

t.test('a job has no credential or body, and its context can be spread', async (t) => {
  const seen = []
  const policies = {
    signed: [{ scheme: 'key' }],
    empty: [{ body: 'x', exists: false }],
    spread: [{ check: (context) => seen.push(Object.keys({ ...context })) > 0 }],
    partial: [{ resource: ['row', 'x'], exists: false }],
  }
  const { ann } = worker({}, { policies })
  t.same(
    [await ann.can('signed'), await ann.can('empty'), await ann.with({ db: 'tx' }).can('spread')],
    [false, false, true],
  )
  t.same(seen, [['principal', 'resources', 'repositories', 'signal', 'db']])
  const warnings = t.capture(process, 'emitWarning')
  for (let time = 0; time < 2; time++) await ann.can('partial', { row: {} })
  t.match(warnings.args(), { length: 1, 0: [/reads the field "x"/] })
})

t.test('for() takes an identity, a principal or null, and nothing that names no one', async (t) => {
  const { factory } = worker({ actions: { doc: { audit: [{ role: 'Auditor' }] } } })
  t.equal(await factory.for({ roles: ['Auditor'], scheme: 'jwt' }).can('doc.audit', { id: 1 }), true)
  t.equal(await factory.for(null).can('doc.audit', { id: 1 }), false)
  for (const identity of [undefined, {}, { id: undefined }, 'ann'])
    t.throws(() => factory.for(identity), mistake('names no caller'))
  t.throws(() => factory.for({ userId: 'ann' }), mistake('unknown key "userId"'))
  t.throws(() => factory.for({ id: '' }), mistake('identity.id'))
})

t.test('app.authorization.for answers once the app is ready, and logs an outage', async (t) => {
  const { options } = library()
  const app = await guardedApp(t, { ...options, policies: { partial: [{ resource: ['row', 'x'], exists: false }] } })
  const ann = app.authorization.for({ id: 'ann' })
  await t.rejects(ann.can('doc.read', { id: 1 }), mistake('await app.ready()'))
  await app.ready()
  t.equal(await ann.can('doc.read', { id: 1 }), true)
  await ann.can('partial', { row: {} })
  options.repositories.doc.findById = () => Promise.reject(new Error('down'))
  await t.rejects(ann.can('doc.read', { id: 1 }), { statusCode: 503 })
  t.match(app.logged, [{ msg: /reads the field "x"/ }, { err: { message: 'down' } }])
})

t.test('require in a handler answers and is logged as the route would be', async (t) => {
  const handler = ({ authorizer, params }) => authorizer.require('doc.update', { id: params.id })
  const { app, call } = await libraryRoute(t, { anonymous: true }, { handler })
  t.equal((await call('ann')).json().title, 'plan')
  t.equal((await call('bob')).verdict, '403 AUTH_ACTION_DENIED')
  t.match(app.logged.find(({ msg }) => msg === 'request refused').authorization, {
    action: 'doc.update',
    recordId: '1',
  })
  t.match(await call(null), { statusCode: 401, headers: { 'www-authenticate': 'Bearer' } })
  const open = await libraryRoute(t, 'public', { handler })
  t.match(await open.call(null), { statusCode: 401, headers: { 'www-authenticate': 'Bearer' } })
})

t.test("an app's own decorators called authorizer or changes are left alone", async (t) => {
  const show = async ({ authorizer, changes }) => ({ authorizer, changes })
  const before = (app) => void app.decorateRequest('authorizer', 'mine')
  const app = await guardedApp(t, library().options, { before })
  app.get('/', access('public'), show)
  app.register(async (inner) => inner.decorateRequest('changes', 'inner').get('/inner', access('public'), show))
  t.same((await app.inject('/')).json(), { authorizer: 'mine', changes: {} })
  t.same((await app.inject('/inner')).json(), { authorizer: 'mine', changes: 'inner' })

  const plain = await guardedApp(t)
  plain.get('/', access('authenticated'), async (request) => [
    'changes' in request,
    request.authorizer === request.authorizer,
  ])
  await plain.ready()
  const response = await plain.inject({ url: '/', headers: bearer(plain) })
  t.same([verdictOf(response), response.json()], ['200', [false, true]])
})

t.test('defineAccess gives the options of an authorizer', async (t) => {
  const { repositories, ...model } = library().options
  const factory: any = createAuthorizer(defineAccess(repositories as any, model as any))
  t.equal(await factory.for({ id: 'ann' }).can('doc.read', { id: 1 }), true)
  t.equal(await factory.for({ id: 'cy' }).can('doc.read', { id: 1 }), false)
})
