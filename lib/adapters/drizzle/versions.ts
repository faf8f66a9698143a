// What differs between Drizzle 0.44 or 0.45 and Drizzle 1.0, as far as the adapter is concerned.
import { is, type Column } from 'drizzle-orm'

export interface ColumnShape {
  /** The column whose `columnType` and settings describe a single value. */
  readonly element: Column
  /** How many levels of array are around that value. */
  readonly dimensions: number
}

/** Before 1.0, an array column wraps a `baseColumn`. In 1.0 it looks like a column of single values, but for `dimensions`. */
export function shapeOf(column: Column & { baseColumn?: Column; dimensions?: number }): ColumnShape {
  if (column.baseColumn === undefined) return { element: column, dimensions: column.dimensions ?? 0 }
  const { element, dimensions } = shapeOf(column.baseColumn)
  return { element, dimensions: dimensions + 1 }
}

/** Its `dataType` is 'json' before 1.0, and 'object json' in 1.0. */
export const holdsJson = ({ dataType }: Column): boolean => dataType.endsWith('json')

/** A test for the first of these classes that the installed version exports. */
export function isInstanceIn(core: object, ...names: string[]): (value: unknown) => boolean {
  const [type] = names.flatMap((name) => (core as Record<string, typeof Column | undefined>)[name] ?? [])
  return (value) => is(value, type as typeof Column)
}

export interface Query extends PromiseLike<object[]> {
  /** Drizzle 1.0 has no cache. */
  $withCache?(enabled: false): PromiseLike<object[]>
}

/** A cache may still have a membership that was revoked. */
export const uncached = (query: Query): PromiseLike<object[]> => query.$withCache?.(false) ?? query
