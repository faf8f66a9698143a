// A list that is stored as one text must not pass `not`, on a record or in a list.
import { drizzle } from 'drizzle-orm/libsql'
import { drizzle as drizzlePg } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import * as sqlite from 'drizzle-orm/sqlite-core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { field, filterOf, onBothByUrl } from '../query/support.js'
import { access, ask, bearer, guardedApp, ok } from '../support/app.js'
import { prismaOn } from './prisma-client.js'

t.setTimeout(120_000)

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

const MODELS = `
model orgs {
  id Int @id
  members members[]
  @@schema("public")
}
model members {
  org Int @id
  who String
  role String
  parent orgs @relation(fields: [org], references: [id])
  @@schema("public")
}`

async function check(t, store, list) {
  const suspended = { role: 'suspended', on: { org: { resource: ['org', 'id'] } } }
  const app = await guardedApp(t, {
    repositories: store.repositories,
    memberships: { org: { repository: 'members', targetField: 'org', userField: 'who', roleField: 'role' } },
    policies: { is: [suspended], isNot: [{ not: suspended }] },
  })
  for (const policy of ['is', 'isNot']) {
    app.get(`/${policy}/:id`, access([{ load: 'orgs', id: { params: 'id' }, as: 'org' }, { policy }]), ok)
    app.get(`/${policy}`, access({ list: { policy, as: 'org' } }), async (request) =>
      list(store.where(await request.accessFilter(), 'orgs')),
    )
  }
  await app.ready()
  const get = (url) => app.inject({ url, headers: bearer(app) })
  for (const [policy, expected] of Object.entries({ is: ['suspended'], isNot: NOT_SUSPENDED })) {
    const allowed: string[] = []
    for (const [id, role] of ROLES.entries()) if ((await get(`/${policy}/${id}`)).statusCode === 200) allowed.push(role)
    t.strictSame(allowed, expected, `${policy}: the records`)
    const listed = (await get(`/${policy}`)).json().map(({ id }) => id)
    t.strictSame(
      ROLES.filter((_role, id) => listed.includes(id)),
      expected,
      `${policy}: the list`,
    )
  }
  await get('/isNot/1')
  t.match(app.logged.findLast(({ why }) => why).why, 'may be a list')
}

await onBothByUrl(t, "a membership's roles as one text", async (t, db) => {
  await db.query('CREATE TABLE orgs (id integer PRIMARY KEY)')
  await db.query('CREATE TABLE members (org integer PRIMARY KEY, who text NOT NULL, role text NOT NULL)')
  for (const [id, role] of ROLES.entries()) {
    await db.query(`INSERT INTO orgs VALUES (${id})`)
    await db.query(`INSERT INTO members VALUES (${id}, 'u1', ${db.dialect === 'sqlite' ? '?' : '$1'})`, [role])
  }

  await t.test('Drizzle', async (t) => {
    const [table, { integer, text }] = db.dialect === 'sqlite' ? [sqlite.sqliteTable, sqlite] : [pg.pgTable, pg]
    const orgs = table('orgs', { id: integer().primaryKey() })
    const members = table('members', { org: integer(), who: text(), role: text() })
    const orm = db.dialect === 'sqlite' ? drizzle(db.url) : drizzlePg(db.connection)
    await check(t, fromDrizzle(orm, { orgs, members }), (where) => orm.select().from(orgs).where(where))
  })

  await t.test('Prisma', async (t) => {
    const { prisma, schema } = await prismaOn(t, db, MODELS)
    await check(t, fromPrisma(prisma, { schema }), (where) => prisma.orgs.findMany({ where }))
  })
})

t.test('a claim that joins several values', async (t) => {
  const verdict = async (rule, groups) => (await ask(t, [rule], { claims: { sub: 'banned', groups } })).verdict
  for (const rule of [
    { claim: 'groups', includes: 'banned' },
    { claim: 'groups', includes: 'BANNED', ignoreCase: true },
    { principal: 'id', in: { claim: 'groups' } },
  ]) {
    t.equal(await verdict(rule, 'staff,banned'), '403 AUTH_VALUE_UNREADABLE', 'is never split to allow')
    t.equal(await verdict({ not: rule }, 'staff,banned'), '403 AUTH_VALUE_UNREADABLE')
    t.equal(await verdict({ not: rule }, 'CN=staff,DC=example'), '200', 'is one name if it cannot hold the value')
    t.equal(await verdict({ not: rule }, ['staff,banned']), '200', 'an element of a real list is one name')
  }
})

t.test("a token's roles, permissions or scopes as one text", async (t) => {
  const options = { roles: { suspended: { includes: ['limited'], permissions: ['appeal'] }, limited: {} } }
  const verdict = async (rule, claims) => (await ask(t, [rule], { options, claims })).verdict
  for (const [rule, claim, name] of [
    [{ role: 'suspended' }, 'role', 'suspended'],
    [{ role: 'limited' }, 'role', 'suspended'],
    [{ permission: 'appeal' }, 'role', 'suspended'],
    [{ permission: 'appeal' }, 'permissions', 'appeal'],
    [{ scope: 'demo' }, 'scope', 'demo'],
    [{ principal: 'roles', includes: 'suspended' }, 'role', 'suspended'],
    [{ principal: 'roles', includes: 'limited' }, 'role', 'suspended'],
    [{ principal: 'permissions', includes: 'appeal' }, 'role', 'suspended'],
    [{ principal: 'permissions', includes: 'appeal' }, 'permissions', 'appeal'],
    [{ principal: 'scopes', includes: 'demo' }, 'scope', 'demo'],
  ]) {
    const title = `${JSON.stringify(rule)} by ${claim}`
    t.match(await verdict(rule, { [claim]: `member,${name}` }), /^403/, title)
    t.match(await verdict({ not: rule }, { [claim]: `member,${name}` }), /^403/, title)
    t.equal(await verdict({ not: rule }, { [claim]: 'Team Lead,EMEA' }), '200', title)
  }
})

t.test("a filter denies no row for a caller's joined text of more than 20 words", async (t) => {
  const rules = [{ not: field('team', { in: { claim: 'teams' } }) }]
  const filter = (teams) => filterOf(t, rules, { teams })
  t.strictSame(await filter('a,b'), { not: field('team', { in: ['a,b', 'a', 'b'] }) })
  t.equal(await filter('a,'.repeat(20)), false)
})
