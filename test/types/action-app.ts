import { generateClient } from '../adapters/prisma-client.js'

const { folder } = await generateClient(
  'postgres',
  `model Ticket {
  id      Int      @id @default(autoincrement())
  ownerId String
  subject String
  state   State    @default(OPEN)
  details Json?
  tags    String[]
  dueAt   DateTime?
  @@schema("public")
}
enum State {
  OPEN
  CLOSED
  @@schema("public")
}`,
)

/** The source of an app with tables on each ORM and on hand-written repositories, since a program has one `Register`. */
export const APP = `
import { boolean, integer, jsonb, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core'
import type { NodePgDatabase } from 'drizzle-orm/node-postgres'
import type { ColumnType, Generated, GeneratedAlways, JSONColumnType, Kysely } from 'kysely'
import type { PrismaClient } from ${JSON.stringify(`${folder}/index.js`)}
import authorize, { defineAccess, type Repository, type Rule } from 'fastify-authorize'
import { fromDrizzle } from 'fastify-authorize/drizzle'
import { fromKysely } from 'fastify-authorize/kysely'
import { fromPrisma } from 'fastify-authorize/prisma'

export const docs = pgTable('docs', {
  id: serial().primaryKey(), folderId: integer(), orgId: integer(), ownerId: text().notNull(), title: text().notNull(),
  status: text({ enum: ['draft', 'open'] }).notNull().default('draft'), meta: jsonb(), deletedAt: timestamp(),
})
const folders = pgTable('folders', { id: serial().primaryKey(), parentId: integer(), inherits: boolean() })
const shares = pgTable('shares', { folderId: integer(), userId: text(), level: integer(), expiresAt: timestamp() })
export declare const db: NodePgDatabase
export const drizzleStore = fromDrizzle(db, { doc: docs, folder: folders, share: shares })

interface Task {
  id: GeneratedAlways<number>
  docId: number
  done: Generated<boolean>
  labels: JSONColumnType<string[] | null, string | undefined>
  createdAt: ColumnType<Date, string | undefined, never>
}
export declare const kysely: Kysely<{ tasks: Task }>
export const kyselyStore = fromKysely(kysely, {
  dialect: 'postgres',
  tables: { task: { name: 'tasks', columns: { id: { type: 'integer' }, docId: { type: 'integer' }, done: { type: 'boolean' } } } },
})

export declare const prisma: PrismaClient
export const prismaStore = fromPrisma(prisma, { schema: '' })

declare const member: { findWhere(): Promise<{ orgId: number; userId: string; role: string; state: string }[]> }
declare const grant: Repository<{ id: number; orgId: number; roleName: string; permission: string }>
declare const untyped: Repository

export const repositories = {
  ...drizzleStore.repositories, ...kyselyStore.repositories, ...prismaStore.repositories,
  member, grant, untyped, 'audit.entry': grant,
}

export const relations = {
  doc: { folder: { to: 'folder', on: { id: 'folderId' } }, tasks: { to: 'task', on: { docId: 'id' } } },
  folder: {
    parent: { to: 'folder', on: { id: 'parentId' } },
    shares: { to: 'share', on: { folderId: 'id' }, where: { level: { gt: 0 }, expiresAt: { after: { now: true } } } },
  },
} as const

export const org = { repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role' } as const

const inTenant = (name: string): Rule => ({ params: name, equals: { claim: 'tenant' } })
const shared: Rule[] = [{ scope: 'docs' }]
const isOwner = { callerIs: 'ownerId' } as const

export const access = defineAccess(repositories, {
  relations,
  roles: { Admin: {} },
  attributes: { plan: ({ principal }) => principal?.claims.plan },
  memberships: {
    org: {
      ...org, roles: { admin: {} }, where: { state: 'active' }, separator: ',',
      grants: { repository: 'grant', on: { orgId: 'orgId', roleName: 'role' }, permissionField: 'permission' },
    },
  },
  // None of these ways to write a policy may make the type of \`access\` depend on \`Register\`, and so on itself.
  policies: {
    staff: [{ role: 'Admin' }],
    mixed: [inTenant('a'), ...shared, { anyOf: [inTenant('b'), { not: inTenant('c') }] }],
    loads: [{ load: 'doc', id: { params: 'id' }, where: { orgId: 1 }, as: 'a' }, { some: 'share', where: { userId: 'a' } }],
    checks: [{ check: ({ principal, request, resources }) => principal?.id === request.ip && resources.others !== null }],
    reads: [{ check: ({ request }): boolean => request.resources.doc.title === '' }],
    shared,
  },
  actions: {
    folder: {
      read: [{ anyOf: [
        { callerIs: ['shares', 'userId'] },
        { allOf: [{ field: 'inherits', equals: true }, { via: 'parent', can: 'read' }] },
      ] }],
    },
    doc: {
      read: [{ field: 'deletedAt', exists: false }, { via: 'folder', can: 'read' }],
      create: [isOwner, { role: 'admin', on: { org: { field: 'orgId' } } }],
      update: { rules: [{ can: 'read' }, isOwner], after: [{ not: { field: 'status', in: ['open'] } }], sets: ['folderId'] },
      close: [
        { every: 'tasks', where: { docId: { field: 'id' } }, rules: [{ field: 'done', equals: true }] },
        { via: 'folder', as: 'home', rules: [
          { via: 'shares', atLeast: 2, where: { level: { gte: { field: 'parentId' } } }, rules: [
            { field: 'userId', equals: { resource: ['doc', 'ownerId'] } },
          ] },
        ] },
        { callerIs: ['folder', 'parent', 'parent', 'shares', 'userId'] },
        { some: 'member', where: { orgId: { field: 'orgId' } }, rules: [{ callerIs: 'userId' }] },
        { authenticated: true }, { scope: 'a' }, { anyRole: ['Admin'] }, { permission: 'a' }, { policy: 'staff' },
        { stepUp: { maxAge: '5m' } }, { hours: { from: '09:00', to: '17:00', timeZone: { claim: 'zone' } } },
        { claim: 'org', equals: { field: 'orgId' } }, { attribute: 'plan', in: ['pro'] },
      ],
    },
    task: { update: [{ field: 'done', equals: false }] },
    ticket: { create: [isOwner], update: [isOwner] },
    untyped: { read: [{ field: 'anything', exists: true }] },
    'audit.entry': { read: [{ role: 'Admin' }] },
  },
})

declare module 'fastify-authorize' {
  interface Register { access: typeof access }
  interface Resources { others: (typeof docs.$inferSelect)[] }
}

await app.register(authorize, { jwt: { secret: 'a' }, ...access })
`
