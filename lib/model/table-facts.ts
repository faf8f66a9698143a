import { isRecord } from '../common/objects.js'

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

/** The key under which an adapter's repository says, for each relation, what to write in place of reading it as a field. */
export const RELATION_ADVICE = Symbol.for('fastify-authorize.relation-advice')

/** What to write instead, if the name is that of a relation. */
export function relationAdvice(repository: object, name: string): string | undefined {
  const advice = (repository as { [RELATION_ADVICE]?: Readonly<Record<string, string>> })[RELATION_ADVICE] ?? {}
  return Object.hasOwn(advice, name) ? advice[name] : undefined
}
