// Writes a formula as a MongoDB query. A test there either holds or does not, so every formula can be negated.
import { writeFormula, type Formula, type PartialResult } from '../../common/partial-result.js'
import type { Operators } from './kinds.js'

export type Query = Record<string, unknown>

export type Test =
  /** `key` is a field, or `$expr`. Without operators, the test is for NULL. */
  | { readonly key: string; readonly operators: Operators | null }
  | { readonly not: Predicate }
  /** The documents that have some keys. `orStray` gives those too that have them in another type than the schema's. */
  | { readonly keys: Predicate; readonly orStray: () => Predicate }

export type Predicate = Formula<Test>
export type Outcome = PartialResult<Test>

export function negation(predicate: Predicate): Predicate {
  return typeof predicate === 'boolean' ? !predicate : { not: predicate }
}

export interface QueryWriter {
  /** Marks operators as the adapter's own. Otherwise Mongoose's `sanitizeFilter` takes them for values. */
  trust(operators: Operators): Operators
  readonly findsStrays: boolean
}

/**
 * MongoDB 8 rewrites the logic of a query, and can lose a branch: of `x or not x` it may keep only one side. It leaves
 * a query alone that has a test from a JSON schema. This one holds for every document, since each has an `_id`.
 */
const KEEP_AS_WRITTEN = { minProperties: 1 }

export function toQuery(predicate: Predicate, writer: QueryWriter): Query {
  const query = write(predicate, writer)
  return typeof predicate === 'boolean' ? query : { ...query, $jsonSchema: writer.trust(KEEP_AS_WRITTEN) }
}

function write(predicate: Predicate, writer: QueryWriter): Query {
  // Mongoose drops an empty `$or`, and under `strictQuery` a field that the schema lacks. Every schema has this one.
  if (typeof predicate === 'boolean') return predicate ? {} : { _id: writer.trust({ $in: [] }) }
  const writeTest = (test: Test): Query => {
    // A query that looked for strays under a negation would leave them out.
    if ('not' in test) return { $nor: [write(test.not, { ...writer, findsStrays: false })] }
    if ('keys' in test) return write(writer.findsStrays ? test.orStray() : test.keys, writer)
    return { [test.key]: test.operators && writer.trust(test.operators) }
  }
  return writeFormula(predicate, writeTest, (connective, parts) => ({ [connective === 'all' ? '$and' : '$or']: parts }))
}
