import { isDeepStrictEqual } from 'node:util'
import { namesOfField, type Table } from '../../model/tables.js'
import type { CheckedField } from './field-rules.js'

/** Another key that reaches the same column as one key of a field rule's path. */
export interface OtherName {
  readonly name: string
  /** The rule's path with this name in place of that key. */
  readonly keys: readonly string[]
  /** Where in the path the name stands. */
  readonly position: number
  /** A `column` holds the same value. A `relation` sets the guarded key, and a `foreign key` sets the guarded relation. */
  readonly kind: 'column' | 'relation' | 'foreign key'
  /** The tables in which the two keys belong together. */
  readonly tables: readonly Table[]
  /** The tables in which the name means something else. */
  readonly unrelated: readonly Table[]
}

/** The other names of the keys on a field's path. A name that has a rule of its own among `all` is left to that rule. */
export function findOtherNames(
  field: CheckedField,
  all: readonly CheckedField[],
  known: readonly Table[],
): OtherName[] {
  const kinds = field.part === 'body' ? (['column', 'relation', 'foreign key'] as const) : (['column'] as const)
  const others = field.keys.flatMap((key, position) =>
    kinds.flatMap((kind) => {
      const listLinked = (table: Table): string[] => linkedNames(table, key, kind)
      return [...new Set(known.flatMap(listLinked))].map((name): OtherName => {
        const tables = known.filter((table) => listLinked(table).includes(name))
        const unrelated = known.filter((table) => !tables.includes(table) && table.keys.includes(name))
        return { name, keys: field.keys.with(position, name), position, kind, tables, unrelated }
      })
    }),
  )
  return others.filter(({ keys }) => !hasOwnRule(field.part, keys, all))
}

function linkedNames(table: Table, key: string, kind: OtherName['kind']): string[] {
  const writingRelations = (field: string): readonly string[] => table.facts[field]?.writtenThrough ?? []
  if (kind === 'foreign key') return table.fields.filter((field) => writingRelations(field).includes(key))
  const field = table.fields.includes(key) ? key : table.fields.find((it) => namesOfField(table, it).includes(key))
  if (field === undefined) return []
  return kind === 'relation' ? [...writingRelations(field)] : namesOfField(table, field).filter((name) => name !== key)
}

export function hasOwnRule(part: CheckedField['part'], keys: readonly string[], all: readonly CheckedField[]): boolean {
  return all.some((field) => field.part === part && isDeepStrictEqual(field.keys, keys))
}

/** Whether an object's keys show it to be a row of a table in which the name means something else. */
export function isUnrelatedRow(row: Readonly<Record<string, unknown>>, { tables, unrelated }: OtherName): boolean {
  const has = (key: string): boolean => row[key] !== undefined
  const hasDistinctKey = (table: Table, other: Table): boolean =>
    table.keys.some((key) => !other.keys.includes(key) && has(key))
  return unrelated.some((other) => {
    const isWholeRow = other.fields.every(has)
    return tables.every((table) => !hasDistinctKey(table, other) && (isWholeRow || hasDistinctKey(other, table)))
  })
}
