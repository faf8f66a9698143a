import t from 'tap'
import { access, bearer, guardedApp } from '../support/app.js'

const [mine, theirs] = [{ ownerId: 'u1' }, { ownerId: 'u2' }]
const owns = { resource: ['note', 'ownerId'], equals: { principal: 'id' } }
const isOwn = { ownerId: { principal: 'id' } }

const policies = {
  readNote: [owns],
  loadsNote: [{ role: 'Member' }, { load: 'notes', id: { params: 'id' }, where: isOwn }],
  member: [{ role: 'Member' }],
  hasAccount: [
    { load: 'notes', id: { principal: 'id' }, as: 'account' },
    { resource: 'account', exists: true },
  ],
  checked: [owns, { check: ({ resources }) => resources.draft.ownerId === 'u1' }],
}

/** The request of a route that has loaded the caller's own note. */
async function requestWithNote(t) {
  const app = await guardedApp(t, { policies, repositories: { notes: { findById: () => mine } } })
  let seen
  app.get('/:id', access([{ load: 'notes', id: { params: 'id' }, as: 'note' }]), async (request) => {
    seen = request
    return {}
  })
  await app.inject({ url: '/1', headers: bearer(app, { sub: 'u1', roles: ['Member'] }) })
  return seen
}

const mistake = (message) => ({ code: 'AUTH_CONFIG_INVALID', message })

t.test("a record under a wrong name rejects, where the route's record would be judged in its place", async (t) => {
  const request = await requestWithNote(t)
  const misspelt = mistake('The policy "readNote" reads no record "notes"; did you mean "note"?')
  await t.rejects(request.accessFilter('readNote', 'notes'), misspelt)
  await t.rejects(request.can('readNote', { notes: theirs }), misspelt)
  await t.rejects(
    request.can('readNote', { id: 2, ...theirs }),
    mistake('The policy "readNote" reads no record "id" or "ownerId"; it would judge "note" instead'),
  )
})

t.test('so does one for a policy that loads what the request names', async (t) => {
  const request = await requestWithNote(t)
  const unread = mistake('The policy "loadsNote" reads no record "note"; it would judge "notes" instead')
  await t.rejects(request.accessFilter('loadsNote', 'note'), unread)
  await t.rejects(request.can('loadsNote', { note: theirs }), unread)
  t.equal(await request.can('loadsNote'), true)
})

t.test('a policy about the caller alone takes any record', async (t) => {
  const request = await requestWithNote(t)
  for (const policy of ['member', 'hasAccount']) {
    t.equal(await request.can(policy, { anything: theirs }), true)
    t.equal(await request.accessFilter(policy, 'anything'), true)
  }
})

t.test('further records may stand beside one that is read, and a check may read any', async (t) => {
  const request = await requestWithNote(t)
  t.equal(await request.can('readNote', { note: theirs, notes: mine }), false)
  t.equal(await request.can('readNote', { note: mine, notes: theirs }), true)
  t.equal(await request.can('checked', { draft: mine }), true)
  t.equal(await request.can('checked', { draft: theirs }), false)
})

t.test('a near miss of a name is caught beside a check too', async (t) => {
  const request = await requestWithNote(t)
  const misspelt = mistake('The policy "checked" reads no record "notes"; did you mean "note"?')
  await t.rejects(request.can('checked', { notes: theirs }), misspelt)
})
