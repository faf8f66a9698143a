import t from 'tap'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { constant, toWhere } from '../../lib/adapters/prisma/column.js'
import { parseSchema } from '../../lib/adapters/prisma/schema.js'
import { allowedIds, field, filterOf, NOW, onBothByUrl, requestMaker } from '../query/support.js'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'
import { prismaOn } from './prisma-client.js'
import { checkConditions } from '../conformance/cases/conditions.js'
import { checkSharing, createSharing, idsOf, readDocOf } from '../conformance/cases/sharing.js'

t.setTimeout(240_000)

const MODELS = `
/// The sharing app. A { in a comment, and "a quote.
model Doc {
  id       Int     @id
  folderId Int?    @map("folder_id")
  ownerId  String  @map("owner_id") @default("} // @ignore")
  folder   Folder? @relation(fields: [folderId], references: [id])
  @@map("docs")
  @@schema("tenant")
}
model Folder {
  id       Int      @id
  parentId Int?     @map("parent_id")
  parent   Folder?  @relation(fields: [parentId], references: [id], name: "tree")
  children Folder[] @relation("tree")
  docs     Doc[]
  shares   Share[]
  @@map("doc_folders")
  @@schema("tenant")
}
model Share {
  folderId Int    @map("folder_id")
  userId   String @map("user_id")
  role     String
  folder   Folder @relation(fields: [folderId], references: [id])
  @@id([folderId, userId])
  @@map("shares")
  @@schema("tenant")
}
view Editor {
  userId String @map("user_id")
  @@map("editors")
  @@schema("tenant")
}
enum Level {
  low
  high @map("HIGH")
  @@schema("public")
}`

const HOUR = 3_600_000
const dates = [NOW - HOUR, NOW + HOUR, 0, NOW + 48 * HOUR].map((time) => new Date(time))
const TIME = [{ inFuture: true }, { before: '2028-02-29T00:00:01Z' }, { newerThan: '2h' }]
const LONG_BOUNDS = [
  { gte: `7.${'0'.repeat(40)}1` },
  { lt: `7.4${'9'.repeat(40)}` },
  { lte: `${'0'.repeat(30)}7.${'0'.repeat(30)}` },
  { gt: `-0.${'0'.repeat(40)}1` },
  { lt: '9'.repeat(29) },
  { gt: `-${'9'.repeat(400)}` },
]
const other = (name) => ({ resource: ['row', name] })
const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'

/** By field: its type for Prisma and in SQL, its values, and the conditions to try. */
function kindsOn(dialect: string): Record<string, [string, string, unknown[], object[]]> {
  const common = {
    at: ['DateTime?', dialect === 'sqlite' ? 'datetime' : 'timestamp(3)', dates, [...TIME, { exists: true }]],
    big: ['BigInt?', 'bigint', [2n ** 60n, 2n ** 60n + 1n, -5n, 7n], [{ equals: 2n ** 60n }, { gt: 2n ** 60n }]],
    count: [
      'Int?',
      'integer',
      [0, 5, -1, 7],
      [{ lt: '5.5' }, { in: [5, '07', 2 ** 40] }, { gte: other('id') }, { in: [true, 5] }, { equals: false }],
    ],
    share: ['Float?', 'float8', [0.1, 5, 1e17, -1], [{ gt: '0.10000000000000000001' }, { lte: 5 }, { equals: 0.1 }]],
    level: ['Level?', dialect === 'sqlite' ? 'text' : '"Level"', ['low', 'high', 'low'], [{ startsWith: 'hi' }]],
    title: ['String?', 'text', ['a%', 'ab', 'A_\\', ''], [{ equals: 'ab', default: 'ab' }, { in: ['a%', 'AB'] }]],
    word: [
      'String?',
      'text',
      ['tRue', '0', 'ab', 'False'],
      [{ in: [true, 'ab'] }, { equals: false }, { includes: true }],
    ],
    data: ['Json?', 'jsonb', [], []],
  }
  if (dialect === 'sqlite') return common as any
  return {
    ...common,
    text: [
      'String?',
      'text',
      ['a%', 'ab', 'A_\\', ''],
      [{ startsWith: 'a%' }, { contains: '_' }, { contains: 'a\0' }, { endsWith: '\\' }],
    ],
    day: ['DateTime? @db.Date', 'date', dates, TIME],
    small: ['Int? @db.SmallInt', 'smallint', [1, 32767, -2], [{ in: [1, 40000] }, { gt: 2 }, { lt: 40000 }]],
    price: ['Decimal?', 'numeric', ['7.50', '7', '0', '0.00000001'], [{ gt: 7 }, { lte: '+7.0' }, ...LONG_BOUNDS]],
    key: [
      'String? @db.Uuid',
      'uuid',
      [UUID, UUID.replace('a', 'b')],
      [{ equals: UUID.toUpperCase(), ignoreCase: true }],
    ],
    tags: ['String[]', 'text[]', [['a'], ['b', ''], []], [{ includes: 'a' }, { includes: 'b' }]],
    counts: ['Int[]', 'integer[]', [[1], [2, 3]], [{ includes: 3 }, { includes: 'x' }]],
    levels: ['Level[]', '"Level"[]', [['low'], ['high']], [{ includes: 'high' }]],
    padded: ['String? @db.Char(3)', 'char(3)', ['abc'], []],
  } as any
}

/** One schema for all tests, since generating a client takes seconds. */
function open(t, db, options = {}) {
  const fields = Object.entries(kindsOn(db.dialect)).map(([name, [type]]) => `${name} ${type}`)
  const thing = `model Thing {\nid Int @id\n${fields.join('\n')}\n@@schema("public")\n}\n`
  const isSqlite = db.dialect === 'sqlite'
  // SQLite has no schemas, so a prefix stands in.
  const sharing = isSqlite ? MODELS.replaceAll('@@map("', '@@map("tenant_') : MODELS
  return prismaOn(t, db, `${sharing}\n${thing}`, options)
}

await onBothByUrl(t, 'mapped names, in a schema', async (t, db) => {
  const { prisma, schema, prefix } = await openSharing(t, db)
  const store = fromPrisma<any, any>(prisma, { schema, models: { docs: 'doc', folders: 'folder', shares: 'share' } })
  const list = (filter) => prisma.doc.findMany({ where: store.where(filter, 'docs'), include: { folder: true } })
  await checkSharing(t, store, list, ['editDoc', 'unshared'])
  const none = await filterOf(t, [{ anyOf: [field('id', { equals: 98 }), field('id', { equals: 99 })] }])
  for (const filter of [false, none]) {
    const where = { ...store.where(filter, 'docs'), id: { gt: 0 }, OR: [{ id: 1 }] }
    t.strictSame(await prisma.doc.findMany({ where }), [], "spread beside the app's own conditions")
  }
  const noId = { AND: [toWhere(constant('id', false)), { id: 1 }] }
  t.strictSame(await prisma.doc.findMany({ where: noId }), [], 'an empty list inside another condition')
  const recursive = await readDocOf(t, store, 'bob')
  t.throws(() => store.where(recursive, 'docs'), /\{ some: "folders" \}: "follow" needs a recursive query.*use toSql/)

  await db.query(`DELETE FROM ${prefix}doc_folders WHERE id = 1`)
  const isShared = { some: 'shares', where: { folderId: other('folderId') } }
  const unshared = await filterOf(t, [{ not: isShared }], undefined, { repositories: store.repositories })
  t.strictSame(idsOf(await list(unshared)), [3, 4], 'a share counts even if its folder is gone')
})

async function openSharing(t, db, options = {}) {
  const prefix = db.dialect === 'postgres' ? 'tenant.' : 'tenant_'
  if (db.dialect === 'postgres') await db.query('CREATE SCHEMA tenant')
  await createSharing(db, prefix)
  return { prefix, ...(await open(t, db, options)) }
}

await onBothByUrl(
  t,
  'a query that Prisma splits for its length lists no refused row, and none twice',
  async (t, db) => {
    const { prisma, schema } = await openSharing(t, db)
    const { repositories, where } = fromPrisma<any, any>(prisma, { schema })
    const most = db.dialect === 'sqlite' ? 999 : 32_766
    const blocked = ['ann', ...Array.from({ length: 600 }, (_, index) => `u${index}`), 'bob']
    const ids = Array.from({ length: most - 300 }, (_, id) => id)
    const isBlocked = field('ownerId', { in: blocked })
    const rows = await prisma.doc.findMany()
    for (const rule of [isBlocked, { not: isBlocked }, { anyOf: [isBlocked, field('id', { gt: 0 })] }]) {
      const request = await (await requestMaker(t, { repositories, policies: { p: [rule] } }))()
      const allowed = await allowedIds(request, 'p', rows)
      const condition = where(await request.accessFilter('p', 'row'), 'doc')
      t.strictSame(idsOf(await prisma.doc.findMany({ where: condition })), allowed)
      t.strictSame(idsOf(await prisma.doc.findMany({ where: { AND: [condition, { id: { in: ids } }] } })), allowed)
    }
    if (db.dialect === 'postgres') return
    const tooMany = await filterOf(t, [{ not: field('ownerId', { in: [...blocked, ...ids] }) }])
    await t.rejects(prisma.doc.deleteMany({ where: where(tooMany, 'doc') }))
    t.equal(await prisma.doc.count(), rows.length, 'nothing is deleted')
  },
)

await onBothByUrl(t, 'rules read a field that the client omits, and an answer does not show it', async (t, db) => {
  const { prisma, schema } = await openSharing(t, db, { omit: { doc: { ownerId: true } } })
  const labelled = prisma.$extends({
    result: { doc: { label: { needs: { id: true }, compute: ({ id }) => `#${id}` } } },
  })
  const app = await guardedApp(t, { repositories: fromPrisma<any, any>(labelled, { schema }).repositories })
  const rules = (exists) => [{ load: 'doc', id: { params: 'id' }, where: { ownerId: { exists } } }]
  for (const exists of [true, false]) app.get(`/${exists}/:id`, access(rules(exists)), async (it) => it.resources.doc)
  const send = async (request) => request.resources.doc
  const properties = { id: { type: 'integer' }, ownerId: { type: 'string' } }
  app.get('/schema/:id', access(rules(true), { schema: { response: { 200: { type: 'object', properties } } } }), send)
  const ifUnowned = { response: 'folderId', as: 'it', rules: [{ resource: ['it', 'ownerId'], exists: false }] }
  app.get('/fields/:id', access({ rules: rules(true), fields: [ifUnowned] }), send)
  const get = (url) => app.inject({ url, headers: bearer(app, { sub: 'u1' }) })
  t.strictSame((await get('/schema/1')).json(), { id: 1 }, 'not even where the response schema lists it')
  t.strictSame((await get('/fields/1')).json(), { id: 1, label: '#1' }, 'a field rule reads it too')
  t.equal(verdictOf(await get('/false/1')), '404 AUTH_RESOURCE_NOT_FOUND')
  t.strictSame(Object.keys((await get('/true/1')).json()), ['id', 'folderId', 'label'])
  t.equal(verdictOf(await get('/true/99')), '404 AUTH_RESOURCE_NOT_FOUND')

  const spreading = prisma.$extends({
    result: { doc: { toJSON: { needs: {}, compute: (row) => () => ({ ...row }) } } },
  })
  await t.rejects(fromPrisma<any, any>(spreading, { schema }).repositories.doc.findById(1), /from a toJSON/)
  const findMany = ({ args, query }) => query({ ...args, omit: { ownerId: true } })
  const { doc } = fromPrisma<any, any>(prisma.$extends({ query: { doc: { findMany } } }), { schema }).repositories
  await t.rejects(doc.findById(1), /repository "doc", the rows lack the field "ownerId"/)
})

await onBothByUrl(t, 'a view is a repository too', async (t, db) => {
  const { prisma, schema, prefix } = await openSharing(t, db)
  await db.query(`CREATE VIEW ${prefix}editors AS SELECT user_id FROM ${prefix}shares WHERE role = 'editor'`)
  const { editor } = fromPrisma<any, any>(prisma, { schema }).repositories
  t.strictSame(await editor.findWhere({ userId: ['bob', 'cat'] }), [{ userId: 'cat' }])
})

await onBothByUrl(t, 'dates, bigints, decimals, enums and lists', async (t, db) => {
  const kinds = Object.entries(kindsOn(db.dialect))
  if (db.dialect === 'postgres') await db.query(`CREATE TYPE "Level" AS ENUM ('low', 'HIGH')`)
  await db.query(`CREATE TABLE "Thing" (id integer, ${kinds.map(([name, [, type]]) => `"${name}" ${type}`).join()})`)
  const { prisma, schema } = await open(t, db)
  const ids = [0, 1, 2, 3, 4]
  for (const id of ids) {
    await prisma.thing.create({ data: { id, ...Object.fromEntries(kinds.map(([name, it]) => [name, it[2][id]])) } })
  }
  const { repositories, where } = fromPrisma<any, any>(prisma.$extends({}), { schema: [schema] })
  const rules = kinds.flatMap(([name, [, , , conditions]]) => conditions.map((it) => field(name, it)))
  const rows = await repositories.thing.findByIds(ids)
  await checkConditions(t, rules, rows, (filter) => prisma.thing.findMany({ where: where(filter, 'thing') }))

  const find = async (keys) => idsOf(await repositories.thing.findWhere(keys))
  t.strictSame(await find({ level: ['high', 'HIGH', 'none'], big: ['1152921504606846977'] }), [1])
  t.strictSame(await find({ share: [0.1, '5', '10000000000000001'] }), [0, 1])
  t.strictSame(await find({ id: Array.from({ length: 3000 }, (_, id) => id) }), ids, 'more ids than a query takes')
  t.equal(repositories.thing.acceptsKey('at', '2028-01-01'), false)
  if (db.dialect === 'postgres') t.equal(repositories.thing.acceptsKey('padded', 'a'), true)
  const never = await filterOf(t, [{ not: field('at', { before: { now: '+999999999d' } }) }])
  t.strictSame(await prisma.thing.findMany({ where: where(never, 'thing') }), [], 'a bound that is no date')

  const refused = [
    [field('title', { equals: 'a', ignoreCase: true }), /\["row","title"\], equals.*with ignoreCase on a String/],
    [field('at', { equals: true }), /on a DateTime/],
    [field('data', { exists: true }), /on a Json/],
    [field('at', { gt: 1 }), /on a DateTime/],
    [field('count', { startsWith: '1' }), /on a Int/],
    [field('count', { inFuture: true }), /on a Int/],
    [field('titel', { equals: 1 }), /in the model Thing, unknown field "titel"; did you mean "title"/],
    [{ some: 'thing', where: { at: other('at') } }, /the field "at" cannot be a key/],
    [{ some: 'thing', where: { share: other('share') }, byId: true }, /the field "share" cannot be an id/],
    [{ some: 'thing', where: { id: 1 }, rules: [field('id', { gt: 1 })] }, /joins Thing to it by a key/],
    ...(db.dialect === 'sqlite'
      ? [[field('title', { startsWith: 'a' }), /startsWith.*on a String/]]
      : [
          [field('padded', { equals: 'a' }), /on a Char/],
          [field('tags', { equals: 'a' }), /on a String\[\]/],
          [field('tags', { includes: true }), /on a String\[\]/],
        ]),
  ]
  for (const [rule, message] of refused) {
    const filter = await filterOf(t, [rule], undefined, { repositories: { thing: repositories.thing } })
    t.throws(() => where(filter, 'thing'), message)
  }
})

await onBothByUrl(t, 'mistakes', async (t, db) => {
  const { prisma, schema } = await open(t, db)
  const { repositories, where } = fromPrisma<any, any>(prisma, { schema })
  const rules = [{ resource: ['folder', 'parentId'], equals: other('id') }]
  const readsOuter = { some: 'folder', where: { id: other('folderId') }, as: 'folder', rules }
  const filter = await filterOf(t, [readsOuter], undefined, { repositories })
  t.throws(() => where(filter, 'doc'), /inside the lookup of "folder", a relation filter cannot read "row"/)
  const making = (options) => () => fromPrisma<any, any>(prisma, options)
  t.throws(making(undefined), /the options of fromPrisma/)
  t.throws(making({ schema: 'prisma/schema.prisma' }), /give the file's text, not its path/)
  t.throws(making({ schema: MODELS }), /must have a datasource on "postgresql", "sqlite" or "mysql"/)
  t.throws(making({ schema: schema.replace('ownerId', 'authorId') }), /Doc\.authorId.*the client does not/)
  t.throws(() => fromPrisma({}, { schema }), /Doc\.id.*the client does not/)
  t.throws(making({ schema, models: { docs: 'Doc' } }), /models\.docs.*did you mean "doc"/)
  t.throws(() => making({ schema })().where(Promise.resolve(true) as any, 'doc'), /await request\.accessFilter/)
})

await t.test("a schema's rarer forms", async (t) => {
  const { models } = parseSchema(`
model A {\r
  key   String\r  shape Unsupported("circle")?\r
  old   Int @ignore /* b B? */\r
  bs    B[]\r
  @@id(fields: [key])\r
}
view B {
  id Int @unique
  as A[]
}
enum Empty {
}
model D {
  id Int @id
  a  A
}
model C {
  id Int
  @@ignore
}`)
  const summary = [...models.values()].map((it) => [it.name, it.idField, [...it.fields.keys()], it.relations])
  t.strictSame(summary, [
    ['A', 'key', ['key'], [{ name: 'bs', model: 'B', isList: true, foreignKey: [], pairs: [] }]],
    ['B', 'id', ['id'], [{ name: 'as', model: 'A', isList: true, foreignKey: [], pairs: [] }]],
    ['D', 'id', ['id'], [{ name: 'a', model: 'A', isList: false, foreignKey: [], pairs: [] }]],
  ])
})
