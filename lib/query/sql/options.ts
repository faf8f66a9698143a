/**
 * The column that holds one field of a record.
 *
 * @example
 * ```ts
 * const ownerId: SqlColumn = { type: 'integer', name: 'owner_id' }
 * ```
 */
export interface SqlColumn {
  /** What the column holds. It decides which operators can be used. */
  type: 'text' | 'integer' | 'number' | 'boolean' | 'timestamp' | 'uuid'
  /** The column's name, or `[table, column]`. It is never split on dots. The default is the field's name. */
  name?: string | readonly string[] | undefined
  /** The column holds a list of such values: a PostgreSQL array, JSON text in SQLite, or `JSON` in MySQL. */
  list?: boolean | undefined
  /**
   * How the values are stored, so that a plain comparison can be used and an index can serve it.
   *
   * - For `text`: `'plain'` is `text` or `varchar` in a collation that compares bytes, as the default ones do.
   * - For `integer` in SQLite: `'strict'` is a column that holds nothing but integers and NULL, as in a `STRICT` table.
   * - For `number` in PostgreSQL and MySQL: `'float'` is `double precision`, and `'decimal'` is `numeric`.
   * - For `timestamp` in SQLite: `'iso'` is the text of `toISOString()`, and `'datetime'` that of `CURRENT_TIMESTAMP`.
   * - For `timestamp` in SQLite, and for `integer`: epoch `'seconds'` or `'milliseconds'`.
   */
  storage?: 'plain' | 'strict' | 'float' | 'decimal' | 'iso' | 'datetime' | 'seconds' | 'milliseconds' | undefined
  /** For an epoch `storage`: records hold a `Date` made from the number, so times before 1973 are dates too. */
  asDate?: boolean | undefined
  /** For `boolean` in SQLite and MySQL: records hold `true` and `false`, and not the driver's 1 and 0. */
  asBoolean?: boolean | undefined
}

/**
 * The table of a repository that a filter's `some` rules read.
 *
 * @example
 * ```ts
 * const shares: SqlTable = { name: 'folder_shares', columns: { folderId: { type: 'integer', name: 'folder_id' } } }
 * ```
 */
export interface SqlTable {
  /** The table's name, or `[schema, table]`. The default is the repository's name. */
  name?: string | readonly string[] | undefined
  /** The column of each field that the filter may read. */
  columns: Readonly<Record<string, SqlColumn>>
}

/**
 * Tells `toSql` about the database and its tables.
 *
 * @example
 * ```ts
 * const options: SqlOptions = { dialect: 'postgres', columns: { ownerId: { type: 'integer', name: 'owner_id' } } }
 * ```
 */
export interface SqlOptions {
  /** The database, which must use UTF-8. `'mysql'` is also for MariaDB. */
  dialect: 'postgres' | 'sqlite' | 'mysql'
  /** The column of each field that the filter may read. */
  columns: Readonly<Record<string, SqlColumn>>
  /** The listed table's name or alias in your query, or `[schema, table]`. A filter with `some` needs it. */
  table?: string | readonly string[] | undefined
  /** The tables of related records, by repository. */
  tables?: Readonly<Record<string, SqlTable>> | undefined
  /** The number of PostgreSQL's first placeholder. The default is 1. The other databases' placeholders are `?`. */
  firstParameter?: number | undefined
  /** Epoch milliseconds, for the time conditions of a filter that was written by hand or copied. */
  now?: number | undefined
}

/** For an action's filter, `columns` and `table` are by default those of its repository in `tables`. */
export type ActionSqlOptions = Omit<SqlOptions, 'columns'> & Partial<Pick<SqlOptions, 'columns'>>

/**
 * A `WHERE` condition and its parameters.
 *
 * @example
 * ```ts
 * const condition: SqlCondition = { text: '("owner_id" = $1::bigint)', values: [7] }
 * ```
 */
export interface SqlCondition {
  /** In parentheses, so that it can stand beside other conditions. */
  text: string
  /** One for each placeholder, in the order of the text. */
  values: (string | number | bigint)[]
}
