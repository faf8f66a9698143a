import {
  expressionBuilder,
  sql,
  TableNode,
  type Kysely,
  type RawBuilder,
  type SelectQueryBuilder,
  type SqlBool,
} from 'kysely'
import { codedError } from '../../common/errors.js'
import { toList } from '../../common/objects.js'
import type { Dialect } from '../../query/sql/dialect.js'
import type { Identifier, SqlPiece } from '../../query/sql/fragment.js'
import type { SqlOptions } from '../../query/sql/options.js'
import { allRowsOf } from '../../query/sql/row-security/names.js'
import { relatedColumns } from '../related-tables.js'
import { tableNamed } from '../repository.js'

// `withSchema()`, and plugins that choose a tenant's schema or hide rows, act only on queries that Kysely has built.
// So repositories and lists read every table through such a query, and never name it in raw SQL.

export interface NamedTable {
  /** `[table]` or `[schema, table]`. */
  readonly name: readonly string[]
  readonly columns: SqlOptions['columns']
}

export interface ListSetup {
  /** The instance on which the filter's own lookups read that table. */
  connectionTo(table: NamedTable): AnyKysely
  /** Set inside `store.transaction`. */
  readonly usesViews: boolean
  readonly dialect: Dialect
  readonly tables: Readonly<Record<string, NamedTable>>
}

type AnyTables = Record<string, Record<string, unknown>>

export type AnyKysely = Kysely<AnyTables>

export function wholeTable(db: AnyKysely, { name }: NamedTable): SelectQueryBuilder<AnyTables, string, object> {
  return db.selectFrom(fromItem(name)).selectAll()
}

/** A table's names as the database receives them, after `withSchema()` and the plugins. */
export interface ResolvedTable {
  readonly schema: string | undefined
  readonly name: string
}

export function resolveTable(db: AnyKysely, table: NamedTable): ResolvedTable {
  const node = wholeTable(db, table)
    .toOperationNode()
    .from?.froms.find((item) => TableNode.is(item))?.table
  return node
    ? { schema: node.schema?.name, name: node.identifier.name }
    : { schema: table.name.at(-2), name: table.name.at(-1) as string }
}

/** The `WHERE` that plugins give a query on the table, without the numbers of its parameters. */
export function addedCondition(db: AnyKysely, table: NamedTable): string {
  const { sql: text } = wholeTable(db, table).compile()
  return / where (.*)/s.exec(text)?.[1]?.replace(/\$\d+/g, '?') ?? ''
}

/** For row-level security, which reads the table without Kysely. It throws if a plugin hides rows of it. */
export function storedTableOf(db: AnyKysely, table: NamedTable): ResolvedTable {
  if (addedCondition(db, table) === '') return resolveTable(db, table)
  const cause = `a plugin hides rows of "${table.name.join('.')}", which the database cannot follow`
  const advice = 'give fromKysely the instance without that plugin, and state what it hides as a rule'
  throw codedError('AUTH_CONFIG_INVALID', `Under row-level security, ${cause}; ${advice}`)
}

/** What a lookup inside `store.transaction` reads in place of the table, to see all its rows. */
export function unfiltered(db: AnyKysely, table: NamedTable): RawBuilder<unknown> {
  return sql.raw(allRowsOf(storedTableOf(db, table)))
}

/** A subquery with the whole table. The database merges it into the query around it, so indexes still serve. */
export function allColumns({ name, columns }: NamedTable): RawBuilder<unknown> {
  const table = name.at(-1) as string
  const names = Object.entries(columns).map(([field, column]) => toList(column.name ?? field).at(-1))
  const all = expressionBuilder<AnyTables>().selectFrom(fromItem(name)).selectAll()
  // SQLite's `*` leaves out the `rowid`.
  return sql`${names.includes('rowid') ? all.select(sql.id(table, 'rowid').as('rowid')) : all}`
}

/** Such a subquery with only these columns, since the database role may not be allowed to read the others. */
function someColumns({ name }: NamedTable, columns: Iterable<string>): RawBuilder<unknown> {
  const selections = [...columns].map((column) => {
    // Without the table's name, a column that the table lacks would be looked for in the app's query.
    const path = [...name, column]
    const reference = path.every(isUsualName) ? sql.ref(path.join('.')) : sql.id(...path.slice(-2))
    return reference.as(column)
  })
  return sql`${expressionBuilder<AnyTables>().selectFrom(fromItem(name)).select(selections)}`
}

/** Kysely splits a name at a dot or at " as ", and trims it. The app's own queries reach other names only in raw SQL too. */
const isUsualName = (name: string): boolean => !/\.| as |^\s|\s$/.test(name)

/** Whether the table has no schema of its own, and a name that `withSchema()` does not reach. */
export function isBeyondSchemas({ name }: NamedTable): boolean {
  return name.length === 1 && !name.every(isUsualName)
}

/** What `selectFrom` takes for the table. */
function fromItem(name: readonly string[]): string {
  return name.every(isUsualName) ? name.join('.') : (sql.id(...name).as(name.at(-1) as string) as unknown as string)
}

/** Names go through `sql.id`, so that plugins such as `CamelCasePlugin` convert them. */
export function toExpression(
  pieces: readonly SqlPiece[],
  writeName: (identifier: Identifier) => RawBuilder<unknown> = ({ name }) => sql.id(name),
): RawBuilder<SqlBool> {
  const texts = ['']
  const values: RawBuilder<unknown>[] = []
  for (const piece of pieces) {
    if (typeof piece === 'string') texts.push(`${texts.pop()}${piece}`)
    else {
      values.push('value' in piece ? sql.val(piece.value) : writeName(piece))
      texts.push('')
    }
  }
  return sql<SqlBool>(Object.assign(texts, { raw: texts }), ...values)
}

/** Each expression under its name, for a `SELECT`. */
export function aliased(selected: object): RawBuilder<unknown>[] {
  return Object.entries(selected).map(([name, expression]) => sql`${expression} AS ${sql.id(name)}`)
}

/** Writes each related table as a subquery, so that the plugins of the query around it apply to that table too. */
export function withRelatedTables(
  pieces: readonly SqlPiece[],
  setup: ListSetup,
): { expression: RawBuilder<SqlBool>; tables: Map<string, NamedTable> } {
  const tables = new Map<string, NamedTable>()
  const subqueries = new Map<string | undefined, RawBuilder<unknown>>()
  for (const [repository, columns] of relatedColumns(pieces)) {
    const declared = tableNamed(setup.tables, repository)
    if (setup.usesViews) {
      subqueries.set(repository, unfiltered(setup.connectionTo(declared), declared))
      continue
    }
    const table = withSchemaOf(setup.connectionTo(declared), declared)
    tables.set(repository, table)
    subqueries.set(repository, someColumns(table, columns))
  }
  const expression = toExpression(withoutSchemas(pieces), ({ kind, name, repository }) => {
    const subquery = kind === 'table' ? subqueries.get(repository) : undefined
    return subquery ?? sql.id(name)
  })
  return { expression, tables }
}

/** The condition for the app's own query. */
export function listCondition(pieces: readonly SqlPiece[], setup: ListSetup): RawBuilder<SqlBool> {
  const { expression, tables } = withRelatedTables(pieces, setup)
  const checks = [...tables].flatMap(([repository, table]) => {
    const check = setup.dialect.hiddenTableCheck?.(repository)
    // A CTE cannot hide a table that is named with its schema.
    if (check === undefined || table.name.length > 1) return []
    const row = expressionBuilder<AnyTables>()
      .selectFrom(fromItem(table.name))
      .select(sql`COALESCE(${sql.id(...table.name)}.*)`.as('row'))
    return [sql`${sql.raw(check.before)}${row}${sql.raw(check.after)}`]
  })
  return checks.length === 0 ? expression : sql<SqlBool>`(${sql.join([expression, ...checks], sql` AND `)})`
}

/** Drops the schema, and the dot after it, from each related table. `someColumns` writes the whole name. */
function withoutSchemas(pieces: readonly SqlPiece[]): SqlPiece[] {
  const isSchema = (piece: SqlPiece | undefined): boolean =>
    typeof piece === 'object' && 'kind' in piece && piece.kind === 'schema' && piece.repository !== undefined
  return pieces.filter((piece, index) => !isSchema(piece) && !isSchema(pieces[index - 1]))
}

/** A list keeps to the schema of `db.withSchema()`, as lookups do. A plugin may choose another for each request. */
function withSchemaOf(db: AnyKysely, table: NamedTable): NamedTable {
  if (table.name.length > 1) return table
  const { schema } = resolveTable(db, table)
  return schema === undefined ? table : { ...table, name: [schema, ...table.name] }
}
