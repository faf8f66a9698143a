import { isList, isPlain } from '../../common/objects.js'
import { cacheKeyOf } from '../filter-format.js'
import type { SqlPiece } from './fragment.js'

const MAX_ENTRIES = 2000
const MAX_KEY_LENGTH = 8000
const MAX_SQL_LENGTH = 8000

/** The SQL of recent filters. A caller gets an equal filter page after page, and translating it is the slowest step. */
export class TranslationCache<Sql> {
  private readonly entries = new Map<string, Sql>()

  /** `lengthOf` estimates the memory that an entry holds, in characters. */
  constructor(private readonly lengthOf: (sql: Sql) => number) {}

  /** `options` is whatever else the SQL depends on. Unless it is plain data, nothing is kept. */
  sqlOf(filter: unknown, options: unknown, translate: () => Sql): Sql {
    return this.sqlByKey(keyOf(filter, options), translate)
  }

  /** For SQL that depends on nothing but this plain data. */
  sqlOfData(data: unknown, translate: () => Sql): Sql {
    return this.sqlByKey(keyOfData(data), translate)
  }

  private sqlByKey(key: string | undefined, translate: () => Sql): Sql {
    if (key === undefined || key.length > MAX_KEY_LENGTH) return translate()
    let sql = this.entries.get(key)
    if (sql === undefined) {
      sql = translate()
      if (this.entries.size >= MAX_ENTRIES) this.entries.clear()
      if (this.lengthOf(sql) <= MAX_SQL_LENGTH) this.entries.set(key, sql)
    }
    return sql
  }
}

/** For a query builder, which takes the SQL in pieces. A piece holds about twenty characters. */
export function cacheOfPieces(): TranslationCache<readonly SqlPiece[]> {
  return new TranslationCache((pieces) => pieces.length * 20)
}

/** JSON has no bigints, and an app's own `BigInt.prototype.toJSON` may round them. */
function keyOfData(data: unknown): string | undefined {
  try {
    return JSON.stringify(data, 'toJSON' in BigInt.prototype ? keepBigints : undefined)
  } catch {
    return undefined
  }
}

export function keepBigints(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key]
  return typeof original === 'bigint' ? { bigint: String(original) } : value
}

function keyOf(filter: unknown, options: unknown): string | undefined {
  const filterKey = cacheKeyOf(filter)
  try {
    return filterKey && showsInJson(options) ? filterKey + JSON.stringify(options) : undefined
  } catch {
    // The options are no JSON data. Translating will say what is wrong with them.
    return undefined
  }
}

/** JSON leaves out functions, and what an object inherits, such as a table's name from a getter of its class. */
function showsInJson(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'function' && typeof value !== 'symbol'
  return (isList(value) || isPlain(value)) && Object.values(value).every(showsInJson)
}
