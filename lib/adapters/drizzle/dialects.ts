// Drizzle has a set of classes for each database. This table is the only place in the adapter that tells them apart.
import { getTableName, getViewName, is, View, type Table } from 'drizzle-orm'
import * as mysql from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as sqlite from 'drizzle-orm/sqlite-core'
import type { DialectName } from '../../query/sql/dialects/index.js'
import { isInstanceIn } from './versions.js'

export interface DrizzleDialect {
  readonly name: DialectName
  /** The function that makes its tables, for error messages. */
  readonly tableMaker: string
  /** The character that it encloses a name in. */
  readonly quote: string
  /** The type for text in a `CAST`. */
  readonly textType: string
  /** Only one whose queries are promises. Drizzle 1.0 also has databases for Effect. */
  isDatabase(db: unknown): boolean
  isTableOrView(value: unknown): boolean
  /** The primary keys that are declared on the table, and not on one of its columns. */
  primaryKeys(table: Table): readonly { columns: readonly { name: string }[] }[]
  /** The indexes and unique constraints that are declared on the table. */
  indexesOf(table: Table): {
    readonly indexes: readonly {
      config: { columns: object[]; unique?: boolean | undefined; where?: unknown; method?: string }
    }[]
    readonly uniqueConstraints: readonly { columns: readonly { name: string }[] }[]
  }
  /** The names of a table or view in the database. */
  nameOf(table: Table | View): { readonly schema: string | undefined; readonly name: string }
  /** A table with one column, which has no name of its own. */
  tableWithField(name: string, field: string): Table
}

export const DRIZZLE_DIALECTS: readonly DrizzleDialect[] = [
  {
    name: 'postgres',
    tableMaker: 'pgTable',
    quote: '"',
    textType: 'text',
    isDatabase: isInstanceIn(pg, 'BasePgAsyncDatabase', 'PgAsyncDatabase', 'PgDatabase'),
    isTableOrView: (value) => is(value, pg.PgTable) || is(value, pg.PgView) || is(value, pg.PgMaterializedView),
    primaryKeys: (table) => pg.getTableConfig(table as pg.PgTable).primaryKeys,
    indexesOf: (table) => pg.getTableConfig(table as pg.PgTable),
    nameOf(table) {
      if (is(table, pg.PgTable)) return pg.getTableConfig(table)
      return is(table, pg.PgView)
        ? pg.getViewConfig(table)
        : pg.getMaterializedViewConfig(table as pg.PgMaterializedView)
    },
    tableWithField: (name, field) => pg.pgTable(name, { [field]: pg.text() }),
  },
  {
    name: 'sqlite',
    tableMaker: 'sqliteTable',
    quote: '"',
    textType: 'text',
    isDatabase: isInstanceIn(sqlite, 'SQLiteAsyncDatabase', 'BaseSQLiteDatabase'),
    isTableOrView: (value) => is(value, sqlite.SQLiteTable) || is(value, sqlite.SQLiteView),
    primaryKeys: (table) => sqlite.getTableConfig(table as sqlite.SQLiteTable).primaryKeys,
    indexesOf: (table) => sqlite.getTableConfig(table as sqlite.SQLiteTable),
    nameOf: (table) => ({ schema: undefined, name: is(table, View) ? getViewName(table) : getTableName(table) }),
    tableWithField: (name, field) => sqlite.sqliteTable(name, { [field]: sqlite.text() }),
  },
  {
    name: 'mysql',
    tableMaker: 'mysqlTable',
    quote: '`',
    textType: 'char',
    isDatabase: isInstanceIn(mysql, 'MySqlAsyncDatabase', 'MySqlDatabase'),
    isTableOrView: (value) => is(value, mysql.MySqlTable) || is(value, mysql.MySqlView),
    primaryKeys: (table) => mysql.getTableConfig(table as mysql.MySqlTable).primaryKeys,
    indexesOf: (table) => mysql.getTableConfig(table as mysql.MySqlTable),
    nameOf: (table) =>
      is(table, mysql.MySqlTable) ? mysql.getTableConfig(table) : mysql.getViewConfig(table as mysql.MySqlView),
    tableWithField: (name, field) => mysql.mysqlTable(name, { [field]: mysql.text() }),
  },
]
