// Folders, nested groups and secrets with per-environment grants, on a real client that counts its statements.
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { idsOf } from '../conformance/cases/sharing.js'
import { NOW } from '../query/support.js'
import { prismaOn } from './prisma-client.js'

const BLOCKS = [
  `model Folder {
    id       Int      @id
    parentId Int?
    ownerId  String?
    inherits Boolean  @default(true)
    docs     Doc[]
    shares   Share[]`,
  `model Share {
    folderId Int
    userId   String
    until    DateTime?
    folder   Folder @relation(fields: [folderId], references: [id])
    @@id([folderId, userId])`,
  `model Doc {
    id       Int       @id
    folderId Int?      @map("folder id")
    groupId  String?
    ownerId  String?
    ref      String?
    due      DateTime?
    score    Float?
    isOpen   Boolean?
    price    Decimal?
    level    Level?
    stage    Stage?
    folder   Folder?   @relation(fields: [folderId], references: [id])
    reviews  Review[]
    @@map("all docs")`,
  `model Review {
    id     Int    @id
    docId  Int
    userId String
    doc    Doc    @relation(fields: [docId], references: [id])`,
  `model Group {
    id       String  @id
    parentId String?`,
  `model GroupMember {
    groupId String
    userId  String
    @@id([groupId, userId])`,
  `model Nesting {
    code    Int    @unique
    outerId String
    innerId String`,
  `model Project {
    id      BigInt   @id
    orgId   Int
    secrets Secret[]
    grants  Grant[]
    org     Org      @relation(fields: [orgId], references: [id])`,
  `model Org {
    id       Int       @id
    projects Project[]
    members  Member[]`,
  `model Secret {
    id        Int     @id
    projectId BigInt
    env       String?
    project   Project @relation(fields: [projectId], references: [id])`,
  `model Grant {
    id        Int     @id
    userId    String
    projectId BigInt
    env       String?
    project   Project @relation(fields: [projectId], references: [id])`,
  `model Member {
    orgId  Int
    userId String
    role   String
    org    Org    @relation(fields: [orgId], references: [id])
    @@id([orgId, userId])`,
  `model Role {
    id    Int    @id
    orgId Int
    name  String`,
  `model RoleGrant {
    id     Int    @id
    roleId Int
    env    String`,
  `enum Level {
    OPEN   @map("open")
    SECRET @map("secret")`,
  `enum Stage {
    DRAFT
    FINAL`,
]
const MODELS = BLOCKS.map((block) => `${block}\n@@schema("public")\n}`).join('\n')

const at = (offset: number) => `'${new Date(NOW + offset).toISOString().replace('Z', '+00:00')}'`

const tablesIn = (isPostgres: boolean) => ({
  // Folder 4 does not inherit, and 6 and 7 are each other's parent.
  Folder: [
    'id integer PRIMARY KEY, "parentId" integer, "ownerId" text, inherits boolean DEFAULT TRUE',
    `(1, NULL, 'ann', TRUE), (2, 1, 'bob', TRUE), (3, 2, 'cat', TRUE), (4, 2, 'cat', FALSE), (5, 4, 'dan', TRUE),
     (6, 7, 'dan', TRUE), (7, 6, 'dan', TRUE)`,
  ],
  Share: ['"folderId" integer, "userId" text, until timestamp(3)', `(4, 'bob', ${at(1)}), (6, 'cat', ${at(0)})`],
  'all docs': [
    `id integer PRIMARY KEY, "folder id" integer, "groupId" text, "ownerId" text, ref text, due timestamp(3), score float8,
     "isOpen" boolean, price decimal(10, 2), level ${isPostgres ? '"Level"' : 'text'}, stage ${isPostgres ? '"Stage"' : 'text'}`,
    `(1, 1, 'all', 'ann', '1', ${at(-1)}, 0.5, TRUE, 0, 'open', 'DRAFT'), (2, 2, 'eng', 'bob', '02', ${at(0)}, 2, FALSE, 1, 'secret', 'FINAL'),
     (3, 3, 'web', 'ann', '3', ${at(1)}, NULL, NULL, NULL, NULL, NULL), (4, 4, 'ops', 'Ann', NULL, NULL, 1.5, TRUE, 2, 'open', 'FINAL'),
     (5, 5, NULL, 'cat', 'x', NULL, NULL, NULL, NULL, NULL, NULL), (6, 6, 'gone', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
     (7, NULL, NULL, 'bob', NULL, NULL, NULL, NULL, NULL, NULL, NULL)`,
  ],
  Review: [
    'id integer PRIMARY KEY, "docId" integer, "userId" text',
    "(1, 1, 'ann'), (2, 1, 'bob'), (3, 2, 'ann'), (4, 2, 'cat'), (5, 3, 'bob')",
  ],
  Group: ['id text PRIMARY KEY, "parentId" text', "('all', NULL), ('eng', 'all'), ('web', 'eng'), ('ops', 'all')"],
  GroupMember: ['"groupId" text, "userId" text', "('web', 'ann'), ('eng', 'bob'), ('all', 'cat')"],
  Nesting: ['code integer, "outerId" text, "innerId" text', "(1, 'all', 'eng'), (2, 'eng', 'web'), (3, 'all', 'ops')"],
  Org: ['id integer PRIMARY KEY', '(1), (2)'],
  Project: ['id bigint PRIMARY KEY, "orgId" integer', '(1, 1), (2, 1), (9007199254740993, 2)'],
  Secret: [
    'id integer PRIMARY KEY, "projectId" bigint, env text',
    "(1, 1, 'dev'), (2, 1, 'prod'), (3, 2, 'dev'), (4, 2, 'prod'), (5, 9007199254740993, 'dev'), (6, 2, NULL)",
  ],
  Grant: [
    'id integer PRIMARY KEY, "userId" text, "projectId" bigint, env text',
    "(1, 'ann', 1, 'dev'), (2, 'ann', 2, 'prod'), (3, 'bob', 2, NULL), (4, 'bob', 9007199254740993, 'dev')",
  ],
  Member: ['"orgId" integer, "userId" text, role text', "(1, 'ann', 'coder'), (2, 'ann', 'guest'), (1, 'bob', 'ops')"],
  Role: ['id integer PRIMARY KEY, "orgId" integer, name text', "(1, 1, 'coder'), (2, 1, 'ops'), (3, 2, 'coder')"],
  RoleGrant: ['id integer PRIMARY KEY, "roleId" integer, env text', "(1, 1, 'dev'), (2, 2, 'prod'), (3, 3, 'dev')"],
})

const to = (table: string, on: object) => ({ to: table, on })

export const RELATIONS = {
  folder: { parent: to('folder', { id: 'parentId' }), shares: to('share', { folderId: 'id' }) },
  doc: {
    folder: to('folder', { id: 'folderId' }),
    named: to('folder', { id: 'ref' }),
    group: to('group', { id: 'groupId' }),
    reviews: to('review', { docId: 'id' }),
  },
  group: {
    parent: to('group', { id: 'parentId' }),
    children: to('group', { parentId: 'id' }),
    members: to('groupMember', { groupId: 'id' }),
    nestings: to('nesting', { outerId: 'id' }),
  },
  nesting: {
    inner: to('group', { id: 'innerId' }),
    next: to('nesting', { outerId: 'innerId' }),
    members: to('groupMember', { groupId: 'innerId' }),
  },
  secret: {
    project: to('project', { id: 'projectId' }),
    grants: to('grant', { projectId: 'projectId' }),
    envGrants: to('grant', { projectId: 'projectId', env: 'env' }),
  },
  project: { grants: to('grant', { projectId: 'id' }), members: to('member', { orgId: 'orgId' }) },
  member: { itsRole: to('role', { orgId: 'orgId', name: 'role' }) },
  role: { grants: to('roleGrant', { roleId: 'id' }) },
}

export const CALLER = { principal: 'id' }
export const inherited = {
  allOf: [
    { field: 'inherits', equals: true },
    { via: 'parent', can: 'read' },
  ],
}
export const TREE = {
  folder: { read: [{ anyOf: [{ callerIs: 'ownerId' }, inherited] }] },
  doc: { read: [{ via: 'folder', can: 'read' }] },
}

export async function openVault(t, db) {
  const isPostgres = db.dialect === 'postgres'
  if (isPostgres) await db.query(`CREATE TYPE "Level" AS ENUM ('open', 'secret')`)
  if (isPostgres) await db.query(`CREATE TYPE "Stage" AS ENUM ('DRAFT', 'FINAL')`)
  for (const [name, [columns, rows]] of Object.entries(tablesIn(isPostgres))) {
    await db.query(`CREATE TABLE "${name}" (${columns})`)
    await db.query(`INSERT INTO "${name}" VALUES ${rows}`)
  }
  const { prisma, schema, Prisma } = await prismaOn(t, db, MODELS, { log: [{ emit: 'event', level: 'query' }] })
  const statements: string[] = []
  prisma.$on('query', ({ query }) => statements.push(query))

  /** Gives the result, and the number of statements that it took. */
  async function counted(run: () => Promise<any>): Promise<[any, number]> {
    const before = statements.length
    return [await run(), statements.length - before]
  }

  function withActions(actions: object, client = prisma, options = {}) {
    const store = fromPrisma<any, any>(client, { schema })
    const access: any = { repositories: store.repositories, relations: RELATIONS, actions, now: () => NOW, ...options }
    const factory: any = createAuthorizer(access)
    const as = (id: string) => factory.for({ id })
    const rowsOf = (filter, on = client) => on[filter.table].findMany({ where: store.where(filter) })
    const list = async (id: string, action: string, target?) =>
      idsOf(await rowsOf(await as(id).accessFilter(action, target)))
    return { store, access, as, rowsOf, list }
  }

  /** Inserts the rows that the columns give for each `n` from `first` to `last`. */
  const fill = (into: string, columns: string, first: number, last: number) =>
    db.query(`WITH RECURSIVE s(n) AS (SELECT ${first} UNION ALL SELECT n + 1 FROM s WHERE n < ${last})
      INSERT INTO ${into} SELECT ${columns} FROM s`)

  return { prisma, Prisma, statements, counted, withActions, fill }
}
