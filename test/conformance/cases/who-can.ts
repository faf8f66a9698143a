import { createAuthorizer } from '../../../lib/index.js'
import type { Subject, Tables } from '../subject.js'
import { ACCESS, createWorkspace, PAGES, tablesOf } from './workspace.js'

export const title = 'whoCan selects the users whom can() allows'

const [integer, text] = [{ type: 'integer' }, { type: 'text' }] as const
const USERS = [
  { id: 'ann', role: null, orgId: 1 },
  { id: 'bob', role: 'support', orgId: 2 },
  { id: 'cat', role: 'boss', orgId: null },
  { id: 'dan', role: 'guest', orgId: 1 },
]

export function describeTables(): Tables {
  const tables = tablesOf('who_')
  tables.member.references!.who_users = 'userId'
  return { user: { name: 'who_users', columns: { id: text, role: text, orgId: integer } }, ...tables }
}

const actions = {
  ...ACCESS.actions,
  page: {
    ...ACCESS.actions.page,
    support: [{ anyOf: [{ role: 'support' }, { can: 'browse' }] }],
    visit: [{ field: 'orgId', equals: { claim: 'org' } }],
    avoid: [{ not: { can: 'browse' } }],
    // Without the claim it is not known that there is no such member.
    intrude: [{ not: { some: 'member', where: { orgId: { claim: 'org' }, userId: { field: 'ownerId' } } } }],
  },
}
const roles = { boss: { includes: ['support'] }, support: {}, guest: {} }
const options = { users: 'user', identity: { roles: { field: 'role' }, claims: { org: { field: 'orgId' } } } }

/** By action, the first letters of the users for each page, and then for one that is missing. */
const EXPECTED = {
  read: 'ab,ab,c,c,,',
  browse: 'a,ab,c,,,',
  publish: 'ab,,,c,,',
  merge: 'abcd,,,,,',
  administer: 'a,a,,,a,',
  audit: 'b,b,c,c,b,',
  export: 'b,b,,,b,',
  support: 'abc,abc,bc,bc,bc,',
  visit: 'ad,ad,b,b,ad,',
  avoid: 'bcd,cd,abd,abcd,abcd,',
  intrude: 'b,b,,abd,b,',
}

export async function check(t, db, subject: Subject) {
  const { user, ...workspace } = describeTables()
  await createWorkspace(db, workspace)
  await db.query(`CREATE TABLE ${user.name} (id text PRIMARY KEY, role text, "orgId" integer)`)
  const rows = USERS.map(({ id, role, orgId }) => `('${id}', ${role && `'${role}'`}, ${orgId})`)
  await db.query(`INSERT INTO ${user.name} VALUES ${rows}, ('', 'boss', 1)`)
  let statements = 0
  const store = await subject.connect(t, { ...db, onStatement: () => void statements++ }, describeTables())
  const factory: any = createAuthorizer({ ...ACCESS, actions, roles, repositories: store.repositories })
  const initials = (users) =>
    users
      .map(({ id }) => id[0] ?? '?')
      .sort()
      .join('')
  const listFor = async (action, target, db?) =>
    initials(await store.list(await factory.whoCan(action, target, { ...options, ...(db && { db }) }), 'user', db))

  for (const [name, expected] of Object.entries(EXPECTED)) {
    const action = `page.${name}`
    const answers: Record<string, string[]> = { can: [], byId: [], byRecord: [] }
    for (const id of [...PAGES, 9]) {
      const can = ({ id: user, role, orgId }) =>
        factory.for({ id: user, roles: role ? [role] : [], claims: { org: orgId } }).can(action, { id })
      const allowed = await Promise.all(USERS.map(can))
      answers.can.push(initials(USERS.filter((_, index) => allowed[index])))
      answers.byId.push(await listFor(action, { id }))
      const record = await store.repositories.page.findById(id, {})
      answers.byRecord.push(record ? await listFor(action, { record }) : '')
    }
    t.strictSame(Object.values(answers).map(String), [expected, expected, expected], name)
  }
  t.equal(await listFor('page.support', { id: 'abc' }), '', 'an id that can be no record selects no one')

  if (['Drizzle', 'Kysely'].includes(subject.name)) {
    const record = await store.repositories.page.findById(2)
    const countFor = async (action, target) => {
      statements = 0
      await store.list(await factory.whoCan(action, target, options))
      return statements
    }
    // Drizzle's subject runs each list through both of its query APIs.
    const page = subject.name === 'Drizzle' ? 2 : 1
    for (const name of Object.keys(EXPECTED)) {
      const counts = [await countFor(`page.${name}`, { id: 2 }), await countFor(`page.${name}`, { record })]
      t.strictSame(counts, [1 + page, page], `${name} takes a statement for an id, and one for the page`)
    }
  }

  if (store.transaction === undefined) return
  const undone = store.transaction(async (db) => {
    await store.insert!('page', { id: 6, orgId: 2 }, db)
    await store.insert!('member', { orgId: 2, userId: 'dan', role: 'viewer', status: 'active' }, db)
    t.equal(await listFor('page.read', { id: 6 }, db), 'cd', 'with db, it sees the writes of a transaction')
    throw new Error('roll back')
  })
  await t.rejects(undone, /roll back/)
}
