// A column's declared type is compared with the database's catalog once, as a part of the store's first statement.
// Until then, and for any column that the catalog does not confirm, each statement checks the type itself.
import { connectionOutside } from '../model/caller-transactions.js'
import type { Catalog, StoredName } from '../query/sql/dialect.js'
import type { Fragment } from '../query/sql/fragment.js'
import type { SqlTable } from '../query/sql/options.js'
import { VERIFIED_COLUMNS } from '../query/sql/tables.js'
import { mapValues } from './repository.js'

export type SqlTables = Readonly<Record<string, SqlTable>>

export interface TableNames {
  /** The schema in which the store's own connection looks for the table now. A plugin may choose one for each tenant. */
  schemaOf(repository: string): string | undefined
  /** The table and its columns as the database spells them, in the order of the declared fields. */
  storedNamesOf(repository: string): StoredName[]
}

/** The most schemas for which the types are kept. In any further one, statements go on checking them. */
const MAX_SCHEMAS = 100

export class KnownTables {
  /** By the JSON of a repository's name and its schema. Several of those share the tables that were learned together. */
  private readonly confirmed = new Map<string, SqlTables>()
  private readonly versions = new Map<unknown, number>()

  constructor(
    private readonly declared: SqlTables,
    private readonly catalog: Catalog | undefined,
    private readonly names: TableNames,
  ) {}

  /** Any other connection than the store's own may lead to another database, of which nothing is known. */
  tablesFor(repository: string, db: unknown): SqlTables {
    if (connectionOutside(db) !== undefined || this.catalog === undefined) return this.declared
    return this.confirmed.get(this.keyOf(repository)) ?? this.declared
  }

  /** A number that tells what `tablesFor` gave from all else that it gives. */
  versionOf(tables: unknown): number {
    return this.versions.get(tables) ?? 0
  }

  /** The expression whose text `learn` takes, while there is something to learn. */
  queryFor(repository: string, db: unknown): Fragment | undefined {
    const isOpen =
      connectionOutside(db) === undefined &&
      this.versions.size < MAX_SCHEMAS &&
      this.tablesFor(repository, db) === this.declared
    return isOpen
      ? this.catalog?.query(Object.keys(this.declared).flatMap((it) => this.names.storedNamesOf(it)))
      : undefined
  }

  learn(repository: string, text: string): void {
    const { declared, catalog } = this
    if (catalog === undefined || this.confirmed.has(this.keyOf(repository))) return
    const all = Object.values(declared).flatMap(({ columns }) => Object.values(columns))
    const confirmed = catalog.confirm(text, all)
    for (const column of confirmed) if (column !== undefined) VERIFIED_COLUMNS.add(column)
    let next = 0
    const tables = mapValues(declared, (table) => ({
      ...table,
      columns: mapValues(table.columns, (column) => confirmed[next++] ?? column),
    }))
    this.versions.set(tables, this.versions.size + 1)
    const schema = this.names.schemaOf(repository)
    for (const name of Object.keys(declared)) {
      if (this.names.schemaOf(name) === schema) this.confirmed.set(this.keyOf(name), tables)
    }
  }

  private keyOf(repository: string): string {
    return JSON.stringify([repository, this.names.schemaOf(repository)])
  }
}
