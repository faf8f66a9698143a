import { Column, is, sql, View, type SQL, type Table } from 'drizzle-orm'
import type { IndexSource, TableIndex } from '../../model/index-source.js'
import { readIndexCatalog, usablePartOf } from '../index-catalog.js'
import type { Setup } from './arguments.js'
import type { DrizzleDialect } from './dialects.js'
import type { Source } from './table.js'
import { uncached } from './versions.js'

/** Migrations often make indexes that the table's config lacks, so the catalog is offered too. */
export function indexSourceOf({ primary, dialect }: Setup, { table, fields }: Source): IndexSource | undefined {
  if (is(table, View)) return undefined
  const { schema, name } = dialect.nameOf(table)
  const names = { dialect: dialect.name, schema, name }
  async function select(answer: SQL): Promise<unknown> {
    const query = primary.select({ answer }).from(sql`(SELECT 1) AS authorize_once`)
    const [row] = await uncached(query.where(undefined).limit(1))
    return (row as { answer: unknown }).answer
  }
  return {
    ...names,
    columns: new Map(Object.values(fields).map((field) => [field.key, field.name])),
    declared: {
      place: `the Drizzle table ${JSON.stringify(name)}`,
      indexes: declaredIndexes(table, fields, dialect),
      declare: (keys, index) => `index(${index ? JSON.stringify(index) : ''}).on(${keys.map(toMember).join(', ')})`,
    },
    readCatalog: () => readIndexCatalog(names, sql, select),
  }
}

function toMember(key: string): string {
  return /^[a-z_$][\w$]*$/i.test(key) ? `table.${key}` : `table[${JSON.stringify(key)}]`
}

function declaredIndexes(table: Table, fields: Source['fields'], dialect: DrizzleDialect): TableIndex[] {
  const all = Object.values(fields)
  // The config has each column under the name that it has before `casing`, and an expression has no name.
  const storedName = (part: object): string | null =>
    all.find(({ column }) => (column as Column).name === (part as { name?: unknown }).name)?.name ?? null
  const { indexes, uniqueConstraints } = dialect.indexesOf(table)
  const keyColumns = all.filter(({ column }) => is(column, Column) && (column.primary || column.isUnique))
  const constraints = [...dialect.primaryKeys(table), ...uniqueConstraints]
  const plain = indexes
    .map(({ config }) => config)
    .filter(({ where, method = 'btree' }) => where === undefined && ['btree', 'hash'].includes(method))
  return [
    ...keyColumns.map(({ name }) => ({ columns: [name], isUnique: true })),
    ...constraints.map(({ columns }) => usablePartOf(columns.map(storedName), true)),
    ...plain.map(({ columns, unique }) => usablePartOf(columns.map(storedName), unique === true)),
  ]
}
