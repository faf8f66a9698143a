import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'
import { CamelCasePlugin, Kysely, SqliteDialect } from 'kysely'
import t from 'tap'
import { findWriteFacts, tableFactsOf } from '../../lib/model/table-facts.js'
import { drizzleOn, snakeCaseCoreOf } from '../conformance/subjects/drizzle.js'
import { createAuthorizer } from '../../lib/index.js'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { onBoth, openSqlite } from '../query/support.js'

const factOf = (repository, fact) =>
  Object.fromEntries(Object.entries(tableFactsOf(repository)).map(([field, facts]) => [field, facts[fact]]))

t.test("Drizzle tells an enum's values", async (t) => {
  const values = ['OPEN', 'SECRET'] as const
  const level = pg.pgEnum('level', values)
  const enums = {
    level: level(),
    levels: level().array(),
    byObject: pg.pgEnum('kind', { Open: 'OPEN', Secret: 'SECRET' })(),
    text: pg.text({ enum: values }),
    varchar: pg.varchar({ enum: values }),
  }
  const docs = pg.pgTable('docs', { title: pg.text(), ...enums })
  t.strictSame(factOf(fromDrizzle(onPg.mock(), { docs }).repositories.docs, 'values'), {
    title: undefined,
    ...Object.fromEntries(Object.keys(enums).map((field) => [field, values])),
  })
})

t.test("Drizzle tells a column's name, unless it is the key of another field", async (t) => {
  const columns = { homeAddress: pg.text(), phone: pg.text('tel'), title: pg.text('name'), name: pg.text('label') }
  const store = fromDrizzle(onPg.mock({ casing: 'snake_case' }), { users: snakeCaseCoreOf({}).table('users', columns) })
  t.strictSame(factOf(store.repositories.users, 'otherNames'), {
    homeAddress: ['home_address'],
    phone: ['tel'],
    title: [],
    name: ['label'],
  })
})

t.test('Kysely tells every key under which a row holds a field', async (t) => {
  const db = openSqlite(t)
  await db.query('CREATE TABLE users (id integer, home_address text)')
  await db.query("INSERT INTO users VALUES (1, 'Elm Street')")
  const text = (name?) => ({ type: 'text', name })
  const cases = [
    [[], { address: text('home_address') }, ['home_address']],
    [[], { address: text(['users', 'home_address']), home_address: text() }, ['home_address']],
    [[new CamelCasePlugin()], { address: text('home_address') }, ['home_address', 'homeAddress']],
    [[new CamelCasePlugin()], { address: text('homeAddress') }, ['homeAddress', 'home_address']],
    [[new CamelCasePlugin({ upperCase: true })], { address: text('homeAddress') }, ['homeAddress', 'HOME_ADDRESS']],
  ] as any[]
  for (const [plugins, columns, otherNames] of cases) {
    const kysely = new Kysely({ dialect: new SqliteDialect({ database: db.connection }), plugins })
    const tables = { users: { columns: { id: { type: 'integer' }, ...columns } } }
    const { users } = fromKysely(kysely, { dialect: 'sqlite', tables }).repositories
    t.strictSame(tableFactsOf(users).address.otherNames, otherNames)
    const row = await users.findById(1)
    const untold = Object.keys(row).filter((key) => !['id', 'address', ...otherNames].includes(key))
    t.strictSame(untold, [])
  }
})

t.test("Drizzle tells a column's type, and has none for JSON", async (t) => {
  const docs = pg.pgTable('docs', { id: pg.uuid(), tags: pg.text().array(), at: pg.date(), data: pg.jsonb() })
  const view = pg.pgView('recent').as((query) => query.select().from(docs))
  const { repositories } = fromDrizzle(onPg.mock(), { docs, view })
  t.strictSame(factOf(repositories.docs, 'type'), { id: 'uuid', tags: 'text', at: 'timestamp', data: undefined })
  t.strictSame(factOf(repositories.docs, 'isList'), { id: undefined, tags: true, at: undefined, data: undefined })
  t.equal(tableFactsOf(repositories.view).tags.toStored!([]), undefined, 'a view takes no writes')

  const notes = lite.sqliteTable('notes', { data: lite.text({ mode: 'json' }) })
  const store = fromDrizzle(drizzleOn(t, openSqlite(t) as any), { notes })
  t.strictSame(factOf(store.repositories.notes, 'type'), { data: undefined })
})

t.test("Kysely's keyFields are checked", async (t) => {
  const db = openSqlite(t)
  const columns = { id: { type: 'integer' }, orgId: { type: 'integer' } } as const
  const make = (key) => fromKysely(kyselyOn(db), { dialect: 'sqlite', tables: { docs: { columns, ...key } } })
  const { idField, keyFields } = make({ keyFields: ['orgId', 'id'] }).repositories.docs
  t.strictSame([idField, keyFields], [undefined, ['orgId', 'id']])
  t.throws(() => make({ keyFields: ['orgid', 'id'] }), /keyFields.*did you mean "orgId"/)
  t.throws(() => make({ keyFields: ['id'] }), /give one of the two/)
  t.throws(() => make({ keyFields: ['orgId', 'id'], idField: 'id' }), /give one of the two/)
})

await onBoth(
  t,
  "Kysely reads the catalog under the database's names, for each schema, and again after a minute",
  async (t, db) => {
    await db.query(db.dialect === 'sqlite' ? "ATTACH ':memory:' AS acme" : 'CREATE SCHEMA acme')
    const create = (schema, owner) =>
      db.query(`CREATE TABLE ${schema}my_docs (owner_id text DEFAULT '${owner}', data json)`)
    await create('', 'ann')
    await create('acme.', 'bob')
    await db.query('CREATE VIEW recent AS SELECT * FROM my_docs')
    const orm = kyselyOn(db, new CamelCasePlugin())
    const columns = { owner: { type: 'text', name: 'ownerId' }, lacking: { type: 'text' } } as const
    const tables = { myDocs: { columns, otherFields: ['data'] }, recent: { columns }, missing: { columns } }
    const { myDocs, recent, missing } = fromKysely(orm, { dialect: db.dialect, tables }).repositories
    const ownerOn = async (on?) => (await findWriteFacts(myDocs, { db: on })).owner.initial?.value
    t.strictSame([await ownerOn(), await ownerOn(orm.withSchema('acme'))], ['ann', 'bob'])

    const { data, lacking } = await findWriteFacts(myDocs, {})
    t.strictSame([data.initial, data.toStored!('1'), lacking.toStored!('a')], [{ value: null }, undefined, undefined])
    for (const other of [recent, missing]) t.equal((await findWriteFacts(other, {})).owner.toStored!('a'), undefined)

    await db.query('DROP TABLE acme.my_docs')
    await create('acme.', 'cat')
    t.equal(await ownerOn(orm.withSchema('acme')), 'bob')
    const later = Date.now() + 60_000
    t.capture(Date, 'now', () => later)
    t.equal(await ownerOn(orm.withSchema('acme')), 'cat')
  },
)

t.test('a write cannot set a guarded column through a second field for it', async (t) => {
  const db = openSqlite(t)
  await db.query("CREATE TABLE docs AS SELECT 1 AS id, 'ann' AS author, 'a' AS title")
  const columns = { id: { type: 'integer' }, ownerId: { type: 'text', name: 'author' } } as const
  const tables = { doc: { name: 'docs', columns, otherFields: ['author', 'title'] } }
  const { repositories } = fromKysely(kyselyOn(db), { dialect: 'sqlite', tables })
  const actions = { doc: { update: [{ callerIs: 'ownerId' }] } }
  const ann: any = createAuthorizer({ repositories, actions } as any).for({ id: 'ann' })
  t.equal(await ann.can('doc.update', { id: 1, changes: { title: 'b' } }), true)
  t.equal(await ann.can('doc.update', { id: 1, changes: { author: 'bob' } }), false)
})

t.test('Drizzle takes id for the id if it is unique, although it is a part of the primary key', async (t) => {
  const idFieldWith = (id) => {
    const key = (table) => [pg.primaryKey({ columns: [table.orgId, table.id] })]
    return fromDrizzle(onPg.mock(), { docs: pg.pgTable('docs', { id, orgId: pg.integer() }, key) }).repositories.docs
      .idField
  }
  t.strictSame([idFieldWith(pg.integer().unique()), idFieldWith(pg.integer())], ['id', undefined])
})

t.test('Drizzle writes no value that its column would cut, or could not read back', async (t) => {
  const docs = pg.pgTable('docs', {
    letter: pg.char(),
    name: pg.varchar(),
    whole: pg.numeric({ mode: 'bigint' }),
    scaled: pg.numeric({ mode: 'bigint', precision: 5, scale: 2 }),
  })
  const { letter, name, whole, scaled } = factOf(fromDrizzle(onPg.mock(), { docs }).repositories.docs, 'toStored')
  const stored = [letter('a'), letter('ab'), name('ab'), whole(1n), scaled(1n)]
  t.strictSame(
    stored.map((it) => it?.read),
    ['a', undefined, 'ab', 1n, undefined],
  )
})

await onBoth(t, 'Kysely knows only the defaults that a lookup finds as they are written', async (t, db) => {
  const list =
    db.dialect === 'sqlite'
      ? ["text DEFAULT '[]'", `text DEFAULT (json_array('a'))`]
      : ["text[] DEFAULT '{}'", "text[] DEFAULT '{a}'"]
  const time = db.dialect === 'sqlite' ? 'text' : 'timestamptz'
  await db.query(`CREATE TABLE docs (empty ${list[0]}, filled ${list[1]}, due ${time} DEFAULT '2020-01-01')`)
  const texts = { type: 'text', list: true }
  const due = { type: 'timestamp', ...(db.dialect === 'sqlite' && { storage: 'iso' }) }
  const tables: any = { docs: { columns: { empty: texts, filled: texts, due } } }
  const facts = await findWriteFacts(fromKysely(kyselyOn(db), { dialect: db.dialect, tables }).repositories.docs, {})
  t.strictSame([facts.empty.initial, facts.filled.initial, facts.due.initial], [{ value: [] }, undefined, undefined])
})

t.test("Kysely keeps a table's facts for a bounded number of schemas", async (t) => {
  const db = openSqlite(t)
  const create = (owner) => db.query(`CREATE TABLE docs (owner text DEFAULT '${owner}')`)
  await create('ann')
  const orm = kyselyOn(db)
  const { docs } = fromKysely(orm, {
    dialect: 'sqlite',
    tables: { docs: { columns: { owner: { type: 'text' } } } },
  }).repositories
  const ownerIn = async (schema) => (await findWriteFacts(docs, { db: orm.withSchema(schema) })).owner.initial?.value
  t.equal(await ownerIn('main'), 'ann')
  await db.query('DROP TABLE docs')
  await create('bob')
  for (let tenant = 0; tenant < 100; tenant++) {
    t.equal(await ownerIn('main'), 'ann')
    await db.query(`ATTACH ':memory:' AS tenant${tenant}`)
    await ownerIn(`tenant${tenant}`)
    await db.query(`DETACH tenant${tenant}`)
  }
  t.equal(await ownerIn('main'), 'bob')
})

t.test('a lookup that takes several statements starts none after its signal has aborted', async (t) => {
  const db = openSqlite(t)
  await db.query('CREATE TABLE docs AS SELECT 1 AS id')
  const controller = new AbortController()
  let statements = 0
  async function transformResult({ result }) {
    statements++
    controller.abort()
    return result
  }
  const orm = kyselyOn(db, { transformQuery: ({ node }) => node, transformResult })
  const { docs } = fromKysely(orm, {
    dialect: 'sqlite',
    tables: { docs: { columns: { id: { type: 'integer' } } } },
  }).repositories
  const ids = Array.from({ length: 5001 }, (_it, id) => id)
  await t.rejects(docs.findByIds(ids, { signal: controller.signal } as any), { name: 'AbortError' })
  t.equal(statements, 1)
})

t.test('the boot refuses a literal that no number can equal', async (t) => {
  const { repositories } = fromDrizzle(onPg.mock(), { doc: pg.pgTable('doc', { score: pg.doublePrecision() }) })
  const boot = (equals) =>
    createAuthorizer({ repositories, actions: { doc: { read: [{ field: 'score', equals }] } } } as any)
  for (const literal of [1.5, '1.5']) t.doesNotThrow(() => boot(literal))
  for (const literal of ['high', ' ']) t.throws(() => boot(literal), /can never be/)
})
