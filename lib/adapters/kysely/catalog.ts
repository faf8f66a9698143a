// Kysely knows nothing of a table at run time, and the declared columns do not tell a length, a default or a scale.
// So what a column does with a written value is read from the database's catalog.
import { sql } from 'kysely'
import { parsedJson } from '../../common/json.js'
import type { DialectName } from '../../query/sql/dialects/index.js'
import type { SqlColumn } from '../../query/sql/options.js'
import { readDate } from '../../rules/values/dates.js'
import type { WrittenColumn } from '../write-facts.js'
import { readMysql } from './mysql-catalog.js'
import type { AnyKysely, ResolvedTable } from './sql.js'
import { postgresStorage, sqliteStorage, type PostgresType } from './storage.js'

/** The columns of one table. A view has none. */
export interface Catalog {
  readonly names: readonly string[]
  readonly describe: (name: string, declared: SqlColumn | undefined) => WrittenColumn | undefined
}

/** `db` has no plugins, so that the names and the rows stay as they are. */
export const CATALOGS: Readonly<Record<DialectName, (db: AnyKysely, table: ResolvedTable) => Promise<Catalog>>> = {
  postgres: readPostgres,
  sqlite: readSqlite,
  mysql: readMysql,
}

interface PostgresColumn extends PostgresType {
  readonly name: string
  readonly isNullable: boolean
  readonly isGenerated: boolean
  /** `a` if only the database may give the value, `d` if it does so by default, and otherwise empty. */
  readonly identity: string
  readonly expression: string | null
}

/** One in winter and one in summer, since a zone may be at UTC for half of the year. */
const SAMPLE_TIMES = [new Date('2021-01-15T12:00:00Z'), new Date('2021-07-15T12:00:00Z')] as const

const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`

async function readPostgres(db: AnyKysely, { schema, name }: ResolvedTable): Promise<Catalog> {
  const table = schema === undefined ? quoted(name) : `${quoted(schema)}.${quoted(name)}`
  // `own` is the column's type, `base` is what that is a domain of, and `item` is what that is an array of.
  // The answer is text, which no driver converts. The two times show whether this driver reads back what it writes.
  const { rows } = await sql<{ columns: string | null; winter: unknown; summer: unknown }>`
    SELECT ${SAMPLE_TIMES[0]}::timestamp AS winter, ${SAMPLE_TIMES[1]}::timestamp AS summer, json_agg(json_build_object(
      'name', attname, 'isNullable', NOT (attnotnull OR own.typnotnull), 'isGenerated', attgenerated <> '',
      'identity', attidentity, 'expression', COALESCE(pg_get_expr(adbin, adrelid), pg_get_expr(own.typdefaultbin, 0)),
      'type', item.typname, 'isArray', base.typcategory = 'A',
      'modifier', CASE WHEN own.typtype = 'd' THEN own.typtypmod ELSE atttypmod END,
      'labels', (SELECT json_agg(enumlabel) FROM pg_catalog.pg_enum WHERE enumtypid = item.oid)
    ))::text AS columns
    FROM pg_catalog.pg_attribute
    JOIN pg_catalog.pg_class AS class ON class.oid = attrelid AND relkind IN ('r', 'p')
    JOIN pg_catalog.pg_type AS own ON own.oid = atttypid
    JOIN pg_catalog.pg_type AS base ON base.oid = CASE WHEN own.typtype = 'd' THEN own.typbasetype ELSE own.oid END
    JOIN pg_catalog.pg_type AS item ON item.oid = CASE WHEN base.typcategory = 'A' THEN base.typelem ELSE base.oid END
    LEFT JOIN pg_catalog.pg_attrdef ON adrelid = attrelid AND adnum = attnum
    WHERE attrelid = to_regclass(${table}::text) AND attnum > 0 AND NOT attisdropped`.execute(db)
  const [row] = rows
  const columns = JSON.parse(row?.columns ?? '[]') as PostgresColumn[]
  const keepsLocalTimes = [row?.winter, row?.summer].every(
    (time, index) => readDate(time, undefined) === SAMPLE_TIMES[index]?.getTime(),
  )
  const describe: Catalog['describe'] = (wanted, declared) => {
    const column = columns.find((it) => it.name === wanted)
    if (column === undefined) return undefined
    const { identity, expression, isNullable, isGenerated } = column
    return {
      toStored: postgresStorage(column, identity === 'a' ? undefined : declared, keepsLocalTimes),
      isNullable,
      fallback: identity === '' ? readPostgresDefault(expression ?? 'NULL', column) : undefined,
      isGenerated,
    }
  }
  return { names: columns.map((it) => it.name), describe }
}

/** A constant of any other type, such as a time or a `real`, may change when it becomes a value of the column's type. */
const EXACT_CAST = /^::(?:text|character varying|uuid|smallint|integer|bigint|numeric|double precision)$/

/** PostgreSQL writes a constant with at most one cast. One with a length, or a second one, could change the value. */
function readPostgresDefault(expression: string, { labels }: PostgresType): WrittenColumn['fallback'] {
  const { literal, cast = '' } =
    /^(?<literal>'(?:[^'\\]|'')*'|[\w.]+)(?<cast>::[\w ."]+(?:\[\])?)?$/.exec(expression)?.groups ?? {}
  if (literal === undefined) return undefined
  if (literal === 'NULL') return { value: null }
  if (cast.endsWith('[]')) return literal === "'{}'" ? { value: [] } : undefined
  if (cast !== '' && labels === null && !EXACT_CAST.test(cast)) return undefined
  if (literal === 'true' || literal === 'false') return { value: literal === 'true' }
  if (literal.startsWith("'")) return { value: unquoted(literal) }
  return /^\d/.test(literal) ? { value: literal } : undefined
}

const unquoted = (literal: string): string => literal.slice(1, -1).replaceAll("''", "'")

interface SqliteColumn {
  readonly name: string
  readonly type: string
  readonly notnull: number | bigint
  readonly pk: number | bigint
  /** 2 or 3 for a generated column. */
  readonly hidden: number | bigint
  readonly dflt_value: string | null
}

async function readSqlite(db: AnyKysely, { schema, name }: ResolvedTable): Promise<Catalog> {
  const { rows } = await sql<SqliteColumn>`
    SELECT * FROM pragma_table_xinfo(${name}, ${schema ?? null})
    WHERE NOT EXISTS (
      SELECT 1 FROM pragma_table_list(${name})
      WHERE type <> 'table' AND schema = COALESCE(${schema ?? null}, schema) COLLATE NOCASE
    )`.execute(db)
  const describe: Catalog['describe'] = (wanted, declared) => {
    const column = rows.find((it) => it.name.toLowerCase() === wanted.toLowerCase())
    if (column === undefined) return undefined
    // SQLite gives an integer key the next number in place of NULL or of its default.
    const isKey = column.pk > 0
    return {
      toStored: sqliteStorage(column.type, declared),
      isNullable: !isKey && Number(column.notnull) === 0,
      fallback: isKey ? undefined : readSqliteDefault(column.dflt_value ?? 'NULL', declared),
      isGenerated: column.hidden > 1,
    }
  }
  return { names: rows.map((it) => it.name), describe }
}

/** The default is the text of `CREATE TABLE`. */
function readSqliteDefault(expression: string, declared: SqlColumn | undefined): WrittenColumn['fallback'] {
  if (/^null$/i.test(expression)) return { value: null }
  if (/^(?:true|false)$/i.test(expression)) return { value: /^true$/i.test(expression) ? 1 : 0 }
  if (/^(?:0|-?[1-9]\d{0,14})$/.test(expression)) return { value: Number(expression) }
  // A time is stored as it is spelt, and not in the form that a write would give it.
  if (!/^'(?:[^']|'')*'$/.test(expression) || (declared?.type !== 'text' && !declared?.list)) return undefined
  return { value: declared.list ? parsedJson(unquoted(expression), undefined) : unquoted(expression) }
}
