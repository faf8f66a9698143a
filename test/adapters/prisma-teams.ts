// Organizations with members, bans, folders and documents, on the real client.
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { access, bearer, guardedApp } from '../support/app.js'
import { prismaOn } from './prisma-client.js'
import { idsOf } from '../conformance/cases/sharing.js'

export const MODELS = `
model Org {
  id      Int      @id
  members Member[]
  docs    Doc[]
  @@schema("public")
}
model Member {
  orgId     Int
  userId    String
  role      String
  revokedAt DateTime?
  org       Org       @relation(fields: [orgId], references: [id])
  @@id([orgId, userId])
  @@schema("public")
}
model Folder {
  id    Int     @id
  state String?
  docs  Doc[]
  @@schema("public")
}
model Doc {
  id       Int       @id
  orgId    Int
  folderId Int?
  title    String
  price    Decimal?
  level    Level
  due      DateTime?
  org      Org       @relation(fields: [orgId], references: [id])
  folder   Folder?   @relation(fields: [folderId], references: [id])
  readers  User[]
  @@schema("public")
}
model User {
  id   String @id
  docs Doc[]
  @@schema("public")
}
enum Level {
  OPEN   @map("open")
  SECRET @map("secret")
  @@schema("public")
}`

export async function openTeams(t, db, models = MODELS) {
  const isPostgres = db.dialect === 'postgres'
  if (isPostgres) await db.query(`CREATE TYPE "Level" AS ENUM ('open', 'secret')`)
  for (const statement of [
    `CREATE TABLE "Org" (id integer PRIMARY KEY)`,
    `CREATE TABLE "Member" ("orgId" integer, "userId" text, role text, "revokedAt" timestamp(3))`,
    `CREATE TABLE "Folder" (id integer PRIMARY KEY, state text)`,
    `CREATE TABLE "Doc" (id integer PRIMARY KEY, "orgId" integer, "folderId" integer, title text,
      price decimal(10, 2), level ${isPostgres ? '"Level"' : 'text'}, due timestamp(3))`,
    `CREATE TABLE "User" (id text PRIMARY KEY)`,
    `CREATE TABLE "_DocToUser" ("A" integer, "B" text)`,
    `INSERT INTO "Org" VALUES (1), (2), (3)`,
    `INSERT INTO "Member" VALUES (1, 'ann', 'editor', NULL), (2, 'ann', 'editor', '2020-01-01T00:00:00.000+00:00'),
      (2, 'bob', 'viewer', NULL)`,
    `INSERT INTO "Folder" VALUES (1, 'live'), (2, 'deleted'), (3, NULL)`,
    `INSERT INTO "Doc" VALUES (1, 1, 1, 'a', 0, 'open', NULL), (2, 2, 2, 'b', 5, 'secret', NULL),
      (3, 3, 3, 'c', 7.5, 'open', NULL)`,
    `INSERT INTO "User" VALUES ('ann'), ('bob')`,
    `INSERT INTO "_DocToUser" VALUES (1, 'ann'), (3, 'ann'), (2, 'bob')`,
  ]) {
    await db.query(statement)
  }
  return prismaOn(t, db, models)
}

export const doc = (name) => ({ resource: ['doc', name] })
export const isMember = { some: 'member', where: { orgId: doc('orgId'), userId: { principal: 'id' } } }

/** An app with a route for one document and a list, both under these rules. */
export async function docsApp(t, client, schema, rules, { options = {}, before = undefined } = {}) {
  const store = fromPrisma<any, any>(client, { schema })
  const app = await guardedApp(
    t,
    { repositories: store.repositories, policies: { read: rules }, ...options },
    { before },
  )
  app.get('/docs/:id', access([{ load: 'doc', id: { params: 'id' } }, { policy: 'read' }]), async () => ({}))
  app.get('/docs', access({ list: { policy: 'read', as: 'doc' } }), async (request) =>
    idsOf(await client.doc.findMany({ where: store.where(await request.accessFilter(), 'doc') })),
  )
  const get = (url, sub = 'ann') => app.inject({ url, headers: bearer(app, { sub }) })

  /** The documents that the caller gets one by one, and in the list. A list that fails is its status. */
  async function seenBy(sub = 'ann') {
    const single: number[] = []
    for (const id of [1, 2, 3]) if ((await get(`/docs/${id}`, sub)).statusCode === 200) single.push(id)
    const list = await get('/docs', sub)
    return { single, list: list.statusCode === 200 ? list.json() : list.statusCode }
  }
  return { app, store, get, seenBy }
}

export const both = (ids) => ({ single: ids, list: ids })
