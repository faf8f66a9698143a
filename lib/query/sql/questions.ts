// Writes the expressions by which a store answers questions. Each gives one text, since every driver reads that alike.
import { randomUUID } from 'node:crypto'
import { LIMITS } from '../../common/limits.js'
import { and } from '../../common/partial-result.js'
import type { KeySet, PendingChange } from '../../model/store.js'
import type { FilterNode } from '../../rules/filter.js'
import { refusalFor } from '../backend.js'
import { translateSelection } from '../relations.js'
import { translateFilter, translateRule } from '../translate.js'
import { sqlBackend } from './backend.js'
import type { GivenType } from './dialect.js'
import { bare, constant, select, separated, sql, Subquery, type Fragment, type SqlPiece } from './fragment.js'
import { acceptsKey } from './key-values.js'
import { matchValues, readKey } from './keys.js'
import type { SqlColumn, SqlOptions } from './options.js'
import { Field, ListedTable, type JoinedTable, type Statement, type Table } from './tables.js'
import { startStatement, toExpressionPieces } from './to-sql.js'

/** Stands for the JSON of the rows in the SQL of `givenRowTests`, so that the SQL can be kept. No caller can guess it. */
export const ROWS_JSON = `rows ${randomUUID()}`

const GIVEN_COLUMNS: Readonly<Record<GivenType, SqlColumn>> = {
  text: { type: 'text', storage: 'plain' },
  integer: { type: 'integer', storage: 'strict' },
  boolean: { type: 'boolean', asBoolean: true },
  timestamp: { type: 'timestamp', storage: 'milliseconds', asDate: true },
}

/** For each row of the listed table, a digit for each test. */
export function rowTests(tests: readonly FilterNode[], options: SqlOptions): SqlPiece[] {
  const statement = startStatement(options)
  return toExpressionPieces(digitsOf(tests, new ListedTable(statement), statement), statement)
}

/** The same for rows that are sent as JSON. It gives a JSON list, in which each row has its number, a colon and its digits. */
export function givenRowTests(
  tests: readonly FilterNode[],
  types: Readonly<Record<string, GivenType>>,
  options: SqlOptions,
  change?: PendingChange & { readonly table: string },
): SqlPiece[] {
  const statement = startStatement(options)
  const { dialect } = statement
  const alias = statement.newAlias()
  const rows: Table = {
    field(name) {
      const column = `c${Object.keys(types).indexOf(name) + 1}`
      const declared = GIVEN_COLUMNS[types[name] as GivenType]
      return new Field(statement, sql`${alias}.${constant(column)}`, declared, `${alias.name}.${column}`, new Set())
    },
  }
  const digits = [digitsOf(tests, rows, statement)]
  if (change !== undefined) {
    statement.rewrite = (table, field, stored) =>
      table === change.table ? changedField(field, change, stored) : stored(field)
    digits.push(digitsOf(tests, rows, statement))
  }
  const answers = dialect.textsAsJson(sql`${alias}.n || ':' || ${separated(digits, ' || ')}`)
  const from = sql`${dialect.rowsFromJson(ROWS_JSON, Object.values(types))} AS ${alias}`
  return toExpressionPieces(sql`(${select([answers], from, dialect.expectFew?.(sql`${alias}.n`) ?? true)})`, statement)
}

/** The field as the change would leave it. */
function changedField(name: string, { keyField, ids, values }: PendingChange, stored: (field: string) => Field): Field {
  const field = stored(name)
  const entry = values.find(([changed]) => changed === name)
  if (entry === undefined) return field
  const refusal = refusalFor({ name: 'toSql' }, `the change of "${name}"`)
  const { matches } = matchValues(stored(keyField), ids, { takesList: true, byId: false, refusal })
  const value = toColumnValue(entry[1], field)
  if (value === undefined) throw refusal('its new value cannot be sent')
  return field.copiedTo(sql`(CASE WHEN ${bare(matches)} THEN ${value} ELSE ${field.name} END)`, field.id)
}

/** A text has no cast, so that it takes the column's own type, such as an enum. */
function toColumnValue(value: unknown, { declared, dialect }: Field): Fragment | undefined {
  const { type, list } = declared
  if (value === null) return sql`NULL`
  if (type === 'boolean' && typeof value === 'boolean') return constant(value ? 'TRUE' : 'FALSE')
  if (list || !acceptsKey(declared, value, dialect)) return undefined
  if (type === 'integer') return sql`CAST(${(value as string | number | bigint).toString()} AS bigint)`
  return (type === 'text' || type === 'uuid') && typeof value === 'string' ? sql`${value}` : undefined
}

/** A JSON list that has, for each set, the list of its keys as texts. It stops one key past the limit. */
export function keySets(sets: readonly KeySet[], options: SqlOptions): SqlPiece[] {
  const statement = startStatement(options)
  const { dialect } = statement
  const backend = sqlBackend(statement)
  const lists = sets.map(({ relation, field }) => {
    const refusal = refusalFor(backend, `the rule { some: ${JSON.stringify(relation.repository)} }`)
    const { table, condition } = translateSelection(relation, backend, translateRule, refusal)
    const key = field === undefined ? { value: sql`1`, readable: true } : readKey(table.field(field, refusal, false))
    // A relation finds nothing by a key that cannot be read. But a row of a walk is allowed whatever its own id is.
    const isOfOwnRows = relation.keys.length === 0 && relation.rules[0]?.kind === 'recursion'
    const isKept = and(condition, sql`${key.value} IS NOT NULL`, isOfOwnRows || key.readable)
    const value =
      key.readable === true || !isOfOwnRows ? key.value : sql`CASE WHEN ${bare(key.readable)} THEN ${key.value} END`
    const limit = constant(field === undefined ? 1 : LIMITS.resolvedKeys + 1)
    const keys = sql`${select([sql`${value} AS k`], (table as JoinedTable).from, isKept)} LIMIT ${limit}`
    const subquery = new Subquery({ select: keys, readsOuter: false })
    const query = dialect.tuneForList(subquery, () => statement.newAlias())
    // Some versions of SQLite end a JSON string at NUL, which would make another key of it.
    const text = dialect.storesNul
      ? sql`CASE WHEN instr(k, char(0)) = 0 THEN CAST(k AS text) END`
      : sql`CAST(k AS text)`
    const list = dialect.textsAsJson(text)
    return sql`COALESCE((SELECT ${list} FROM (${query}) AS ${statement.newAlias()}), '[]')`
  })
  return toExpressionPieces(
    lists.length === 0 ? sql`'[]'` : sql`'[' || ${separated(lists, " || ',' || ")} || ']'`,
    statement,
  )
}

function digitsOf(tests: readonly FilterNode[], table: Table, statement: Statement): Fragment {
  const backend = sqlBackend(statement, true)
  const digits = tests.map(
    (test) => sql`CASE WHEN ${bare(translateFilter(test, backend, table))} THEN '1' ELSE '0' END`,
  )
  return digits.length === 0 ? sql`''` : separated(digits, ' || ')
}
