// An adapter for SQL can answer much of a question in one statement, if all of its tables are in one database.
import type { Context, KeyValue } from '../common/types.js'
import type { FilterNode, FilterRelationNode } from '../rules/filter.js'

/** For each test, `'1'` if it allows the row and `'0'` if it does not. */
export type Truths = string

/** The values that one field has in the rows that a relation finds. The relation reads no outer row. */
export interface KeySet {
  readonly relation: FilterRelationNode
  /** Without one, it is only asked whether there is such a row. */
  readonly field: string | undefined
}

/** New values for some rows of the table. A field whose new value is not known has `undefined`. */
export interface PendingChange {
  readonly keyField: string
  readonly ids: readonly KeyValue[]
  readonly values: readonly (readonly [field: string, value?: unknown])[]
}

/**
 * Each method makes one statement. It gives nothing if some part has no SQL that is exact and that the database takes. A test reads the row
 * that it is about by the table's name.
 */
export interface Store {
  /** The rows with these keys, each with the outcome of the tests. */
  testStored(
    table: string,
    keys: Record<string, KeyValue[]>,
    tests: readonly FilterNode[],
    context: Context,
  ): Promise<Map<object, Truths> | undefined>
  /**
   * The same for rows whose fields are given as values. A row that has a value which cannot be sent gets nothing.
   * With a change, the truths are followed by those of the same tests on the data as the change would leave it.
   */
  testGiven(
    table: string,
    rows: readonly Readonly<Record<string, unknown>>[],
    tests: readonly FilterNode[],
    context: Context,
    change?: PendingChange,
  ): Promise<(Truths | undefined)[] | undefined>
  /** For a list of the table. A set with more keys than the limit, or with one that is no plain text, gets nothing. */
  findKeys(table: string, sets: readonly KeySet[], context: Context): Promise<(string[] | undefined)[] | undefined>
  /** Whether a list of the table can be written with this filter. */
  canList(table: string, filter: FilterNode): boolean
}
