// One app that is written as actions: organizations with members and roles, a tree of folders, and reviewed pages.
import type { Tables } from '../subject.js'

const [integer, text, boolean] = [{ type: 'integer' }, { type: 'text' }, { type: 'boolean' }] as const

/** Each case has its own copy of the tables, under a prefix. */
export const tablesOf = (prefix: string): Tables => ({
  org: { name: `${prefix}orgs`, columns: { id: integer } },
  member: {
    name: `${prefix}members`,
    columns: { orgId: integer, userId: text, role: text, status: text },
    key: ['orgId', 'userId'],
    references: { [`${prefix}orgs`]: 'orgId' },
  },
  grant: { name: `${prefix}grants`, columns: { orgId: integer, role: text, permission: text }, key: [] },
  folder: { name: `${prefix}folders`, columns: { id: integer, parentId: integer, ownerId: text, inherits: boolean } },
  page: {
    name: `${prefix}pages`,
    columns: { id: integer, orgId: integer, folderId: integer, ownerId: text, title: text, deletedBy: text },
    references: { [`${prefix}orgs`]: 'orgId', [`${prefix}folders`]: 'folderId' },
  },
  review: {
    name: `${prefix}reviews`,
    columns: { id: integer, pageId: integer, approves: boolean },
    references: { [`${prefix}pages`]: 'pageId' },
  },
})

const ROWS = {
  org: '(1), (2)',
  member: `(1, 'ann', 'admin', 'active'), (1, 'bob', 'viewer,auditor', 'active'), (1, 'cat', 'admin', 'invited'),
    (2, 'cat', 'auditor', 'active')`,
  grant: "(1, 'auditor', 'export'), (2, 'auditor', 'print')",
  // Folder 3 stops the walk, and 4 and 5 are each other's parent.
  folder: "(1, NULL, 'ann', TRUE), (2, 1, 'bob', TRUE), (3, 2, 'cat', FALSE), (4, 5, NULL, TRUE), (5, 4, NULL, TRUE)",
  page: `(1, 1, 1, 'ann', 'a', NULL), (2, 1, 2, 'bob', 'b', NULL), (3, 2, 3, 'cat', 'c', NULL), (4, 2, 4, NULL, 'd', NULL),
    (5, 1, NULL, 'ann', 'e', 'bob')`,
  review: '(1, 1, TRUE), (2, 1, TRUE), (3, 2, TRUE), (4, 2, FALSE), (5, 3, NULL)',
}

export const PAGES = [1, 2, 3, 4, 5]

export async function createWorkspace({ query }, tables: Tables, schema = '') {
  for (const [repository, { name, columns, key = ['id'] }] of Object.entries(tables)) {
    const parts = Object.entries(columns).map(([field, { type }]) => `"${field}" ${type}`)
    if (key.length > 0) parts.push(`PRIMARY KEY (${key.map((field) => `"${field}"`)})`)
    await query(`CREATE TABLE ${schema}${name} (${parts})`)
    await query(`INSERT INTO ${schema}${name} VALUES ${ROWS[repository]}`)
  }
}

const inOrg = { org: { field: 'orgId' } }
const isLive = { field: 'deletedBy', exists: false }
const fields = { repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role' }
const active = { status: 'active' }

export const ACCESS: any = {
  relations: {
    folder: { parent: { to: 'folder', on: { id: 'parentId' } } },
    page: {
      folder: { to: 'folder', on: { id: 'folderId' } },
      reviews: { to: 'review', on: { pageId: 'id' } },
      members: { to: 'member', on: { orgId: 'orgId' }, where: active },
    },
  },
  memberships: {
    org: {
      ...fields,
      where: active,
      separator: ',',
      roles: { admin: {}, viewer: {}, auditor: {} },
      grants: { repository: 'grant', on: { orgId: 'orgId', role: 'role' }, permissionField: 'permission' },
    },
    plain: { ...fields, where: active, roles: { admin: {} } },
  },
  actions: {
    folder: {
      read: [
        {
          anyOf: [
            { callerIs: 'ownerId' },
            {
              allOf: [
                { field: 'inherits', equals: true },
                { via: 'parent', can: 'read' },
              ],
            },
          ],
        },
      ],
    },
    page: {
      read: [isLive, { callerIs: ['members', 'userId'] }],
      browse: [{ via: 'folder', can: 'read' }],
      publish: [{ can: 'read' }, { every: 'reviews', rules: [{ field: 'approves', equals: true }] }],
      merge: [{ via: 'reviews', where: { approves: true }, atLeast: 2 }],
      administer: [{ role: 'admin', on: { plain: { field: 'orgId' } } }],
      audit: [{ role: 'auditor', on: inOrg }],
      export: [{ permission: 'export', on: inOrg }],
      create: [{ callerIs: 'ownerId' }, { can: 'read' }],
      update: { rules: [{ can: 'read' }, { callerIs: 'ownerId' }], sets: ['orgId'] },
    },
    member: {
      read: [{ anyOf: [{ callerIs: 'userId' }, { role: 'admin', on: { plain: { field: 'orgId' } } }] }],
      create: [{ role: 'admin', on: { plain: { field: 'orgId' } } }],
    },
    grant: { read: [{ field: 'permission', equals: 'export' }] },
  },
}

/** `200`, or the status and code with which the question rejects. */
export const verdictOfCall = (asked: Promise<unknown>): Promise<string> =>
  asked.then(
    () => '200',
    ({ statusCode, code }) => `${statusCode} ${code}`,
  )
