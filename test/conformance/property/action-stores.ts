// Each adapter, connected to the tables that drawn actions are about.
import * as lite from 'drizzle-orm/sqlite-core'
import { fromDrizzle } from '../../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../../lib/adapters/prisma/index.js'
import type { ActionFilter } from '../../../lib/index.js'
import { prismaOn } from '../../adapters/prisma-client.js'
import { quoteFor } from '../../query/support.js'
import { COLUMNS, KEYS } from '../../reference/actions/tables.js'
import { coreOf, drizzleOn } from '../subjects/drizzle.js'
import { kyselyOn } from '../subjects/kysely.js'

export interface Store {
  repositories: Record<string, any>
  /** Runs the list, and gives rows that have a `position`. */
  list(filter: ActionFilter, table: string): Promise<any[]>
  /** Matches the errors that say that the adapter cannot translate a filter. */
  refusals?: RegExp
  /** For a store that works on a copy of the tables. */
  load?(): Promise<void>
}

const forEachTable = <T>(describe: (table: string) => T) =>
  Object.fromEntries(Object.keys(COLUMNS).map((table) => [table, describe(table)]))

/** Each ORM stores times in its own way, so they get none. */
const fieldsOf = (table: string) =>
  Object.entries({ position: { type: 'integer' }, ...COLUMNS[table] }).filter(([, { type }]) => type !== 'timestamp')

function drizzle(t, db): Store {
  const core = coreOf(db)
  const boolean = (name) => (db.dialect === 'sqlite' ? lite.integer(name, { mode: 'boolean' }) : core.boolean(name))
  const schema = forEachTable((table) => {
    const columns = fieldsOf(table).map(([field, { type }]) => [field, { ...core, boolean }[type](field)])
    const key = (own) => (table in KEYS ? [core.primaryKey({ columns: KEYS[table].map((field) => own[field]) })] : [])
    return core.table(table, Object.fromEntries(columns), key)
  })
  const orm = drizzleOn(t, db)
  const { repositories, where } = fromDrizzle(orm, schema)
  return { repositories, list: (filter, table) => orm.select().from(schema[table]).where(where(filter)) }
}

function kysely(_t, db): Store {
  const orm = kyselyOn(db)
  const tables = forEachTable((table) => ({
    columns: Object.fromEntries(fieldsOf(table)) as any,
    ...(KEYS[table]?.length > 1 && { keyFields: KEYS[table] }),
  }))
  const { repositories, where } = fromKysely(orm, { dialect: db.dialect, tables })
  return { repositories, list: (filter, table) => orm.selectFrom(table).selectAll().where(where(filter)).execute() }
}

const PRISMA_TYPES = { text: 'String', integer: 'Int', boolean: 'Boolean' }
const REFERENCES = { folder: 'folder', source: 'folder', target: 'folder', team: 'team' }

/** Each foreign key, with its table, its field and the table that it refers to. */
const FOREIGN_KEYS = Object.entries(COLUMNS).flatMap(([table, columns]) =>
  Object.keys(columns).flatMap((field) => {
    const to = field === 'parent' ? table : REFERENCES[field]
    return to ? [{ table, field, to, name: `${table}_${field}` }] : []
  }),
)

function writeModel(table: string, foreignKeys: typeof FOREIGN_KEYS): string {
  const key = KEYS[table] ?? ['position']
  const ifOptional = (field: string) => (key.includes(field) ? '' : '?')
  const lines = [
    ...fieldsOf(table).map(([field, { type }]) => `${field} ${PRISMA_TYPES[type]}${ifOptional(field)}`),
    ...foreignKeys
      .filter((it) => it.table === table)
      .map(
        ({ field, to, name }) =>
          `to_${field} ${to}${ifOptional(field)} @relation("${name}", fields: [${field}], references: [id])`,
      ),
    ...foreignKeys
      .filter(({ to }) => to === table)
      .map((it) => `from_${it.name} ${it.table}[] @relation("${it.name}")`),
  ]
  return [`model ${table} {`, ...lines, `@@id([${key}])`, '@@schema("public")', '}'].join('\n')
}

async function connectPrisma(t, db, foreignKeys: typeof FOREIGN_KEYS) {
  const models = Object.keys(COLUMNS).map((table) => writeModel(table, foreignKeys))
  const { prisma: client, schema, Prisma } = await prismaOn(t, db, models.join('\n'))
  return { client, Prisma, ...fromPrisma<any, any>(client, { schema }) }
}

/** Without relations in its schema, Prisma can say no lookup, so all of them are made in steps. */
async function prisma(t, db, foreignKeys = FOREIGN_KEYS): Promise<Store> {
  await db.useExactCollation?.()
  const { client, repositories, where } = await connectPrisma(t, db, foreignKeys)
  return {
    repositories,
    list: (filter, table) => client[table].findMany({ where: { AND: [where(filter)] } }),
    refusals: /"follow" needs|no filter that means|has to be a plain equality|cannot be joined|"default"/,
  }
}

async function prismaBySql(t, db): Promise<Store> {
  const { client, Prisma, repositories, sql } = await connectPrisma(t, db, FOREIGN_KEYS)
  const list = (filter, table) =>
    client.$queryRaw`SELECT position FROM ${Prisma.raw(quoteFor(db, table))} WHERE ${sql(filter, Prisma.sql)}`
  return { repositories, list }
}

export const STORES = { Drizzle: drizzle, Kysely: kysely, Prisma: prisma }

/** Prisma's other ways to a list. */
export const MORE_STORES = { 'Prisma without relations': (t, db) => prisma(t, db, []), "Prisma's sql()": prismaBySql }
