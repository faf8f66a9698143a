import { Column, is, sql, type SQL, type Table, type View } from 'drizzle-orm'
import { referenceTo, type Field, type Selected } from './table.js'

/** By Drizzle's `columnType`: the elements that JSON holds as they are, and those that it would round. */
const PLAIN_ELEMENT = /^Pg(?:Enum|Text|Varchar|Char|UUID|Boolean|Integer|SmallInt|Real|DoublePrecision)/
const LONG_ELEMENT = /^Pg(?:BigInt|Numeric)/

/**
 * What a repository selects for the column. Drizzle and some drivers misread PostgreSQL's text in ways that could
 * allow: 'infinity' as a date in 2000, the year 49 as 2049, and NULL in an array as the word or as 0.
 */
export function selectExactly(field: Field, table: Table | View): Selected | SQL {
  const { column } = field
  if (!is(column, Column)) return column
  const reference = referenceTo(field, table) as Column | SQL
  const { columnType, baseColumn: element } = column as Column & { baseColumn?: Column }
  if (columnType === 'PgDate') return asDate(sql`${reference}`)
  if (columnType === 'PgTimestamp') return asDate(sql`date_trunc('milliseconds', ${reference})`)
  if (element && LONG_ELEMENT.test(element.columnType)) return asList(sql`${reference}::text[]`, element)
  if (element && PLAIN_ELEMENT.test(element.columnType)) return asList(sql`${reference}`, element)
  if (is(reference, Column)) return reference
  // Drizzle makes this cast for a table's column, so that no driver rounds the number.
  return (columnType === 'SQLiteNumericBigInt' ? sql`CAST(${reference} AS text)` : reference).mapWith(column)
}

function asDate(time: SQL): SQL {
  return sql`round(extract(epoch FROM ${time}) * 1000)`.mapWith((epoch: unknown) => new Date(Number(epoch)))
}

function asList(array: SQL, element: Column): SQL {
  const read = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(read) : value === null ? null : element.mapFromDriverValue(value)
  return sql`to_json(${array})::text`.mapWith((json: string) => read(JSON.parse(json)))
}
