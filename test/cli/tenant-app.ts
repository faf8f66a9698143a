// An app of 25 routes that all use one policy. `fixtures/access-v1-tenant.json` is its report as an earlier release saved it.
const inOrg = (role, target) => ({ role, on: { org: target } })
const ofDoc = (field) => ({ resource: ['doc', field] })
const caller = { principal: 'id' }

export function tenantOptions({ readers = 'editor' } = {}) {
  const folderShare = { some: 'shares', where: { folderId: { resource: ['above', 'id'] }, userId: caller } }
  const repository = { findById: () => null, findWhere: () => [] }
  return {
    repositories: { docs: repository, folders: repository, shares: repository, members: repository },
    memberships: {
      org: {
        repository: 'members',
        targetField: 'orgId',
        userField: 'userId',
        roleField: 'role',
        roles: { admin: { includes: ['editor'] }, editor: { includes: ['member'] }, member: {} },
      },
    },
    policies: {
      readDoc: [
        inOrg('member', ofDoc('orgId')),
        {
          anyOf: [
            inOrg(readers, ofDoc('orgId')),
            { ...ofDoc('ownerId'), equals: caller },
            { some: 'shares', where: { docId: ofDoc('id'), userId: caller } },
            {
              some: 'folders',
              as: 'above',
              where: { id: ofDoc('folderId') },
              follow: { id: 'parentId' },
              rules: [folderShare],
            },
          ],
        },
      ],
      editDoc: [{ policy: 'readDoc' }, { anyOf: [{ ...ofDoc('ownerId'), equals: caller }, { role: 'Admin' }] }],
    },
  }
}

/** `entry` stands for the rule of a scope around all routes. */
export function tenantRoutes({ entry = 'member' } = {}) {
  const routes = Array.from({ length: 25 }, (_, index) => [
    `POST /orgs/:orgId/docs/:id/step${index}`,
    [
      inOrg(entry, { params: 'orgId' }),
      { load: 'docs', as: 'doc', id: { params: 'id' } },
      { policy: index % 2 === 0 ? 'readDoc' : 'editDoc' },
    ],
  ])
  return Object.fromEntries(routes)
}
