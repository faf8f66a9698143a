import { readSelector } from '../rules/conditions/selectors.js'
import type { RuleContext } from '../rules/context.js'
import type { KeyField, Relation } from '../rules/tree.js'
import { keysIn } from '../rules/values/joined-text.js'
import { readField } from '../rules/values/paths.js'
import { readId, readScalar, UnknownValue, type Scalar } from '../rules/values/scalars.js'

/** The values that one key of a `some` is to be looked up by. */
export interface KeyValues {
  readonly values: readonly Scalar[]
  /** A value was missing or unreadable, so there may be related records that these values do not find. */
  readonly isIncomplete: boolean
}

const REFERS_TO_NOTHING: KeyValues = { values: [], isIncomplete: false }

/** The values that the rule gives its key. */
export function readKeyValues(
  key: KeyField,
  { byId, needsKeys }: Pick<Relation<unknown>, 'byId' | 'needsKeys'>,
  context: RuleContext,
): KeyValues {
  const { operand, selector } = key.clause
  const value = selector ? readSelector(selector, context) : operand
  if (byId) return usableValues(key, value, (scalar) => readId(scalar) !== undefined)
  const mayBeAbsent = selector?.source === 'resource' && !needsKeys && !key.needsValue
  return mayBeAbsent ? valuesOfField(key, value) : usableValues(key, value)
}

/** The values with which `follow` looks the key up again, after it has found this record. */
export function readFollowedValues(key: KeyField, record: object, field: string): KeyValues {
  return valuesOfField(key, readField(record, field))
}

/** A record's field that is `null` or `''` refers to nothing. Any other missing value is unknown. */
function valuesOfField(key: KeyField, value: unknown): KeyValues {
  return value === null || value === '' ? REFERS_TO_NOTHING : usableValues(key, value)
}

function usableValues({ clause }: KeyField, value: unknown, isUsable = (_scalar: Scalar): boolean => true): KeyValues {
  const all = clause.operator === 'in' ? Array.from(keysIn(value), readScalar) : [readScalar(value)]
  const values = all.filter((scalar): scalar is Scalar => !(scalar instanceof UnknownValue) && isUsable(scalar))
  return { values, isIncomplete: values.length < all.length }
}
