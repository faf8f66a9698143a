import { expressionBuilder, sql, TableNode, type Kysely, type RawBuilder, type SqlBool } from 'kysely'
import { entryIn, toList } from '../../common/objects.js'
import type { Identifier, SqlPiece } from '../../query/sql/fragment.js'
import type { SqlOptions } from '../../query/sql/options.js'
import { hiddenTableCheck, relatedRepositories } from '../related-tables.js'
import { tableNamed } from '../repository.js'

// `withSchema()`, and plugins that choose a tenant's schema or hide rows, act only on queries that Kysely has built.
// So repositories and lists read every table through such a query, and never name it in raw SQL.

export interface NamedTable {
  /** `[table]` or `[schema, table]`. */
  readonly name: readonly string[]
  readonly columns: SqlOptions['columns']
}

interface Setup<Database> {
  readonly db: Kysely<Database>
  readonly dialect: SqlOptions['dialect']
  readonly tables: Readonly<Record<string, NamedTable>>
}

type AnyTables = Record<string, Record<string, unknown>>

/** A subquery with all rows of the table. The database merges it into the query around it, so indexes still serve. */
export function rowsOf({ name, columns }: NamedTable): RawBuilder<unknown> {
  const table = name.at(-1) as string
  const names = Object.entries(columns).map(([field, column]) => toList(column.name ?? field).at(-1))
  const all = expressionBuilder<AnyTables>().selectFrom(fromItem(name)).selectAll()
  // SQLite's `*` leaves out the `rowid`.
  return sql`${names.includes('rowid') ? all.select(sql.id(table, 'rowid').as('rowid')) : all}`
}

/** What `selectFrom` takes for the table. */
function fromItem(name: readonly string[]): string {
  // Kysely splits a name at a dot or at " as ", so the app's own queries reach such a table only in raw SQL too.
  const isUsual = !name.some((part) => /\.| as /.test(part))
  return isUsual ? name.join('.') : (sql.id(...name).as(name.at(-1) as string) as unknown as string)
}

/** Names go through `sql.id`, so that plugins such as `CamelCasePlugin` convert them. */
export function toExpression(
  pieces: readonly SqlPiece[],
  writeName: (identifier: Identifier) => RawBuilder<unknown> = ({ name }) => sql.id(name),
): RawBuilder<SqlBool> {
  const parts = pieces.map((piece) =>
    typeof piece === 'string' ? sql.raw(piece) : 'value' in piece ? sql.val(piece.value) : writeName(piece),
  )
  return sql<SqlBool>`${sql.join(parts, sql``)}`
}

/** The condition for the app's own query, whose plugins then apply to the related tables too. */
export function listCondition<Database>(
  pieces: readonly SqlPiece[],
  { db, dialect, tables }: Setup<Database>,
): RawBuilder<SqlBool> {
  const resolved = new Map<string, NamedTable>()
  const tableOf = (repository: string): NamedTable =>
    entryIn(resolved, repository, () => withStoreSchema(db, tableNamed(tables, repository)))
  const condition = toExpression(withoutSchemas(pieces), ({ kind, name, repository }) =>
    kind === 'table' && repository !== undefined ? rowsOf(tableOf(repository)) : sql.id(name),
  )
  // A CTE cannot hide a table that is named with its schema.
  const exposed =
    dialect === 'postgres' ? relatedRepositories(pieces).filter((it) => tableOf(it).name.length === 1) : []
  if (exposed.length === 0) return condition
  const checks = exposed.map((repository) => {
    const { before, after } = hiddenTableCheck(repository)
    const { name } = tableOf(repository)
    const row = expressionBuilder<AnyTables>()
      .selectFrom(fromItem(name))
      .select(sql`COALESCE(${sql.id(...name)}.*)`.as('row'))
    return sql`${sql.raw(before)}${row}${sql.raw(after)}`
  })
  return sql<SqlBool>`(${sql.join([condition, ...checks], sql` AND `)})`
}

/** Drops the schema, and the dot after it, from each related table. `rowsOf` writes the whole name. */
function withoutSchemas(pieces: readonly SqlPiece[]): SqlPiece[] {
  const isSchema = (piece: SqlPiece | undefined): boolean =>
    typeof piece === 'object' && 'kind' in piece && piece.kind === 'schema' && piece.repository !== undefined
  return pieces.filter((piece, index) => !isSchema(piece) && !isSchema(pieces[index - 1]))
}

/** A store that was made on `db.withSchema()` keeps to that schema. A plugin may choose another for each request. */
function withStoreSchema<Database>(db: Kysely<Database>, table: NamedTable): NamedTable {
  if (table.name.length > 1) return table
  const query = (db as unknown as Kysely<AnyTables>).selectFrom(fromItem(table.name)).toOperationNode()
  const schema = query.from?.froms.find((node) => TableNode.is(node))?.table.schema
  return schema === undefined ? table : { ...table, name: [schema.name, ...table.name] }
}
