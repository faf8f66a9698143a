import { sql, type RawBuilder } from 'kysely'
import { toList } from '../../common/objects.js'
import type { SqlOptions } from '../sql/options.js'

// A list that reached the rules as text would count as one element, and `not includes` would then allow everyone.

type Row = Record<string, unknown>

/** Gives a table's rows their list columns as arrays. */
export interface ListReader {
  /** What the query has to select beside the columns. */
  readonly selections: readonly RawBuilder<unknown>[]
  complete(row: Row): void
}

export function listReaderOf({ dialect, columns }: SqlOptions, table: string): ListReader {
  const lists = Object.entries(columns).filter(([, { list }]) => list)
  if (dialect === 'sqlite') {
    return { selections: [], complete: (row) => lists.forEach(([field]) => (row[field] = parsedJson(row[field]))) }
  }
  // One word, so that no plugin renames it.
  const aliasOf = (index: number): string => `authorizelist${index}`
  return {
    selections: lists.map(([field, { name = field }], index) => {
      return sql`${asTextArray(sql.id(table, ...toList(name).slice(-1)))} AS ${sql.id(aliasOf(index))}`
    }),
    complete(row) {
      lists.forEach(([field], index) => {
        row[field] = row[aliasOf(index)] ?? row[field]
        delete row[aliasOf(index)]
      })
    },
  }
}

/** The arrays whose elements `pg` reads as it reads single values. It leaves an enum's as text, and rounds `numeric[]`. */
const WELL_READ = 'text varchar bpchar uuid bool int2 int4 int8 float4 float8 date timestamp timestamptz json jsonb'

/** NULL unless the column is an array of another type. */
function asTextArray(column: RawBuilder<unknown>): RawBuilder<unknown> {
  // The CASE gives a domain's base type.
  const type = sql`pg_typeof(CASE WHEN FALSE THEN ${column} END)`
  const wellRead = sql.lit(`{${WELL_READ.replaceAll(' ', '[],')}[]}`)
  return sql`CASE WHEN ${type}::text LIKE '%[]' AND ${type} <> ALL (${wellRead}::regtype[]) THEN ${column}::text::text[] END`
}

/** SQLite gives a list as JSON text, unless a plugin has parsed it. */
function parsedJson(value: unknown): unknown {
  try {
    return typeof value === 'string' ? JSON.parse(value) : value
  } catch {
    return value
  }
}
