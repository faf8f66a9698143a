// The back end that writes a MongoDB query. A query reads one document, so all relations are worked out in steps.
import { unknownName } from '../../common/suggest.js'
import { LOST_TIME, untranslatable, withoutLookups, type Backend, type Comparison } from '../../query/backend.js'
import { keyText } from '../../rules/values/scalars.js'
import { Column } from './column.js'
import { compareFields, compareWithLiteral } from './comparison.js'
import { negation, type Outcome, type Test } from './query.js'
import type { Field, Source } from './schema.js'

export const ADVICE = 'rewrite the rule, or keep the documents that can() allows'

const NO_LOOKUPS =
  'a query reads one collection; write the rule as an action whose models are all in one fromMongoose. ' +
  'For whoCan, the steps of an action that names itself may not read the user'

/** For a mistake that has a way out of its own, and so does not end with the advice of a refusal. */
export const mistake = (what: string, cause: string): Error => untranslatable('fromMongoose', what, cause)

/** The value that a key stands for in this field, if the field can hold it as it is spelt. */
export function toKey({ kind, isList }: Field, value: unknown): unknown {
  const text = keyText(value)
  const isFit = typeof value !== 'boolean' || kind?.type === 'boolean' || kind?.type === 'integer'
  if (kind === undefined || text === undefined || isList || !isFit) return undefined
  // A lookup finds a UUID in either case, as it does in SQL.
  return kind.parse(kind.type === 'uuid' ? text.toLowerCase() : text)
}

export const toKeys = (field: Field, values: readonly unknown[]): unknown[] =>
  values.map((value) => toKey(field, value)).filter((key) => key !== undefined)

/** `isCast` is set for a query that the app gives to Mongoose. */
export function mongoBackend(isCast: boolean): Backend<Test, Source, Column> {
  return {
    name: 'fromMongoose',
    advice: ADVICE,
    readsOuterRecords: false,
    timeForCopy(operator) {
      throw mistake(`"${operator}"`, LOST_TIME)
    },
    ...withoutLookups('fromMongoose', NO_LOOKUPS),
    field({ model, fields, kinds }, name, refusal) {
      const field = fields.get(name)
      if (field === undefined) {
        throw mistake('the filter', `in the model ${model.modelName}, ${unknownName('field', name, fields.keys())}`)
      }
      // Only text can be compared in a way on which Mongoose runs no setter.
      if (isCast && field.setters.includes('own') && field.kind !== undefined && field.kind.type !== 'text') {
        throw refusal(`Mongoose would run the setter of "${name}" on the values of the query`)
      }
      return new Column(field, kinds, isCast)
    },
    fails: negation,
    isAbsent: (column) => column.isAbsent,
    exists: (column) => ({ allows: column.hasValue, denies: column.isNull }),
    compareWithLiteral: (column, comparison) => orRefuse(compareWithLiteral(column, comparison), column, comparison),
    compareFields: (left, right, comparison) => orRefuse(compareFields(left, right, comparison), left, comparison),
    acceptsKey: ({ field }, value) => toKey(field, value) !== undefined,
    matchValues(key, values) {
      const matches = key.hasKey(toKeys(key.field, values))
      return { matches, mayMatch: matches }
    },
    matchSet: (key, values) => key.hasKey(toKeys(key.field, values)),
  }
}

function orRefuse(outcome: Outcome | undefined, { field }: Column, comparison: Comparison): Outcome {
  if (outcome !== undefined) return outcome
  const { operator, ignoreCase, refusal } = comparison
  const type = field.isList ? `[${field.element?.instance}]` : (field.path?.instance ?? 'Object')
  const what = `"${operator}"${ignoreCase ? ' with "ignoreCase"' : ''}`
  throw refusal(`MongoDB has no query that means exactly this ${what} on the ${type} field "${field.name}"`)
}
