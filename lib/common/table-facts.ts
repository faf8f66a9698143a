import { isRecord } from './objects.js'

/** What an adapter knows about one field of its table. */
export interface FieldFacts {
  /** For an enum: the values that a record can have, as rules read them. */
  readonly values?: readonly string[] | undefined
  /** For an enum whose values the database spells differently: each stored spelling, with the value that rules read. */
  readonly storedValues?: Readonly<Record<string, string>> | undefined
  /** Other keys under which a row may hold this field, such as its column's name. */
  readonly otherNames?: readonly string[] | undefined
  /** Keys of a write that set this field without naming it, such as Prisma's relation `org` for `orgId`. */
  readonly writtenThrough?: readonly string[] | undefined
}

export type TableFacts = Readonly<Record<string, FieldFacts>>

/** The key under which an adapter's repository holds its facts. The ESM and CommonJS builds share it. */
export const TABLE_FACTS = Symbol.for('fastify-authorize.table-facts')

/** The facts by field. A hand-written repository has none. */
export function tableFactsOf(repository: unknown): TableFacts {
  return (isRecord(repository) ? (repository as { [TABLE_FACTS]?: TableFacts })[TABLE_FACTS] : undefined) ?? {}
}
