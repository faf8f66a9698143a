import { setImmediate as tick } from 'node:timers/promises'
import t from 'tap'
import { requestMaker } from '../query/support.js'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'

const owns = { resource: ['todo', 'owner'], equals: { principal: 'id' } }
const editTodo = [{ anyOf: [{ role: 'Admin' }, owns] }]
const [mine, theirs] = [{ owner: 'u1' }, { owner: 'u2' }]
const UNAVAILABLE = { statusCode: 503, code: 'AUTH_UNAVAILABLE' }

t.test('only a policy that allows gives true', async (t) => {
  const requestOf = await requestMaker(t, { policies: { editTodo, notOwn: [{ not: owns }] } })
  const request = await requestOf()
  t.equal(await request.can('editTodo', { todo: mine }), true)
  t.equal(await request.can('editTodo', { todo: theirs }), false)
  t.equal(await request.can('notOwn', { todo: {} }), false, 'undecided')
  t.equal(await (await requestOf(null)).can('notOwn', { todo: theirs }), false, 'anonymous')
})

t.test('a record that is not given rejects, whoever asks', async (t) => {
  const requestOf = await requestMaker(t, { policies: { editTodo, odd: [{ resource: 'toString', exists: false }] } })
  const admin = await requestOf({ roles: ['Admin'] })
  for (const records of [undefined, { todo: null }, { todo: undefined }, { tood: mine }]) {
    await t.rejects(admin.can('editTodo', records), {
      ...UNAVAILABLE,
      message: /"editTodo" was not given the record "todo"/,
    })
  }
  t.match(admin.logged.at(-1), { level: 50, msg: /not given the record "todo"/ })
  await t.rejects(admin.can('odd'), UNAVAILABLE)
})

t.test('a record counts as loaded only if every path loads it', async (t) => {
  const load = { load: 'todo', id: { principal: 'id' } }
  const policies = {
    always: [{ anyOf: [load, { allOf: [{ role: 'Admin' }, load] }] }, owns],
    sometimes: [{ anyOf: [load, { role: 'Admin' }] }, owns],
    negated: [{ not: load }, owns],
  }
  const request = await (await requestMaker(t, { policies, repositories: { todo: { findById: () => mine } } }))()
  t.equal(await request.can('always'), true)
  await t.rejects(request.can('sometimes'), UNAVAILABLE)
  await t.rejects(request.can('negated'), UNAVAILABLE)
  await t.rejects(request.can('always', { todo: theirs }), /policy "always": loads "todo" itself/)
  await t.rejects(request.can('always', { todo: null }), /loads "todo" itself/)
})

t.test('a mistake in the call rejects with its cause', async (t) => {
  const request = await (await requestMaker(t, { policies: { editTodo } }))()
  const mistake = (message) => ({ code: 'AUTH_CONFIG_INVALID', message })
  await t.rejects(request.can('editTood'), mistake(/unknown policy "editTood"; did you mean "editTodo"\?/))
  await t.rejects(request.can(undefined), mistake(/unknown policy "undefined"/))
  for (const records of [null, [mine], Promise.resolve({ todo: mine }), { todo: Promise.resolve(mine) }]) {
    await t.rejects(request.can('editTodo', records), mistake(/takes an object of records/))
  }
})

t.test("the route's records are at hand, and a given one, even null, takes their place", async (t) => {
  const app = await guardedApp(t, { policies: { editTodo }, repositories: { todo: { findById: () => mine } } })
  app.get('/:id', access([{ load: 'todo', id: { params: 'id' } }]), async (request) => [
    await request.can('editTodo'),
    await request.can('editTodo', { todo: theirs }),
    await request.can('editTodo', { todo: null }).catch(({ code }) => code),
    request.resources,
  ])
  const response = await app.inject({ url: '/1', headers: bearer(app) })
  t.strictSame(response.json(), [true, false, 'AUTH_UNAVAILABLE', { todo: mine }])
})

t.test('concurrent calls share what is fetched, and keep their loads apart', async (t) => {
  const calls: string[] = []
  const later = (call, value) => (calls.push(call), tick(value))
  const app = await guardedApp(t, {
    repositories: { lists: { findById: (id) => later(id, { owner: id }) } },
    attributes: { open: () => later('open', true) },
    policies: {
      inOwnList: [
        { load: 'lists', id: { resource: ['todo', 'list'] }, as: 'list' },
        { attribute: 'open', equals: true },
        { resource: ['list', 'owner'], equals: { principal: 'id' } },
      ],
    },
  })
  app.get('/', access([{ load: 'lists', id: { principal: 'id' }, as: 'home' }]), async (request) => {
    const answers = ['u1', 'u2', 'u1', 'u2'].map((list) => request.can('inOwnList', { todo: { list } }))
    return [await Promise.all(answers), Object.keys(request.resources)]
  })
  t.strictSame((await app.inject({ url: '/', headers: bearer(app) })).json(), [[true, false, true, false], ['home']])
  t.strictSame(calls.sort(), ['open', 'u1', 'u2'])
})

t.test('a check sees the given record, and an attribute, which all calls share, may not', async (t) => {
  const isMine = ({ resources }) => resources.todo.owner === 'u1'
  const policies = { checked: [{ check: isMine }], shared: [{ attribute: 'isMine', equals: true }] }
  const request = await (await requestMaker(t, { policies, attributes: { isMine } }))()
  t.equal(await request.can('checked', { todo: mine }), true)
  t.equal(await request.can('checked', { todo: theirs }), false)
  await t.rejects(request.can('shared', { todo: mine }), UNAVAILABLE)
  t.match(request.logged.at(-1).err.message, /read the record "todo", but its result also serves other records/)
})

t.test('an evaluation error that the handler does not catch is a 503 without its cause', async (t) => {
  const app = await guardedApp(t, { policies: { p: [{ check: () => Promise.reject(new Error('db password')) }] } })
  app.get('/', access('authenticated'), (request) => request.can('p'))
  const response = await app.inject({ url: '/', headers: bearer(app) })
  t.equal(verdictOf(response), '503 AUTH_UNAVAILABLE')
  t.notMatch(response.body, /password/)
})

t.test('a public route reads no credential, and can still ask', async (t) => {
  const policies = { editTodo, open: [{ check: () => tick(true) }, { resource: ['todo', 'owner'], exists: true }] }
  const app = await guardedApp(t, { policies })
  app.get('/', access('public'), (request) =>
    Promise.all(['editTodo', 'open'].map((it) => request.can(it, { todo: mine }))),
  )
  t.strictSame((await app.inject({ url: '/', headers: bearer(app) })).json(), [false, true])
})

t.test('a repository that only another scope has is named', async (t) => {
  const app = await guardedApp(t, { policies: { p: [{ load: 'todos', id: { principal: 'id' } }] } })
  const asks = (request) => request.can('p').catch(({ message }) => message)
  app.get('/outer', access('authenticated'), asks)
  app.register(async (scope) => {
    scope.decorate('repositories', { todos: { findById: () => mine } })
    scope.get('/inner', access('authenticated'), asks)
  })
  t.equal((await app.inject({ url: '/inner', headers: bearer(app) })).body, 'true')
  t.match((await app.inject({ url: '/outer', headers: bearer(app) })).body, /policy "p": unknown repository "todos"/)
})
