// Puts together what each adapter knows about writing to a column.
import { isList } from '../common/objects.js'
import type { FieldFacts, StoredValue } from '../model/table-facts.js'

export type ToStored = (value: unknown) => StoredValue | undefined

export type WriteFacts = Pick<FieldFacts, 'initial' | 'changesOnUpdate' | 'isGenerated' | 'toStored'>

/** For a column of which the adapter cannot tell what it does with a value. */
export const NO_VALUES: ToStored = () => undefined

/** For the values that `exact` gives. By default they are written and read as they are. */
export function storing<Value>(
  exact: (value: unknown) => Value | undefined,
  toWritten: (value: Value) => unknown = (value) => value,
  toRead: (value: Value) => unknown = toWritten,
): ToStored {
  return (given) => {
    const value = exact(given)
    return value === undefined ? undefined : { written: toWritten(value), read: toRead(value) }
  }
}

/** For a list of one dimension and without NULL, since drivers differ in how they write any other. */
export function storingList(element: ToStored): ToStored {
  return (given) => {
    if (!isList(given)) return undefined
    // Unlike `map`, this visits the holes of a sparse list.
    const stored = Array.from(given, (value) => element(value))
    if (!stored.every((value) => value !== undefined)) return undefined
    return { written: stored.map(({ written }) => written), read: stored.map(({ read }) => read) }
  }
}

/** An element that JSON gives back as it was. */
export const JSON_ELEMENT: ToStored = (value) => {
  const isExact = ['string', 'boolean'].includes(typeof value) || (Number.isFinite(value) && !Object.is(value, -0))
  return isExact ? { written: value, read: value } : undefined
}

export interface WrittenColumn {
  /** For the values other than NULL. */
  readonly toStored: ToStored
  readonly isNullable: boolean
  /** What a new row gets if it is given nothing: NULL, or a constant default. Not set for any other default. */
  readonly fallback: { readonly value: unknown } | undefined
  /** Set if the database computes the value from the row's other columns. */
  readonly isGenerated: boolean
  /** Set if the ORM gives it a new value in each write, such as the time. */
  readonly isRenewed?: boolean
}

export function describeWrites(column: WrittenColumn): WriteFacts {
  if (column.isGenerated) return { changesOnUpdate: true, isGenerated: true, toStored: NO_VALUES }
  if (column.isRenewed) return { changesOnUpdate: true, toStored: NO_VALUES }
  const toStored: ToStored = (value) => {
    if (value !== null) return column.toStored(value)
    return column.isNullable ? { written: null, read: null } : undefined
  }
  const initial = column.fallback && toStored(column.fallback.value)
  return { toStored, ...(initial && { initial: { value: initial.read } }) }
}
