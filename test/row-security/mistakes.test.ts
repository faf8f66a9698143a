// What keeps actions from becoming policies. None of this needs a database.
import { drizzle } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { openSqlite } from '../query/support.js'
import { guardedApp } from '../support/app.js'

const columns = () => ({ id: pg.integer().primaryKey(), name: pg.text(), at: pg.timestamp() })
const tables = {
  doc: pg.pgTable('docs', columns()),
  twin: pg.pgTable('docs', columns()),
  edge: pg.pgTable('edges', { to: pg.integer() }),
}
const newStore = (): any => fromDrizzle(drizzle.mock(), tables)
const { repositories } = newStore()
const anyone = [{ authenticated: true }]
const policies = { admin: [{ role: 'Admin', otherwise: { status: 404 } }] }
const CLAIM = { claim: 'it' }

const mistake = (message) => ({ code: 'AUTH_CONFIG_INVALID', message })
const migrationOf = (options) => createAuthorizer({ repositories, ...options }).rowSecuritySql()
const migrationFor = (...read) => migrationOf({ actions: { doc: { read } }, policies })

t.test('the boot checks the rowSecurity option', async (t) => {
  const boot = (rowSecurity) => () =>
    createAuthorizer({ repositories, actions: { doc: { read: anyone } }, rowSecurity } as any)
  t.throws(boot({ docs: {} }), /rowSecurity.docs: unknown table with actions "docs"; did you mean "doc"/)
  t.throws(
    boot({ doc: { select: ['raed'] } }),
    /rowSecurity.doc.select\[0\]: unknown action "raed"; did you mean "read"/,
  )
  t.throws(boot({ doc: { read: ['read'] } }), /rowSecurity.doc.*read/)
  t.throws(boot({ doc: { select: 'read' } }), /rowSecurity.doc.select: must be a list of strings/)
  t.throws(boot(true), /rowSecurity: must be an object of commands, by table/)
  t.doesNotThrow(boot({ doc: undefined }))
})

t.test('the methods check their options, and need a ready app', async (t) => {
  const app: any = await guardedApp(t, { repositories, actions: { doc: { read: anyone } } })
  await t.rejects(app.authorization.rowSecuritySql(), mistake(/await app.ready\(\) first/))
  await app.ready()
  await t.rejects(app.authorization.rowSecuritySql({ dorp: true }), mistake(/the options of rowSecuritySql/))
  await t.rejects(app.authorization.checkRowSecurity(null), mistake(/the options of checkRowSecurity/))
})

t.test('the tables must be those of one store on PostgreSQL', async (t) => {
  const none = mistake(/needs a table of fromDrizzle, fromKysely or fromPrisma on PostgreSQL/)
  await t.rejects(migrationOf({ actions: { doc: { view: anyone } } }), none)
  await t.rejects(
    migrationOf({ repositories: { paper: repositories.doc }, actions: { paper: { read: anyone } } }),
    none,
  )
  const sqlite: any = fromKysely(kyselyOn(openSqlite(t)), { dialect: 'sqlite', tables: { doc: { columns: {} } } })
  await t.rejects(migrationOf({ repositories: sqlite.repositories, actions: { doc: { read: anyone } } }), none)
  await t.rejects(sqlite.transaction(createAuthorizer({}).for(null), String), mistake(/needs PostgreSQL/))

  const both = { doc: { read: anyone }, twin: { read: anyone } }
  const mixed = { ...repositories, twin: newStore().repositories.twin }
  await t.rejects(migrationOf({ repositories: mixed, actions: both }), mistake(/works on the tables of one store/))
  await t.rejects(migrationOf({ actions: both }), mistake(/actions of both "doc" and "twin" for one table/))
  await t.resolves(migrationOf({ actions: both, rowSecurity: { twin: { select: [] } } }))

  const replaced = { ...repositories, edge: { ...repositories.edge, findWhere: async () => [] } }
  const read = [{ some: 'edge', where: { to: { field: 'id' } } }]
  await t.rejects(
    migrationOf({ repositories: replaced, actions: { doc: { read } } }),
    mistake(/"doc.read": it reads the repository "edge"/),
  )
  await t.rejects(
    migrationOf({ actions: { edge: { a: anyone, b: anyone } }, rowSecurity: { edge: { update: ['a', 'b'] } } }),
    mistake(/needs a primary key to apply several actions to an update of "edge"/),
  )
})

t.test('a rule without exact SQL is refused by name', async (t) => {
  await t.rejects(
    migrationFor({ field: 'name', gt: CLAIM }),
    mistake(/for "doc.read" cannot translate .*"name".*gt.*type 'text'/),
  )
  const many = Array.from({ length: 4000 }, (_, index) => ({
    not: { field: 'name', equals: `name ${index}`, default: 'none' },
  }))
  await t.rejects(migrationFor({ anyOf: many }), mistake(/its rules: it comes to more than 10000/))
  const hours = { from: '09:00', to: '17:00', timeZone: { field: 'name' } }
  await t.rejects(migrationFor({ hours }), mistake(/"doc.read" .* it would have to run for each row/))
})

t.test('a setting is named after its meaning', async (t) => {
  const namesFor = async (...read) => [...new Set((await migrationFor(...read)).match(/authorize\.\w+_[\da-f]{12}/g))]
  const [admin] = await namesFor({ role: 'Admin' })
  t.match(admin, /^authorize\.caller_has_role_admin_/)
  t.strictSame((await namesFor({ scope: 'a' }, { policy: 'admin' }))[1], admin, 'wherever it stands')
  const rules = [
    { role: 'admin' },
    { ...CLAIM, equals: 1n },
    { ...CLAIM, equals: 2n },
    { ...CLAIM, equals: 2n, default: 1 },
  ]
  t.equal(new Set([admin, ...(await namesFor(...rules))]).size, 5, 'and no two meanings share a name')
})

t.test('a clock that fails starts no transaction', async (t) => {
  const store = newStore()
  for (const rule of [{ field: 'at', inFuture: true }, { hours: { from: '09:00', to: '17:00' } }]) {
    const factory = createAuthorizer({
      repositories: store.repositories,
      actions: { doc: { read: [rule] } },
      now: () => NaN,
    } as any)
    await t.rejects(store.transaction(factory.for(null), String), {
      statusCode: 503,
      cause: { message: /the now option/ },
    })
  }
})
