import { Type } from '@sinclair/typebox'
import t from 'tap'
import { field, filterOf, requestMaker } from '../query/support.js'

const owns = field('owner', { equals: { principal: 'id' } })
const ownedByU1 = field('owner', { equals: 'u1' })
const [a, b] = [field('a', { equals: 1 }), field('b', { equals: 2 })]
const UNKNOWN = { claim: 'absent', equals: 1 }
const DOWN = { attribute: 'down', equals: 1 }
const options = {
  attributes: { down: () => Promise.reject(new Error('no answer')) },
  repositories: { teams: { findById: async (id) => (id === 'gone' ? null : { id, region: `r-${id}` }) } },
}
const loadTeam = (claim) => ({ load: 'teams', id: { claim }, as: 'team' })
const inRegion = field('region', { equals: { resource: ['team', 'region'] } })

t.test('an administrator gets true, a stranger false, and an owner one condition', async (t) => {
  const rules = [
    { anyOf: [{ allOf: [{ role: 'Member' }, { ...owns, otherwise: { status: 404 } }] }, { role: 'Admin' }] },
  ]
  t.equal(await filterOf(t, rules, { sub: 'u1', roles: ['Admin', 'Member'] }), true)
  t.equal(await filterOf(t, rules, { sub: 'u1' }), false)
  t.equal(await filterOf(t, rules, null), false)
  t.strictSame(await filterOf(t, rules, { sub: 'u1', roles: ['Member'] }), ownedByU1)
})

t.test('under not, a list denies only the rows that get as far as the rule that denies', async (t) => {
  const negated = (...allOf) => filterOf(t, [{ not: { allOf } }])
  t.strictSame(await negated(a, b), { anyOf: [{ not: a }, { allOf: [a, { not: b }] }] })
  t.strictSame(await negated(a, UNKNOWN, b), { not: a })
  t.equal(await negated(UNKNOWN, a), false)
  t.strictSame(await negated({ anyOf: [a, UNKNOWN] }, b), { allOf: [a, { not: b }] })
})

t.test('the operators of one condition run in the order in which they are written', async (t) => {
  const gt = { claim: 'absent' }
  t.strictSame(await filterOf(t, [{ not: field('a', { equals: 1, gt }) }]), { not: a })
  t.equal(await filterOf(t, [{ not: field('a', { gt, equals: 1 }) }]), false)
})

t.test('a field on the side of the operand changes sides, with its default', async (t) => {
  const claims = { groups: ['x', 'y'], level: 3 }
  const filter = (rule) => filterOf(t, [rule], claims)
  t.strictSame(await filter({ claim: 'groups', includes: field('g') }), field('g', { in: ['x', 'y'] }))
  t.strictSame(await filter({ claim: 'level', in: field('g') }), field('g', { includes: 3 }))
  t.strictSame(
    await filter({ claim: 'level', exists: true, gte: field('g', { default: 0 }), default: 9 }),
    field('g', { lte: 3, default: 0 }),
  )
})

t.test('a value that cannot be read, or is withheld, lets no row through a not', async (t) => {
  const outside = (claims) => filterOf(t, [{ not: field('g', { in: { claim: 'groups' } }) }], claims)
  t.strictSame(await outside({ groups: ['x'] }), { not: field('g', { in: ['x'] }) })
  for (const claims of [{ groups: ['x', null] }, { groups: [{}] }, { hasgroups: true }, { groups: '' }]) {
    t.equal(await outside(claims), false, JSON.stringify(claims))
  }
})

t.test('a load that does not depend on the row is decided, and leaves request.resources alone', async (t) => {
  const requestOf = await requestMaker(t, { ...options, policies: { p: [loadTeam('team'), inRegion] } })
  const request = await requestOf({ team: 't1' })
  t.strictSame(await request.accessFilter('p', 'row'), field('region', { equals: 'r-t1' }))
  t.strictSame(request.resources, {})
  t.equal(await (await requestOf({ team: 'gone' })).accessFilter('p', 'row'), false)
})

t.test('each alternative reads its own load', async (t) => {
  const anyOf = ['home', 'away'].map((claim) => ({ allOf: [loadTeam(claim), inRegion] }))
  t.strictSame(await filterOf(t, [{ anyOf }, loadTeam('home'), inRegion], { home: 'h', away: 'a' }, options), {
    allOf: [
      { anyOf: [field('region', { equals: 'r-h' }), field('region', { equals: 'r-a' })] },
      field('region', { equals: 'r-h' }),
    ],
  })
})

t.test('an evaluation error rejects unless no row would meet it', async (t) => {
  const filter = (...rules) => filterOf(t, rules, { sub: 'u1', roles: ['Admin'] }, options)
  const unavailable = { statusCode: 503, code: 'AUTH_UNAVAILABLE' }
  await t.rejects(filter({ anyOf: [owns, DOWN] }), unavailable)
  await t.rejects(filter(owns, { not: DOWN }), unavailable)
  await t.rejects(filter(field('a', { equals: { attribute: 'down' } })), unavailable)
  await t.rejects(filterOf(t, [field('at', { inFuture: true })], {}, { now: () => NaN }), unavailable)
  t.equal(await filter({ anyOf: [DOWN, owns, { role: 'Admin' }] }), true)
  t.equal(await filter({ role: 'Other' }, owns, DOWN), false)
})

t.test('an attribute that reads the listed record is a 503, not a guess', async (t) => {
  const attributes = { locked: ({ resources }) => resources.row.locked ?? false }
  await t.rejects(filterOf(t, [{ attribute: 'locked', equals: false }], {}, { attributes }), { statusCode: 503 })
})

t.test('a rule that cannot be a filter is named, also to a caller who would not get to it', async (t) => {
  const afterEither = [{ anyOf: [{ allOf: [a, loadTeam('home')] }, loadTeam('away')] }, inRegion]
  const cases: [object, RegExp][] = [
    [{ check: () => true, name: 'isFriend' }, /a function may read anything.*the check "isFriend"/],
    [{ load: 'teams', ids: field('teams') }, /run for each row.*"teams" record named by the resource "row.teams"/],
    [{ ip: field('ranges') }, /run for each row.*address is in the resource "row.ranges"/],
    [field('title', { matches: Type.String() }), /cannot apply "matches".*"row.title"/],
    [{ resource: ['row', 'a', 'b'], equals: 1 }, /only paths like \['row', field\].*"row.a.b"/],
    [{ resource: 'row', exists: true }, /only paths like/],
    [{ allOf: afterEither }, /"team" comes from an anyOf that reads the record.*"row.region"/],
  ]
  for (const [rule, message] of cases) {
    const filter = filterOf(t, [{ anyOf: [{ role: 'Admin' }, rule] }], { roles: ['Admin'] }, options)
    await t.rejects(filter, { code: 'AUTH_CONFIG_INVALID', message })
  }
})

t.test('a filter that would be larger than any rule may be is refused', async (t) => {
  await t.rejects(filterOf(t, [{ not: { allOf: Array(3000).fill(a) } }]), /more than 10000 conditions/)
})

t.test('a wrong or missing record name, or a policy that loads it, rejects with the cause', async (t) => {
  const requestOf = await requestMaker(t, { ...options, policies: { p: [owns], loads: [loadTeam('team')] } })
  const request = await requestOf()
  await t.rejects(request.accessFilter('p', 'rwo'), { statusCode: 503, message: /not given the record "row"/ })
  await t.rejects(request.accessFilter('p'), /needs the name by which the policy reads the record/)
  await t.rejects(request.accessFilter('p', ''), /needs the name/)
  await t.rejects(request.accessFilter('loads', 'team'), /loads "team" itself/)
})

t.test('a filter is frozen, and the policy is left as it was', async (t) => {
  const list = [1]
  const filter = await filterOf(t, [{ not: field('a', { in: list }) }])
  t.throws(() => filter.not.in.push(2), TypeError)
  t.notOk(Object.isFrozen(list))
})

t.test('a key with an empty list denies wherever the other keys can be used', async (t) => {
  const where = { teamId: { in: { claim: 'teams' } }, docId: field('id') }
  const repositories = { shares: { findWhere: () => [] } }
  const filter = await filterOf(t, [{ not: { some: 'shares', where } }], { teams: [] }, { repositories })
  t.match(JSON.stringify(filter), '"where":{"docId":{"resource":["row","id"]}}')
  t.equal(await filterOf(t, [{ some: 'shares', where }], { teams: [] }, { repositories }), false)
})

t.test('a date after the year 9999 goes into the filter as its epoch', async (t) => {
  const end = new Date('+010000-01-01T00:00:00Z')
  const filter = await filterOf(
    t,
    [field('due', { before: { attribute: 'end' } })],
    {},
    { attributes: { end: () => end } },
  )
  t.strictSame(filter, field('due', { before: end.getTime() }))
})
