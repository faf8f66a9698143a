import { sql, type RawBuilder } from 'kysely'
import { parsedJson } from '../../common/json.js'
import { isList, toList } from '../../common/objects.js'
import type { SqlColumn, SqlOptions } from '../sql/options.js'

// The rules must read each value as its column is declared, or they would disagree with a list's SQL. Above all, an
// array that reached them as text would count as one element, and `not includes` would allow everyone.

type Row = Record<string, unknown>

export interface RowReader {
  /** What the query has to select beside the columns. */
  readonly selections: readonly RawBuilder<unknown>[]
  /** Changes the row that the driver gave. */
  convert(row: Row): void
}

export function rowReaderOf(
  { dialect, columns }: SqlOptions,
  table: string,
  otherFields: readonly string[],
): RowReader {
  return dialect === 'sqlite' ? sqliteReader(columns, otherFields) : postgresReader(columns, table, otherFields)
}

function sqliteReader(columns: SqlOptions['columns'], otherFields: readonly string[]): RowReader {
  const converted = Object.entries(columns).filter(([, it]) => it.list || it.asBoolean || it.asDate)
  return {
    selections: [],
    convert(row) {
      for (const [field, column] of converted) if (field in row) row[field] = fromSqlite(row[field], column)
      for (const field of otherFields) {
        const value = row[field]
        if (typeof value === 'string' && /^\s*[[{]/.test(value)) row[field] = parsedJson(value, value)
      }
    },
  }
}

/** Selects each field that may be an array a second time, as `text[]`, for where the driver cannot read it. */
function postgresReader(columns: SqlOptions['columns'], table: string, otherFields: readonly string[]): RowReader {
  const arrays = [...Object.keys(columns).filter((it) => columns[it]?.list), ...otherFields]
  // One word, so that no plugin renames it.
  const aliasOf = (index: number): string => `authorizelist${index}`
  return {
    selections: arrays.map((field, index) => {
      const column = sql.id(table, ...toList(columns[field]?.name ?? field).slice(-1))
      return sql`${asTextArray(column)} AS ${sql.id(aliasOf(index))}`
    }),
    convert(row) {
      arrays.forEach((field, index) => {
        const texts = row[aliasOf(index)]
        delete row[aliasOf(index)]
        // No SQL compares the other fields, so an array that the driver has read stays as it is.
        const isRead = columns[field] === undefined && isList(row[field])
        if (isList(texts) && !isRead) row[field] = texts.map((text) => elementOf(text, columns[field]))
      })
    },
  }
}

/** The arrays whose elements `pg` reads as it reads single values. It leaves an enum's as text, and rounds `numeric[]`. */
const WELL_READ =
  'text varchar bpchar uuid bool int2 int4 int8 float4 float8 date timestamp timestamptz json jsonb bytea'

/** NULL unless the column is an array of another type. */
function asTextArray(column: RawBuilder<unknown>): RawBuilder<unknown> {
  // The CASE gives a domain's base type.
  const type = sql`pg_typeof(CASE WHEN FALSE THEN ${column} END)`
  const wellRead = sql.lit(`{${WELL_READ.replaceAll(' ', '[],')}[]}`)
  return sql`CASE WHEN ${type}::text LIKE '%[]' AND ${type} <> ALL (${wellRead}::regtype[]) THEN ${column}::text::text[] END`
}

/** PostgreSQL writes true as `t`, and a float's exponent otherwise than JavaScript. A `numeric` never has one. */
function elementOf(text: unknown, column: SqlColumn | undefined): unknown {
  if (typeof text !== 'string') return text
  if (column?.type === 'boolean') return text === 't'
  return column?.type === 'number' && text.includes('e') ? Number(text) : text
}

/** A value that a plugin has converted already is left as it is. */
function fromSqlite(value: unknown, { list, asBoolean, storage }: SqlColumn): unknown {
  if (list) return typeof value === 'string' ? parsedJson(value, value) : value
  if (typeof value !== 'number' && typeof value !== 'bigint') return value
  const number = Number(value)
  if (asBoolean) return number === 0 || number === 1 ? number === 1 : value
  return new Date(number * (storage === 'seconds' ? 1000 : 1))
}
