// Made-up rows, which show whether a client's extensions leave rows out or change their fields.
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

/** One row with a value in every field, and one with other values, and NULL wherever that may be. */
export function sampleRows({ fields }: Model): Row[] {
  const valueOf = ({ type, values, isList, isOptional }: ScalarField, isFirst: boolean): unknown => {
    const value = (values ?? VALUES[type] ?? [{}]).at(isFirst ? 0 : -1)
    if (isList) return [value]
    return isOptional && !isFirst ? null : value
  }
  return [true, false].map((isFirst) =>
    Object.fromEntries([...fields.values()].map((field) => [field.name, valueOf(field, isFirst)])),
  )
}

export interface WatchedSample {
  /** To hand to the extensions. */
  readonly row: Row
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

  const changedIn = (result: object): string[] =>
    [...fields.values()].filter((field) => isChanged(field, result as Row)).map(({ name }) => name)
  return { row, changedIn }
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
