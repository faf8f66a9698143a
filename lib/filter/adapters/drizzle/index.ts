import { and, getTableColumns, inArray, is, sql, type SQL, type SQLChunk, type Table } from 'drizzle-orm'
import { toCamelCase, toSnakeCase } from 'drizzle-orm/casing'
import { PgDatabase, PgTable } from 'drizzle-orm/pg-core'
import { BaseSQLiteDatabase, SQLiteTable } from 'drizzle-orm/sqlite-core'
import { checkShape } from '../../../common/check-shape.js'
import { ConfigPath } from '../../../common/config-path.js'
import { codedError, configError } from '../../../common/errors.js'
import { isRecord } from '../../../common/objects.js'
import { Exact, Maybe, OneOf } from '../../../common/shapes.js'
import type { AccessFilter } from '../../access-filter.js'
import type { Identifier, SqlPiece } from '../../sql/fragment.js'
import { acceptsKey } from '../../sql/keys.js'
import type { SqlColumn, SqlOptions } from '../../sql/options.js'
import { keysToSqlPieces, toSqlPieces } from '../../sql/to-sql.js'
import { cacheOfPieces } from '../../sql/translation-cache.js'
import { mapValues, MAX_SQL_KEYS, repositoryOf, tableNamed, type TableRepository } from '../repository.js'
import { selectionOf } from './selection.js'
import { factsOf, fieldsOf, idFieldOf, type Database, type Field } from './table.js'

export type { TableRepository } from '../repository.js'

/** The options of `fromDrizzle`. */
export interface DrizzleOptions {
  /** The `casing` that `drizzle()` was given. It is read from the database; if you give it here, it must agree. */
  casing?: 'snake_case' | 'camelCase' | undefined
}

/** What `fromDrizzle` gives. */
export interface DrizzleStore<Tables> {
  /** For the plugin's `repositories` option. */
  repositories: {
    [Name in TableNames<Tables>]: TableRepository<Extract<Tables[Name], Table>['$inferSelect']>
  }
  /** The condition that selects the rows of that repository which the filter allows. Give `alias` if the query has one. */
  where(filter: AccessFilter, name: TableNames<Tables>, alias?: Table): SQL
}

type TableNames<Tables> = { [Name in keyof Tables]: Tables[Name] extends Table ? Name : never }[keyof Tables] & string

const CASINGS = { snake_case: toSnakeCase, camelCase: toCamelCase }
const OptionsSchema = Exact({ casing: Maybe(OneOf(Object.keys(CASINGS))) })

/**
 * Makes repositories and list conditions from Drizzle's tables, for PostgreSQL and SQLite.
 * `tables` may be a whole schema module: its relations and enums are ignored.
 *
 * @example
 * ```ts
 * const store = fromDrizzle(db, { docs, shares })
 * await app.register(authorize, { repositories: store.repositories, policies })
 * db.select().from(docs).where(store.where(await request.accessFilter(), 'docs'))
 * ```
 */
export function fromDrizzle<Tables extends object>(
  db: { select(): unknown },
  tables: Tables,
  options: DrizzleOptions = {},
): DrizzleStore<Tables> {
  const { dialect, sources } = readArguments(db, tables, options)
  // The SQL writer is given these ids in place of column names. `toDrizzleSql` turns them back into columns.
  const fieldsById = new Map<string, Field>()
  const sqlTables = mapValues(sources, ({ fields }, repository) => ({
    columns: mapValues(fields, (field, key): SqlColumn => {
      const id = `${repository}.${key}`
      fieldsById.set(id, field)
      return { type: 'text', ...field.mapping?.declared, name: id }
    }),
  }))

  /**
   * `db.query` moves every `Column` object in a condition to its own table. That is right for the listed table,
   * so only its columns are such objects. Those of related tables are identifiers.
   */
  function toDrizzleSql(pieces: readonly SqlPiece[], listed: Table): SQL {
    const chunks: SQLChunk[] = []
    pieces.forEach((piece, index) => {
      if (typeof piece === 'string') chunks.push(sql.raw(piece))
      else if ('value' in piece) chunks.push(sql.param(piece.value))
      else if (piece.kind === 'alias') chunks.push(sql.identifier(`authorize_${piece.name}`))
      else if (piece.kind === 'table') chunks.push(tableNamed(sources, piece.name).table)
      else {
        const { key, name, column, mapping } = fieldsById.get(piece.name) as Field
        if (mapping === undefined)
          throw unreadable(`${piece.name} is a ${column.getSQLType()} column, or a custom type`)
        const [qualifier] = chunks.splice(-2)
        const isListed = (pieces[index - 2] as Identifier).kind === 'table'
        const reference = isListed ? getTableColumns(listed)[key] : sql`${qualifier}.${sql.identifier(name)}`
        if (reference === undefined) throw unreadable(`the alias has no column for ${piece.name}`)
        chunks.push(mapping.convert?.(reference) ?? reference)
      }
    })
    return sql.join(chunks)
  }

  const repositories = mapValues(sources, ({ table, fields }, repository) => {
    const { columns } = tableNamed(sqlTables, repository)
    const selection = mapValues(fields, ({ column }) => selectionOf(column))
    return repositoryOf(repository, {
      fields: Object.keys(fields),
      facts: factsOf(fields),
      idField: idFieldOf(table, fields),
      maxKeys: MAX_SQL_KEYS,
      acceptsKey: (field, value) => acceptsKey(columns[field] as SqlColumn, value, dialect),
      select(keys, limit) {
        const conditions = Object.entries(keys).map(([key, values]) => {
          const { column, mapping } = fields[key] as Field
          // Only Drizzle knows how a custom type is stored.
          if (mapping === undefined) return inArray(column, [...values])
          return toDrizzleSql(keysToSqlPieces({ [key]: values }, { dialect, columns, table: repository }), table)
        })
        return (db as Database)
          .select(selection)
          .from(table)
          .where(and(...conditions))
          .limit(limit)
      },
    })
  })

  const translations = cacheOfPieces()
  function where(filter: AccessFilter, repository: string, alias?: Table): SQL {
    const { columns } = tableNamed(sqlTables, repository)
    const options = { dialect, columns, table: repository, tables: sqlTables }
    const pieces = translations.sqlOf(filter, repository, () => toSqlPieces(filter, options))
    return toDrizzleSql(pieces, alias ?? tableNamed(sources, repository).table)
  }
  return { repositories, where } as unknown as DrizzleStore<Tables>
}

function unreadable(cause: string): Error {
  return codedError('AUTH_CONFIG_INVALID', `fromDrizzle cannot translate the filter: ${cause}`)
}

function readArguments(
  db: unknown,
  tables: unknown,
  options: DrizzleOptions,
): { dialect: SqlOptions['dialect']; sources: Record<string, { table: Table; fields: Record<string, Field> }> } {
  const issues = new Set<string>()
  const isPostgres = is(db, PgDatabase)
  const found = Object.entries(isRecord(tables) ? tables : {}).filter((entry): entry is [string, Table] =>
    isPostgres ? is(entry[1], PgTable) : is(entry[1], SQLiteTable),
  )
  if (!isPostgres && !is(db, BaseSQLiteDatabase)) {
    new ConfigPath(issues, 'the first argument of fromDrizzle').report(
      'must be a Drizzle database on PostgreSQL or SQLite',
    )
  } else if (found.length === 0) {
    const maker = isPostgres ? 'pgTable' : 'sqliteTable'
    new ConfigPath(issues, 'the second argument of fromDrizzle').report(`must be an object of tables made by ${maker}`)
  }
  const path = new ConfigPath(issues, 'the options of fromDrizzle')
  checkShape(OptionsSchema, options, path)
  if (issues.size > 0) throw configError(issues)

  const sources = mapValues(Object.fromEntries(found), (table) => ({ table, fields: fieldsOf(db as Database, table) }))
  const convert = options.casing && CASINGS[options.casing]
  const fields = Object.values(sources).flatMap((source) => Object.values(source.fields))
  const other = fields.find(({ column, name }) => convert && column.keyAsName && convert(column.name) !== name)
  if (other !== undefined) {
    path
      .at('casing')
      .report(`the database names the field ${other.key} "${other.name}"; give drizzle() the same casing`)
    throw configError(issues)
  }
  return { dialect: isPostgres ? 'postgres' : 'sqlite', sources }
}
