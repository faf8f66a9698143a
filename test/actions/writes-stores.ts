// The tables of the drawn actions, behind each ORM and behind hand-written repositories, with the handlers' writes.
import { inArray } from 'drizzle-orm'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { prismaOn } from '../adapters/prisma-client.js'
import { switchOffJit } from '../conformance/property/actions.js'
import { SQL_TYPES, type Table } from '../conformance/property/tables.js'
import { coreOf, drizzleOn } from '../conformance/subjects/drizzle.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { Repositories } from '../reference/actions/repositories.js'
import { COLUMNS as DRAWN_COLUMNS, KEYS } from '../reference/actions/tables.js'

export const mapValues = (object: object, convert: (value: any, key: string) => any): Record<string, any> =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, convert(value, key)]))

/** No rule reads the two further columns. `position` lets the test find a row again, whatever was written to it. */
export const COLUMNS = mapValues(DRAWN_COLUMNS, (own) => ({
  position: { type: 'integer' },
  note: { type: 'text' },
  ...own,
}))

/** What the columns do by themselves: two have a default, and PostgreSQL cuts spaces off the end of `kind`. */
const DEFAULTS = { flag: true, kind: 'open' }
const KIND_LENGTH = 4

export interface Store {
  dialect: string
  /** Whether it refuses a value that does not fit a column's type. */
  isTyped: boolean
  /** Replaces all rows, and gives the repositories. */
  fill(tables: Record<string, Table>, seed: number): Promise<Record<string, any>>
  /** The rows as they are stored, read without the ORM. */
  read(table: string): Promise<any[]>
  insert(table: string, changes: object): PromiseLike<unknown>
  update(table: string, positions: number[], changes: object): PromiseLike<unknown>
}

export async function createTables({ dialect, query, url }): Promise<void> {
  // Waiting for the disk would take most of the time.
  if (dialect === 'sqlite') await query('PRAGMA journal_mode = WAL')
  else {
    await switchOffJit({ query })
    await query('SET synchronous_commit = off')
    await query(`ALTER DATABASE ${new URL(url).pathname.slice(1)} SET synchronous_commit = off`)
  }
  for (const [table, columns] of Object.entries(COLUMNS)) {
    const parts = Object.entries<any>(columns).map(([field, { type }]) => {
      const stored = field === 'kind' ? `varchar(${KIND_LENGTH})` : SQL_TYPES[dialect][type]
      const fallback = field in DEFAULTS ? `DEFAULT ${JSON.stringify(DEFAULTS[field]).replaceAll('"', "'")}` : ''
      return `"${field}" ${stored} ${fallback} ${KEYS[table]?.includes(field) ? 'NOT NULL' : ''}`
    })
    await query(`CREATE TABLE "${table}" (${[...parts, ...(KEYS[table] ? [`PRIMARY KEY (${KEYS[table]})`] : [])]})`)
  }
}

function inDatabase({ dialect, query }, repositories): Omit<Store, 'insert' | 'update'> {
  const isSqlite = dialect === 'sqlite'
  async function fill(tables) {
    await query('BEGIN')
    for (const [table, { rows }] of Object.entries<Table>(tables)) {
      const fields = Object.keys(COLUMNS[table])
      let count = 0
      const places = rows.map(() => `(${fields.map(() => (isSqlite ? '?' : `$${++count}`))})`)
      const cells = rows.flatMap((row) => fields.map((field) => row[field]))
      const values = cells.map((cell) => (isSqlite && typeof cell === 'boolean' ? Number(cell) : cell))
      await query(`DELETE FROM "${table}"`)
      await query(`INSERT INTO "${table}" VALUES ${places}`, values)
    }
    await query('COMMIT')
    return repositories
  }
  const read = async (table) =>
    (await query(`SELECT * FROM "${table}" ORDER BY position`)).map((row) =>
      mapValues(row, (cell) => (typeof cell === 'bigint' ? Number(cell) : (cell?.toJSON?.() ?? cell))),
    )
  return { dialect, isTyped: true, fill, read }
}

async function drizzle(t, db): Promise<Store> {
  const core = coreOf(db)
  const builders =
    db.dialect === 'sqlite'
      ? { boolean: () => core.integer({ mode: 'boolean' }), timestamp: core.text, kind: core.text }
      : { timestamp: () => core.timestamp({ withTimezone: true }), kind: () => core.varchar({ length: KIND_LENGTH }) }
  const schema = mapValues(COLUMNS, (columns, table) => {
    const key = KEYS[table] ?? []
    const declared = mapValues(columns, ({ type }, field) => {
      const column = (builders[field] ?? builders[type] ?? core[type])()
      if (String(key) === field) return column.primaryKey()
      return key.includes(field) ? column.notNull() : field in DEFAULTS ? column.default(DEFAULTS[field]) : column
    })
    return core.table(table, declared, (own) =>
      key.length > 1 ? [core.primaryKey({ columns: key.map((field) => own[field]) })] : [],
    )
  })
  const orm = drizzleOn(t, db)
  return {
    ...inDatabase(db, fromDrizzle(orm, schema).repositories),
    insert: (table, changes) => orm.insert(schema[table]).values(changes),
    update: (table, positions, changes) =>
      orm.update(schema[table]).set(changes).where(inArray(schema[table].position, positions)),
  }
}

async function kysely(_t, db): Promise<Store> {
  const orm = kyselyOn(db)
  // libsql ends the process for a boolean or an object, which a field that is not guarded may hold. Other drivers throw.
  function bindable(changes: object): object {
    const isUnfit = (value) => typeof value === 'boolean' || value instanceof Object
    if (db.dialect === 'sqlite' && Object.values(changes).some(isUnfit)) throw new TypeError('cannot bind a value')
    return changes
  }
  const tables = mapValues(COLUMNS, (columns, name) => ({
    name,
    columns:
      columns.until && db.dialect === 'sqlite' ? { ...columns, until: { type: 'timestamp', storage: 'iso' } } : columns,
    keyFields: KEYS[name]?.length > 1 ? KEYS[name] : undefined,
  }))
  return {
    ...inDatabase(db, fromKysely(orm, { dialect: db.dialect, tables }).repositories),
    insert: (table, changes) => orm.insertInto(table).values(bindable(changes)).execute(),
    update: (table, positions, changes) =>
      orm.updateTable(table).set(bindable(changes)).where('position', 'in', positions).execute(),
  }
}

async function prisma(t, db): Promise<Store> {
  const native = db.dialect === 'sqlite' ? {} : { kind: `@db.VarChar(${KIND_LENGTH})`, until: '@db.Timestamptz' }
  const types = { text: 'String', integer: 'Int', boolean: 'Boolean', timestamp: 'DateTime' }
  // A body can reach a document's `folder` and a folder's documents through this relation.
  const relations = {
    doc: 'home folder? @relation(fields: [folder], references: [id])',
    folder: 'contents doc[]',
  }
  const models = Object.entries(COLUMNS).map(([table, columns]) => {
    // Prisma has no model without a key.
    const key = KEYS[table] ?? ['position']
    const fields = Object.entries<any>(columns).map(([field, { type }]) => {
      const fallback = field in DEFAULTS ? `@default(${JSON.stringify(DEFAULTS[field])})` : ''
      return `${field} ${types[type]}${key.includes(field) ? '' : '?'} ${fallback} ${native[field] ?? ''}`
    })
    return [`model ${table} {`, ...fields, relations[table] ?? '', `@@id([${key}])`, '}'].join('\n')
  })
  const { prisma: orm, schema } = await prismaOn(t, db, models.join('\n'))
  const store = fromPrisma<any, any>(orm, { schema, models: mapValues(COLUMNS, (_columns, table) => table) })
  return {
    ...inDatabase(db, store.repositories),
    insert: (table, data) => orm[table].create({ data }),
    update: (table, positions, data) =>
      orm.$transaction(async (tx) => {
        // Only `update` takes nested writes, and it needs the key.
        for (const row of await tx[table].findMany({ where: { position: { in: positions } } })) {
          const key = KEYS[table] ?? ['position']
          const values = Object.fromEntries(key.map((field) => [field, row[field]]))
          await tx[table].update({ where: key.length > 1 ? { [key.join('_')]: values } : values, data })
        }
      }),
  }
}

export const ORMS = { Drizzle: drizzle, Kysely: kysely, Prisma: prisma }

/** Rows in memory. It stores each value as it is, but it is as lenient about names as query builders and SQLite are. */
export function handWritten(): Store {
  let tables: Record<string, Table>
  function toColumns(table: string, changes: any): object {
    const entries = Object.entries({ ...changes, ...changes.$set }).flatMap(([key, value]: [string, any]) => {
      if (value?.connect) return [[table === 'doc' ? 'folder' : 'owner', value.connect.id]]
      const name = key.split('.').at(-1)!.trim().replaceAll('_', '').toLowerCase().replace('rowid', 'id')
      return name in COLUMNS[table] ? [[name, value]] : []
    })
    return Object.fromEntries(entries)
  }
  async function replace(table: string, rows: any[]) {
    const isId = (value) => typeof value === 'string' || Number.isInteger(value)
    const keys = rows.map((row) => KEYS[table]?.map((field) => row[field]) ?? [row.position])
    if (new Set(keys.map(String)).size < rows.length || !keys.flat().every(isId)) throw new Error('a bad key')
    tables[table].rows.splice(0, Infinity, ...rows)
  }
  return {
    dialect: 'sqlite',
    isTyped: false,
    async fill(drawn, seed) {
      tables = drawn
      return mapValues(new Repositories({ tables, dialect: 'sqlite' }).all, (repository, table) => ({
        ...repository,
        ...(seed % 2 === 0 && { recordFields: Object.keys(COLUMNS[table]) }),
      }))
    },
    read: async (table) => [...tables[table].rows],
    insert: (table, changes) =>
      replace(table, [
        ...tables[table].rows,
        { ...mapValues(COLUMNS[table], (_column, field) => DEFAULTS[field] ?? null), ...toColumns(table, changes) },
      ]),
    update: (table, positions, changes) =>
      replace(
        table,
        tables[table].rows.map((row) =>
          positions.includes(row.position) ? { ...row, ...toColumns(table, changes) } : row,
        ),
      ),
  }
}
