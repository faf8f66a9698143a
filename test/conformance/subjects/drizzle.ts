import { createClient } from '@libsql/client'
import * as drizzleOrm from 'drizzle-orm'
import { drizzle as onLibsql } from 'drizzle-orm/libsql'
import * as my from 'drizzle-orm/mysql-core'
import { drizzle as onMysql } from 'drizzle-orm/mysql2'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'
import { Pool } from 'pg'
import { fromDrizzle } from '../../../lib/adapters/drizzle/index.js'
import { idsOf } from '../cases/sharing.js'
import { keyOf, type Subject, type TableDescription } from '../subject.js'

const { defineRelations, relations } = drizzleOrm as any

/** Set under `npm run test:drizzle1`. */
export const isDrizzle1 = defineRelations !== undefined

/** The options of `drizzle()` for relational queries. `link` is a relation to one row, as table, name, target and both keys. */
export function relationalOptions(tables, link?: [string, string, string, string, string]) {
  if (link === undefined) return isDrizzle1 ? { relations: defineRelations(tables) } : { schema: tables }
  const [table, name, target, from, to] = link
  if (isDrizzle1) {
    const define = (r) => ({ [table]: { [name]: r.one[target]({ from: r[table][from], to: r[target][to] }) } })
    return { relations: defineRelations(tables, define) }
  }
  const keys = { fields: [tables[table][from]], references: [tables[target][to]] }
  return {
    schema: { ...tables, links: relations(tables[table], ({ one }) => ({ [name]: one(tables[target], keys) })) },
  }
}

/** The `where` of a relational query. Drizzle 1.0 gives the table an alias there. */
export const relationalWhere = (where, filter, name?) =>
  isDrizzle1 ? { RAW: (alias) => where(filter, name, alias) } : where(filter, name)

export function drizzleOn(t, { dialect, connection, url, schema }: any, options = {}): any {
  if (dialect === 'mysql')
    return onMysql({ client: connection.promise(), ...options, ...('schema' in options && { mode: 'default' }) })
  if (schema !== undefined) {
    connection = new Pool({ connectionString: url, options: `-c search_path=${schema}` })
    t.teardown(() => connection.end())
  }
  if (dialect === 'postgres') return onPg({ client: connection, ...options })
  const client = createClient({ url })
  t.teardown(() => client.close())
  return onLibsql({ client, ...options })
}

const CORES = {
  sqlite: { ...lite, table: lite.sqliteTable, view: lite.sqliteView },
  postgres: { ...pg, table: pg.pgTable, view: pg.pgView },
  mysql: { ...my, table: my.mysqlTable, view: my.mysqlView, integer: my.int },
}

export const coreOf = ({ dialect = 'postgres' }): any => CORES[dialect]

/** For a database with `casing: 'snake_case'`. Drizzle 1.0 has the casing on its tables. */
export function snakeCaseCoreOf(db): any {
  const core = coreOf(db)
  return { ...core, ...core.snakeCase }
}

const COLUMNS = {
  postgres(name, { type, list }) {
    // One of the drawn times is read as text, and the other as a date.
    const timestamp = () => pg.timestamp(name, { withTimezone: true, mode: name === 'stamp' ? 'string' : 'date' })
    const column = { ...pg, number: pg.doublePrecision, timestamp }[type](name)
    return list ? column.array() : column
  },
  mysql(name, { type, list }) {
    const timestamp = () => my.datetime(name, { fsp: 3, mode: name === 'stamp' ? 'string' : 'date' })
    const text = () => my.varchar(name, { length: 191 })
    return list ? my.json(name) : { ...CORES.mysql, number: my.double, text, timestamp }[type](name)
  },
  sqlite(name, { type, list }) {
    if (list) return lite.text(name, { mode: 'json' })
    return type === 'boolean' ? lite.integer(name, { mode: 'boolean' }) : { ...lite, number: lite.real }[type](name)
  },
}

function declare(db, description: TableDescription) {
  const { table, primaryKey } = coreOf(db)
  const key = keyOf(description)
  const columns = Object.entries(description.columns).map(([field, declared]) => {
    const column = COLUMNS[db.dialect](declared.name ?? field, declared)
    return [field, String(key) === field ? column.primaryKey() : column]
  })
  const constraints = (own) => (key.length > 1 ? [primaryKey({ columns: key.map((field) => own[field]) })] : [])
  return table(description.name, Object.fromEntries(columns), constraints)
}

const FIELDS = ['id', 'parent', 'ref', 'plain', 'member', 'role', 'flag', 'amount', 'refs']

export const drizzle: Subject = {
  name: 'Drizzle',
  drawn: {
    policies: 50,
    fields: (dialect) => [
      ...FIELDS,
      ...{ sqlite: [], mysql: ['at', 'stamp'], postgres: ['token', 'at', 'stamp', 'parents', 'tokens'] }[dialect]!,
    ],
  },
  async connect(t, db, described) {
    const schema = Object.fromEntries(Object.entries(described).map(([name, table]) => [name, declare(db, table)]))
    const orm = drizzleOn(t, db, {
      ...relationalOptions(schema),
      logger: db.onStatement && { logQuery: db.onStatement },
    })
    const { repositories, where } = fromDrizzle(orm, schema)
    /** Both of Drizzle's query APIs have to give the same rows. */
    async function list(filter, name?, on = orm) {
      const { id } = schema[name ?? filter.table]
      const selected = await on
        .select(id && { id })
        .from(schema[name ?? filter.table])
        .where(where(filter, name))
      const found = await on.query[name ?? filter.table].findMany({
        columns: id && { id: true },
        where: relationalWhere(where, filter, name),
      })
      if (String(idsOf(selected)) === String(idsOf(found))) return selected
      throw new Error(`select gives ${idsOf(selected)}, and findMany ${idsOf(found)}`)
    }
    return {
      repositories,
      list,
      orm,
      where,
      insert: (name, row, on: any = orm) => on.insert(schema[name]).values(row),
      update: (filter, changes, on: any = orm) => on.update(schema[filter.table]).set(changes).where(where(filter)),
      transaction: (run) => orm.transaction(run),
    }
  },
}
