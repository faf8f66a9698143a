import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import type { CheckedField } from './field-rules.js'
import { RecordContext } from '../../evaluate/old-batch.js'
import { compileBatch, compileRules } from '../../evaluate/old-compile.js'
import type { Definitions, Evaluate, EvaluationContext } from '../../evaluate/context.js'
import type { Result } from '../../rules/result.js'
import { allOfRules, kindOf } from '../../rules/registry.js'
import { resourceUseOf } from '../../rules/record-use.js'

/** Runs a field's rules for the objects that hold it. Gives a result for each, or a single one for all. */
export type Judge = (context: EvaluationContext, holders: readonly object[]) => MaybePromise<Result | Result[]>

export function compileJudge({ rules, as }: CheckedField, definitions: Definitions): Judge {
  const { needs, readsAny, bindings } = resourceUseOf(allOfRules(rules), definitions.policies)
  if (as === undefined || !(needs.has(as) || readsAny)) {
    const evaluate = compileRules(rules, definitions)
    return (context) => evaluate(context.withJudged(as === undefined ? [] : [as]))
  }
  const varying = [as, ...bindings.map(({ name }) => name)]
  const evaluate = compileBatch(rules, definitions, (rule, compiled) => {
    const kind = kindOf(rule)
    const use = resourceUseOf(rule, definitions.policies)
    const varies = use.readsAny !== undefined || use.bindings.length > 0 || varying.some((name) => use.needs.has(name))
    return 'branches' in kind || !kind.isLate?.(rule) || varies ? compiled : onceForAll(compiled)
  })
  return (context, holders) => {
    const judged = { count: 0 }
    return evaluate(holders.map((holder) => new RecordContext(context, as, holder, judged)))
  }
}

/** For a rule that calls out, such as to a decision point, and has the same result for every object of an answer. */
function onceForAll(evaluate: Evaluate): Evaluate {
  // The objects of one answer share their `judged`.
  const results = new WeakMap<object, MaybePromise<Result>>()
  return (context) => {
    const { judged } = context as RecordContext
    if (!results.has(judged)) results.set(judged, evaluate(context))
    return results.get(judged) as MaybePromise<Result>
  }
}

/** Runs the steps in order, and gives the result of the first that does not allow. */
export function inTurn(steps: readonly (() => MaybePromise<Result>)[], start = 0): MaybePromise<Result> {
  const step = steps[start]
  return step === undefined || andThen(step(), (result) => (result === true ? inTurn(steps, start + 1) : result))
}
