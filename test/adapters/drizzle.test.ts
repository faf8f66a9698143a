import { and, eq, gt } from 'drizzle-orm'
import { drizzle as onLibsql } from 'drizzle-orm/libsql'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { tableFactsOf } from '../../lib/model/table-facts.js'
import {
  coreOf,
  drizzleOn,
  isDrizzle1,
  relationalOptions,
  relationalWhere,
  snakeCaseCoreOf,
} from '../conformance/subjects/drizzle.js'
import { field, filterOf, NOW, onBothByUrl, openPostgres, withoutPostgres } from '../query/support.js'
import { checkConditions } from '../conformance/cases/conditions.js'
import { checkSharing, createSharing, idsOf, readDocOf } from '../conformance/cases/sharing.js'

t.setTimeout(240_000)

/** The tables of `createSharing`. `named` gives the arguments for a column whose name is not that of its field. */
function sharingTables({ table, integer, text, primaryKey }, named = (name: string): string[] => [name]) {
  const id = () => integer().primaryKey()
  const folderId = () => integer(...named('folder_id'))
  return {
    docs: table('docs', { id: id(), folderId: folderId(), ownerId: text(...named('owner_id')) }),
    folders: table('doc_folders', { id: id(), parentId: integer(...named('parent_id')) }),
    shares: table('shares', { folderId: folderId(), userId: text(...named('user_id')), role: text() }, (it) => [
      primaryKey({ columns: [it.folderId, it.userId] }),
    ]),
  }
}

await onBothByUrl(t, 'renamed columns, in a relational query with a relation', async (t, db) => {
  await createSharing(db)
  const tables = sharingTables(coreOf(db))
  const options = relationalOptions(tables, ['docs', 'folder', 'folders', 'folderId', 'id'])
  const orm = drizzleOn(t, db, options)
  const store = fromDrizzle(orm, { ...tables, ...options.schema, relations: options.relations })
  t.strictSame(Object.keys(store.repositories), ['docs', 'folders', 'shares'], 'only tables become repositories')
  await checkSharing(t, store, (filter) =>
    orm.query.docs.findMany({ where: relationalWhere(store.where, filter, 'docs'), with: { folder: true } }),
  )
})

await onBothByUrl(t, 'snake_case casing, in a query with an alias and a join', async (t, db) => {
  await createSharing(db)
  const tables = sharingTables(snakeCaseCoreOf(db), () => [])
  const orm = drizzleOn(t, db, { casing: 'snake_case' })
  const store = fromDrizzle(orm, tables, { casing: 'snake_case' })
  const mine = coreOf(db).alias(tables.docs, 't1')
  await checkSharing(t, store, (filter) =>
    orm
      .select({ id: mine.id })
      .from(mine)
      .leftJoin(tables.folders, eq(tables.folders.id, mine.folderId))
      .where(and(gt(mine.id, 0), store.where(filter, 'docs', mine))),
  )
  const uncased = sharingTables(coreOf(db), () => [])
  t.throws(() => fromDrizzle(drizzleOn(t, db), uncased, { casing: 'snake_case' }), /give drizzle\(\) the same casing/)
})

await t.test('tables in a schema', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query('CREATE SCHEMA tenant')
  await createSharing(db, 'tenant.')
  await createSharing(db)
  await db.query("UPDATE shares SET user_id = 'nobody'")
  const schema = sharingTables({ ...coreOf(db), table: pg.pgSchema('tenant').table })
  const orm = drizzleOn(t, db, relationalOptions(schema))
  const store = fromDrizzle(orm, schema)
  const filter = await readDocOf(t, store, 'bob')
  t.strictSame(idsOf(await orm.select().from(schema.docs).where(store.where(filter, 'docs'))), [1, 2, 3])
  t.strictSame(idsOf(await orm.query.docs.findMany({ where: relationalWhere(store.where, filter, 'docs') })), [1, 2, 3])
})

const HOUR = 3_600_000
const dates = [NOW - HOUR, NOW + HOUR, 0, NOW + 48 * HOUR].map((time) => new Date(time))
const texts = dates.map((date) => date.toISOString())
const TIME = [{ inFuture: true }, { before: '2028-02-29T00:00:01Z' }, { newerThan: '2h' }]
const BIG = [2n ** 60n, 2n ** 60n + 1n, -5n, 7n]
const NUMBER = [{ equals: '1152921504606846977' }, { gt: 2n ** 60n }, { lte: 7 }]
const WORD = [{ equals: 'low' }, { in: ['high', 'none'] }, { startsWith: 'hi' }]
const FLAG = [
  { equals: true },
  { equals: 'true' },
  { equals: 0 },
  { equals: 'junk' },
  { equals: 'FALSE', default: false },
]

/** By field: the column, its type in SQL, its values, and the conditions to try. */
const MODES = {
  postgres: () => ({
    asDate: [pg.timestamp(), 'timestamp', dates, TIME],
    asText: [pg.timestamp({ mode: 'string' }), 'timestamp', texts, TIME],
    zoned: [pg.timestamp({ withTimezone: true, mode: 'string' }), 'timestamptz', texts, TIME],
    day: [pg.date({ mode: 'date' }), 'date', dates, TIME],
    dayText: [pg.date(), 'date', texts, TIME],
    big: [pg.bigint({ mode: 'bigint' }), 'bigint', BIG, NUMBER],
    bigNumber: [pg.bigint({ mode: 'number' }), 'bigint', [7, 8, 2 ** 40, -1], [{ gt: 7 }, { equals: 2 ** 40 }]],
    bigText: [pg.bigint({ mode: isDrizzle1 ? 'string' : 'bigint' } as any), 'bigint', BIG, NUMBER],
    price: [pg.numeric(), 'numeric', ['7.50', '7', '100', '0.1'], [{ gt: 7 }, { equals: '7.50' }]],
    priceNumber: [pg.numeric({ mode: 'number' }), 'numeric(5, 2)', [7.5, 7, 100, 0.1], [{ equals: 7.5 }]],
    flag: [pg.boolean(), 'boolean', [true, false, false, true], FLAG],
    level: [pg.pgEnum('level', ['low', 'high'])(), 'level', ['low', 'high', 'low', 'low'], WORD],
  }),
  sqlite: () => ({
    seconds: [lite.integer({ mode: 'timestamp' }), 'integer', dates, TIME],
    millis: [lite.integer({ mode: 'timestamp_ms' }), 'integer', dates, TIME],
    asText: [lite.text(), 'text', texts.with(3, '2028-03-01 10:00:00'), TIME],
    big: [lite.blob({ mode: 'bigint' }), 'blob', BIG, NUMBER],
    level: [lite.text({ enum: ['low', 'high'] }), 'text', ['low', 'high', 'low', 'low'], WORD],
    flag: [lite.integer({ mode: 'boolean' }), 'integer', [true, false, false, true], FLAG],
    tags: [lite.text({ mode: 'json' }), 'text', [['a'], ['b', 7], [], ['c']], [{ includes: 'a' }, { includes: 7 }]],
  }),
}

await onBothByUrl(t, 'dates, bigints, decimals and enums, in each mode', async (t, db) => {
  const modes = Object.entries<any[]>(MODES[db.dialect]())
  if (db.dialect === 'postgres') await db.query("CREATE TYPE level AS ENUM ('low', 'high'); SET TIME ZONE 'Asia/Tokyo'")
  await db.query(`CREATE TABLE things (id integer, ${modes.map(([name, [, type]]) => `"${name}" ${type}`).join()})`)
  const { table, integer } = coreOf(db)
  const things = table('things', { id: integer(), ...Object.fromEntries(modes.map(([name, [it]]) => [name, it])) })
  const orm = drizzleOn(t, db)
  const ids = [0, 1, 2, 3, 4]
  const rowOf = (id) => ({ id, ...Object.fromEntries(modes.map(([name, [, , values]]) => [name, values[id]])) })
  await orm.insert(things).values(ids.map(rowOf))
  const { repositories, where } = fromDrizzle(orm, { things })
  const rules = modes.flatMap(([name, [, , , conditions]]) => conditions.map((it) => field(name, it)))
  await checkConditions(t, rules, await repositories.things.findByIds(ids), (filter) =>
    orm.select().from(things).where(where(filter, 'things')),
  )
})

await t.test('infinity, early years and NULL in a list are read rightly', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  const times = ['infinity', '-infinity', '1999-12-31 23:59:59.9996', '2100-01-01', '0049-01-01', '1930-01-01']
  const lists = ['{2,NULL}', '[0:0]={1}', '{1}', '{2}', '{}', '{{1},{2}}']
  await db.query(`SET TIME ZONE 'Europe/Amsterdam'; CREATE TYPE level AS ENUM ('1', '2');
    CREATE TABLE things (id integer, at timestamp, zoned timestamptz, day date,
      levels level[], counts bigint[], ids bigint[], prices numeric[], smalls integer[])`)
  for (const [id, time] of times.entries()) {
    await db.query(`INSERT INTO things VALUES (${id}${`, '${time}'`.repeat(3)}${`, '${lists[id]}'`.repeat(5)})`)
  }
  const things = pg.pgTable('things', {
    id: pg.integer(),
    at: pg.timestamp(),
    zoned: pg.timestamp({ withTimezone: true }),
    day: pg.date({ mode: 'date' }),
    levels: pg.pgEnum('level', ['1', '2'])().array(),
    counts: pg.bigint({ mode: 'number' }).array(),
    ids: pg.bigint({ mode: 'bigint' }).array(),
    prices: pg.numeric().array(),
    smalls: pg.integer().array(),
  })
  const orm = drizzleOn(t, db)
  const { repositories, where } = fromDrizzle(orm, { things })
  const rows = await repositories.things.findByIds([0, 1, 2, 3, 4, 5])
  t.equal(rows[4].at.toISOString(), '0049-01-01T00:00:00.000Z')
  const [usual] = await orm.select().from(things).where(eq(things.id, 2))
  t.strictSame(rows[2], usual, 'other values are read as Drizzle reads them')
  const rules = [
    ...['at', 'zoned', 'day'].map((name) => field(name, { olderThan: '1y' })),
    ...['levels', 'counts', 'ids', 'prices', 'smalls'].map((name) => field(name, { includes: 1 })),
  ]
  const list = (filter) => orm.select({ id: things.id }).from(things).where(where(filter, 'things'))
  await checkConditions(t, rules, rows, list)
})

await t.test('a boolean in SQLite that is neither 1 nor 0 is never listed, as Drizzle reads it as false', async (t) => {
  const orm = onLibsql(':memory:')
  t.teardown(() => orm.$client.close())
  await orm.$client.executeMultiple(`CREATE TABLE things (id integer, flag integer);
    INSERT INTO things VALUES (1, 1), (2, 'true'), (3, ''), (4, 2), (5, NULL)`)
  const things = lite.sqliteTable('things', { id: lite.integer(), flag: lite.integer({ mode: 'boolean' }) })
  const { where } = fromDrizzle(orm, { things })
  const list = async (rule) =>
    idsOf(
      await orm
        .select()
        .from(things)
        .where(where(await filterOf(t, [rule]), 'things')),
    )
  t.strictSame(await list(field('flag', { equals: true, default: true })), [1, 5])
  t.strictSame(await list({ not: field('flag', { equals: false }) }), [1])
})

await onBothByUrl(t, 'a key that is not called id, and a custom type', async (t, db) => {
  await db.query('CREATE TABLE posts (slug text PRIMARY KEY, code text, title text)')
  await db.query("INSERT INTO posts VALUES ('a', 'code:7', 'A')")
  const { table, text, customType, alias } = coreOf(db)
  const code = customType({ dataType: () => 'text', toDriver: (it) => `code:${it}`, fromDriver: (it) => it.slice(5) })
  const posts = table('posts', { slug: text().primaryKey(), code: code(), title: text() })
  const store = fromDrizzle(drizzleOn(t, db), { posts })
  const row = { slug: 'a', code: '7', title: 'A' }
  t.strictSame(await store.repositories.posts.findById('a'), row)
  t.strictSame(await store.repositories.posts.findWhere({ code: ['7'] }), [row])
  const [byCode, byTitle] = await Promise.all(['code', 'title'].map((it) => filterOf(t, [field(it, { equals: '7' })])))
  t.throws(() => store.where(byCode, 'posts'), /posts\.code is a text column, or a custom type/)
  const other = alias(table('other', { slug: text() }), 'other')
  t.throws(() => store.where(byTitle, 'posts', other), /the alias has no column for posts\.title/)
})

await onBothByUrl(t, 'mistakes', async (t, db) => {
  const orm = drizzleOn(t, db)
  const tables = sharingTables(coreOf(db))
  t.throws(() => fromDrizzle(db.connection, tables), /first argument of fromDrizzle.*must be a Drizzle database/)
  t.throws(() => fromDrizzle(orm, undefined as any), /second argument of fromDrizzle.*must be an object of tables/)
  t.throws(() => fromDrizzle(orm, tables, { casing: 'snake' } as any), /the options of fromDrizzle at casing/)
  t.throws(() => fromDrizzle(orm, tables).where(true, 'doc' as any), /did you mean "docs"/)
})

t.test('a list of lists has no exact SQL', async (t) => {
  const cells = isDrizzle1 ? pg.integer().array('[][]' as any) : pg.integer().array().array()
  const grids = pg.pgTable('grids', { id: pg.integer(), cells })
  const filter = await filterOf(t, [field('cells', { includes: 1 })])
  const { repositories, where } = fromDrizzle(onPg.mock(), { grids })
  t.throws(() => where(filter, 'grids'), /grids\.cells is a/)
  t.equal(repositories.grids.acceptsKey('cells', 1), false, 'and is no key')
  t.equal(tableFactsOf(repositories.grids).cells.toStored!([1]), undefined, 'and takes no judged value')
})
