import { Column, is, sql, type SQL, type Table, type View } from 'drizzle-orm'
import type { KeyValue } from '../../common/types.js'
import type { DialectTraits } from '../../query/sql/dialect.js'
import { acceptsKey } from '../../query/sql/key-values.js'
import { referenceTo, type Field, type Selected } from './table.js'
import { shapeOf } from './versions.js'

// A value that a column cannot hold has to be known before the query. A query that fails may mean an outage, and one
// that finds nothing is a denial, which `not` turns into an allow.

const INTEGER = /^\s*[+-]?\d{1,30}\s*$/
const DECIMAL = /^\s*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,3})?\s*$/i
/** PostgreSQL also takes a UUID with fewer or more hyphens, or in braces. */
const UUID = /^[\da-f]{4}(?:-?[\da-f]{4}){7}$/i

const INTEGER_BITS: readonly [RegExp, bigint][] = [
  [/^(?:smallint|int2|smallserial|serial2)$/, 16n],
  [/^(?:integer|int|int4|serial|serial4)$/, 32n],
  [/^(?:bigint|int8|bigserial|serial8)$/, 64n],
  // MySQL would take '1abc' for 1.
  [/^(?:tiny|small|medium|big)?int(?:eger)?(?:\(\d+\))?(?: unsigned)?$/, 65n],
]

/** For a custom type: whether its `toDriver` takes the value, and gives one that its type in SQL can hold. */
export function acceptsCustomKey(column: Selected, value: KeyValue, dialect: DialectTraits): boolean {
  if (!acceptsKey({ type: 'text' }, value, dialect)) return false
  if (!is(column, Column)) return true
  if (shapeOf(column).dimensions > 0) return false
  let stored: KeyValue | object | null | undefined
  try {
    stored = column.mapToDriverValue(value) as typeof stored
  } catch {
    return false
  }
  if (stored === undefined || stored === null || Number.isNaN(stored)) return false
  if (stored instanceof Date) return !Number.isNaN(stored.getTime())
  // Only the database can judge bytes, or an expression in SQL.
  if (typeof stored === 'object') return true
  return canHold(column.getSQLType().toLowerCase(), String(stored), dialect)
}

/** Only Drizzle knows how a custom type is stored. */
export function matchCustomKeys(field: Field, table: Table | View, values: readonly KeyValue[]): SQL {
  const encoder = is(field.column, Column) ? field.column : undefined
  return sql`${referenceTo(field, table)} IN ${values.map((value) => sql.param(value, encoder))}`
}

function canHold(type: string, text: string, dialect: DialectTraits): boolean {
  const bits = INTEGER_BITS.find(([names]) => names.test(type))?.[1]
  if (bits !== undefined) {
    const limit = 2n ** ((dialect.enforcesTypes ? bits : 64n) - 1n)
    return INTEGER.test(text) && BigInt(text) >= -limit && BigInt(text) < limit
  }
  if (!dialect.enforcesTypes) return true
  if (type === 'uuid') return UUID.test(text.replace(/^\{(.*)\}$/, '$1'))
  return /^(?:numeric|decimal)\b/.test(type) ? DECIMAL.test(text) : !text.includes('\0')
}
