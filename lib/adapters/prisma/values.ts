import type { KeyValue } from '../../common/types.js'
import { DIALECTS, type DialectName } from '../../query/sql/dialects/index.js'
import { acceptsKey } from '../../query/sql/key-values.js'
import { MAX_INT64 } from '../../query/sql/numbers.js'
import type { SqlColumn } from '../../query/sql/options.js'
import type { ScalarField } from './schema.js'

/** How a field's values compare. */
export type ValueKind = 'enum' | 'boolean' | 'text' | 'uuid' | 'integer' | 'float' | 'decimal' | 'date'

/** By type, and by native type where one is given. Others, such as `Citext`, do not compare as the rules do. */
const VALUE_KINDS: Readonly<Record<string, ValueKind | undefined>> = {
  Boolean: 'boolean',
  String: 'text',
  Text: 'text',
  VarChar: 'text',
  Uuid: 'uuid',
  Int: 'integer',
  Integer: 'integer',
  SmallInt: 'integer',
  BigInt: 'integer',
  Float: 'float',
  DoublePrecision: 'float',
  Decimal: 'decimal',
  DateTime: 'date',
  Timestamp: 'date',
  Timestamptz: 'date',
  Date: 'date',
}

/** How SQL reads each kind. */
export const COLUMNS: Readonly<Record<ValueKind, SqlColumn>> = {
  enum: { type: 'text' },
  text: { type: 'text', storage: 'plain' },
  uuid: { type: 'uuid' },
  integer: { type: 'integer' },
  float: { type: 'number' },
  decimal: { type: 'number' },
  date: { type: 'timestamp' },
  boolean: { type: 'boolean' },
}

/** In MySQL, every other native type compares as the field's type does. */
const INEXACT_IN_MYSQL = /^(?:float|time|year|bit)\b/

export function valueKind({ type, nativeType, mysqlType, values }: ScalarField): ValueKind | undefined {
  if (values) return 'enum'
  if (mysqlType === undefined) return VALUE_KINDS[nativeType ?? type]
  return INEXACT_IN_MYSQL.test(mysqlType) ? undefined : VALUE_KINDS[type]
}

/** The greatest value of an integer field. Prisma fails a query that compares it with a greater one. */
export function greatestInteger({ type, nativeType, mysqlType }: ScalarField, dialect: DialectName): bigint {
  if (type === 'BigInt') return MAX_INT64
  if (!DIALECTS[dialect].enforcesTypes || mysqlType !== undefined) return BigInt(Number.MAX_SAFE_INTEGER)
  return nativeType === 'SmallInt' ? 2n ** 15n - 1n : 2n ** 31n - 1n
}

/** The integer as Prisma takes it for that field. */
export function toIntegerInput({ type }: ScalarField, integer: bigint): bigint | number {
  return type === 'BigInt' ? integer : Number(integer)
}

const KEY_TYPES: Readonly<Partial<Record<ValueKind, SqlColumn['type']>>> = {
  enum: 'text',
  boolean: 'boolean',
  text: 'text',
  uuid: 'uuid',
  integer: 'integer',
  float: 'number',
}

/** Whether the field can hold the value as it is spelt. */
export function acceptsValue(field: ScalarField, value: KeyValue, dialect: DialectName): boolean {
  const type = KEY_TYPES[valueKind(field) as ValueKind] ?? (field.type === 'String' ? 'text' : undefined)
  return type !== undefined && acceptsKey({ type, list: field.isList }, value, DIALECTS[dialect])
}

/** The accepted values as Prisma takes them, without those that no row can have, such as a word outside an enum. */
export function toInputs(field: ScalarField, values: readonly KeyValue[], dialect: DialectName): unknown[] {
  const accepted = values.filter((value) => acceptsValue(field, value, dialect))
  switch (valueKind(field)) {
    case 'enum':
      return accepted.map(String).filter((value) => field.values?.includes(value))
    case 'boolean':
      return accepted.map((value) => Number(value) === 1)
    case 'float':
      return accepted.filter((value) => Math.abs(Number(value)) <= Number.MAX_SAFE_INTEGER).map(Number)
    case 'integer': {
      const greatest = greatestInteger(field, dialect)
      const fitting = accepted.map(BigInt).filter((value) => -greatest - 1n <= value && value <= greatest)
      return fitting.map((value) => toIntegerInput(field, value))
    }
    default:
      return accepted.map(String)
  }
}
