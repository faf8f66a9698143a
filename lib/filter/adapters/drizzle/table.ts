import { getTableColumns, is, type Column, type SQL, type Table } from 'drizzle-orm'
import { getTableConfig as getPgConfig, PgTable } from 'drizzle-orm/pg-core'
import { getTableConfig as getSqliteConfig, type SQLiteTable } from 'drizzle-orm/sqlite-core'
import type { TableFacts } from '../../../common/table-facts.js'
import { mapValues, otherNamesByField } from '../repository.js'
import { mappingOf, type ColumnMapping } from './columns.js'

/** The part of a Drizzle database that the adapter uses. It is the same for every driver. */
export interface Database {
  select(fields: Record<string, Column | SQL>): {
    from(table: Table): {
      toSQL(): { sql: string }
      where(condition: SQL | undefined): { limit(limit: number): PromiseLike<object[]> }
    }
  }
}

export interface Field {
  readonly key: string
  readonly column: Column
  /** The column's name in the database. */
  readonly name: string
  readonly mapping: ColumnMapping | undefined
}

export function fieldsOf(db: Database, table: Table): Record<string, Field> {
  return mapValues<Column, Field>(getTableColumns(table), (column, key) => ({
    key,
    column,
    name: column.keyAsName ? nameInQuery(db, table, column) : column.name,
    mapping: mappingOf(column),
  }))
}

/** A column without a name of its own is named by the database's `casing`, which shows only in the SQL that it writes. */
function nameInQuery(db: Database, table: Table, column: Column): string {
  const { sql } = db.select({ column }).from(table).toSQL()
  return (/^select "((?:[^"]|"")*)"/.exec(sql)?.[1] as string).replaceAll('""', '"')
}

/** A raw query returns each field under the name of its column. */
export function factsOf(fields: Readonly<Record<string, Field>>): TableFacts {
  const otherNames = otherNamesByField(mapValues(fields, ({ name }) => [name]))
  return mapValues(fields, ({ column }, key) => ({ values: enumValuesOf(column), otherNames: otherNames[key] }))
}

function enumValuesOf(column: Column & { baseColumn?: Column }): readonly string[] | undefined {
  return column.baseColumn ? enumValuesOf(column.baseColumn) : column.enumValues
}

/** The primary key if it is one column. Otherwise `id`, unless that is only a part of the primary key. */
export function idFieldOf(table: Table, fields: Readonly<Record<string, Field>>): string | undefined {
  const { primaryKeys } = is(table, PgTable) ? getPgConfig(table) : getSqliteConfig(table as SQLiteTable)
  const names = primaryKeys.flatMap(({ columns }) => columns.map(({ name }) => name))
  const keys = Object.values(fields).filter(({ column }) => column.primary || names.includes(column.name))
  if (keys.length === 1) return keys[0]?.key
  return fields.id && (fields.id.column.isUnique || !keys.includes(fields.id)) ? 'id' : undefined
}
