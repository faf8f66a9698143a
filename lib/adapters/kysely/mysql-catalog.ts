// What the catalog of MySQL or MariaDB tells about writes to a table.
import { sql } from 'kysely'
import type { SqlColumn } from '../../query/sql/options.js'
import { exactBoolean } from '../exact-values.js'
import { exactInMysql, MYSQL_JSON_LIST, toMysqlTime, toSafeNumber, type MysqlColumn } from '../mysql-values.js'
import { NO_VALUES, storing, type ToStored, type WrittenColumn } from '../write-facts.js'
import type { AnyKysely, ResolvedTable } from './sql.js'
import { writtenAsText } from './storage.js'

interface CatalogRow {
  readonly name: string
  readonly type: string
  readonly charset: string | null
  readonly nullable: 'YES' | 'NO'
  readonly fallback: string | null
  /** Such as `auto_increment`, `STORED GENERATED` or `on update current_timestamp()`. */
  readonly extra: string
  readonly version: string
}

type Describe = (name: string, declared: SqlColumn | undefined) => WrittenColumn | undefined

export async function readMysql(
  db: AnyKysely,
  { schema, name }: ResolvedTable,
): Promise<{ names: string[]; describe: Describe }> {
  const isOwn = sql`table_schema = ${schema ?? sql`database()`} AND table_name = ${name}`
  const { rows } = await sql<CatalogRow>`
    SELECT column_name AS name, CONVERT(column_type USING utf8mb4) AS type, character_set_name AS charset,
      is_nullable AS nullable, CONVERT(column_default USING utf8mb4) AS fallback, extra AS extra, version() AS version
    FROM information_schema.columns
    WHERE ${isOwn} AND NOT EXISTS (SELECT 1 FROM information_schema.views WHERE ${isOwn})`.execute(db)
  const describe: Describe = (wanted, declared) => {
    const row = rows.find((it) => it.name.toLowerCase() === wanted.toLowerCase())
    if (row === undefined) return undefined
    const { type, charset, extra } = row
    const isAutoIncrement = extra.includes('auto_increment')
    const values = type.startsWith('enum(') ? type.match(LITERAL)?.flatMap((it) => readLiteral(it) ?? []) : undefined
    return {
      toStored: declared ? mysqlStorage({ type, charset, values, isAutoIncrement }, declared) : NO_VALUES,
      isNullable: row.nullable === 'YES',
      fallback: isAutoIncrement ? undefined : readDefault(row, declared),
      isGenerated: /(?:VIRTUAL|STORED) GENERATED/.test(extra),
      isRenewed: /on update/i.test(extra),
    }
  }
  return { names: rows.map((row) => row.name), describe }
}

const LITERAL = /'(?:[^']|'')*'/g

/** The catalog writes some characters with a backslash, and those of four bytes as a question mark. */
function readLiteral(literal: string): string | undefined {
  return /[\\?]/.test(literal) ? undefined : literal.slice(1, -1).replaceAll("''", "'")
}

/** MariaDB gives the default as SQL. MySQL gives the value itself, and marks an expression in `extra`. */
function readDefault(
  { fallback, extra, version }: CatalogRow,
  declared: SqlColumn | undefined,
): WrittenColumn['fallback'] {
  const isSql = version.includes('MariaDB')
  if (fallback === null || (isSql && fallback === 'NULL')) return { value: null }
  if (extra.includes('DEFAULT_GENERATED')) return undefined
  if (/^-?\d+(?:\.\d+)?$/.test(fallback)) return { value: declared?.type === 'boolean' ? Number(fallback) : fallback }
  const literal = isSql ? fallback : `'${fallback.replaceAll("'", "''")}'`
  const value = literal.match(LITERAL)?.[0] === literal ? readLiteral(literal) : undefined
  return value === undefined ? undefined : { value }
}

function mysqlStorage(column: MysqlColumn, { type, list, asBoolean }: SqlColumn): ToStored {
  const exact = (value: unknown): ReturnType<typeof exactInMysql> => exactInMysql(value, column)
  // MariaDB's JSON is `longtext`. The driver would write a list as several values.
  if (list) return /^(?:json|longtext)$/.test(column.type) ? writtenAsText(MYSQL_JSON_LIST, JSON.stringify) : NO_VALUES
  if (type === 'boolean') return storing(exactBoolean, Number, asBoolean ? Boolean : Number)
  return storing(
    (value) => {
      const stored = exact(value)
      return typeof stored === 'bigint' ? toSafeNumber(stored) : stored
    },
    // As text, a time does not depend on the driver's zone.
    (value) => (value instanceof Date ? toMysqlTime(value, column.type) : value),
    (value) => value,
  )
}
