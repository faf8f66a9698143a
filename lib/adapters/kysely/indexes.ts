import { sql, type RawBuilder } from 'kysely'
import { toList } from '../../common/objects.js'
import type { IndexSource } from '../../model/index-source.js'
import type { DialectName } from '../../query/sql/dialects/index.js'
import { readIndexCatalog } from '../index-catalog.js'
import { storedName } from './names.js'
import { resolveTable, type AnyKysely, type NamedTable } from './sql.js'

/** Kysely declares no indexes, so only the catalog knows them. */
export function indexSourceOf(db: AnyKysely, dialect: DialectName, table: NamedTable): IndexSource {
  const columns = Object.entries(table.columns).map(([field, column]): [string, string] => {
    return [field, storedName(db, toList(column.name ?? field).at(-1) as string)]
  })
  const caseless = columns.flatMap(([field, name]) =>
    dialect === 'sqlite' && table.columns[field]?.type === 'uuid' ? name : [],
  )
  const names = { dialect, caseless, ...resolveTable(db, table) }
  async function select(expression: RawBuilder<unknown>): Promise<unknown> {
    const { rows } = await sql<{ answer: unknown }>`SELECT ${expression} AS answer`.execute(db.withoutPlugins())
    return rows[0]?.answer
  }
  return { ...names, columns: new Map(columns), readCatalog: () => readIndexCatalog(names, sql, select) }
}
