import t from 'tap'
import { onBoth, openSqlite } from '../query/support.js'
import { auditorOf, followAdvice, shortly, tablesOn } from './indexes-support.js'

const TABLES = {
  org: 'id',
  member: 'orgId userId role',
  folder: 'id parentId orgId',
  share: 'folderId userId kind',
  groupMember: 'groupId userId',
  groupShare: 'folderId groupId',
  grant: 'orgId role permission',
  doc: 'id orgId folderId ownerId status',
}
const org = { repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role' }
const relations = {
  doc: {
    folder: { to: 'folder', on: { id: 'folderId' } },
    folderInOrg: { to: 'folder', on: { orgId: 'orgId', id: 'folderId' } },
    siblings: { to: 'doc', on: { orgId: 'orgId', folderId: 'folderId' } },
  },
  folder: {
    parent: { to: 'folder', on: { id: 'parentId' } },
    docs: { to: 'doc', on: { folderId: 'id' } },
    shares: { to: 'share', on: { folderId: 'id' } },
    links: { to: 'share', on: { folderId: 'id' }, where: { kind: 'link' } },
    groupShares: { to: 'groupShare', on: { folderId: 'id' } },
  },
  groupShare: { members: { to: 'groupMember', on: { groupId: 'groupId' } } },
}
const inOrg = { on: { org: { field: 'orgId' } } }
const isShared = { callerIs: ['shares', 'userId'] }
const actions = {
  doc: { read: [{ anyOf: [{ callerIs: 'ownerId' }, { role: 'member', ...inOrg }, { via: 'folder', can: 'read' }] }] },
  folder: {
    read: [{ anyOf: [isShared, { callerIs: ['groupShares', 'members', 'userId'] }, { via: 'parent', can: 'read' }] }],
  },
}
const create = (db, index, name = 'own', unique = '') =>
  db.query(`CREATE ${unique} INDEX ${name} ON ${index.replace(/\w+/g, '"$&"')}`)

await onBoth(t, 'each index of a model is asked for when it alone is missing', async (t, db) => {
  const audit = await auditorOf(t, {
    repositories: await tablesOn(db, TABLES),
    memberships: { org },
    relations,
    actions,
  })
  const indexes = [
    ...['member(orgId, userId)', 'share(folderId, userId)', 'groupMember(groupId, userId)', 'groupShare(folderId)'],
    ...['member(userId)', 'share(userId)', 'groupMember(userId)', 'groupShare(groupId)', 'folder(parentId)'],
    ...['doc(orgId)', 'doc(folderId)', 'doc(ownerId)'],
  ]
  for (const [place, index] of indexes.entries()) await create(db, index, `own${place}`)
  t.strictSame(await audit(), { missing: [], unchecked: [] })
  for (const [place, index] of indexes.entries()) {
    await db.query(`DROP INDEX own${place}`)
    t.strictSame(shortly(await audit()), [index])
    await create(db, index, `own${place}`)
  }
})

await onBoth(t, 'a check and a list share a new index', async (t, db) => {
  const audit = await auditorOf(t, {
    repositories: await tablesOn(db, TABLES),
    memberships: { org },
    relations,
    actions,
  })
  t.strictSame(shortly(await audit()), [
    ...['doc(folderId)', 'doc(orgId)', 'doc(ownerId)', 'folder(parentId)', 'groupMember(userId, groupId)'],
    ...['groupShare(folderId)', 'groupShare(groupId)', 'member(userId, orgId)', 'share(userId, folderId)'],
  ])
  t.match(
    (await audit()).missing.find(({ table }) => table === '"member"'),
    {
      cause:
        'A list finds its rows by "userId", for the membership "org". A check finds its rows by "orgId", for the membership "org".',
      advice: 'Add this to a migration:',
    },
  )
  await followAdvice(t, db, audit)
})

const isOwner = { callerIs: 'ownerId' }
const caller = { principal: 'id' }
const grants = { repository: 'grant', on: { orgId: 'orgId', role: 'role' }, permissionField: 'permission' }
const ofDoc = (...read) => ({ doc: { read } })
const ofFolder = (...read) => ({ folder: { read } })
const CASES: [string, object, string[], { has?: string; unique?: string; org?: object }?][] = [
  ['relations and memberships that no action uses', ofDoc({ field: 'status', equals: 'open' }), []],
  ['a relation that does not lead to the caller', ofDoc({ via: 'folder', where: { orgId: 'public' } }), []],
  ['a relation that leads to a claim', ofDoc({ via: 'folder', where: { orgId: { claim: 'org' } } }), ['doc(folderId)']],
  ['a condition on the id', ofDoc({ field: 'ownerId', equals: caller }), ['doc(ownerId)']],
  ['the same, mirrored', ofDoc({ ...caller, equals: { field: 'ownerId' } }), ['doc(ownerId)']],
  ['a condition that ignores case', ofDoc({ field: 'ownerId', equals: caller, ignoreCase: true }), []],
  ['a create action', { doc: { create: [isOwner, { role: 'member', ...inOrg }] } }, ['member(orgId, userId)']],
  [
    'rules for after a write',
    { folder: { update: { rules: [{ role: 'Admin' }], after: [isShared] } } },
    ['share(folderId, userId)'],
  ],
  ['a not', ofFolder({ not: isShared }), ['share(folderId, userId)']],
  ['an every', ofFolder({ every: 'docs', rules: [isOwner] }), ['doc(folderId)']],
  ['a tenant beside an id', ofDoc({ callerIs: ['folderInOrg', 'parentId'] }), ['doc(folderId)', 'folder(parentId)']],
  ['a composite key', ofDoc({ via: 'siblings', atLeast: 2 }), ['doc(folderId, orgId)']],
  ['a composite key in another order', ofDoc({ via: 'siblings' }), [], { has: 'doc(orgId, folderId, status)' }],
  ['a part of a composite key', ofDoc({ via: 'siblings' }), ['doc(folderId, orgId)'], { has: 'doc(orgId)' }],
  ['a unique part of a composite key', ofDoc({ via: 'siblings' }), [], { has: 'doc(folderId)', unique: 'UNIQUE' }],
  ['a column that does not lead', ofDoc(isOwner), ['doc(ownerId)'], { has: 'doc(orgId, ownerId)' }],
  [
    'a tenant that leads',
    ofDoc({ field: 'orgId', equals: { claim: 'org' } }, isOwner),
    [],
    { has: 'doc(orgId, ownerId)' },
  ],
  ['a literal that leads', ofFolder({ via: 'links' }), [], { has: 'share(kind, folderId)' }],
  ['a membership in a claim', ofDoc({ role: 'member', on: { org: { claim: 'org' } } }), ['member(userId)']],
  [
    'grants',
    ofDoc({ permission: 'read', ...inOrg }),
    ['doc(orgId)', 'grant(orgId, role)', 'member(userId, orgId)'],
    { org: { grants } },
  ],
  [
    'grants for a text of roles',
    ofDoc({ permission: 'read', ...inOrg }),
    ['doc(orgId)', 'grant(orgId)', 'member(userId, orgId)'],
    { org: { grants, separator: ',' } },
  ],
  [
    'grants that no permission asks',
    ofDoc({ role: 'member', ...inOrg }),
    ['doc(orgId)', 'member(userId, orgId)'],
    { org: { grants } },
  ],
  [
    'a join with an enclosing record',
    ofDoc({ via: 'folder', rules: [{ role: 'member', on: { org: { resource: ['doc', 'orgId'] } } }] }),
    ['doc(orgId)', 'member(userId, orgId)'],
  ],
  [
    'a rule that starts at the caller',
    ofDoc({
      some: 'groupMember',
      where: { userId: caller },
      rules: [
        { some: 'groupShare', where: { groupId: { field: 'groupId' }, folderId: { resource: ['doc', 'folderId'] } } },
      ],
    }),
    ['doc(folderId)', 'groupMember(userId)', 'groupShare(groupId, folderId)'],
  ],
  [
    'a some that follows a tree',
    ofDoc({
      some: 'folder',
      where: { id: { field: 'folderId' } },
      follow: { id: 'parentId' },
      rules: [{ resource: ['folder', 'orgId'], equals: { claim: 'org' } }],
    }),
    ['doc(folderId)', 'folder(parentId)'],
  ],
]

for (const [name, actions, expected, given = {}] of CASES) {
  await t.test(name, async (t) => {
    const db = openSqlite(t)
    const repositories = await tablesOn(db, TABLES)
    if (given.has) await create(db, given.has, 'own', given.unique)
    const audit = await auditorOf(t, {
      repositories,
      memberships: { org: { ...org, ...given.org } },
      relations,
      actions,
    })
    t.strictSame(shortly(await audit()), expected)
    await followAdvice(t, db, audit)
  })
}

await t.test('a repository that is written by hand, wholly or in part, has no indexes to ask for', async (t) => {
  const { share, ...others } = await tablesOn(openSqlite(t), TABLES)
  for (const own of [{}, share]) {
    const repositories = { ...others, share: { ...own, findWhere: async () => [] } }
    const audit = await auditorOf(t, { repositories, relations, actions: ofFolder(isShared) })
    t.strictSame(await audit(), { missing: [], unchecked: [] })
  }
})
