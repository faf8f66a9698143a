import { toList } from '../../common/objects.js'
import { withColumnNames, type TableFacts } from '../../model/table-facts.js'
import type { DialectName } from '../../query/sql/dialects/index.js'
import { mapValues } from '../repository.js'
import { describeWrites } from '../write-facts.js'
import { CATALOGS } from './catalog.js'
import { storedName } from './names.js'
import { resolveTable, type AnyKysely, type NamedTable } from './sql.js'

/** After this many milliseconds the catalog is read again, so that a migration is noticed without a restart. */
const MAX_AGE = 60_000
/** The most schemas for which one table's facts are kept. */
const MAX_SCHEMAS = 100

/** Gives the declared facts, with what the catalog of that connection tells about writes. */
export function catalogReader(
  dialect: DialectName,
  table: NamedTable,
  declared: TableFacts,
): (db: AnyKysely) => Promise<TableFacts> {
  // Only answers are kept. A query that is still running belongs to one transaction, and may fail with it.
  const known = new Map<string, { facts: TableFacts; readAt: number }>()
  return async (db) => {
    const resolved = resolveTable(db, table)
    const key = JSON.stringify(resolved)
    const kept = known.get(key)
    if (kept !== undefined && Math.abs(Date.now() - kept.readAt) < MAX_AGE) return kept.facts

    const catalog = await CATALOGS[dialect](db.withoutPlugins(), resolved)
    const described = mapValues(declared, (own, field) => {
      const declaration = table.columns[field]
      const column = catalog.describe(storedName(db, toList(declaration?.name ?? field).at(-1) as string), declaration)
      return { ...own, ...(column && describeWrites(column)) }
    })
    const facts = withColumnNames(described, catalog.names)
    if (known.size >= MAX_SCHEMAS) known.clear()
    known.set(key, { facts, readAt: Date.now() })
    return facts
  }
}
