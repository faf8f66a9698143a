import { sql, type Column, type SQL } from 'drizzle-orm'

/** By Drizzle's `columnType`: the elements that JSON holds as they are, and those that it would round. */
const PLAIN_ELEMENT = /^Pg(?:Enum|Text|Varchar|Char|UUID|Boolean|Integer|SmallInt|Real|DoublePrecision)/
const LONG_ELEMENT = /^Pg(?:BigInt|Numeric)/

/**
 * What a repository selects for the column. Drizzle and some drivers misread PostgreSQL's text in ways that could
 * allow: 'infinity' as a date in 2000, the year 49 as 2049, and NULL in an array as the word or as 0.
 */
export function selectionOf(column: Column & { baseColumn?: Column }): Column | SQL {
  const { columnType, baseColumn: element } = column
  if (columnType === 'PgDate') return asDate(sql`${column}`)
  if (columnType === 'PgTimestamp') return asDate(sql`date_trunc('milliseconds', ${column})`)
  if (element === undefined) return column
  if (LONG_ELEMENT.test(element.columnType)) return asList(sql`${column}::text[]`, element)
  return PLAIN_ELEMENT.test(element.columnType) ? asList(sql`${column}`, element) : column
}

function asDate(time: SQL): SQL {
  return sql`round(extract(epoch FROM ${time}) * 1000)`.mapWith((epoch: unknown) => new Date(Number(epoch)))
}

function asList(array: SQL, element: Column): SQL {
  const read = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(read) : value === null ? null : element.mapFromDriverValue(value)
  return sql`to_json(${array})::text`.mapWith((json: string) => read(JSON.parse(json)))
}
