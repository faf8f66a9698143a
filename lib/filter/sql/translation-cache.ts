import { isJsonFilter } from '../access-filter.js'
import type { SqlPiece } from './fragment.js'

const MOST_ENTRIES = 2000
const MOST_KEY_LENGTH = 4000
const MOST_PIECES = 400

/**
 * The SQL of recent filters. A caller gets an equal filter page after page, and translating it costs several times as
 * much as making it. The filter itself is made anew for each request, so no decision is kept here.
 */
export class TranslationCache<Sql extends { readonly length: number } = readonly SqlPiece[]> {
  private readonly entries = new Map<string, Sql>()

  /** `options` is whatever else the SQL depends on, as JSON data. */
  sqlOf(filter: unknown, options: unknown, translate: () => Sql): Sql {
    const key = isJsonFilter(filter) ? JSON.stringify([filter, options]) : undefined
    if (key === undefined || key.length > MOST_KEY_LENGTH) return translate()
    let sql = this.entries.get(key)
    if (sql === undefined) {
      sql = translate()
      if (this.entries.size >= MOST_ENTRIES) this.entries.clear()
      if (sql.length <= MOST_PIECES) this.entries.set(key, sql)
    }
    return sql
  }
}
