// Who may do what within an organization. Routes, lists, buttons and the job of deletions all ask these actions.
import { defineAccess } from 'fastify-authorize'
import type { UserRepository } from './repositories/users.js'
import type { Store } from './store.js'

type AllRepositories = Omit<Store['repositories'], 'users'> & { users: UserRepository }

declare module 'fastify-authorize' {
  interface Repositories extends AllRepositories {}
  interface Register {
    access: ReturnType<typeof defineOrgAccess>
  }
}

// The caller has that role, or a higher one, in the record's organization.
const isMember = { role: 'member', on: { org: { field: 'orgId' } } } as const
const isEditor = { ...isMember, role: 'editor' } as const
const isAdmin = { ...isMember, role: 'admin' } as const

const inSameOrg = { orgId: { field: 'orgId' } } as const
const isTopFolder = { field: 'parentId', exists: false } as const
const staysInProject = {
  anyOf: [isTopFolder, { via: 'parent', as: 'parent', where: { projectId: { field: 'projectId' } } }],
} as const
/** So an admin cannot leave the organization without one. */
const isSomeoneElse = { not: { callerIs: 'userId' } } as const
const toMember = { to: 'members', on: { orgId: 'orgId', userId: 'userId' } } as const

/** Every action on a stored record needs a membership, so whoever loses that loses everything. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- `Register` needs the inferred names
export function defineOrgAccess(repositories: AllRepositories) {
  return defineAccess(repositories, {
    memberships: {
      org: {
        repository: 'members',
        targetField: 'orgId',
        userField: 'userId',
        roleField: 'role',
        roles: { admin: { includes: ['editor'] }, editor: { includes: ['member'] }, member: {} },
      },
    },

    relations: {
      folder: {
        project: { to: 'project', on: { id: 'projectId' } },
        parent: { to: 'folder', on: { id: 'parentId' } },
        shares: { to: 'folderShare', on: { folderId: 'id' } },
      },
      doc: {
        folder: { to: 'folder', on: { id: 'folderId' } },
        shares: { to: 'docShare', on: { docId: 'id' } },
      },
      folderShare: { folder: { to: 'folder', on: { id: 'folderId' } }, member: toMember },
      docShare: { doc: { to: 'doc', on: { id: 'docId' } }, member: toMember },
      deletion: { doc: { to: 'doc', on: { id: 'docId' } } },
    },

    actions: {
      org: {
        read: [{ role: 'member', on: { org: { field: 'id' } } }],
        create: [{ authenticated: true }],
        update: [{ role: 'admin', on: { org: { field: 'id' } } }],
        delete: [{ can: 'update' }],
      },
      members: {
        read: [isMember],
        create: [isAdmin, isSomeoneElse],
        update: { rules: [isAdmin, isSomeoneElse], sets: ['role'] },
        delete: [isAdmin, isSomeoneElse],
      },
      project: { read: [isMember], create: [isEditor], update: [isEditor], delete: [isAdmin] },
      folder: {
        // It, or a folder above it, is shared with the caller.
        shared: [{ anyOf: [{ callerIs: ['shares', 'userId'] }, { via: 'parent', can: 'shared' }] }],
        // Its parents lead to a top folder, so it is not below itself.
        rooted: [{ anyOf: [isTopFolder, { via: 'parent', can: 'rooted' }] }],
        read: [isMember, { anyOf: [isEditor, { can: 'shared' }] }],
        create: [isEditor, { via: 'project', where: inSameOrg }, staysInProject],
        update: { rules: [isEditor], sets: ['parentId'], after: [isEditor, staysInProject, { can: 'rooted' }] },
        delete: [isEditor],
        share: [isEditor],
      },
      doc: {
        read: [
          isMember,
          {
            anyOf: [
              isEditor,
              { callerIs: 'ownerId' },
              { callerIs: ['shares', 'userId'] },
              { via: 'folder', can: 'shared' },
            ],
          },
        ],
        create: [{ callerIs: 'ownerId' }, { via: 'folder', where: inSameOrg, can: 'read' }],
        // This does not judge a new folder or owner, since a document may keep one that it could not be given.
        // Whatever changes those two fields needs the field rules of the PATCH route as well.
        update: {
          rules: [isMember, { anyOf: [{ callerIs: 'ownerId' }, isEditor] }],
          sets: ['folderId', 'ownerId'],
          after: [isMember],
        },
        delete: [{ can: 'update' }],
        share: [{ can: 'update' }],
        transfer: [isAdmin],
      },
      folderShare: {
        read: [{ via: 'folder', can: 'share' }],
        create: [{ via: 'folder', where: inSameOrg, can: 'share' }, { via: 'member' }],
        delete: [{ can: 'read' }],
      },
      docShare: {
        read: [{ via: 'doc', can: 'share' }],
        create: [{ via: 'doc', where: inSameOrg, can: 'share' }, { via: 'member' }],
        delete: [{ can: 'read' }],
      },
      deletion: {
        read: [{ via: 'doc', can: 'read' }],
        create: [{ callerIs: 'userId' }, { via: 'doc', where: inSameOrg, can: 'delete' }],
        delete: [{ via: 'doc', can: 'delete' }],
      },
    },
  })
}
