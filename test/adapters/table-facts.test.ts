import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import { CamelCasePlugin, Kysely, SqliteDialect } from 'kysely'
import t from 'tap'
import { tableFactsOf } from '../../lib/model/table-facts.js'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { openSqlite } from '../query/support.js'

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
