import t from 'tap'
import { access, bearer, guardedApp } from '../support/app.js'
import { table } from '../support/tables.js'

const me = { principal: 'id' }

const org = { repository: 'members', targetField: 'orgId', userField: 'userId', roleField: 'role' }
const roles = { admin: { includes: ['member'], permissions: ['project:delete'] }, member: {} }
const repositories = { members: table([]), byId: { findById: () => null }, odd: { findWhere() {}, acceptsKey: true } }
const mine = { some: 'members', where: { userId: me }, as: 'member' }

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
