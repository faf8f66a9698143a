import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { library, memoryTable, RELATIONS } from '../support/library.js'
import { cli, printed, reportOf } from './support.js'

const id = { params: 'id' }
const ROUTES = {
  'GET /docs': { list: { can: 'doc.read', response: 'items' } },
  'PATCH /docs/:id': [{ can: 'doc.update', id, changes: 'body' }],
  'DELETE /folders/:id': [{ can: 'folder.delete', id }],
  'GET /health': 'public',
}
const FIELDS = { repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role' }
const ORG = {
  ...FIELDS,
  where: { status: 'active', expiresAt: { after: { now: true } } },
  separator: ',',
  grants: { repository: 'grant', on: { role: 'role' }, permissionField: 'permission' },
}
const DELETE = [{ permission: 'delete', on: { org: { field: 'id' } } }, { policy: 'staff' }]
const ARCHIVE = { rules: [{ field: 'title', equals: 'old' }], after: [{ callerIs: 'ownerId' }], sets: [] }

function reportWith(t, { routes, org = ORG, folder, doc = { archive: ARCHIVE }, relations, role = 'Staff' } = {}) {
  const { options } = library({ actions: { folder: { delete: DELETE, ...folder }, doc }, relations })
  return reportOf(
    t,
    { ...ROUTES, ...routes },
    {
      ...options,
      repositories: { ...options.repositories, member: memoryTable('member', []), grant: memoryTable('grant', []) },
      memberships: { org },
      policies: { staff: [{ role }] },
    },
  )
}

/** Saves the report of `before`, and gives what --check prints for a change to it, without the diffs. */
async function checker(t, before) {
  const file = join(t.testdir({ 'access.json': await printed(await reportWith(t, before), 'json') }), 'access.json')
  return async (change) => {
    const { code, stdout } = await cli(['routes', 'app.js', '--check', file], await reportWith(t, change))
    const lines = stdout.split('\n').filter((line) => /^( {2})?\w|^ +(why|No route|[A-Z]{3})/.test(line))
    return [code, ...lines.slice(0, -1).map((line) => line.trim())]
  }
}

t.test('the JSON has the definitions as they are written', async (t) => {
  const walk = [{ anyOf: [{ via: 'parent', can: 'walk' }, { role: 'Editor' }] }, { role: 'Staff' }]
  const owner = { to: 'share', on: { folderId: 'folderId' }, where: { id: 1n } }
  const report = await reportWith(t, { folder: { walk }, relations: { doc: { 'the.owner': owner } } })
  const { routes, registrations } = JSON.parse(await printed(report, 'json'))
  const [{ actions, relations, memberships, guardedFields }] = registrations
  t.strictSame(actions['doc.archive'], ARCHIVE)
  t.strictSame(actions['folder.walk'], { rules: walk })
  t.strictSame(relations['folder.shares'], RELATIONS.folder.shares)
  t.strictSame(relations['doc.the\\.owner'], { ...owner, where: { id: '1' } })
  t.strictSame(memberships, { org: { ...ORG, roles: {} } })
  t.strictSame(guardedFields.doc, ['deletedAt', 'folderId', 'ownerId', 'title'])
  t.match(routes[0], { actionLists: [{ can: 'doc.read', response: ['items'] }] })
  t.strictSame(routes[0].uses, {
    actions: ['doc.read', 'folder.read'],
    relations: ['doc.folder', 'folder.parent', 'folder.shares'],
  })
})

t.test('the JSON of an app without actions has no new member', async (t) => {
  const options = { repositories: { member: memoryTable('member', []) }, memberships: { org: FIELDS } }
  const { routes, registrations } = JSON.parse(
    await printed(await reportOf(t, { 'PUT /a': 'public' }, options), 'json'),
  )
  t.strictSame(Object.keys(routes[0]), ['method', 'url', 'access', 'schemes', 'rules', 'description'])
  t.strictSame(Object.keys(registrations[0]), ['schemes', 'roles', 'policies', 'memberships'])
  t.equal(JSON.stringify(registrations[0].memberships), JSON.stringify({ org: { ...FIELDS, roles: {} } }))
})

t.test('each format writes an action and a relation out once', async (t) => {
  const shares = { ...RELATIONS.folder.shares, where: { userId: '<i>' } }
  const report = await reportWith(t, { relations: { folder: { shares } } })
  const [table, markdown, html] = await Promise.all(['table', 'markdown', 'html'].map((it) => printed(report, it)))
  for (const text of [table, markdown, html]) t.equal(text.split('the caller is the').length, 2)
  t.match(
    table,
    /\nACTIONS\n {2}doc.archive\n {4}Allowed if .*"old"\.\n {4}Its changes are allowed if .*\n.* may set none\./,
  )
  t.match(table, 'Of the fields that decide access, it may set "folderId".')
  const join = 'Each "share" record whose "folderId" is the "id" of the "folder" record'
  t.match(table, `  folder.shares\n    ${join}, if its "userId" is "<i>".\n`)
  t.match(markdown, `\`folder.shares\`\n  - ${join}, if its "userId" is \`"<i>".\`\n`)
  t.notMatch(html, '"<i>"')
  const text = html.replace(/<\/?b>/g, '').replaceAll('&#34;', '"')
  t.match(
    text,
    /<td>its "status" is "active" and .*?<\/td><td>","<\/td><td>The "permission" of each "grant" record whose/,
  )
})

t.test('--check shows a changed action or relation once, and then its routes', async (t) => {
  const check = await checker(t)
  const title = 'Changed definitions (1)'
  const readers = ['GET, HEAD /docs', 'PATCH /docs/:id']
  const unused = 'No route uses it, but a handler or a job may depend on it.'
  t.strictSame(await check(), [0])
  const read = [{ callerIs: ['shares', 'userId'] }]
  t.strictSame(await check({ folder: { read } }), [1, title, 'action "folder.read"', ...readers])
  const shares = { ...RELATIONS.folder.shares, where: { id: { gt: 1 } } }
  const relations = { folder: { shares } }
  t.strictSame(await check({ relations }), [1, title, 'relation "folder.shares"', ...readers])
  for (const change of [{ sets: ['title'] }, { after: [{ callerIs: 'ownerId' }, { scope: 's' }] }]) {
    t.strictSame(await check({ doc: { archive: { ...ARCHIVE, ...change } } }), [
      1,
      title,
      'action "doc.archive"',
      unused,
    ])
  }
  t.strictSame(await check({ folder: { peek: read } }), [1, title, 'action "folder.peek" (added)', unused])
})

t.test('--check lists the routes that used a removed action', async (t) => {
  const check = await checker(t, { folder: { delete: [{ can: 'old' }], old: DELETE } })
  t.strictSame((await check()).slice(2), [
    'action "folder.delete"',
    'DELETE /folders/:id',
    'action "folder.old" (removed)',
    'DELETE /folders/:id',
  ])
})

t.test('--check says which writes may set another field, though they do not use the changed action', async (t) => {
  const why = (effect) => [1, 'Changed (1)', 'PATCH /docs/:id', `why: the field "title" of "doc" is ${effect}`]
  await t.test('removed', async (t) => {
    const check = await checker(t)
    t.strictSame((await check({ doc: {} })).slice(0, 4), why('no longer guarded, so a write may set it'))
  })
  await t.test('added', async (t) => {
    const check = await checker(t, { doc: {} })
    t.strictSame((await check()).slice(0, 4), why('now guarded'))
  })
})

t.test('--check sees the memberships, policies and lists behind a route with actions', async (t) => {
  const check = await checker(t)
  const { separator: _separator, ...withoutSeparator } = ORG
  for (const org of [
    withoutSeparator,
    { ...ORG, userField: 'user' },
    { ...ORG, where: { status: 'invited' } },
    { ...ORG, grants: { ...ORG.grants, permissionField: 'name' } },
  ]) {
    t.strictSame(await check({ org }), [1, 'Changed definitions (1)', 'membership "org"', 'DELETE /folders/:id'])
  }
  t.strictSame(await check({ role: 'Other' }), [1, 'Changed definitions (1)', 'policy "staff"', 'DELETE /folders/:id'])
  const list = { can: 'doc.read', response: false }
  t.match(await check({ routes: { 'GET /docs': { list } } }), [1, 'Changed (1)', 'GET, HEAD /docs'])
  const open = { 'GET /docs': { ...ROUTES['GET /docs'], anonymous: true } }
  t.match(await check({ routes: open }), [1, 'Became reachable without signing in (1)'])
})

t.test('--check notices a change to any value of the saved file that decides access, and shows it', async (t) => {
  const fields = [{ body: 'title', rules: [{ role: 'Editor' }] }]
  const report = await reportWith(t, { routes: { 'POST /notes': { rules: [{ scope: 's' }], fields } } })
  const saved = JSON.parse(await printed(report, 'json'))
  const file = join(t.testdir(), 'access.json')
  const missed = []
  let tried = 0
  async function changeEach(holder, path) {
    for (const [key, value] of Object.entries(holder)) {
      // These are derived from the rest.
      if (['version', 'description', 'uses', 'guardedFields'].includes(key)) continue
      if (typeof value === 'object') await changeEach(value, `${path}/${key}`)
      else {
        holder[key] = 'Tampered'
        writeFileSync(file, JSON.stringify(saved))
        holder[key] = value
        const { code, stdout } = await cli(['routes', 'app.js', '--check', file], report)
        const isPublic = key === 'access' && stdout.startsWith('Became public')
        if (code !== 1 || !(isPublic || stdout.includes('Tampered'))) missed.push(`${path}/${key}`)
        tried++
      }
    }
  }
  await changeEach(saved, '')
  t.strictSame(missed, [])
  t.ok(tried > 60)
})
