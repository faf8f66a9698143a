import { andThen } from '../../common/maybe-promise.js'
import { capitalized, toList } from '../../common/objects.js'
import { nameOfField, type CheckedField } from './field-rules.js'
import { catchingErrors } from '../../evaluate/evaluate.js'
import type { Definitions, Evaluate, EvaluationContext } from '../../evaluate/context.js'
import { denied, type Result } from '../../rules/result.js'
import { UnknownValue } from '../../rules/values/scalars.js'
import { compileJudge } from './judge.js'
import { otherWritePathsOf, type WritingRoute } from './other-writes.js'
import { findWrites } from './writes.js'

const SPELT_OTHERWISE = new UnknownValue('the body spells the field in a way that rules cannot read')

/** Refuses a request whose body has the field, unless the field's rules allow. */
export function compileBodyField(field: CheckedField, definitions: Definitions, route: WritingRoute): Evaluate {
  const otherPaths = otherWritePathsOf(field, route, definitions)
  const judge = compileJudge(field, definitions)
  const message = `${capitalized(nameOfField(field))} may not be set`
  const conclude = (results: Result | Result[]): Result => {
    const refusals = toList(results).filter((result) => result !== true)
    const refusal = refusals.find(({ kind }) => kind === 'error') ?? refusals[0]
    if (refusal === undefined || refusal.kind === 'error') return refusal ?? true
    const { rule, otherwise, why = refusal.message } = refusal
    return { ...denied(rule, 'AUTH_FIELD_DENIED', message), otherwise, why }
  }
  return catchingErrors(undefined, (context) => {
    const { holders, isUnreadable, isInUnnamedList } = findWrites(context.readBody(), field.keys, otherPaths)
    if (holders.length === 0) return true
    return andThen(judge(isUnreadable || isInUnnamedList ? withoutBody(context) : context, holders), conclude)
  })
}

/** A rule that allowed the value which it can read would also let in the one that it cannot. */
function withoutBody(context: EvaluationContext): EvaluationContext {
  return Object.assign(context.withResources(context.resources), { readBody: () => SPELT_OTHERWISE })
}
