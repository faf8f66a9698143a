import { writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { sql } from 'drizzle-orm'
import { drizzle as onProxy } from 'drizzle-orm/pg-proxy'
import * as pg from 'drizzle-orm/pg-core'
import { CamelCasePlugin } from 'kysely'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { indexSourceOf } from '../../lib/adapters/prisma/indexes.js'
import { parseSchema } from '../../lib/adapters/prisma/schema.js'
import { inspectModule } from '../../lib/cli/app/inspect.js'
import { createAuthorizer } from '../../lib/index.js'
import { auditIndexes } from '../../lib/inspect/audit/indexes.js'
import { defineRules, RULE_OPTION_PROPERTIES } from '../../lib/model/definitions.js'
import { prismaOn } from '../adapters/prisma-client.js'
import { coreOf, drizzleOn } from '../conformance/subjects/drizzle.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { onBoth, onBothByUrl, openPostgres, openSqlite, withoutPostgres } from '../query/support.js'
import { auditorOf, followAdvice, shortly, statementsOf, tablesOn } from './indexes-support.js'
import { cli, moduleWith } from './support.js'

t.setTimeout(120_000)

const ownedBy = (...fields) => ({ doc: { read: [{ anyOf: fields.map((callerIs) => ({ callerIs })) }] } })
const text = (name?) => ({ type: 'text', name })

await onBoth(t, 'the catalog tells which indexes serve', async (t, db) => {
  const fields = ['partial', 'lowered', 'after', 'before', 'descending', 'single']
  const repositories = await tablesOn(db, { doc: fields.join(' ') })
  await db.query(`CREATE INDEX doc_partial_idx ON doc (partial) WHERE partial <> ''`)
  await db.query('CREATE INDEX a ON doc (lower(lowered), "after")')
  await db.query('CREATE INDEX b ON doc ("before", lower(lowered))')
  await db.query('CREATE INDEX c ON doc (descending DESC)')
  await db.query('CREATE UNIQUE INDEX d ON doc (single)')
  const audit = await auditorOf(t, { repositories, actions: ownedBy(...fields) })
  t.strictSame(shortly(await audit()), ['doc(after)', 'doc(lowered)', 'doc(partial)'])
  await followAdvice(t, db, audit)
})

await onBoth(t, 'keys and unique constraints serve, and a view needs nothing', async (t, db) => {
  await db.query('CREATE TABLE numbered (a integer PRIMARY KEY, b text UNIQUE)')
  await db.query('CREATE TABLE paired (a integer, b text, PRIMARY KEY (b, a))')
  await db.query('CREATE VIEW viewed AS SELECT * FROM paired')
  for (const [name, expected] of Object.entries({ numbered: [], paired: ['paired(a)'], viewed: [] })) {
    const tables = { doc: { name, columns: { a: { type: 'integer' }, b: text() } } } as any
    const { repositories } = fromKysely(kyselyOn(db), { dialect: db.dialect, tables })
    const audit = await (await auditorOf(t, { repositories, actions: ownedBy('a', 'b') }))()
    t.strictSame([shortly(audit), audit.unchecked], [expected, []], name)
  }
})

await t.test('no index is asked for where two fields of a row are compared', async (t) => {
  const repositories = await tablesOn(openSqlite(t), { doc: 'ownerId editorId authorId' })
  const read = [{ callerIs: 'ownerId' }, { field: 'editorId', equals: { field: 'authorId' } }]
  const audit = await auditorOf(t, { repositories, actions: { doc: { read } } })
  t.strictSame(shortly(await audit()), ['doc(ownerId)'])
})

await t.test("PostgreSQL's other kinds of index", { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  const repositories = await tablesOn(db, { doc: 'hashed ranged invalid included' })
  await db.query('CREATE INDEX ON doc USING hash (hashed)')
  await db.query('CREATE INDEX ON doc USING brin (ranged)')
  await db.query('CREATE INDEX ON doc (hashed) INCLUDE (included)')
  await db.query("INSERT INTO doc (invalid) VALUES ('twice'), ('twice')")
  await t.rejects(db.query('CREATE UNIQUE INDEX CONCURRENTLY ON doc (invalid)'))
  const actions = ownedBy('hashed', 'ranged', 'invalid') as any
  actions.doc.update = [{ field: 'hashed', equals: 'a' }, { callerIs: 'included' }]
  const audit = await auditorOf(t, { repositories, actions })
  t.strictSame(shortly(await audit()), ['doc(included)', 'doc(invalid)', 'doc(ranged)'])
})

await onBoth(t, "Kysely's statement has the names that the database has", async (t, db) => {
  await db.query(db.dialect === 'sqlite' ? "ATTACH ':memory:' AS tenant" : 'CREATE SCHEMA tenant')
  await db.query(`CREATE TABLE tenant."my_""docs'; --" (owner_id text, "a"")b" text)`)
  const tables = { doc: { name: `my_"docs'; --`, columns: { ownerId: text(), editor: text('a")b') } } } as any
  const kysely = kyselyOn(db, new CamelCasePlugin()).withSchema('tenant')
  const { repositories } = fromKysely(kysely, { dialect: db.dialect, tables })
  const audit = await auditorOf(t, { repositories, actions: ownedBy('ownerId', 'editor') })
  t.match(statementsOf(await audit()), [`"my_""docs'; --" ("owner_id");`, `"my_""docs'; --" ("a"")b");`])
  await followAdvice(t, db, audit)
})

for (const type of ['text', 'uuid']) {
  await t.test(`with the indexes, SQLite reads no whole table for a list by ${type} columns`, async (t) => {
    const db = openSqlite(t)
    const id = '11111111-1111-4111-8111-11111111111a'
    await db.query('CREATE TABLE doc (ID text PRIMARY KEY)')
    await db.query('CREATE TABLE share (docId text, userId text)')
    await db.query('INSERT INTO share VALUES (?, ?)', [id, id])
    const tables = { doc: { columns: { id: { type } } }, share: { columns: { docId: { type }, userId: { type } } } }
    const store = fromKysely(kyselyOn(db), { dialect: 'sqlite', tables: tables as any })
    const relations = { doc: { shares: { to: 'share', on: { docId: 'id' } } } }
    const options = { repositories: store.repositories, relations, actions: ownedBy(['shares', 'userId']) } as any
    await followAdvice(t, db, await auditorOf(t, options))

    const statements = t.capture(db.connection, 'prepare', db.connection.prepare)
    const authorizer = createAuthorizer(options).for({ id })
    await authorizer.can('doc.read', { id })
    const filter = await authorizer.accessFilter('doc.read')
    await kyselyOn(db).selectFrom('doc').selectAll().where(store.where(filter)).execute()
    const plans = await Promise.all(statements().map(({ args }) => db.query(`EXPLAIN QUERY PLAN ${args[0]}`)))
    const steps = plans.flat().flatMap(({ detail }) => /^\w+ (?:doc|share)\b/.exec(detail) ?? [])
    t.strictSame([...new Set(steps)].sort(), ['SEARCH doc', 'SEARCH share'])
  })
}

await onBothByUrl(t, "Drizzle's tables count until the database has them", async (t, db) => {
  const { table, view, text, index, uniqueIndex, unique, primaryKey } = coreOf(db)
  const fields = ['ownerId', 'the editor', 'partial', 'lowered', 'plainOne', 'single', 'inUnique', 'inIndex', 'inKey']
  const columns = { ...Object.fromEntries(fields.map((field) => [field, text()])), single: text().unique() }
  const doc = table('docs', { ...columns, 'the editor': text('editor') }, (it) => [
    index('a')
      .on(it.partial)
      .where(sql`partial <> ''`),
    index('b').on(sql`lower(lowered)`, it.lowered),
    index('c').on(it.plainOne),
    unique().on(it.inUnique, it.ownerId),
    uniqueIndex('d').on(it.inIndex),
    primaryKey({ columns: [it.inKey, it.ownerId] }),
  ])
  const seen = view('seen', { ownerId: text() }).existing()
  const { repositories } = fromDrizzle(drizzleOn(t, db, { casing: 'snake_case' }), { doc, seen })
  const actions = { ...ownedBy(...fields), seen: ownedBy('ownerId').doc }
  const audit = await auditorOf(t, { repositories, actions })
  const name = (column) => (db.dialect === 'sqlite' ? `"docs_${column}_idx"` : '')

  const declared = await audit()
  t.strictSame(shortly(declared), ['docs(editor)', 'docs(lowered)', 'docs(owner_id)', 'docs(partial)'])
  t.equal(
    declared.missing[0].advice,
    'Only the schema was read, since the database has no such table. Unless a migration makes this index, ' +
      `add index(${name('owner_id')}).on(table.ownerId) to the Drizzle table "docs", which stands for:`,
  )

  await db.query(`CREATE TABLE docs (owner_id text UNIQUE, editor text, partial text UNIQUE, lowered text UNIQUE,
    plain_one text, single text UNIQUE, in_unique text UNIQUE, in_index text UNIQUE, in_key text PRIMARY KEY)`)
  t.strictSame(
    (await audit()).missing.map(({ advice }) => advice),
    [
      `Add index(${name('editor')}).on(table["the editor"]) to the Drizzle table "docs", which stands for:`,
      'The Drizzle table "docs" declares such an index, but the database lacks it. Run your migrations, or:',
    ],
  )
  await followAdvice(t, db, audit)
})

await t.test('a database that fails or never answers does not stop the audit, and no secret is shown', async (t) => {
  const doc = pg.pgSchema('tenant').table('docs', { ownerId: pg.text() }, (it) => [pg.index().using('gin', it.ownerId)])
  const { definitions } = defineRules({ actions: ownedBy('ownerId') } as any, RULE_OPTION_PROPERTIES, [], new Set())
  const cases = [
    [() => new Promise(() => {}), 'the database did not answer within 0.02 s.'],
    [() => Promise.reject(Object.assign(new Error('hunter2'), { code: '28P01' })), 'could not be read (28P01).'],
    [() => Promise.reject(new Error('hunter2')), 'could not be read.'],
  ] as any[]
  for (const [driver, advice] of cases) {
    const audit = await auditIndexes(definitions, fromDrizzle(onProxy(driver), { doc }).repositories, 20)
    t.match(audit.missing, [{ advice, statement: 'CREATE INDEX ON "tenant"."docs" ("ownerId");' }])
    t.notMatch(JSON.stringify(audit), 'hunter2')
  }
})

const MODELS = String.raw`
model Doc {
  id      String @id
  ownerId String @map("owner \"id\"")
  single  String @unique
  first   String
  second  String
  plain   String
  bare    String
  @@unique([first, second])
  @@index([plain(sort: Desc), second], map: "where: no")
  @@index(bare)
  // @@index([second])
  @@map("my docs")
  @@schema("tenant")
}
view Seen {
  ownerId String
  @@schema("tenant")
}`

await onBothByUrl(t, "Prisma's schema tells the indexes and the names", async (t, db) => {
  const { prisma, schema } = await prismaOn(t, db, MODELS)
  const actions = {
    ...ownedBy('id', 'ownerId', 'single', 'first', 'second', 'plain', 'bare'),
    seen: ownedBy('ownerId').doc,
  }
  const auditOf = async (schema) =>
    (await auditorOf(t, { repositories: fromPrisma<any, any>(prisma, { schema }).repositories, actions }))()
  const audit = await auditOf(schema)
  t.strictSame(
    audit.missing.map(({ advice }) => advice),
    ['ownerId', 'second'].map((field) => `Add @@index([${field}]) to the Prisma model Doc, which stands for:`),
  )
  const declarations = audit.missing.map(({ advice }) => /@@\S+/.exec(advice)![0]).join('\n')
  t.strictSame((await auditOf(schema.replace('@@map', `${declarations}\n@@map`))).missing, [])

  const name = db.dialect === 'sqlite' ? ['my docs'] : ['tenant', 'my docs']
  if (db.dialect === 'postgres') await db.query('CREATE SCHEMA tenant')
  await db.query(`CREATE TABLE "${name.join('"."')}" ("owner ""id""" text, second text)`)
  for (const statement of statementsOf(audit)) await db.query(statement)
  const tables = { doc: { name, columns: { ownerId: text('owner "id"'), second: text() } } } as any
  const { repositories } = fromKysely(kyselyOn(db), { dialect: db.dialect, tables })
  const ofCatalog = await auditorOf(t, { repositories, actions: ownedBy('ownerId', 'second') })
  t.strictSame(await ofCatalog(), { missing: [], unchecked: [] })
})

await t.test("Prisma's partial indexes do not serve, nor do those that find no equal values", async (t) => {
  const { models } = parseSchema(`model Doc {
    a String @unique(where: raw("a <> ''"))
    @@index([b], where: { a: { not: null } })
    b String
    @@index([b], type: Brin)
    @@index(fields: [c], type: Hash)
    c String
    @@map(name: "docs")
  }`)
  const { name, declared } = indexSourceOf(models.get('Doc')!, 'postgres')!
  t.strictSame([name, declared!.indexes], ['docs', [{ columns: ['c'], isUnique: false }]])

  const places = parseSchema('model Place {\nname String\narea Unsupported("box")\n@@index([name, area])\n}').models
  const { indexes } = indexSourceOf(places.get('Place')!, 'postgres')!.declared!
  t.match(indexes, [{ columns: ['name'] }], 'an index serves up to a column that Prisma cannot read')
})

await t.test('only the audit asks the database, and what it learns changes no exit code', async (t) => {
  const source = `
    import Libsql from 'libsql'
    import { fromKysely } from '${new URL('../../lib/adapters/kysely/index.ts', import.meta.url)}'
    import { kyselyOn } from '${new URL('../conformance/subjects/kysely.ts', import.meta.url)}'
    const connection = new Libsql(':memory:')
    connection.exec('CREATE TABLE doc (ownerId text)')
    const table = { columns: { ownerId: { type: 'text' } } }
    const db = kyselyOn({ dialect: 'sqlite', connection })
    const { repositories } = fromKysely(db, { dialect: 'sqlite', tables: { doc: table, note: table, tag: table } })
    const own = { read: [{ callerIs: 'ownerId' }] }
    const schemes = { key: apiKey({ keys: [{ key: 'k' }] }) }
    export default () => Fastify().register(authorize, { schemes, repositories, actions: { doc: own, note: own, tag: own } })`
  const path = moduleWith(t, source)
  const expected = `0 findings in 0 routes.

The table "doc": An index is missing
  A list finds its rows by "ownerId", for the action "doc.read".
  Add this to a migration:
    CREATE INDEX "doc_ownerId_idx" ON "doc" ("ownerId");

The indexes of "note", "tag" were not checked, since the database has no such table. Run the audit with a migrated database.

1 index is missing. That costs only speed, and fails no audit.
`
  t.strictSame(await cli(['audit', path]), { code: 0, stdout: expected, stderr: '' })

  const { result: plain } = (await inspectModule({ path }, { task: 'report' })) as any
  const { result: audited } = (await inspectModule({ path }, { task: 'audit' })) as any
  t.equal(plain.indexes, undefined)
  t.equal((await cli(['audit', path], audited)).stdout, expected)
  const narrow = await cli(['audit', path], audited, { columns: 30 } as any)
  t.match(narrow.stdout, '\n    CREATE INDEX "doc_ownerId_idx" ON "doc" ("ownerId");\n', 'the statement stays whole')
  const saved = join(dirname(path), 'access.json')
  writeFileSync(saved, (await cli(['routes', path, '--format', 'json'], audited)).stdout)
  t.notMatch((await cli(['routes', path, '--format', 'json'], audited)).stdout, /index/i)
  t.match(await cli(['routes', path, '--check', saved], plain), { code: 0 })
})

await t.test('an app without actions makes no statement', async (t) => {
  const db = openSqlite(t)
  const { member } = await tablesOn(db, { member: 'orgId userId role' })
  const statements = t.capture(db.connection, 'prepare')
  const memberships = { org: { repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role' } }
  const policies = { isMember: [{ role: 'member', on: { org: { claim: 'org' } } }] }
  const audit = await auditorOf(t, { repositories: { member }, memberships, policies })
  t.strictSame([await audit(), statements()], [{ missing: [], unchecked: [] }, []])
})
