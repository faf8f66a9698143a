import { readScalar, UnknownValue } from '../../rules/values/scalars.js'
import type { DialectTraits } from './dialect.js'
import { LONE_SURROGATE, UUID } from './equality.js'
import { parseExactNumber } from './numbers.js'
import type { SqlColumn } from './options.js'

const DECIMAL = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/

/** Whether the column can hold the value as it is spelt. `'07'` is no integer, though a database would convert it. */
export function acceptsKey({ type, list, storage }: SqlColumn, key: unknown, dialect: DialectTraits): boolean {
  const value = readScalar(key)
  if (value instanceof UnknownValue || list || type === 'timestamp') return false
  if (typeof value === 'boolean') return type === 'boolean' || type === 'integer'
  const text = String(value)
  if (type === 'boolean') return text === '1' || text === '0'
  if (type === 'uuid') return UUID.test(text.toLowerCase())
  if (type === 'text') return !LONE_SURROGATE.test(text) && (dialect.storesNul || !text.includes('\0'))
  if (type === 'number' && storage === 'decimal' && dialect.hasDecimals) return DECIMAL.test(text)
  const number = parseExactNumber(text)
  return number !== undefined && (type === 'number' || Number.isInteger(Number(number)))
}
