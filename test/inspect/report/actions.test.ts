import t from 'tap'
import { REPORTER } from '../../../lib/inspect/report/access-report.js'
import { injectAs } from '../../../lib/testing/index.js'
import { access, guardedApp, ok } from '../../support/app.js'
import { library, memoryTable } from '../../support/library.js'

const id = { params: 'id' }
const [admin, editor, owns] = [{ role: 'Admin' }, { role: 'Editor' }, { callerIs: 'ownerId' }]
const isDraft = { field: 'title', equals: 'draft' }
const up = (can) => ({ via: 'parent', can })
const inOrg = (role, field = 'id') => ({ role, on: { org: { field } } })

const ACTIONS = {
  folder: {
    audit: [{ anyOf: [admin, up('audit')] }],
    manage: [{ anyOf: [inOrg('lead'), up('manage')] }],
    endless: [{ anyOf: [{ allOf: [admin, { not: admin }] }, up('endless')] }],
    edit: [{ anyOf: [{ allOf: [editor, { field: 'parentId', exists: true }] }, { callerIs: ['shares', 'userId'] }] }],
    lead: [inOrg('lead')],
    both: [inOrg('lead'), inOrg('lead', 'parentId')],
  },
  doc: {
    purge: [admin],
    edit: [{ anyOf: [admin, { allOf: [editor, isDraft] }, owns] }],
    audit: [{ via: 'folder', can: 'audit' }],
    editInside: [{ via: 'folder', can: 'edit' }],
    notPurge: [{ not: { can: 'purge' } }],
    everyAudit: [{ every: 'folder', can: 'audit' }],
    someAdmin: [{ some: 'share', where: { id: 1 }, rules: [admin] }],
    peek: [isDraft],
    publish: { rules: [{ anyOf: [admin, editor] }], after: [{ anyOf: [admin, isDraft] }], sets: ['title'] },
    lock: { rules: [owns], after: [admin] },
    createDraft: [{ anyOf: [admin, { allOf: [editor, isDraft] }] }],
    unused: { rules: [owns], after: [{ role: 'Late' }] },
  },
}

async function appWith(t, routes) {
  const { options } = library({ actions: ACTIONS })
  const members = [{ orgId: 1, userId: 'ann', role: 'lead' }]
  const org = { repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role' }
  const app = await guardedApp(t, {
    ...options,
    repositories: { ...options.repositories, member: memoryTable('member', members) },
    memberships: { org },
  })
  routes.forEach((rules, index) => app.post(`/${index}/:id`, access(rules), ok))
  await app.ready()
  return app
}

/** Not signed in, no role, Editor, Admin; then lead and guest in org. */
async function cellsFor(t, ...rules) {
  const app = await appWith(t, [{ anonymous: true, rules }])
  const members = ['lead', 'guest'].map((role) => ({ name: 'org', role }))
  return app.authorization[REPORTER].accessReport(['Editor', 'Admin'], members).routes[0].cells
}

const record = (table) => `the "${table}" record :id`
function named(action) {
  const [table, verb] = action.split('.')
  return `the caller ${/[A-Z]/.test(verb) ? `passes "${verb}" for` : `may ${verb}`} the ${table} :id (action "${action}")`
}
const exists = (table) => `${record(table)} exists`
const on = (can, more = {}) => ({ can, id, ...more })

t.test('the roles that only actions name are columns', async (t) => {
  const reporter = (await appWith(t, [])).authorization[REPORTER]
  t.strictSame(reporter.roles(), ['Admin', 'Editor', 'Late'])
  t.strictSame(reporter.membershipRoles(), [{ name: 'org', role: 'lead' }])
})

t.test('a cell names the action, unless the role settles it or leaves another part of it', async (t) => {
  t.strictSame(await cellsFor(t, on('doc.purge')), [false, false, false, exists('doc'), false, false])
  t.strictSame(await cellsFor(t, on('doc.peek')), Array(6).fill(named('doc.peek')))
  const [stranger, roleless, ofEditor, ofAdmin] = await cellsFor(t, on('doc.edit'))
  t.strictSame([stranger, roleless, ofAdmin], [false, named('doc.edit'), exists('doc')])
  t.match(ofEditor, /exists and it is such that \[.*"draft" or the caller is its "ownerId"\]$/)
  const notPurge = await cellsFor(t, on('doc.notPurge'))
  t.strictSame(notPurge.slice(0, 4), [false, exists('doc'), exists('doc'), false])
  t.strictSame((await cellsFor(t, on('doc.read'))).slice(0, 2), [false, named('doc.read')])
})

t.test('a role counts through relations and recursion', async (t) => {
  t.strictSame((await cellsFor(t, on('folder.audit'))).slice(0, 4), [false, false, false, exists('folder')])
  t.strictSame(await cellsFor(t, on('folder.endless')), Array(6).fill(false))
  const inFolder = `${exists('doc')} and it is such that [its "folder" include a record]`
  t.strictSame((await cellsFor(t, on('doc.audit'))).slice(0, 4), [false, false, false, inFolder])
  const [, roleless, ofEditor, ofAdmin] = await cellsFor(t, on('doc.editInside'))
  t.strictSame([roleless, ofAdmin], Array(2).fill(named('doc.editInside')))
  t.match(ofEditor, /its "folder" include a record such that \[.*parentId.* or the caller is the "userId"/)
  t.strictSame(await cellsFor(t, on('doc.everyAudit')), Array(6).fill(named('doc.everyAudit')))
  t.match((await cellsFor(t, on('doc.someAdmin'))).slice(1, 4), [false, false, /there is a "share" record/])
})

t.test("a membership's column is about the first target, and not about the records further up", async (t) => {
  const ofMembers = async (...rules) => (await cellsFor(t, ...rules)).slice(4)
  t.strictSame(await ofMembers(on('folder.lead')), [exists('folder'), false])
  t.match(await ofMembers(on('folder.both')), [/such that \[the caller has the role "lead" .*parentId/, false])
  t.match(await ofMembers(on('folder.manage')), [exists('folder'), /\[its "parent" include a record such that/])
  const other = { can: 'folder.lead', id: { query: 'to' }, as: 'to' }
  t.match(await ofMembers(on('folder.lead'), other), [/exists and the caller may lead the folder named by/, false])
  const same = { role: 'lead', on: { org: { resource: ['folder', 'id'] } } }
  t.strictSame(await ofMembers(on('folder.lead'), same), [exists('folder'), false])
})

t.test('writes, new records, records at hand and lists of ids', async (t) => {
  const changes = 'body'
  t.strictSame((await cellsFor(t, on('doc.publish', { changes }))).slice(1, 4), [
    false,
    `${exists('doc')} and the action "doc.publish" allows the changes`,
    `${exists('doc')} and the changes set only what the action "doc.publish" may set`,
  ])
  t.match((await cellsFor(t, on('doc.lock', { changes }))).slice(1, 4), [false, false, /"ownerId"/])
  t.match((await cellsFor(t, { can: 'doc.createDraft', changes })).slice(1, 4), [
    false,
    /^the new "doc" record is such that \[.*"draft"\] and the changes set only/,
    /^the changes set only/,
  ])
  const composite = await cellsFor(t, { can: 'doc.purge', id: { id, folderId: { query: 'in' } } })
  t.match(composite[3], /^the "doc" record :id with .*"in" exists$/)
  const atHand = await cellsFor(t, { load: 'doc', id }, { can: 'doc.purge', of: 'doc' })
  t.strictSame(atHand.slice(1, 4), [false, false, exists('doc')])
  t.match((await cellsFor(t, { can: 'doc.purge', ids: { body: 'ids' } })).slice(1, 4), [
    /"ids" is an empty list$/,
    /"ids" is an empty list$/,
    /^every "doc" record/,
  ])
})

t.test('no request gets in where a cell says no, and each does where it asks only for the record', async (t) => {
  const names = Object.entries(ACTIONS).flatMap(([table, own]) => Object.keys(own).map((name) => `${table}.${name}`))
  const app = await appWith(
    t,
    names.map((name) => [on(name)]),
  )
  const columns = [[], ['Editor'], ['Admin']]
  const wrong = []
  for (const { url, cells } of app.authorization[REPORTER].accessReport(['Editor', 'Admin']).routes) {
    for (const [index, roles] of columns.entries()) {
      const cell = cells[index + 1]
      if (cell !== false && !cell.endsWith(':id exists')) continue
      for (const recordId of ['1', '2', '3', '4', '5']) {
        const response = await injectAs(
          app,
          { id: 'ann', roles },
          { method: 'POST', url: url.replace(':id', recordId) },
        )
        if ((response.statusCode === 200) !== (cell !== false)) wrong.push([url, roles, recordId])
      }
    }
  }
  t.strictSame(wrong, [])
})

t.test('an entry has the lists of actions beside the released members', async (t) => {
  const list = [{ can: 'doc.read', response: ['page', 'items'] }, { can: 'folder.read' }]
  const app = await appWith(t, [{ list }, { list: { can: 'doc.read', response: false } }])
  const [checked, unchecked] = app.authorization.routes()
  t.strictSame(checked.actionLists, [list[0], { can: 'folder.read', response: [] }])
  t.notOk('list' in checked)
  t.match(
    checked.description,
    'Lists at "page.items" each doc that the caller may read (action "doc.read"). Lists each folder',
  )
  t.match(unchecked, { actionLists: [{ response: false }], description: 'its answer is not checked.' })
})
