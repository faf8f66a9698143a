import { sql, type SelectQueryBuilder } from 'kysely'
import type { Tables } from '../plugins/database/tables.js'

export interface Page<Row, Cursor> {
  items: Row[]
  /** The `after` of the next page, where there is one. */
  next?: Cursor
}

/** One page of the query's rows, in the order of `key`. The database filters, so only the last page is short. */
export async function pageOf<Table extends keyof Tables, Row, Key extends keyof Row & string>(
  rows: SelectQueryBuilder<Tables, Table, Row>,
  key: Key,
  { after, limit }: { after?: Row[Key]; limit: number },
): Promise<Page<Row, Row[Key]>> {
  const rest = after === undefined ? rows : rows.where(sql<boolean>`${sql.ref(key)} > ${after}`)
  // One row more than the page tells whether another page follows.
  const found = await rest
    .orderBy(sql.ref(key))
    .limit(limit + 1)
    .execute()
  const items = found.slice(0, limit)
  return { items, next: found.length > limit ? items.at(-1)?.[key] : undefined }
}
