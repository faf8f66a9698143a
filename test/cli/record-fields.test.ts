import { integer, pgEnum, pgTable, text } from 'drizzle-orm/pg-core'
import { drizzle } from 'drizzle-orm/node-postgres'
import t from 'tap'
import { listFindings } from '../../lib/cli/findings.js'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { decide } from '../../lib/testing/index.js'
import { prismaOn } from '../adapters/prisma-client.js'
import { reportOf } from './support.js'

t.setTimeout(240_000)

const Status = pgEnum('status', ['OPEN', 'SECRET'])
const Role = pgEnum('role', ['ADMIN', 'MEMBER'])
const tables = {
  docs: pgTable('docs', { id: integer().primaryKey(), status: Status(), past: Status().array(), deletedAt: text() }),
  members: pgTable('members', { orgId: text(), userId: text(), role: Role() }),
}
const { repositories } = fromDrizzle(drizzle.mock(), tables)

const org = { repository: 'members', targetField: 'orgId', userField: 'userId', roleField: 'role' }
const on = { org: { claim: 'org' } }
const load = { load: 'docs', id: { claim: 'doc' }, as: 'doc' }
const status = (comparison, name = 'doc') => ({ not: { resource: [name, 'status'], ...comparison } })
const IMPOSSIBLE = 'A value that cannot occur'

/** The boot's error, or else the audit's findings, as text. */
async function outcomeOf(t, value, options = {}) {
  try {
    const report = await reportOf(t, { 'GET /': value }, { repositories, memberships: { org }, ...options })
    return listFindings(report)
      .map(({ place, title, cause, advice }) => `${place}: ${title}. ${cause} ${advice}`)
      .join('\n')
  } catch (error) {
    return `${error.code}: ${error.message}`
  }
}

const listing = (as = 'doc') => ({ list: { policy: 'p', as } })
const withPolicy = (...p) => ({ policies: { p } })

/** Each place at which a rule can compare a document's status with the literal. */
const placesOf = (equals) => [
  [[load, status({ equals })]],
  [[load, status({ in: ['OPEN', equals] })]],
  [[load, { resource: ['doc', 'past'], includes: equals }]],
  [[{ ...load, where: { status: equals } }]],
  [[{ load: 'docs', ids: { claim: 'docs' }, where: { status: { in: [equals] } } }]],
  [[{ some: 'docs', where: { status: equals } }]],
  [[{ some: 'docs', where: { id: 1 }, as: 'doc', rules: [status({ equals })] }]],
  [[load, { policy: 'p' }], withPolicy(status({ equals }))],
  ['authenticated', withPolicy(load, status({ equals }))],
  ['authenticated', { policies: { outer: [load, { policy: 'p' }], p: [status({ equals })] } }],
  [{ rules: [load], fields: [{ body: 'a', rules: [status({ equals })] }] }],
  [listing(), withPolicy(status({ equals }))],
]

t.test('a value of an enum in another case stops the boot', async (t) => {
  for (const [value, options] of placesOf('secret')) {
    t.match(await outcomeOf(t, value, options), /^AUTH_CONFIG_INVALID.*"docs", the field .*; write "SECRET"/s)
  }
})

t.test('decide() refuses it too', (t) =>
  t.rejects(decide([load, status({ equals: 'secret' })], { repositories }), { message: /write "SECRET"/ }),
)

t.test('any other value that the enum lacks is one finding, which does not show it', async (t) => {
  for (const [value, options] of placesOf('hunter2')) {
    const outcome = await outcomeOf(t, value, options)
    t.match(outcome, /^[^\n]*A value that cannot occur.*one of "OPEN", "SECRET"\.$/)
    t.notMatch(outcome, 'hunter2')
  }
})

t.test('values that can occur', async (t) => {
  for (const [value, options] of [
    ...placesOf('SECRET'),
    [[load, status({ equals: 'secret', ignoreCase: true })]],
    [[load, status({ equals: 'none', default: 'none' })]],
    [[load, status({ equals: { claim: 'status' } })]],
    [{ rules: [load], fields: [{ body: 'a', as: 'doc', rules: [status({ equals: 'secret' })] }] }],
  ]) {
    t.equal(await outcomeOf(t, value, options), '')
  }
})

t.test('the boot goes on where the app may be right', async (t) => {
  for (const [value, options] of [
    [[load, status({ in: ['secret', 'SECRET'] })]],
    [listing('row'), withPolicy(status({ equals: 'secret' }, 'row'))],
    ['authenticated', withPolicy(status({ equals: 'secret' }))],
    [{ anonymous: true, fields: [{ response: 'id', as: 'doc', rules: [status({ equals: 'secret' })] }] }],
  ]) {
    t.match(await outcomeOf(t, value, options), IMPOSSIBLE)
  }
  const tickets = { findById: () => null, recordFields: ['id', 'status'] }
  const options = { ...withPolicy(status({ equals: 'new' }, 'row')), repositories: { ...repositories, tickets } }
  t.equal(await outcomeOf(t, listing('row'), options), '', 'the row may be a ticket')
})

t.test("a membership's roles against an enum column", async (t) => {
  const defining = (roles) => ({ memberships: { org: { ...org, roles } } })
  t.match(await outcomeOf(t, [{ not: { role: 'admin', on } }]), 'write "ADMIN"')
  t.match(await outcomeOf(t, [{ anyRole: ['ADMIN', 'member'], on }]), 'write "MEMBER"')
  t.match(await outcomeOf(t, [{ permission: 'a', on }], defining({ admin: { permissions: ['a'] } })), 'write "ADMIN"')
  t.match(await outcomeOf(t, [{ not: { role: 'SUSPENDED', on } }]), IMPOSSIBLE)
  for (const role of ['reader', 'admin']) {
    t.equal(await outcomeOf(t, [{ role, on }], defining({ ADMIN: { includes: [role] }, [role]: {} })), '')
  }
})

t.test("Prisma's enums, and their @map spellings", async (t) => {
  const models = `enum Status {
  OPEN
  SECRET @map("top_secret")
}
model Doc {
  id     Int    @id
  status Status
}`
  const { prisma, schema } = await prismaOn(t, { dialect: 'sqlite', url: 'file::memory:' }, models)
  const options = {
    repositories: fromPrisma(prisma, { schema, models: { docs: 'doc' } }).repositories,
    memberships: {},
  }
  const outcome = (equals) => outcomeOf(t, [load, status({ equals })], options)
  for (const literal of ['secret', 'top_secret'])
    t.match(await outcome(literal), /^AUTH_CONFIG_INVALID.*write "SECRET"/s)
  t.match(await outcome('GONE'), IMPOSSIBLE)
  t.equal(await outcome('SECRET'), '')
})

t.test('a field that no table has', async (t) => {
  const lacks = (...resource) => withPolicy({ resource, exists: false })
  const typo = /A field that no table has.*"deletdAt".*Did you mean "deletedAt"\?$/
  t.match(await outcomeOf(t, 'authenticated', lacks('it', 'deletdAt')), /^The app: .*The policy "p"/)
  t.match(await outcomeOf(t, 'authenticated', lacks('it', 'deletdAt')), typo)
  t.match(await outcomeOf(t, listing(), lacks('doc', 'deletdAt')), new RegExp(`^GET, HEAD /: ${typo.source}`))
  t.match(await outcomeOf(t, 'authenticated', lacks('doc', 'removed')), 'Correct the name')
  t.equal(await outcomeOf(t, 'authenticated', lacks('doc', 'deletedAt')), '')
  t.equal(await outcomeOf(t, 'authenticated', lacks('form', 'captcha')), '', 'a record need not be a row')
  t.equal(
    await outcomeOf(t, [
      { load: 'docs', ids: { claim: 'docs' } },
      { resource: ['docs', 'length'], gt: 0 },
    ]),
    '',
  )
  const handWritten = { repositories: { members: { findWhere: () => [] } } }
  t.equal(await outcomeOf(t, 'authenticated', { ...lacks('doc', 'deletdAt'), ...handWritten }), '')
})

t.test('a malformed policy is reported as one mistake', async (t) => {
  t.match(await outcomeOf(t, 'authenticated', { policies: { p: 'none' } }), /^AUTH_CONFIG_INVALID/)
})
