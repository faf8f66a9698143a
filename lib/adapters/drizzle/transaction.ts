// Row-level security on Drizzle: the tables as the database has them, and a transaction that runs as one caller.
import { setImmediate } from 'node:timers/promises'
import { Column, is, sql, type SQL, type Table, type View } from 'drizzle-orm'
import { alias, PgDialect, type PgSession, type PgTable } from 'drizzle-orm/pg-core'
import { allRowsOf, viewOf, WHOLE_ROW } from '../../query/sql/row-security/names.js'
import type { SecurableStore, StoredColumn } from '../../query/sql/row-security/stored-tables.js'
import { mapValues, tableNamed } from '../repository.js'
import { IN_ANOTHER_TRANSACTION, mistakeInTransaction, type Begin, type Gate } from '../transaction.js'
import type { Setup } from './arguments.js'
import type { Database, Field } from './table.js'

/** The part of a Drizzle database on PostgreSQL, or of its transaction, that is used here. */
interface Connection {
  readonly _: { readonly session: PgSession }
  readonly $client?: object
  transaction<T>(run: (transaction: Connection) => Promise<T>, config?: unknown): Promise<T>
  execute(query: SQL): PromiseLike<{ rows: unknown[] } | unknown[]>
  select(fields: object): { from(source: SQL): { as(name: string): Table } }
}

/** The class of a transaction has another name in Drizzle 1.0. */
const isTransaction = (db: unknown): db is Connection & { rollback(): never } => 'rollback' in Object(db)

type ConnectionFor = (db: unknown) => Database

export function securableStore({ dialect, sources }: Setup, connectionFor: ConnectionFor): SecurableStore {
  return {
    async describe(repository) {
      const { table, fields } = tableNamed(sources, repository)
      const { schema, name } = dialect.nameOf(table)
      return { schema, name, columns: mapValues(fields, describeColumn) }
    },
    async selectText(statement, db) {
      const chunks = statement.map((piece) => (typeof piece === 'string' ? sql.raw(piece) : sql.param(piece.value)))
      const connection = isTransaction(db) ? db : (connectionFor(db) as unknown as Connection)
      const result = await connection.execute(sql.join(chunks))
      // postgres.js gives the rows themselves.
      const [row] = Array.isArray(result) ? result : result.rows
      return (row as { answer: string }).answer
    },
  }
}

function describeColumn({ name, column, mapping }: Field): StoredColumn {
  if (mapping === undefined)
    return { name, declared: { type: 'text' }, whyUnreadable: 'has a type that SQL cannot compare' }
  const { declared, convert } = mapping
  // The migration checks this against the database, and an index can then serve a comparison with the caller's id.
  const isPlain = is(column, Column) && ['PgText', 'PgVarchar'].includes(column.columnType)
  return {
    name,
    declared: isPlain ? { ...declared, storage: 'plain' } : declared,
    convert: convert && ((text) => new PgDialect().sqlToQuery(convert(sql.raw(text))).sql),
  }
}

/** What a subquery reads in place of the table, to see all its rows. */
export function unfiltered({ dialect }: Setup, table: Table | View): SQL {
  return sql.raw(allRowsOf(dialect.nameOf(table)))
}

/** The table under the name that `lookupSource` has. */
export function aliasInLookup(table: Table | View): Table {
  return alias(table as PgTable, 'authorize_rows')
}

/** What a lookup selects from in place of the table, to see all its rows. */
export function lookupSource({ dialect, primary }: Setup, table: Table | View): Table {
  const all = (primary as unknown as Connection).select({ all: sql.raw(`(${WHOLE_ROW}).*`) })
  return all.from(sql.raw(viewOf(dialect.nameOf(table)))).as('authorize_rows')
}

export function beginOn(connectionFor: ConnectionFor, config: unknown): Begin<Connection> {
  return async (db, gate, run) => {
    const connection = connectionFor(db) as unknown as Connection
    if (isTransaction(connection)) throw mistakeInTransaction(IN_ANOTHER_TRANSACTION)
    if ('escapeLiteral' in Object(connection.$client)) {
      throw mistakeInTransaction(
        "needs a Pool: on a single Client, all callers' statements would share one transaction",
      )
    }
    let hasEnded = false
    const sessions = new Set<unknown>()
    const isPart = (other: unknown): boolean => isTransaction(other) && sessions.has(other._.session)
    const within = async <T>(transaction: Connection, work: (transaction: Connection) => Promise<T>): Promise<T> => {
      const nest = transaction.transaction.bind(transaction)
      transaction.transaction = (inner) => gate.run(() => nest((nested) => within(nested, inner)))
      putBehind(gate, transaction, sessions)
      const running = Promise.resolve(work(transaction))
      // postgres.js gives a transaction up when its connection is lost, but would still send COMMIT or ROLLBACK once
      // this settles. By then the connection may be open again for another caller, so this never settles.
      await running.catch(() => setImmediate())
      return hasEnded ? new Promise<never>(() => {}) : running
    }
    return connection
      .transaction((outermost) => within(outermost, (transaction) => run({ transaction, isPart })), config)
      .finally(() => (hasEnded = true))
  }
}

/** Every statement of a transaction is prepared by its session, which Drizzle makes for that transaction alone. */
function putBehind(gate: Gate, transaction: Connection, sessions: Set<unknown>): void {
  const { session } = transaction._
  if (sessions.has(session)) return
  sessions.add(session)
  const prepareQuery = session.prepareQuery.bind(session)
  let hasFinished = false
  session.prepareQuery = (query, ...rest) => {
    // Drizzle's cache knows a SELECT by its text, which is the same for callers who see different rows.
    if (rest[4]?.type === 'select') rest[5] = { enable: false }
    const prepared = prepareQuery(query, ...rest)
    // With node-postgres, Drizzle ends the transaction through the same session.
    if (!gate.isOpen && !hasFinished && /^(?:commit|rollback)$/.test(query.sql)) {
      hasFinished = query.sql === 'rollback'
      return prepared
    }
    const execute = prepared.execute.bind(prepared)
    prepared.execute = (...values) => gate.run(() => execute(...values))
    return prepared
  }
}
