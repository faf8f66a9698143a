import type { SqlColumn } from '../../../lib/index.js'
import { NOW } from '../../query/support.js'
import { Random } from './random.js'

// Tables whose few values often meet, so that lookups find records and `follow` runs into cycles.

export interface Table {
  columns: Record<string, SqlColumn>
  /** The records, as a repository gives them. */
  rows: any[]
}

// The engine takes two spellings of a UUID for one key, and a text column does not. So no text column holds both.
const [LOWER, MIXED, OTHER] = ['a', 'b', 'c'].map((letter) => `${letter}1eebc99-9c0b-4ef8-bb6d-6bb9bd380a11`)
const UUIDS = [LOWER, MIXED, MIXED.toUpperCase(), OTHER]
const NUMBERS = [1, 2, 3, 4, 5, 6, 7, 7, 0, 99]
const LISTS_AS_TEXT = ['[7]', '"7"', '1, 7', 'é|3;2']
const TEXTS = [
  '1',
  '2',
  '3',
  '7',
  '7',
  '07',
  '1.5',
  '',
  'abc',
  'ABC',
  'ab',
  'b%',
  'é',
  LOWER.toUpperCase(),
  ...LISTS_AS_TEXT,
]
const INSTANTS = [0, 1000, -1000, -300_000, 86_400_000, -366 * 86_400_000].map((offset) => NOW + offset)
const ISO = INSTANTS.map((instant) => new Date(instant).toISOString())

export const KEYS = [
  1,
  2,
  '3',
  7,
  '7',
  '07',
  'abc',
  '[7]',
  '7 abc',
  1.5,
  LOWER.toUpperCase(),
  MIXED,
  MIXED.toUpperCase(),
]
export const ROLES = { admin: { includes: ['member'], permissions: ['delete'] }, member: {} }

export const SQL_TYPES = {
  sqlite: { text: 'TEXT', uuid: 'TEXT', integer: 'INTEGER', number: 'REAL', boolean: 'BOOLEAN', timestamp: 'TEXT' },
  postgres: {
    text: 'text',
    uuid: 'uuid',
    integer: 'integer',
    number: 'float8',
    boolean: 'boolean',
    timestamp: 'timestamptz',
  },
  mysql: {
    text: 'varchar(191)',
    uuid: 'char(36)',
    integer: 'int',
    number: 'double',
    boolean: 'boolean',
    timestamp: 'datetime(3)',
  },
}

/** MySQL's usual collation would take drawn keys such as 'abc' and 'ABC' for one, so there they get a plain index. */
export const keyClause = (dialect: string, fields: string[]) =>
  `${dialect === 'mysql' ? 'KEY' : 'PRIMARY KEY'} (${fields.map((field) => `"${field}"`).join()})`

/** The value as the driver takes it. */
export function toCell(dialect: string, value: unknown, { type }: Partial<SqlColumn> = {}): unknown {
  if (dialect === 'postgres' || value === null) return value
  if (dialect === 'mysql' && type === 'timestamp') return new Date(value as string)
  return Array.isArray(value) ? JSON.stringify(value) : typeof value === 'boolean' ? Number(value) : value
}

type Field = [column: SqlColumn, values: unknown[]]

/** The fields that every table has. */
function fieldsIn(dialect: string, hasStrays: boolean): Record<string, Field> {
  const isSqlite = dialect === 'sqlite'
  return {
    parent: [{ type: 'integer' }, isSqlite && hasStrays ? [...NUMBERS, 1.5, 2.5] : NUMBERS],
    whole: [{ type: 'integer', storage: 'strict' }, NUMBERS],
    ref: [{ type: 'text' }, TEXTS],
    plain: [{ type: 'text', storage: 'plain' }, TEXTS],
    token: [{ type: 'uuid' }, UUIDS],
    member: [{ type: 'text', storage: 'plain' }, ['7', '7', 'abc']],
    role: [{ type: 'text' }, ['admin', 'member', 'member', 'guest', '', '["admin"]', 'guest,admin', 'guest two']],
    flag: [{ type: 'boolean' }, [true, false]],
    amount: [{ type: 'number', ...(!isSqlite && { storage: 'float' }) }, [1, 2, 7, 1.5, -1]],
    at: [{ type: 'timestamp', ...(isSqlite && { storage: 'iso' }) }, ISO],
    stamp: [
      { type: 'timestamp', ...(isSqlite && { storage: 'datetime' }) },
      isSqlite ? ISO.map((it) => it.slice(0, 19).replace('T', ' ')) : ISO,
    ],
    epoch: [{ type: 'integer', storage: 'seconds' }, [0, ...INSTANTS.map((instant) => instant / 1000)]],
    parents: [{ type: 'integer', list: true }, NUMBERS],
    refs: [{ type: 'text', list: true }, [...TEXTS, 'admin', 'member', 'member']],
    tokens: [{ type: 'uuid', list: true }, UUIDS],
  }
}

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1)

/** The id of each table. */
const idsIn = (docs: number): Record<string, Field> => ({
  docs: [{ type: 'integer' }, upTo(docs)],
  folders: [{ type: 'integer' }, upTo(7)],
  shares: [{ type: 'integer', storage: 'strict' }, upTo(14)],
  tags: [{ type: 'text' }, [...new Set(TEXTS)].slice(1).filter(Boolean)],
  users: [{ type: 'uuid' }, [LOWER, MIXED.toUpperCase()]],
})

/** The columns of each table that `createTables` makes. */
export function drawnColumns(dialect: string): Record<string, Table['columns']> {
  const fields = Object.entries(fieldsIn(dialect, false)).map(([field, [column]]) => [field, column])
  const tables = Object.entries(idsIn(0)).map(([name, [id]]) => [name, { id, ...Object.fromEntries(fields) }])
  return Object.fromEntries(tables)
}

/**
 * Creates the tables with drawn rows. `docs` is the one to list. Each has a primary key `id`, of several types.
 * With `hasStrays`, an integer column of SQLite also holds fractions, which not every ORM can read.
 */
export async function createTables(
  db,
  seed: number,
  { docs = 24, hasStrays = false } = {},
): Promise<Record<string, Table>> {
  const random = new Random(seed)
  const ids = idsIn(docs)
  const isSqlite = db.dialect === 'sqlite'
  const fields = Object.entries(fieldsIn(db.dialect, hasStrays))
  const valueOf = (values) => (random.oneIn(6) ? null : random.pick(values))
  const cellOf = ([{ list }, values]: Field) =>
    !list
      ? valueOf(values)
      : valueOf([random.list(0, 3, () => (random.oneIn(2) ? valueOf(values) : random.pick(values)))])
  const typeOf = ({ type, list }: SqlColumn) =>
    (list && { sqlite: 'TEXT', mysql: 'json' }[db.dialect]) || SQL_TYPES[db.dialect][type] + (list ? '[]' : '')

  const tables: Record<string, Table> = {}
  for (const [name, [idColumn, values]] of Object.entries(ids)) {
    const declared = fields.map(([field, [column]]) => `"${field}" ${typeOf(column)}`)
    await db.query(`DROP TABLE IF EXISTS ${name}`)
    await db.query(
      `CREATE TABLE ${name} (id ${typeOf(idColumn)}, ${declared.join()}, ${keyClause(db.dialect, ['id'])})`,
    )
    const cells = values.map((id) => [id, ...fields.map(([, field]) => toCell(db.dialect, cellOf(field), field[0]))])
    let count = 0
    const placeholders = cells.map((row) => `(${row.map(() => (isSqlite ? '?' : `$${++count}`)).join()})`)
    await db.query(`INSERT INTO ${name} VALUES ${placeholders.join()}`, cells.flat())
    await db.query(`ANALYZE ${name}`)
    const rows = await db.query(`SELECT * FROM ${name} ORDER BY id`)
    for (const [field, [{ list }]] of fields) {
      for (const row of rows) if (list && typeof row[field] === 'string') row[field] = JSON.parse(row[field])
    }
    tables[name] = { columns: drawnColumns(db.dialect)[name], rows }
  }
  return tables
}

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i

/** Whether the column can hold the value as it is spelt. */
export function canHold({ type }: SqlColumn, value: unknown, dialect: string): boolean {
  const text = String(value)
  if (typeof value === 'boolean') return type === 'boolean' || type === 'integer'
  if (type === 'boolean') return text === '0' || text === '1'
  if (type === 'uuid') return UUID.test(text)
  if (type === 'text') return !/\p{Surrogate}/u.test(text) && (dialect !== 'postgres' || !text.includes('\0'))
  return /^(0|-?[1-9]\d*)$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)
}

/** Repositories that answer from the rows in memory, as the database would. */
export function repositoriesOf(tables: Record<string, Table>, dialect: string) {
  const repositoryOf = ({ columns, rows }: Table) => {
    const spell = (field, value) => {
      const text = String(typeof value === 'boolean' ? Number(value) : value)
      return columns[field].type === 'uuid' ? text.toLowerCase() : text
    }
    const findWhere = (keys) =>
      Object.entries<unknown[]>(keys).reduce((found, [field, values]) => {
        const wanted = new Set(values.map((value) => spell(field, value)))
        return found.filter((row) => row[field] !== null && wanted.has(spell(field, row[field])))
      }, rows)
    return {
      findWhere,
      findById: (id) => findWhere({ id: [id] })[0],
      findByIds: (ids) => findWhere({ id: ids }),
      acceptsKey: (field, value) => canHold(columns[field], value, dialect),
    }
  }
  return Object.fromEntries(Object.entries(tables).map(([name, table]) => [name, repositoryOf(table)]))
}
