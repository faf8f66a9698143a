import { sql, type Column, type SQL } from 'drizzle-orm'

/** What a repository selects for the column. Drizzle itself misreads some values, in ways that could allow. */
export function selectionOf(column: Column & { baseColumn?: Column }): Column | SQL {
  if (column.columnType === 'PgTimestamp' || column.columnType === 'PgDate') {
    return sql`${column}`.mapWith((value: unknown) => readTime(column, value))
  }
  // In an array, Drizzle and some drivers read NULL as the word. JSON tells the two apart.
  if (/^Pg(?:Enum|Text|Varchar)/.test(column.baseColumn?.columnType ?? '')) {
    return sql`to_json(${column})::text`.mapWith((json: string): unknown => JSON.parse(json))
  }
  return column
}

/** The calendar repeats after this many years. */
const CYCLE = 400

/** Drizzle would read 'infinity' as a date in 2000, and the year 49 as 2049. */
function readTime(column: Column, value: unknown): unknown {
  if (value === 'infinity' || value === '-infinity') return new Date(NaN)
  if (typeof value !== 'string' || !value.startsWith('00')) return column.mapFromDriverValue(value)
  const later = column.mapFromDriverValue(`04${value.slice(2)}`) as Date
  return new Date(later.setUTCFullYear(later.getUTCFullYear() - CYCLE))
}
