import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import type { EvaluationContext } from '../../evaluate/context.js'
import { evaluateAll, evaluateForEach } from '../../evaluate/evaluate.js'
import { asksActions } from '../../rules/actions.js'
import { recordUseOf } from '../../rules/record-use.js'
import type { Result } from '../../rules/result.js'
import type { RuleNode } from '../../rules/tree.js'
import type { CheckedField } from './field-rules.js'

/**
 * Runs a field's rules for the objects that hold it, and gives a result for each. Rules that do not read that object
 * run once for all. `body` is what the rules read in place of the request's body.
 */
export function judgeHolders(
  { part, rules, as }: CheckedField,
  holders: readonly object[],
  route: EvaluationContext,
  body?: unknown,
): MaybePromise<Result[]> {
  // The handler may have changed records, and an action is answered from them as they are now.
  const evaluator = part === 'response' && asksActions(rules) ? route.evaluator.withFreshRecords() : route.evaluator
  if (as !== undefined && rules.some((rule) => mayRead(rule, as))) {
    return evaluateForEach(rules, as, holders, route.fork({ body }, evaluator))
  }
  // An attribute must not read the holder either, unless the route has a record of that name.
  const given = as === undefined || route.resources?.[as] !== undefined ? [] : [as]
  return andThen(evaluateAll(rules, route.fork({ body, given }, evaluator)), (result) => holders.map(() => result))
}

function mayRead(rule: RuleNode, name: string): boolean {
  const { reads, readsAny } = recordUseOf(rule)
  return reads.has(name) || readsAny !== undefined
}
