import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { capitalized } from '../../common/objects.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import { denied, unavailable, type Result } from '../../rules/result.js'
import { UnknownValue } from '../../rules/values/scalars.js'
import { findWrites } from '../../rules/values/writes.js'
import { nameOfField, type CheckedField } from './field-rules.js'
import { judgeHolders } from './judge.js'
import { findOtherWritePaths, type WritingRoute } from './other-writes.js'

const SPELT_OTHERWISE = new UnknownValue('the body spells the field in a way that rules cannot read')

/** Decides whether a request's body may have one field. */
export type BodyGuard = (context: EvaluationContext) => MaybePromise<Result>

/** The guard refuses a request whose body has the field, unless the field's rules allow. */
export function guardBodyField(field: CheckedField, route: WritingRoute): BodyGuard {
  const otherPaths = findOtherWritePaths(field, route)
  return (context) => {
    try {
      const { holders, isUnreadable, isInUnnamedList } = findWrites(context.readBody(), field.keys, otherPaths)
      if (holders.length === 0) return true
      // If the body sets the field where rules cannot read it, they may not read the body at all. Otherwise a rule
      // could allow the value that it sees, and so let in the one that it does not.
      const body = isUnreadable || isInUnnamedList ? SPELT_OTHERWISE : undefined
      return andThen(judgeHolders(field, holders, context, body), (results) => conclude(field, results))
    } catch (cause) {
      return unavailable(undefined, context.fail('reading a value', cause))
    }
  }
}

function conclude(field: CheckedField, results: readonly Result[]): Result {
  const refusals = results.filter((result) => result !== true)
  const refusal = refusals.find(({ kind }) => kind === 'error') ?? refusals[0]
  if (refusal === undefined) return true
  if (refusal.kind === 'error') return refusal
  const { source, otherwise, why = refusal.message } = refusal
  const message = `${capitalized(nameOfField(field))} may not be set`
  return { ...denied(source, 'AUTH_FIELD_DENIED', message), otherwise, why }
}
