import t from 'tap'
import { createAuthorizer } from '../../lib/index.js'
import { library } from '../support/library.js'

function explainer(model, more) {
  const { rows, options } = library(model)
  const factory = createAuthorizer({ ...options, ...more })
  const explain = (caller, ...asked) =>
    factory.for(typeof caller === 'string' ? { id: caller } : caller).explain(...asked)
  return { rows, explain, repositories: options.repositories }
}

t.test('it shows every branch, inside lookups too, with the values that decided it', async (t) => {
  const { allowed, text, trace } = await explainer().explain('cy', 'doc.update', { id: 2, changes: { folderId: 1 } })
  t.equal(allowed, false)
  t.equal(
    text,
    `denied: doc.update for doc 2
  allowed: doc.read for doc 2
    allowed: the field "deletedAt" is absent or null (doc.deletedAt is null)
    allowed: a record of its "folder" passes (doc.folderId is 4)
      allowed: folder.read for folder 4
        allowed: one of these holds
          allowed: the caller is the "userId" of one of its "shares" (the caller's id is "cy", folder.id is 4)
            allowed: share 3
          denied: a record of its "parent" passes (folder.parentId is null)
            denied: no folder was found
  allowed: the caller is its "ownerId" (doc.ownerId is "cy", the caller's id is "cy")
  denied: the record as it would be
    denied: doc.read for doc 2
      allowed: the field "deletedAt" is absent or null (doc.deletedAt is null)
      denied: a record of its "folder" passes (doc.folderId is 1)
        denied: folder.read for folder 1
          denied: one of these holds
            denied: the caller is the "userId" of one of its "shares" (the caller's id is "cy", folder.id is 1)
              denied: no share was found
            denied: a record of its "parent" passes (folder.parentId is null)
              denied: no folder was found
    allowed: the caller is its "ownerId" (doc.ownerId is "cy", the caller's id is "cy")`,
  )
  t.equal(trace.length, text.split('\n').length)
  t.match(trace[1], { depth: 1, outcome: 'allowed', rule: { can: 'read' } })
})

t.test('it names a cause that lies outside the rules', async (t) => {
  const { explain } = explainer()
  const firstLine = async (...asked) => (await explain('ann', ...asked)).text.split('\n')[0]
  t.equal(await firstLine('doc.read', { id: 99 }), 'denied: doc.read for doc 99: the repository has no such record')
  t.match(await firstLine('doc.update', { id: 1, changes: { ownerId: 'bob' } }), 'does not list "ownerId" in "sets"')
  const created = await explain('ann', 'doc.create', { changes: { ownerId: 'ann' } })
  t.match(created.text, 'doc.folderId is unknown (only the write can tell its value)')
  t.match(created.text, 'undecided: a key cannot be looked up')
  const moved = await explain('ann', 'folder.move', { id: 2, changes: { parentId: 3 } })
  t.match(
    moved.text,
    /allowed: the record as it would be[^]*denied: the same, beside the data as the write would leave it/,
  )
})

t.test('a cycle is shown once, and an outage as an error', async (t) => {
  const { explain, repositories } = explainer()
  t.match((await explain('ann', 'doc.read', { id: 4 })).text, /denied: folder.read for folder 5, as above$/)
  repositories.share.findWhere = () => Promise.reject(new Error('down'))
  const { allowed, text } = await explain('ann', 'doc.read', { id: 1 })
  t.equal(allowed, false)
  t.match(text, /error: the caller is the "userId" of one of its "shares" \(.*the repository "share" failed\)/)
  t.match((await explain(null, 'doc.update', { id: 1 })).text, 'unauthenticated: the caller is its "ownerId"')
})

t.test('every, atLeast, policies and roles', async (t) => {
  const relations = { folder: { docs: { to: 'doc', on: { folderId: 'id' } } } }
  const owned = [{ callerIs: 'ownerId' }]
  const purge = [
    { policy: 'staff' },
    { every: 'docs', where: { deletedAt: { exists: false } }, rules: owned },
    { via: 'docs', atLeast: 2, where: { title: { startsWith: 'g' } }, rules: owned },
    { not: { via: 'docs', where: { deletedAt: { before: { now: true } } } } },
  ]
  const { explain, rows } = explainer(
    { relations, actions: { folder: { purge } } },
    { policies: { staff: [{ role: 'Staff' }] } },
  )
  for (let id = 10; id < 22; id++)
    rows.doc.push({ id, title: 'x', folderId: 1, ownerId: id < 21 ? 'ann' : 'bob', deletedAt: null })
  const { text } = await explain({ id: 'ann', roles: ['Guest'] }, 'folder.purge', { id: 1 })
  t.match(text, /denied: the policy "staff" holds\n +denied: .*"Staff" \(the caller's roles is \["Guest"\]\)/)
  t.match(
    text,
    /denied: every record of its "docs" passes .*\n +denied: doc 21 /,
    'the record that decided comes first',
  )
  t.match(text, /allowed: doc 3 \(doc.deletedAt is "2020.*"\), which "where" leaves out/)
  t.match(text, /allowed: doc \d+ .*, and 2 more/)
  t.match(text, 'denied: at least 2 records of its "docs" pass')
  t.match(text, /denied: this is denied[^]*undecided: doc 10/)
})

t.test('a value stays on its line, and a secret stays out', async (t) => {
  const open = [{ anyOf: [{ field: 'title', equals: { claim: 'linkToken' } }, { callerIs: 'ownerId' }] }]
  const { explain, rows } = explainer({ actions: { doc: { open } } })
  Object.assign(rows.doc[0], { title: 'stored-secret', ownerId: `a\nallowed: \u2028\u009b${'x'.repeat(500)}` })
  const { text, trace } = await explain({ id: 'ann', claims: { linkToken: 'sent-secret' } }, 'doc.open', { id: 1 })
  t.notMatch(text, /-secret|\u2028|\u009b|x{101}/)
  t.equal(text.split('\n').length, trace.length)
})

t.test('it ends at the limit of steps', async (t) => {
  const relations = { folder: { children: { to: 'folder', on: { parentId: 'id' } } } }
  const search = [{ anyOf: [{ callerIs: ['shares', 'userId'] }, { via: 'children', can: 'search' }] }]
  const { explain, rows } = explainer({ relations, actions: { folder: { search } } })
  for (let id = 10; id < 400; id++) rows.folder.push({ id, parentId: id < 15 ? 4 : 8 + Math.floor(id / 5) })
  const { trace, text } = await explain('ann', 'folder.search', { id: 4 })
  t.equal(trace.length, 1000)
  t.match(text, /at the limit of 1000 steps\.$/)
})

t.test('a value that is missing or an object is named as such', async (t) => {
  const open = [
    {
      anyOf: [
        { claim: 'team', equals: 'a' },
        { claim: 'profile', equals: 'a' },
      ],
    },
  ]
  const { explain } = explainer({ actions: { doc: { open } } })
  const { text } = await explain({ id: 'ann', claims: { profile: { phone: '555' } } }, 'doc.open', { id: 1 })
  t.match(text, /"team" is missing\)\n.*"profile" is an object\)/)
  t.notMatch(text, '555')
})
