import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'
import { CamelCasePlugin, Kysely, SqliteDialect } from 'kysely'
import t from 'tap'
import { findWriteFacts, tableFactsOf } from '../../lib/model/table-facts.js'
import { drizzleOn } from '../conformance/subjects/drizzle.js'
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
  const store = fromDrizzle(onPg.mock({ casing: 'snake_case' }), { users: pg.pgTable('users', columns) })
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
