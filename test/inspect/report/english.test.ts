import t from 'tap'
import { inEnglish } from '../../support/parse.js'
import { authzen } from '../../../lib/index.js'
import { access, guardedApp, ok } from '../../support/app.js'
import { table } from '../../support/tables.js'

const [a, b, c] = ['A', 'B', 'C'].map((role) => ({ role }))
const policies = new Map([['staff', [{ anyOf: [a, b] }]]])
const short = (rules) =>
  inEnglish(rules, { policies: Object.fromEntries(policies) }).replace(/(?:the caller )?has the role "(\w)"/g, '$1')

t.test('"and" and "or" never meet outside brackets', async (t) => {
  t.equal(short([a, { anyOf: [b, c] }]), 'A and (B or C)')
  t.equal(short([{ anyOf: [{ allOf: [a, b] }, c] }]), '(A and B) or C')
  t.equal(short([a, { allOf: [b, { anyOf: [c] }] }]), 'A and B and C')
  t.equal(short([{ not: a }, b]), 'not (A) and B')
  t.equal(short([{ not: { allOf: [a, b] } }]), 'not (A and B)')
})

t.test("a rule's own parts stay together", async (t) => {
  t.equal(
    short([{ anyOf: [a, { body: 'n', gt: 1, lt: 5 }] }]),
    'A or (the body field "n" is more than 1 and is less than 5)',
  )
  t.equal(short([a, { ip: ['::1', '10.0.0.0/8'] }]), "A and (the caller's address is in ::1 or 10.0.0.0/8)")
})

t.test('a policy is only named', async (t) => {
  t.equal(short([{ policy: 'staff' }, c]), 'the policy "staff" holds and C')
})

t.test('"the caller" is left out only right after a clause that is all about the caller', async (t) => {
  t.equal(inEnglish([a, b]), 'the caller has the role "A" and has the role "B"')
  t.match(inEnglish([{ allOf: [a, { body: 'n', gt: 1 }] }, b]), /more than 1 and the caller has the role "B"$/)
  t.match(inEnglish([{ not: a }, b]), /\) and the caller has the role "B"$/)
})

t.test('no rules make no clause', async (t) => t.equal(short([]), ''))

const org = { repository: 'members', targetField: 'orgId', userField: 'userId', roleField: 'role' }
const roles = { admin: { includes: ['member'], permissions: ['project:delete'] }, member: {} }
const repositories = { members: table([]), byId: { findById: () => null }, odd: { findWhere() {}, acceptsKey: true } }

t.test('they read as English, and their secrets are masked', async (t) => {
  const app = await guardedApp(t, { repositories, memberships: { org: { ...org, roles } } })
  const key = { header: 'x-key', default: 'secret' }
  const group = { some: 'members', where: { orgId: { resource: ['org', 'id'] }, until: { after: { now: '-7d' } } } }
  const tree = { some: 'members', where: { id: key, isOpen: true }, follow: { id: 'parentId' }, as: 'org' }
  const rules = [
    { ...tree, rules: [{ anyOf: [group, { header: 'x-key', startsWith: 'secret' }] }] },
    { permission: 'project:delete', on: { org: key } },
    { some: 'members', where: { id: key }, byId: true },
    { ip: key },
    { hours: { from: '09:00', to: '17:00', timeZone: key } },
    { now: '+1h', before: { now: true } },
    authzen({ url: 'https://pdp.invalid' })({
      action: 'a',
      resource: { type: 't', id: 1 },
      context: { at: { now: true } },
    }),
  ]
  app.get('/', access(rules), ok)
  await app.ready()
  const [route] = app.authorization.routes()
  t.notMatch(JSON.stringify(route), 'secret')
  const shown = 'the header "x-key" ("***" if absent)'
  for (const clause of [
    `there is a "members" record (as "org") whose "id" is ${shown}, following "parentId" to "id" any number of times, such that [its "isOpen" is true and (there is a "members" record whose "orgId" is the resource "org.id", such that [its "until" is after the time 7 days ago] or the header "x-key" starts with "***")]`,
    `the caller has the permission "project:delete" in the org named by ${shown}`,
    `there is a "members" record, found by id, whose "id" is ${shown}`,
    `the caller's address is in ${shown}`,
    `the time is between 09:00 and 17:00 in the zone named by ${shown}`,
    'the time 1 hour from now is before the current time',
  ]) {
    t.match(route.description, clause)
  }
})
