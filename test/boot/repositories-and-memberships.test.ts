import t from 'tap'
import { decide } from '../../lib/testing/index.js'
import { access, bootError, guardedApp, ok } from '../support/app.js'
import { table } from '../support/tables.js'

const me = { principal: 'id' }

const org = { repository: 'members', targetField: 'orgId', userField: 'userId', roleField: 'role' }
const roles = { admin: { includes: ['member'], permissions: ['project:delete'] }, member: {} }
const on = { org: { params: 'id' } }
const repositories = { members: table([]), byId: { findById: () => null }, odd: { findWhere() {}, acceptsKey: true } }
const mine = { some: 'members', where: { userId: me }, as: 'member' }
const isOwner = { resource: ['member', 'role'], equals: 'owner' }

t.test('the boot checks related records, memberships and the clock', async (t) => {
  const cases = [
    [
      [{ some: 'members', where: { userId: { equals: me, ignoreCase: true }, age: { gt: 1 } } }],
      '[0].where: has no key',
    ],
    [[{ some: 'members' }], 'lacks "where"'],
    [[{ ...mine, some: 'membres' }], '[0].some: unknown repository "membres"; did you mean "members"?'],
    [
      [{ ...mine, some: 'byId' }],
      'the repository "byId" has no findWhere method, which is needed to find records by userId',
    ],
    [[{ ...mine, some: 'odd' }], 'the acceptsKey of the repository "odd" must be a method'],
    [
      [{ ...mine, follow: { userID: 'bossId' } }],
      '[0].follow.userID: names no key of "where" (unknown key "userID"; did you mean "userId"?)',
    ],
    [[{ ...mine, follow: {} }], '[0].follow: is empty'],
    [[{ ...mine, rules: [] }], '[0].rules: is empty'],
    [[{ ...mine, rules: [{ rol: 'x' }] }], '[0].rules[0]: unknown key "rol"'],
    [[{ ...mine, rules: [{ params: 'org', equals: 1 }] }], '[0].rules[0].params: unknown URL parameter "org"'],
    [[{ anyOf: [mine, { role: 'A' }] }, isOwner], 'the record "member" exists only inside the "rules" of its "some"'],
    [[{ ...mine, where: { userId: { resource: ['member', 'bossId'] } } }], 'the resource "member" is not loaded'],
    [[{ ...mine, rules: [{ load: 'byId', id: me, as: 'member' }] }], 'the name "member" is already bound'],
    [[{ role: 'admin', on: { orgs: on.org } }], '[0].on.orgs: unknown membership "orgs"; did you mean "org"?'],
    [[{ role: 'admin', on: { ...on, team: on.org } }], '[0].on: names several memberships'],
    [[{ role: 'admin', on: undefined }], '[0].on: is undefined'],
    [[{ role: 'admin', on: { org: { params: 'org' } } }], 'unknown URL parameter "org"'],
    [[{ anyRole: ['admin', 'membr'], on }], '[0].anyRole[1]: unknown org role "membr"; did you mean "member"?'],
    [[{ permission: 'project:delet', on }], 'unknown org permission "project:delet"; did you mean "project:delete"?'],
    [[{ claim: 'at', gt: { now: true } }], '[0].gt: cannot compare with the clock; use before or after'],
    [[{ now: true, gt: 5 }], '[0].now: is the clock; compare it with before or after'],
    [[{ claim: 'at', before: { now: '24h' } }], 'must be true, or a duration with a sign'],
    [[{ claim: 'at', before: 'soon' }], '[0].before: cannot be compared: it is not a date'],
    [[{ claim: 'a', startsWith: 5 }], '[0].startsWith: cannot be compared: it is not text'],
    [[{ ip: { params: 'range' } }], '[0].ip: unknown URL parameter "range"'],
  ]
  const app = await guardedApp(t, { repositories, memberships: { org: { ...org, roles }, team: org } })
  cases.forEach(([rules], index) => app.get(`/${index}/:id`, access(rules), ok))
  app.get(
    '/fine/:id',
    access([
      { role: 'any', on: { team: on.org } },
      { ...mine, rules: [isOwner] },
    ]),
    ok,
  )
  const lines = (await bootError(t, app)).split('\n')
  cases.forEach(([, issue], index) => t.match(lines.filter((line) => line.includes(`GET /${index}/`)).join(), issue))
  t.notMatch(lines.join(), '/fine')

  const memberships = {
    unused: { ...org, repository: 'byId' },
    same: { ...org, userField: 'orgId' },
    short: { repository: 'members' },
    cyclic: { ...org, roles: { a: { includes: ['a'] } } },
  }
  const message = await bootError(t, await guardedApp(t, { repositories, memberships }))
  t.match(message, 'memberships.unused: the repository "byId" has no findWhere method')
  t.match(message, 'memberships.same: targetField, userField and roleField must be three different fields')
  t.match(message, 'memberships.short: lacks "targetField"')
  t.match(message, 'memberships.cyclic.roles.a.includes[0]: roles form a cycle')
})

const findById = () => ({})
const note = { load: 'notes', id: { params: 'id' }, as: 'note' }
const mistakesIn = ({ message }) => message.split('\n  - ').slice(1)

/** What the boot's checks say about these rules, without the places. */
const advice = (rules, input = {}) =>
  decide(rules, { repositories: { notes: { findById } }, ...input }).then(
    () => [],
    (error) => mistakesIn(error).map((mistake) => mistake.slice(mistake.indexOf(': ') + 2)),
  )

t.test("a repository's optional members are checked", async (t) => {
  const mistakes = (members) => advice([note], { repositories: { notes: { findById, ...members } } })
  const badIdField = 'the idField of the repository "notes" must be a non-empty string'
  t.strictSame(await mistakes({ findByIds: 'x', idField: 5 }), [
    'the findByIds of the repository "notes" must be a method, or left out',
    badIdField,
  ])
  t.strictSame(await mistakes({ idField: '' }), [badIdField])
  t.strictSame(await mistakes({ findByIds: () => [], idField: '_id' }), [])
  t.strictSame(await mistakes({ findByIds: null, idField: undefined }), [])
})
