import { Type } from '@sinclair/typebox'
import t from 'tap'
import { byApp, byBoth, expectMistakes, expectNone, GRANTS, ID, ORG } from './action-model.js'

const FOLDER = { to: 'folder', on: { id: 'folderId' } }
const relation = (change) => ({ relations: { doc: { folder: { ...FOLDER, ...change } } } })
const org = (change) => ({ memberships: { org: { ...ORG, roles: { admin: { permissions: ['edit'] } }, ...change } } })
const grants = (change) => org({ grants: { ...GRANTS, ...change } })
const find = () => []
const byHand = (folder) => ({ repositories: { folder } })

t.test('each mistake in relations is one message', (t) =>
  expectMistakes(t, byBoth, [
    [{ relations: [] }, 'relations: must be an object of relations, by table'],
    [{ relations: { doc: [] } }, 'relations.doc: must be an object of relations, by name'],
    [{ relations: { edge: null } }, 'relations.edge: must be an object of relations, by name'],
    [
      { relations: { egde: { from: { to: 'doc', on: { id: 'fromId' } }, to: { to: 'doc', on: { id: 'toId' } } } } },
      'relations.egde: unknown repository "egde"; did you mean "edge"?',
    ],
    [
      {
        relations: { egde: { from: { to: 'doc', on: { id: 'fromId' } } } },
        actions: { edge: { read: [{ via: 'from' }] } },
      },
      'relations.egde: unknown repository "egde"; did you mean "edge"?',
    ],
    [
      { relations: { owner: { to: 'member', on: { userId: 'ownerId' } } } },
      'relations.owner: is one relation; put it under the table that it leads from: { table: { owner: … } }',
    ],
    [{ relations: { doc: { folder: 'folder' } } }, 'relations.doc.folder: must be an object: { to, on, where? }'],
    [relation({ to: 'foldr' }), 'relations.doc.folder.to: unknown repository "foldr"; did you mean "folder"?'],
    [
      relation({ on: 'folderId' }),
      "relations.doc.folder.on: must be an object such as { id: 'folderId' }, whose keys are fields of the other table",
    ],
    [relation({ on: {} }), "relations.doc.folder.on: is empty; give a pair of fields, such as { id: 'folderId' }"],
    [relation({ on: { id: { field: 'folderId' } } }), 'relations.doc.folder.on.id: must be a non-empty string'],
    [
      relation({ on: { folderId: 'id' } }),
      `relations.doc.folder.on.folderId: is the wrong way round; the key is the field of "folder", so write { id: 'folderId' }`,
    ],
    [
      relation({ on: { ID: 'folderId' } }),
      'relations.doc.folder.on.ID: in the repository "folder", unknown field "ID"; did you mean "id"?',
    ],
    [
      relation({ on: { id: 'folder_id' } }),
      'relations.doc.folder.on.id: in the repository "doc", unknown field "folder_id"; did you mean "folderId"?',
    ],
    [
      relation({ on: { id: 'orgId' } }),
      'relations.doc.folder.on.id: the types do not fit a join: folder.id (integer) and doc.orgId (uuid)',
    ],
    [
      relation({ on: { id: 'tags' } }),
      'relations.doc.folder.on.id: the types do not fit a join: folder.id (integer) and doc.tags (text list)',
    ],
    [
      relation({ on: { id: 'deletedAt' } }),
      'relations.doc.folder.on.id: the types do not fit a join: folder.id (integer) and doc.deletedAt (timestamp)',
    ],
    [
      { relations: { doc: { folder: { too: 'folder', on: { id: 'folderId' } } } } },
      'relations.doc.folder.too: unknown key "too"; did you mean "to"?',
    ],
    [relation({ wehre: { status: 'open' } }), 'relations.doc.folder.wehre: unknown key "wehre"; did you mean "where"?'],
    [
      relation({ where: { staus: 'open' } }),
      'relations.doc.folder.where.staus: in the repository "folder", unknown field "staus"; did you mean "status"?',
    ],
    [
      relation({ where: { status: 'opne' } }),
      'relations.doc.folder.where.status: in folder.status, unknown value "opne"; did you mean "open"?',
    ],
    [
      relation({ where: { status: ['open'] } }),
      'relations.doc.folder.where.status: must be one value, a selector or an object of operators; for a list, use { in: [...] }',
    ],
    [
      relation({ where: { parentId: null } }),
      'relations.doc.folder.where.parentId: is null; to ask for NULL, write { exists: false }',
    ],
    [
      relation({ where: { ownerId: { principal: 'id' } } }),
      'relations.doc.folder.where.ownerId: must be a literal or { now }; compare anything else in a rule',
    ],
    [
      relation({ where: { ownerId: { field: 'ownerId' } } }),
      'relations.doc.folder.where.ownerId: must be a literal or { now }; compare anything else in a rule',
    ],
    [
      relation({ where: { ownerId: { matches: Type.String() } } }),
      'relations.doc.folder.where.ownerId.matches: cannot be applied by a database; use another operator',
    ],
    [
      relation({ where: { parentId: { startsWith: 'a' } } }),
      'relations.doc.folder.where.parentId: "startsWith" does not fit folder.parentId, which has the type integer',
    ],
    [relation({ where: undefined }), 'relations.doc.folder.where: is undefined; give it a value'],
    [byHand({}), 'relations.doc.folder.to: the repository "folder" has no findById method'],
    [
      byHand({ findWhere: find, recordFields: ['id', 'parent'] }),
      'relations.folder.parent.on.id: in the repository "folder", unknown field "parentId"; did you mean "parent"?',
    ],
    [byHand({ findWhere: find, keyFields: 'id' }), 'the repository "folder" at keyFields: must be a list of names'],
    [
      byHand({ findWhere: find, keyFields: ['idd'], recordFields: ['id', 'parentId'] }),
      'the repository "folder" at keyFields[0]: in the repository "folder", unknown field "idd"; did you mean "id"?',
    ],
    [
      { repositories: { share: { findById: find } } },
      'relations.folder.shares.to: the repository "share" has no findWhere method, which is needed to find records by folderId',
    ],
  ]),
)

t.test('correct uses of relations boot', (t) =>
  expectNone(t, byBoth, [{ relations: { edge: undefined } }, byHand({ findById: find }), byHand({ findWhere: find })]),
)

t.test('each mistake in memberships is one message', (t) =>
  expectMistakes(t, byBoth, [
    [
      org({ where: { staus: 'open' } }),
      'memberships.org.where.staus: in the repository "member", unknown field "staus"; did you mean "status"?',
    ],
    [
      org({ where: { status: 'opne' } }),
      'memberships.org.where.status: in member.status, unknown value "opne"; did you mean "open"?',
    ],
    [
      org({ where: { expiresAt: { gt: { now: true } } } }),
      'memberships.org.where.expiresAt.gt: cannot compare with the clock; use before or after',
    ],
    [
      org({ where: { userId: { principal: 'id' } } }),
      'memberships.org.where.userId: must be a literal or { now }; compare anything else in a rule',
    ],
    [
      { ...org({ roleField: 'rol' }), route: [{ role: 'admin', on: { org: ID } }] },
      'memberships.org: in the repository "member", unknown field "rol"',
    ],
    [org({ where: {} }), 'memberships.org.where: is empty; fill it in or leave it out'],
    [org({ separator: '' }), "memberships.org.separator: must be a short text, such as ','"],
    [
      org({ separator: ',', roleField: 'id' }),
      'memberships.org.separator: needs a roleField that is one text, and "id" is not',
    ],
    [
      org({ separator: ',', roleField: 'rol' }),
      'memberships.org: in the repository "member", unknown field "rol"; did you mean "role"?',
    ],
    [
      org({ separator: ',', repository: 'membr' }),
      'memberships.org: unknown repository "membr"; did you mean "member"?',
    ],
    [
      org({ roleField: 'rol' }),
      'memberships.org: in the repository "member", unknown field "rol"; did you mean "role"?',
    ],
    [
      org({ userField: 'usrId' }),
      'memberships.org: in the repository "member", unknown field "usrId"; did you mean "userId"?',
    ],
    [
      org({ targetField: 'orgID' }),
      'memberships.org: in the repository "member", unknown field "orgID"; did you mean "orgId"?',
    ],
    [org({ repository: 'membr' }), 'memberships.org: unknown repository "membr"; did you mean "member"?'],
    [
      org({ repository: 'membr', grants: GRANTS }),
      'memberships.org: unknown repository "membr"; did you mean "member"?',
    ],
    [
      org({ roleField: 'rol', grants: GRANTS }),
      'memberships.org: in the repository "member", unknown field "rol"; did you mean "role"?',
    ],
    [
      org({ separator: 'm', roles: { admin: { permissions: ['edit'] } } }),
      'memberships.org.roles.admin: has the separator in its name',
    ],
    [org({ grants: 'grant' }), 'memberships.org.grants: must be an object: { repository, on, permissionField }'],
    [
      grants({ repository: 'grnt' }),
      'memberships.org.grants.repository: unknown repository "grnt"; did you mean "grant"?',
    ],
    [
      grants({ permissionField: 'permision' }),
      'memberships.org.grants.permissionField: in the repository "grant", unknown field "permision"; did you mean "permission"?',
    ],
    [
      grants({ permissionField: 'id' }),
      'memberships.org.grants.permissionField: must hold the names of permissions, and "id" is not text',
    ],
    [
      grants({ permissionField: 'role' }),
      'memberships.org.grants.on.role: is the permissionField; leave it out of "on"',
    ],
    [
      grants({ on: { orgID: 'orgId', role: 'role' } }),
      'memberships.org.grants.on.orgID: in the repository "grant", unknown field "orgID"; did you mean "orgId"?',
    ],
    [
      grants({ on: { orgId: 'orgId', role: 'rol' } }),
      'memberships.org.grants.on.role: in the repository "member", unknown field "rol"; did you mean "role"?',
    ],
    [
      grants({ on: { id: 'orgId', role: 'role' } }),
      'memberships.org.grants.on.id: the types do not fit a join: grant.id (integer) and member.orgId (uuid)',
    ],
    [
      { ...grants({ repository: 'grnt' }), route: [{ permission: 'edit', on: { org: ID } }] },
      'memberships.org.grants.repository: unknown repository "grnt"; did you mean "grant"?',
    ],
    [
      { ...grants({ permissionField: 'permision' }), route: [{ permission: 'edit', on: { org: ID } }] },
      'memberships.org.grants.permissionField: in the repository "grant", unknown field "permision"; did you mean "permission"?',
    ],
  ]),
)

t.test('correct uses of memberships boot', (t) =>
  expectNone(t, byBoth, [
    org({ where: { expiresAt: { after: { now: true } } } }),
    org({ grants: GRANTS, separator: ',' }),
    grants({ on: { orgId: 'orgId' } }),
  ]),
)

t.test('a join of a list names it as one', (t) =>
  expectMistakes(t, byBoth, [[relation({ on: { id: 'tags' } }), 'tags (text list)']]),
)

t.test('a rule that names a loaded record must be about its table', (t) =>
  expectMistakes(t, byApp, [
    [
      {
        route: [
          { load: 'folder', id: ID, as: 'it' },
          { can: 'doc.read', of: 'it' },
        ],
      },
      'is a "folder" record, and the action "doc.read" is about "doc"',
    ],
    [
      {
        route: [
          { load: 'folder', ids: { body: 'ids' }, as: 'it' },
          { can: 'doc.read', of: 'it' },
        ],
      },
      'is a "folder" record',
    ],
  ]),
)

t.test('a list is no key, whatever it is joined with', (t) =>
  expectMistakes(t, byBoth, [
    [
      {
        ...byHand({ findById: find, findWhere: find }),
        relations: { folder: { docs: { to: 'doc', on: { tags: 'id' } } } },
      },
      'the types do not fit a join: doc.tags (text list)',
    ],
  ]),
)

t.test('two misspelt keys of a relation are two mistakes, and not four', async (t) => {
  const mistakes = await byBoth(t, { relations: { edge: { from: { too: 'doc', onn: { id: 'fromId' } } } } })
  t.match(mistakes, ['did you mean "to"', 'did you mean "on"'])
  t.equal(mistakes.length, 2)
})
