// A list that is stored as one text must not pass `not`, on a record or in a list.
import { access, bearer, guardedApp, ok } from '../../support/app.js'
import type { Subject, Tables } from '../subject.js'
import { idsOf } from './sharing.js'

export const title = "a membership's roles as one text"

export const appliesTo = (subject: Subject) => !subject.lacksLookups

export const describeTables = (): Tables => ({
  orgs: { name: 'orgs', columns: { id: { type: 'integer' } } },
  members: {
    name: 'members',
    columns: { org: { type: 'integer' }, who: { type: 'text' }, role: { type: 'text' } },
    key: ['org'],
    references: { orgs: 'org' },
  },
})

const IN_DOUBT = [
  'member,suspended',
  'suspended, member',
  'member suspended',
  'member;suspended;owner',
  'member|suspended',
  'member\tsuspended',
  'member,suspended\r\n',
  'member,"suspended"',
  "'member','suspended'",
  '---\n- member\n- suspended\n',
  '["suspended"]',
  JSON.stringify(JSON.stringify(['member', 'suspended'])),
  JSON.stringify('suspended'),
]
const NOT_SUSPENDED = ['member', 'Team Lead', 'member,owner', 'unsuspended member', 'org:suspended']
const ROLES = ['suspended', ...IN_DOUBT, ...NOT_SUSPENDED]

export async function check(t, db, subject: Subject) {
  await db.query('CREATE TABLE orgs (id integer PRIMARY KEY)')
  await db.query('CREATE TABLE members (org integer PRIMARY KEY, who text NOT NULL, role text NOT NULL)')
  for (const [id, role] of ROLES.entries()) {
    await db.query(`INSERT INTO orgs VALUES (${id})`)
    await db.query(`INSERT INTO members VALUES (${id}, 'u1', '${role.replaceAll("'", "''")}')`)
  }
  const store = await subject.connect(t, db, describeTables())
  const suspended = { role: 'suspended', on: { org: { resource: ['org', 'id'] } } }
  const app = await guardedApp(t, {
    repositories: store.repositories,
    memberships: { org: { repository: 'members', targetField: 'org', userField: 'who', roleField: 'role' } },
    policies: { is: [suspended], isNot: [{ not: suspended }] },
  })
  for (const policy of ['is', 'isNot']) {
    app.get(`/${policy}/:id`, access([{ load: 'orgs', id: { params: 'id' }, as: 'org' }, { policy }]), ok)
    app.get(`/${policy}`, access({ list: { policy, as: 'org' } }), async (request) =>
      idsOf(await store.list(await request.accessFilter(), 'orgs')),
    )
  }
  await app.ready()
  const get = (url) => app.inject({ url, headers: bearer(app) })
  for (const [policy, expected] of Object.entries({ is: ['suspended'], isNot: NOT_SUSPENDED })) {
    const allowed: string[] = []
    for (const [id, role] of ROLES.entries()) if ((await get(`/${policy}/${id}`)).statusCode === 200) allowed.push(role)
    t.strictSame(allowed, expected, `${policy}: the records`)
    const listed = (await get(`/${policy}`)).json()
    t.strictSame(
      ROLES.filter((_role, id) => listed.includes(id)),
      expected,
      `${policy}: the list`,
    )
  }
  await get('/isNot/1')
  t.match(app.logged.findLast(({ why }) => why).why, 'may be a list')
}
