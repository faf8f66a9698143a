import t from 'tap'
import { decide, injectAs } from '../../lib/testing/index.js'
import { access, bearer, bootError, guardedApp } from '../support/app.js'
import { library, memoryTable } from '../support/library.js'

const id = { params: 'id' }
const read = [{ can: 'doc.read', id }]
const update = [{ can: 'doc.update', id, changes: 'body' }]
const create = [{ can: 'doc.create', changes: ['body', { ownerId: { principal: 'id' } }] }]
const ann = { id: 'ann' }
const down = { findWhere: () => Promise.reject(new Error('down')) }

t.test('decide, injectAs and a request with a token agree on a can rule and its changes', async (t) => {
  const { options } = library()
  const blocks = [read, update, create].flatMap((rules) => [{ rules }, { rules, anonymous: true }])
  const decisions = []
  const app = await guardedApp(t, { ...options, onDecision: (decision) => decisions.push(decision) })
  blocks.forEach((block, index) => app.post(`/${index}/:id`, access(block), async ({ changes }) => ({ changes })))
  await app.ready()
  const bodies = [{ title: 'new', other: 1 }, { folderId: 2 }, { folderId: 4 }, { ownerId: 'bob' }, { folder_id: 4 }]
  const answerOf = ({ statusCode = 200, code, message, changes = {} }) => {
    return { statusCode, code, changes, message: statusCode === 401 ? '' : message }
  }
  const [real, injected, decided, targets, realTargets] = [[], [], [], [], []]
  for (const [index, block] of blocks.entries()) {
    for (const [principal, docId, body] of [ann, { id: 'bob' }, null].flatMap((caller) =>
      ['1', '2', '9'].flatMap((it) => bodies.map((sent) => [caller, it, sent])),
    )) {
      const sent = { method: 'POST', url: `/${index}/${docId}`, body }
      const headers = principal ? bearer(app, { sub: principal.id }) : {}
      real.push(answerOf((await app.inject({ ...sent, headers })).json()))
      realTargets.push([decisions.at(-1).action, decisions.at(-1).recordId])
      injected.push(answerOf((await (principal ? injectAs(app, principal, sent) : app.inject(sent))).json()))
      const decision = await decide(block, { ...options, principal, params: { id: docId }, body })
      decided.push(answerOf(decision))
      targets.push([decision.action, decision.recordId])
    }
  }
  t.strictSame(decided, real)
  t.strictSame(injected, real)
  t.strictSame(targets, realTargets)
  t.strictSame([...new Set(real.map(({ code }) => code))].sort(), [
    'AUTH_ACTION_DENIED',
    'AUTH_CREDENTIALS_MISSING',
    'AUTH_FIELD_DENIED',
    'AUTH_RESOURCE_NOT_FOUND',
    undefined,
  ])
})

t.test('only an allowed write has changes, and a check sees them', async (t) => {
  const input = { ...library().options, principal: ann, params: { id: 1 }, body: { title: 'new', other: 1 } }
  const hasTitle = (title) => [...update, { check: ({ request }) => request.changes.doc.title === title }]
  t.strictSame((await decide(hasTitle('new'), input)).changes, { doc: { title: 'new' } })
  t.notOk('changes' in (await decide(hasTitle('old'), input)))
  t.notOk('changes' in (await decide(read, input)))
})

t.test('the trace says what the caller is not told', async (t) => {
  const { options } = library()
  const entryFor = async (rules, docId, more = {}) =>
    (await decide(rules, { ...options, principal: ann, params: { id: docId }, ...more })).trace[0]
  t.match(await entryFor(read, 9), { outcome: 'denied', reason: 'the repository has no such record' })
  t.match(await entryFor(read, 3), { outcome: 'denied', reason: /"deletedAt"|doc\.deletedAt/ })
  t.match(await entryFor(read, 2), { reason: 'the lookup in "folder" by id found no record that passes' })
  t.match(await entryFor([{ ...read[0], where: { title: 'x' } }], 1), { reason: 'does not match "where"' })
  t.match(await entryFor(update, 1, { body: { ownerId: 'bob' } }), { reason: 'does not list "ownerId" in "sets"' })
  t.match(await entryFor(update, 1, { body: { folderId: 4 } }), { reason: /^with the changes, / })
  t.match(await entryFor(read, 1, { repositories: { ...options.repositories, share: down } }), {
    outcome: 'undecided',
    reason: '"share"',
    cause: { message: 'down' },
  })
})

t.test("a response is checked against an action's list as on a route", async (t) => {
  const { options, rows } = library()
  const [mine, other] = rows.doc
  const page = { list: { can: 'doc.read', response: 'items' } }
  const cases = [
    [page, { items: [mine] }, 200],
    [page, { items: [] }, 200],
    [page, { items: [{ id: 1 }, { id: 2 }] }, 500],
    [page, { rows: [mine] }, 500],
    [page, 'text', 500],
    [{ list: { can: 'doc.read' } }, Buffer.from('bytes'), 500],
    [{ list: { can: 'doc.read' } }, null, 200],
    [{ list: [page.list, { can: 'folder.read', response: 'folder' }] }, { items: [mine], folder: { id: 4 } }, 500],
    [{ list: { can: 'doc.read' }, fields: [{ response: 'id', rules: [{ role: 'A' }] }] }, [{ id: 1 }], 200],
  ]
  const app = await guardedApp(t, options)
  cases.forEach(([block, response], index) => app.get(`/${index}`, access(block), async () => response))
  for (const [index, [block, response, status]] of cases.entries()) {
    const decision = await decide(block, { ...options, principal: ann, response })
    const real = await injectAs(app, ann, `/${index}`)
    t.strictSame([decision.statusCode ?? 200, real.statusCode], [status, status])
    t.strictSame(decision.response, status === 200 ? real.json() : undefined)
  }
  const input = { ...options, principal: ann, response: { items: [other] } }
  t.match(await decide(page, input), { allowed: false, code: 'AUTH_CONFIG_INVALID', action: 'doc.read', recordId: '2' })
  const repositories = { ...options.repositories, share: down }
  t.match(await decide(page, { ...input, repositories }), { allowed: false, statusCode: 503 })
  t.match(await decide({ list: { can: 'doc.read', response: false } }, input), { allowed: true })
})

t.test('the mistakes that stop a boot reject', async (t) => {
  const { options } = library()
  const { share: _share, ...withoutShares } = options.repositories
  const org = { repository: 'share', targetField: 'folderId', userField: 'userId', roleField: 'id' }
  const cases = [
    [library({ actions: { doc: { unused: [{ field: 'titel', equals: 'a' }] } } }).options, /did you mean "title"/],
    [library({ relations: { doc: { x: { to: 'foldr', on: { id: 'id' } } } } }).options, /did you mean "folder"/],
    [{ ...options, repositories: withoutShares }, /unknown repository "share"/],
    [{ ...options, db: () => 1, repositories: { ...withoutShares, share: memoryTable('share', []) } }, /usesDb/],
    [{ repositories: options.repositories, memberships: { org: { ...org, where: { usrId: 1 } } } }, /"userId"\?/],
  ]
  for (const [given, expected] of cases) {
    const rules = given.actions ? read : [{ role: 'A' }]
    const app = await guardedApp(t, given)
    app.get('/:id', access(rules), async () => ({}))
    const message = await bootError(t, app)
    t.match(message, expected)
    await t.rejects(decide(rules, given), { code: 'AUTH_CONFIG_INVALID', message })
  }
})

t.test('a test of policies may still leave out the repositories that it does not reach', async (t) => {
  const policies = { other: [{ load: 'todos', id }] }
  const memberships = { org: { repository: 'members', targetField: 'orgId', userField: 'userId', roleField: 'role' } }
  t.match(await decide([{ authenticated: true }], { principal: ann, policies, memberships }), { allowed: true })
})

t.test('the db option gives the connection, and is not asked for rules that look nothing up', async (t) => {
  const { options, calls } = library()
  const input = { ...options, principal: ann, params: { id: 1 }, headers: { tenant: 'a' } }
  t.match(await decide(read, { ...input, db: async ({ headers }) => headers.tenant }), { allowed: true })
  t.strictSame([...new Set(calls.map(({ db }) => db))], ['a'])
  const db = () => Promise.reject(new Error('down'))
  t.match(await decide(read, { ...input, db }), { statusCode: 503 })
  t.match(await decide([{ authenticated: true }], { ...input, db }), { allowed: true })
})

t.test('field rules read the record of a can rule, and a misspelt field of it is a mistake', async (t) => {
  const input = { ...library().options, params: { id: 1 }, response: { id: 1, title: 'plan' } }
  const block = (field) => ({
    rules: read,
    fields: [{ response: 'title', rules: [{ resource: ['doc', field], equals: { principal: 'id' } }] }],
  })
  t.strictSame((await decide(block('ownerId'), { ...input, principal: ann })).response, input.response)
  t.same((await decide(block('ownerId'), { ...input, principal: { id: 'bob' } })).response.title, undefined)
  await t.rejects(decide(block('ownrId'), input), { message: /did you mean "ownerId"/ })
})

t.test('a record that lacks a field of its action is undecided', async (t) => {
  const input = { ...library().options, principal: ann, resources: { doc: { id: 1, folderId: 3 } } }
  const rule = { can: 'doc.read', of: 'doc' }
  for (const rules of [[rule], [{ not: rule }]]) t.equal((await decide(rules, input)).allowed, false)
})

t.test('a check finds no changes before a rule has judged any', async (t) => {
  const seen: unknown[] = []
  const check = ({ request }) => seen.push(structuredClone(request.changes)) > 0
  await decide([{ check }, ...update, { check }], {
    ...library().options,
    principal: ann,
    params: { id: '1' },
    body: { title: 'b' },
  })
  t.strictSame(seen, [{}, { doc: { title: 'b' } }])
})
