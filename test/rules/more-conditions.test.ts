import t from 'tap'
import { authzen } from '../../lib/index.js'
import { decide } from '../../lib/testing/index.js'
import { access, bearer, bootError, guardedApp, ok } from '../support/app.js'
import { table } from '../support/tables.js'

const NOW = Date.parse('2028-02-29T12:00:00Z')
const me = { principal: 'id' }

async function outcomeOf(rule, body, input = {}) {
  const { trace } = await decide([rule], { principal: { id: 'u1' }, body, now: () => NOW, ...input })
  return trace[0].outcome
}

t.test('text and date operators', async (t) => {
  for (const [comparison, value, outcome] of [
    [{ startsWith: 'a%' }, 'a%b', 'allowed'],
    [{ startsWith: 'a%' }, 'ab', 'denied'],
    [{ endsWith: '@ÉCOLE.FR', ignoreCase: true }, 'ann@école.fr', 'allowed'],
    [{ endsWith: '@ÉCOLE.FR' }, 'ann@école.fr', 'denied'],
    [{ contains: '_' }, 'ab', 'denied'],
    [{ contains: '1' }, 10, 'undecided'],
    [{ contains: 'a' }, ['a'], 'undecided'],
    [{ contains: { body: 'other' } }, 'a', 'undecided'],
    [{ prefixOf: '/a/b' }, '/a', 'allowed'],
    [{ prefixOf: '/a/b' }, '', 'undecided'],
    [{ suffixOf: '/a/b' }, '/a', 'denied'],
    [{ partOf: '/a/b' }, 'a/', 'allowed'],
    [{ before: '2028-01-01' }, '2027-12-31T23:59:59Z', 'allowed'],
    [{ before: '2028-01-01' }, '2028-01-01T01:00:00+01:00', 'denied'],
    [{ after: '01/02/2028', dateOrder: 'dmy' }, '31/01/2028', 'denied'],
    [{ after: { now: true } }, NOW + 1, 'allowed'],
    [{ after: { now: true } }, NOW, 'denied'],
    [{ after: { now: '-7d' }, before: { now: '+24h' } }, '2028-03-01T11:59:59Z', 'allowed'],
    [{ after: { now: '-7d' } }, '2028-02-22T12:00:00Z', 'denied'],
    [{ before: { now: '-4y' } }, '2024-02-29T11:00:00Z', 'allowed'],
    [{ before: { now: '+999999999y' } }, NOW, 'undecided'],
    [{ before: { now: true } }, 'soon', 'undecided'],
  ]) {
    t.equal(await outcomeOf({ body: 'value', ...comparison }, { value }), outcome, JSON.stringify([comparison, value]))
  }
  t.equal(await outcomeOf({ now: true, before: { body: 'end' } }, { end: '2029-01-01' }), 'allowed')
})

t.test('address ranges and a time zone from a selector', async (t) => {
  const inRanges = (ranges) => outcomeOf({ ip: { body: 'ranges' } }, { ranges }, { ip: '10.1.2.3' })
  t.equal(await inRanges(['::1', '10.0.0.0/8']), 'allowed')
  t.equal(await inRanges('10.1.2.3'), 'allowed')
  t.equal(await inRanges([]), 'denied')
  t.equal(await inRanges(['11.0.0.0/8']), 'denied')
  for (const ranges of [undefined, '', 5, ['11.0.0.0/8', 'office']]) t.equal(await inRanges(ranges), 'undecided')
  t.equal(await inRanges(Array(1000).fill('10.0.0.0/8')), 'allowed')
  t.equal(await inRanges(Array(1001).fill('10.0.0.0/8')), 'undecided')

  const inZone = (zone) => outcomeOf({ hours: { from: '09:00', to: '17:00', timeZone: { body: 'zone' } } }, { zone })
  t.equal(await inZone('europe/berlin'), 'allowed')
  t.equal(await inZone('Asia/Tokyo'), 'denied')
  for (const zone of [undefined, '', 'Mars/Olympus', ['UTC']]) t.equal(await inZone(zone), 'undecided')
})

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

t.test('a filter keeps related records, with the values of the request filled in', async (t) => {
  const field = (...resource) => ({ resource })
  const share = { some: 'members', where: { orgId: field('doc', 'id'), userId: me }, as: 'doc' }
  const loadOwner = { load: 'users', id: field('doc', 'ownerId'), as: 'owner' }
  const policies = {
    hidden: [
      { some: 'members', where: { id: field('doc', 'orgId') }, as: 'doc', rules: [{ anyOf: [{ role: 'A' }, share] }] },
    ],
    member: [{ role: 'member', on: { org: field('doc', 'orgId') } }],
    outsider: [{ not: { role: 'member', on: { org: field('doc', 'orgId') } } }],
    loaded: [
      loadOwner,
      { ...field('owner', 'orgId'), equals: field('doc', 'orgId') },
      { ...field('doc', 'a'), exists: true },
    ],
    unrelated: [mine],
    known: [{ load: 'users', id: me, where: { orgId: field('doc', 'orgId') } }],
    checked: [{ ...share, rules: [{ check: () => true }] }],
    many: [{ load: 'users', ids: field('doc', 'userIds') }],
  }
  const users = { ...table([]), idField: 'uid', findById: (uid) => ({ uid, orgId: 'o1' }) }
  const app = await guardedApp(t, {
    repositories: { ...repositories, users },
    policies,
    memberships: { org: { ...org, roles } },
  })
  app.get('/:policy', access('authenticated'), async (request) => [
    await request.accessFilter(request.params.policy, 'doc'),
  ])
  const get = async (policy) => (await app.inject({ url: `/${policy}`, headers: bearer(app) })).json()

  const inner = { some: 'members', where: { orgId: field('doc2', 'id'), userId: 'u1' }, as: 'doc3' }
  t.strictSame(await get('hidden'), [
    { some: 'members', where: { id: field('doc', 'orgId') }, as: 'doc2', rules: [inner] },
  ])
  const rules = [{ anyOf: ['member', 'admin'].map((includes) => ({ ...field('members', 'role'), includes })) }]
  t.strictSame(await get('member'), [
    { some: 'members', where: { orgId: field('doc', 'orgId'), userId: 'u1' }, as: 'members', rules },
  ])
  t.strictSame(await get('outsider'), [{ not: (await get('member'))[0] }])
  const [, sameOrg, last] = policies.loaded
  t.strictSame(await get('loaded'), [
    { allOf: [{ some: 'users', where: { uid: loadOwner.id }, as: 'owner', byId: true, rules: [sameOrg] }, last] },
  ])
  t.strictSame(await get('unrelated'), [false])
  t.strictSame(await get('known'), [{ ...field('doc', 'orgId'), equals: 'o1' }], 'a load by an id of the request runs')
  const causeFor = (policy) => get(policy).then(() => app.logged.findLast(({ level }) => level === 50).err.message)
  t.match(await causeFor('checked'), 'a function may read anything of the record, in the rule that a custom check')
  t.match(await causeFor('many'), 'a load with "ids" would have to run for each row')
})
