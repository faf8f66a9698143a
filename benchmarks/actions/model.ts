// The tables as Drizzle knows them, and the actions that are measured.
import * as mysql from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as sqlite from 'drizzle-orm/sqlite-core'
import type { ActionRule, AuthorizeOptions, AuthorizerFactory } from 'fastify-authorize'
import type * as DrizzleEntry from 'fastify-authorize/drizzle'
import { importEntry, type Build } from '../builds.js'
import type { Database } from './databases.js'

const inItsOrg = (role: string): ActionRule => ({ role, on: { org: { field: 'orgId' } } })
const isOwner: ActionRule = { callerIs: 'ownerId' }
const isPublished: ActionRule = { field: 'status', equals: 'published' }
const ownsOrFolderAllows = (can: string): ActionRule[] => [{ anyOf: [isOwner, { via: 'folder', can }] }]
const hereOrAbove = (rule: ActionRule, can: string): ActionRule[] => [{ anyOf: [rule, { via: 'parent', can }] }]

/** Starts at the folder's shares, and walks down the groups to the caller. */
const sharedWithGroupOfCaller: ActionRule = { via: 'groupShares', rules: [{ via: 'group', can: 'belong' }] }

/** Means the same, but starts at the caller's groups and walks up to a share. */
const callerInSharedGroup: ActionRule = {
  some: 'groupMember',
  where: { userId: { principal: 'id' } },
  rules: [
    {
      some: 'group',
      where: { id: { field: 'groupId' } },
      follow: { id: 'parentId' },
      rules: [{ via: 'shares', where: { folderId: { resource: ['folder', 'id'] } } }],
    },
  ],
}

export const ACCESS = {
  memberships: {
    org: {
      repository: 'member',
      targetField: 'orgId',
      userField: 'userId',
      roleField: 'role',
      roles: { admin: { includes: ['member'] }, member: {} },
    },
  },
  relations: {
    doc: { folder: { to: 'folder', on: { id: 'folderId' } } },
    folder: {
      parent: { to: 'folder', on: { id: 'parentId' } },
      shares: { to: 'share', on: { folderId: 'id' } },
      groupShares: { to: 'groupShare', on: { folderId: 'id' } },
    },
    groupShare: { group: { to: 'group', on: { id: 'groupId' } } },
    group: {
      children: { to: 'group', on: { parentId: 'id' } },
      members: { to: 'groupMember', on: { groupId: 'id' } },
      shares: { to: 'groupShare', on: { groupId: 'id' } },
    },
  },
  actions: {
    group: { belong: [{ anyOf: [{ callerIs: ['members', 'userId'] }, { via: 'children', can: 'belong' }] }] },
    folder: {
      open: hereOrAbove({ callerIs: ['shares', 'userId'] }, 'open'),
      openFromShare: hereOrAbove(sharedWithGroupOfCaller, 'openFromShare'),
      openFromCaller: hereOrAbove(callerInSharedGroup, 'openFromCaller'),
    },
    doc: {
      view: [inItsOrg('member'), { anyOf: [isPublished, isOwner, inItsOrg('admin')] }],
      edit: [inItsOrg('member'), { anyOf: [isOwner, inItsOrg('admin')] }],
      manage: [inItsOrg('admin')],
      publish: [{ can: 'edit' }, { not: isPublished }],
      transfer: [isOwner],
      open: ownsOrFolderAllows('open'),
      comment: [{ can: 'open' }, isPublished],
      move: [{ can: 'open' }, inItsOrg('member')],
      openFromShare: ownsOrFolderAllows('openFromShare'),
      openFromCaller: ownsOrFolderAllows('openFromCaller'),
    },
  },
} satisfies AuthorizeOptions

export const BUTTONS = ['view', 'edit', 'manage', 'publish', 'transfer', 'open', 'comment', 'move']

/** Each kind of access, with the actions that say it, by their titles. */
export const RULES = {
  orgs: { Organizations: 'doc.view' },
  folders: { Folders: 'doc.open' },
  groups: { 'Groups, from the share': 'doc.openFromShare', 'Groups, from the caller': 'doc.openFromCaller' },
}
export type RuleName = keyof typeof RULES
export const RULE_NAMES = Object.keys(RULES) as RuleName[]

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- Drizzle's types are only ever inferred.
function defineTables({ pgTable: table, integer, text }: Pick<typeof pg, 'pgTable' | 'integer' | 'text'>) {
  return {
    user: table('users', { id: text().primaryKey() }),
    member: table('members', { orgId: integer('org_id'), userId: text('user_id'), role: text().notNull() }),
    folder: table('folders', { id: integer().primaryKey(), parentId: integer('parent_id') }),
    share: table('shares', { folderId: integer('folder_id'), userId: text('user_id') }),
    group: table('groups', { id: integer().primaryKey(), parentId: integer('parent_id') }),
    groupMember: table('group_members', { groupId: integer('group_id'), userId: text('user_id') }),
    groupShare: table('group_shares', { folderId: integer('folder_id'), groupId: integer('group_id') }),
    doc: table('docs', {
      id: integer().primaryKey(),
      orgId: integer('org_id').notNull(),
      folderId: integer('folder_id').notNull(),
      ownerId: text('owner_id').notNull(),
      status: text().notNull(),
      note: text(),
    }),
  }
}

type Tables = ReturnType<typeof defineTables>
export type Doc = Tables['doc']['$inferSelect']

export interface App extends Database {
  tables: Tables
  store: DrizzleEntry.DrizzleStore<Tables>
  authorization: AuthorizerFactory
}

export async function appOn(database: Database, { folder }: Build): Promise<App> {
  const { createAuthorizer } = await importEntry(folder)
  const { fromDrizzle } = await importEntry<typeof DrizzleEntry>(folder, './drizzle')
  const forSqlite = { ...sqlite, pgTable: sqlite.sqliteTable } as unknown as typeof pg
  const forMysql = { ...mysql, pgTable: mysql.mysqlTable, integer: mysql.int } as unknown as typeof pg
  const tables = defineTables({ postgres: pg, sqlite: forSqlite, mysql: forMysql }[database.dialect])
  const store = fromDrizzle(database.drizzle, tables)
  const authorization = createAuthorizer({ ...ACCESS, repositories: store.repositories })
  return { ...database, tables, store, authorization }
}

export const mapValues = <From, To>(object: Record<string, From>, map: (value: From) => To): Record<string, To> =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]))
