// Prints which documents a member gets, one by one and in lists. The plugin is imported, and the adapter required.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import Fastify from 'fastify'
import authorize from 'fastify-authorize'

const require = createRequire(import.meta.url)
const { fromPrisma } = require('fastify-authorize/prisma')
const { Prisma, PrismaClient } = require('./client')
const libsql = require('@prisma/adapter-libsql')

// Prisma 6 and 7 spell the name differently.
const Adapter = libsql.PrismaLibSql ?? libsql.PrismaLibSQL
const connect = () => new PrismaClient({ adapter: new Adapter({ url: 'file:app.db' }) })
let prisma = connect()
for (const statement of [
  'CREATE TABLE IF NOT EXISTS Org (id integer PRIMARY KEY)',
  'CREATE TABLE IF NOT EXISTS Member (orgId integer, userId text, revoked boolean, PRIMARY KEY (orgId, userId))',
  'CREATE TABLE IF NOT EXISTS Doc (id integer PRIMARY KEY, orgId integer, level text, due datetime)',
  'REPLACE INTO Org VALUES (1), (2), (3)',
  "REPLACE INTO Member VALUES (1, 'ann', 0), (2, 'ann', 1)",
  "REPLACE INTO Doc VALUES (1, 1, 'open', NULL), (2, 2, 'open', NULL), (3, 3, 'open', NULL), (4, 1, 'secret', NULL)",
]) {
  await prisma.$executeRawUnsafe(statement)
}
await prisma.doc.updateMany({ data: { due: new Date(Date.now() + 86_400_000) } })

if (process.argv.includes('hide-revoked')) {
  const findMany = ({ args, query }) => query({ ...args, where: { ...args.where, revoked: false } })
  prisma = prisma.$extends({ query: { member: { findMany } } })
}
if (process.argv.includes('replicas')) {
  prisma = prisma.$extends(require('@prisma/extension-read-replicas').readReplicas({ replicas: [connect()] }))
}

const store = fromPrisma(prisma, { schema: readFileSync('schema.prisma', 'utf8') })
const read = [
  { some: 'member', where: { orgId: { resource: ['doc', 'orgId'] }, userId: { principal: 'id' } } },
  { not: { resource: ['doc', 'level'], equals: 'SECRET' } },
]
const app = Fastify()
await app.register(authorize, {
  schemes: { test: { authenticate: () => ({ id: 'ann' }) } },
  repositories: store.repositories,
  policies: { read, timed: [...read, { resource: ['doc', 'due'], inFuture: true }] },
  relations: { doc: { members: { to: 'member', on: { orgId: 'orgId' } } } },
  actions: { doc: { join: [{ anyOf: [{ callerIs: ['members', 'userId'] }, { field: 'id', equals: 3 }] }] } },
})

const listOf = async (filter) => (await prisma.doc.findMany({ where: store.where(filter, 'doc') })).map(({ id }) => id)
const listing = (policy) => ({ config: { authorize: { list: { policy, as: 'doc' } } } })
const one = [{ load: 'doc', id: { params: 'id' } }, { policy: 'read' }]
app.get('/docs/:id', { config: { authorize: one } }, async () => ({}))
app.get('/list', listing('read'), async (request) => listOf(await request.accessFilter()))
app.get('/timed', listing('timed'), async (request) => listOf(await request.accessFilter()))
app.get('/copy', listing('read'), async (request) => listOf(globalThis.structuredClone(await request.accessFilter())))

const joining = { config: { authorize: { list: { can: 'doc.join', response: false } } } }
app.get('/keys', joining, async (request) => listOf(await request.accessFilter()))
app.get('/raw', joining, async (request) => {
  const allowed = store.sql(await request.accessFilter(), Prisma.sql)
  return (await prisma.$queryRaw`SELECT id FROM Doc WHERE ${allowed} ORDER BY id`).map(({ id }) => Number(id))
})
app.get('/long', joining, async (request) => {
  const where = { AND: [store.where(await request.accessFilter()), { id: { in: [...Array(2000).keys()] } }] }
  return [await prisma.doc.findMany({ where }).catch(({ code }) => code)]
})

const seen = { single: [] }
for (const id of [1, 2, 3, 4]) if ((await app.inject(`/docs/${id}`)).statusCode === 200) seen.single.push(id)
for (const name of ['list', 'timed', 'copy', 'keys', 'raw', 'long']) {
  const response = await app.inject(`/${name}`)
  seen[name] = response.statusCode === 200 ? response.json() : response.statusCode
}
console.log(JSON.stringify(seen))
await prisma.$disconnect()
