import { Type, type TSchema } from '@sinclair/typebox'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { isRecord } from '../../common/objects.js'
import { Anything, Exact, Flag, ListOf, MapOf, Maybe, OneOf } from '../../common/shapes.js'
import { DIALECT_NAMES } from './dialects/index.js'
import type { SqlColumn, SqlOptions } from './options.js'

const STORAGES: Record<SqlColumn['type'], readonly string[]> = {
  text: ['plain'],
  integer: ['strict', 'seconds', 'milliseconds'],
  number: ['float', 'decimal'],
  boolean: [],
  timestamp: ['iso', 'datetime', 'seconds', 'milliseconds'],
  uuid: [],
}

const Identifier = Type.String({ pattern: '^[^\\0]+$', description: 'a name without NUL' })
const NameOr = (qualified: string): TSchema =>
  Maybe(
    Type.Union([Identifier, ListOf(Identifier, 'a list of names')], {
      description: `a name without NUL, or ${qualified}`,
    }),
  )

const ColumnSchema = Exact(
  {
    type: OneOf(Object.keys(STORAGES)),
    name: NameOr('[table, column]'),
    list: Maybe(Flag),
    storage: Maybe(OneOf([...new Set(Object.values(STORAGES).flat())])),
    asDate: Maybe(Flag),
    asBoolean: Maybe(Flag),
  },
  'an object: { type, name? }',
)
const ColumnsSchema = MapOf(ColumnSchema, 'an object of columns')

// `checkColumns` looks inside the columns.
const Columns = Type.Unknown()
const TableSchema = Exact({ name: NameOr('[schema, table]'), columns: Columns }, 'an object: { name?, columns }')
const TablesSchema = MapOf(TableSchema, 'an object of tables, by repository')

const OptionsSchema = Exact({
  dialect: OneOf(DIALECT_NAMES),
  columns: Columns,
  table: NameOr('[schema, table]'),
  tables: Anything,
  firstParameter: Maybe(Type.Integer({ minimum: 1, description: 'a whole number from 1 up' })),
  now: Maybe(Type.Number({ description: 'epoch milliseconds' })),
})

// An app passes the same columns and tables with every request, so each object is checked once. With 20 tables of ten
// columns, checking them each time would double the time of a translation.
const checkedColumns = new WeakSet<object>()
const checkedTables = new WeakSet<object>()

export function checkOptions(options: unknown, path: ConfigPath): void {
  checkShape(OptionsSchema, options, path)
  if (!isRecord(options)) return
  const { columns, tables } = options as Partial<SqlOptions>
  if (columns !== undefined) checkColumns(columns, path.at('columns'))
  if (tables === undefined || checkedTables.has(tables) || !checkShape(TablesSchema, tables, path.at('tables'))) return
  const fits = Object.entries(tables).map(([name, table]) =>
    checkColumns(table.columns, path.at('tables', name, 'columns')),
  )
  if (fits.every(Boolean)) checkedTables.add(tables)
}

function checkColumns(columns: SqlOptions['columns'], path: ConfigPath): boolean {
  if (checkedColumns.has(columns)) return true
  if (!checkShape(ColumnsSchema, columns, path)) return false
  let fits = true
  for (const [field, column] of Object.entries(columns)) {
    const issue = findContradiction(column)
    if (issue !== undefined) path.at(field).report(issue)
    fits &&= issue === undefined
  }
  if (fits) checkedColumns.add(columns)
  return fits
}

function findContradiction({ type, list, storage, asDate, asBoolean }: SqlColumn): string | undefined {
  if (asBoolean && type !== 'boolean') return "asBoolean needs the type 'boolean'"
  if (storage !== undefined && !STORAGES[type].includes(storage)) {
    return `the type '${type}' has no storage '${storage}'; it takes ${STORAGES[type].join(', ') || 'none'}`
  }
  if (list && storage === 'strict') return "a list has no storage 'strict', since its JSON may hold anything"
  const isEpoch = type === 'timestamp' && (storage === 'seconds' || storage === 'milliseconds')
  return asDate && !isEpoch
    ? "asDate needs the type 'timestamp' and the storage 'seconds' or 'milliseconds'"
    : undefined
}
