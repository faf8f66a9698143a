import { allOfMaybe, andThen, type MaybePromise } from '../common/maybe-promise.js'
import { testCondition } from '../rules/conditions/comparison.js'
import { recordUseOf } from '../rules/record-use.js'
import {
  denied,
  EvaluationError,
  unavailable,
  undecided,
  withOtherwise,
  type DeniedResult,
  type Result,
} from '../rules/result.js'
import type { LeafNode, NotNode, RuleNode, TestNode } from '../rules/tree.js'
import { evaluateCan } from './actions/can.js'
import { Judge } from './actions/judge.js'
import type { Evaluators } from './actions/statements.js'
import { Judging, type EvaluationContext } from './context.js'
import { withInputs } from './inputs.js'
import { evaluateLoad } from './load.js'
import { prepareTest } from './partial/list.js'
import { evaluateSome } from './some.js'

/** The result for a rule with a mistake. The boot stops before any request could reach one. */
export const MISCONFIGURED = unavailable(
  undefined,
  new EvaluationError("Access could not be checked: the route's rules have a mistake"),
)

/** Decides one rule. It never throws or rejects, and gives a promise only when it has to wait. */
export function evaluate(node: RuleNode, context: EvaluationContext): MaybePromise<Result> {
  const { tracer } = context.options
  // A trace shows the rules as they were written, and does not go into those that judge related records.
  if (!tracer || !node.source || context.judging) return evaluateWithOtherwise(node, context)
  return tracer(node, context, () => evaluateWithOtherwise(node, context))
}

/** The result of the first rule that does not allow. */
export function evaluateAll(rules: readonly RuleNode[], context: EvaluationContext, start = 0): MaybePromise<Result> {
  for (let index = start; index < rules.length; index++) {
    const result = evaluate(rules[index] as RuleNode, context)
    if (result instanceof Promise) {
      return result.then((settled) => (settled === true ? evaluateAll(rules, context, index + 1) : settled))
    }
    if (result !== true) return result
  }
  return true
}

/** Decides the rules for each record, which they read by that name. The records' lookups share their calls. */
export function evaluateForEach(
  rules: readonly RuleNode[],
  name: string,
  records: readonly object[],
  context: EvaluationContext,
): MaybePromise<Result[]> {
  const judging = new Judging(context)
  context.evaluator.loader.expectQuestions(records.length)
  const results = records.map((record) => evaluateAll(rules, context.withRecord(name, record, judging)))
  return allOfMaybe(results)
}

const EVALUATORS: Evaluators = {
  evaluateRules: evaluateAll,
  prepareTest: (rule, table) => prepareTest(rule, table, evaluate),
}

/** Decides actions at this point of an evaluation. */
export function judgeIn(context: EvaluationContext): Judge {
  return new Judge(context, EVALUATORS)
}

function evaluateWithOtherwise(node: RuleNode, context: EvaluationContext): MaybePromise<Result> {
  const { otherwise } = node
  const result = evaluateByKind(node, context)
  return otherwise === undefined ? result : andThen(result, (settled) => withOtherwise(settled, otherwise))
}

function evaluateByKind(node: RuleNode, context: EvaluationContext): MaybePromise<Result> {
  switch (node.kind) {
    case 'all':
      return evaluateAll(node.parts, context)
    case 'any':
      return evaluateAny(node.parts, context, 0, undefined)
    case 'not':
      return evaluateNot(node, context)
    case 'invalid':
      return MISCONFIGURED
    default:
      return withInputs(node, context, evaluateLeaf)
  }
}

/** Allows as soon as an alternative does. What a failed alternative loaded is dropped. */
function evaluateAny(
  alternatives: readonly RuleNode[],
  context: EvaluationContext,
  start: number,
  failedSoFar: DeniedResult | undefined,
): MaybePromise<Result> {
  const { resources, changes } = context
  let failed = failedSoFar
  for (let index = start; index < alternatives.length; index++) {
    const result = evaluate(alternatives[index] as RuleNode, context)
    if (result === true) return true
    if (result instanceof Promise) {
      return result.then((settled) => {
        if (settled === true) return true
        context.restore(resources, changes)
        return evaluateAny(alternatives, context, index + 1, mergeAlternatives(failed, settled))
      })
    }
    context.restore(resources, changes)
    failed = mergeAlternatives(failed, result)
  }
  return failed as DeniedResult
}

/** Of two alternatives that failed: an error if there was one, else the later result, undecided if either was. */
function mergeAlternatives(earlier: DeniedResult | undefined, later: DeniedResult): DeniedResult {
  if (earlier === undefined || earlier.kind === 'denied') return later
  return earlier.kind === 'error' ? earlier : undecided(later)
}

/** Swaps allowed and denied. Every other result stays as it is. */
function evaluateNot({ part, source }: NotNode, context: EvaluationContext): MaybePromise<Result> {
  const { resources, changes, isNegated } = context
  context.isNegated = true
  return andThen(evaluate(part, context), (result): Result => {
    context.isNegated = isNegated
    context.restore(resources, changes)
    if (result === true) return denied(source, 'AUTH_FORBIDDEN', 'The request meets a condition that rules it out')
    return result.kind === 'denied' ? true : result
  })
}

function evaluateLeaf(leaf: LeafNode, context: EvaluationContext): MaybePromise<Result> {
  switch (leaf.kind) {
    case 'test':
      return evaluateTest(leaf, context)
    case 'condition':
      return testCondition(leaf.subject, leaf.comparison, leaf.failed, context)
    case 'load':
      return evaluateLoad(leaf, context)
    case 'some':
      return context.lookupResults?.get(leaf) ?? evaluateSome(leaf, context, evaluateAll)
    case 'action':
      return judgeIn(context).judgeNode(leaf)
    case 'can':
      return evaluateCan(leaf, judgeIn(context))
  }
}

/** A late test may call out, as to a decision point. Among many records it runs once, unless it reads one of them. */
function evaluateTest(node: TestNode, context: EvaluationContext): MaybePromise<Result> {
  const { judging, resources } = context
  if (judging === undefined || !node.isLate) return node.test(context)
  return judging.verdicts.resultOf(node, node, recordUseOf(node), resources, () => node.test(context))
}
