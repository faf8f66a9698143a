// Made-up rows, which show whether a client's extensions leave rows out or change their fields.
import { randomInt, randomUUID } from 'node:crypto'
import { toList } from '../../common/objects.js'
import { areEqual } from '../../rules/values/scalars.js'
import type { Model, ScalarField } from './schema.js'

type Row = Record<string, unknown>

/** Two values of each type. No real row is likely to have them as its key, so a cache may keep them without harm. */
const VALUES: Readonly<Partial<Record<string, readonly [unknown, unknown]>>> = {
  String: [' Sample of fastify-authorize ', 'another sample of fastify-authorize'],
  Boolean: [true, false],
  Int: [-32_001, -32_002],
  BigInt: [-32_001n, -32_002n],
  Float: [-32_001.125, -32_002],
  Decimal: [-32_001.125, -32_002],
  DateTime: [new Date('2001-02-03T04:05:06.007Z'), new Date('2901-02-03T04:05:06.007Z')],
  Bytes: [new Uint8Array(), new Uint8Array()],
}

/** A long enum gets no more samples than this. */
const MOST_SAMPLES = 20

/** Values for a key that no cache has seen and no row is likely to have. Integers fit the smallest column. */
export function madeUpKeys({ type }: ScalarField): unknown[] {
  if (type === 'String') return [randomUUID()]
  return type === 'Int' || type === 'BigInt' ? Array.from({ length: 3 }, () => -randomInt(10_000, 32_768)) : []
}

/**
 * One row with a value in every field, and one with other values, and NULL wherever that may be. Further rows are like
 * the second, and have each value of each enum.
 */
export function sampleRows({ fields }: Model): Row[] {
  const valueOf = ({ type, values, isList, isOptional }: ScalarField, index: number): unknown => {
    const value = values?.[index - 1] ?? (values ?? VALUES[type] ?? [{}]).at(index === 0 ? 0 : -1)
    if (isList) return [value]
    return isOptional && (values ? index === 1 : index > 0) ? null : value
  }
  const longestEnum = Math.max(1, ...[...fields.values()].map(({ values = [] }) => values.length))
  return Array.from({ length: Math.min(longestEnum + 1, MOST_SAMPLES) }, (_, index) =>
    Object.fromEntries([...fields.values()].map((field) => [field.name, valueOf(field, index)])),
  )
}

export interface WatchedSample {
  /** To hand to the extensions. */
  readonly row: Row
  /** The names that have been read from the row. */
  readonly read: ReadonlySet<string>
  /** The fields that, in what the extensions made of the row, do not come straight from it. */
  replacedIn(result: object): string[]
  /** The fields that, in what the extensions made of the row, have another value or are computed from other fields. */
  changedIn(result: object): string[]
}

export function watchSample({ fields }: Model, values: Row): WatchedSample {
  const read = new Set<string>()
  const get = (target: Row, name: string): unknown => {
    read.add(name)
    return target[name]
  }
  const row = new Proxy({ ...values }, { get })

  function isChanged({ name, type }: ScalarField, result: Row): boolean {
    read.clear()
    try {
      const value = result[name]
      const readsOther = [...fields.keys()].some((other) => other !== name && read.has(other))
      // An omitted field is undefined. The repository fetches it in another way.
      return readsOther || (value !== undefined && !readsAlike(values[name], value))
    } catch {
      // The sample of a decimal is a plain number, which lacks the methods that an extension may call to convert it.
      return type !== 'Decimal'
    }
  }

  function isReplaced(name: string, result: Row): boolean {
    try {
      // Prisma keeps the value of a computed field, so only a plain field reaches the sample a second time.
      void result[name]
      read.clear()
      return result[name] !== undefined && (!read.has(name) || isChanged(fields.get(name) as ScalarField, result))
    } catch {
      return true
    }
  }

  const replacedIn = (result: object): string[] => [...fields.keys()].filter((name) => isReplaced(name, result as Row))
  const changedIn = (result: object): string[] =>
    [...fields.values()].filter((field) => isChanged(field, result as Row)).map(({ name }) => name)
  return { row, read, changedIn, replacedIn }
}

/** Whether the rules take the two for the same, as they do a bigint and its text. */
function readsAlike(stored: unknown, given: unknown): boolean {
  const [before, after] = [toList(stored), toList(given)]
  const isSame = (value: unknown, index: number): boolean =>
    value instanceof Date
      ? value.getTime() === new Date(after[index] as Date).getTime()
      : value === after[index] || areEqual(value, after[index], false) === true
  return before.length === after.length && before.every(isSame)
}
