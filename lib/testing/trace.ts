import { answerFor } from '../authorizer/decision.js'
import type { EvaluationContext, Tracer } from '../evaluate/context.js'
import { evaluate } from '../evaluate/evaluate.js'
import type { FieldComparison } from '../rules/conditions/comparison.js'
import type { DeniedResult, Result, RuleSource, ShownRule } from '../rules/result.js'
import type { LoadNode, RuleNode } from '../rules/tree.js'

/**
 * One rule that was evaluated. The rules inside it follow it, one level deeper.
 *
 * @example
 * const failed: TraceEntry[] = (await decide(rules, input)).trace.filter(({ outcome }) => outcome !== 'allowed')
 */
export interface TraceEntry {
  /** The rule, with functions and possible secrets masked. */
  rule: ShownRule
  /** `'undecided'`: a value or credential was missing, or a call failed. It refuses, under `not` too. */
  outcome: 'allowed' | 'denied' | 'undecided'
  /** 0 for a rule of the list itself. */
  depth: number
  /** Before the body is parsed, or after validation. A policy or `allOf` with rules of both kinds has an entry for each. */
  step: 'early' | 'late'
  /** Why the rule did not allow. It may say more than a client is told. */
  reason?: string
  /** The field of a `load` rule's `where` that the record failed. */
  field?: string
  /** What was thrown, if a call made by the rule failed. */
  cause?: unknown
}

type Explanation = Pick<TraceEntry, 'reason' | 'field' | 'cause'>

/** Records the rules as they are evaluated. They run one at a time, so a counter gives the depth. */
export class Trace {
  readonly entries: TraceEntry[] = []
  step: TraceEntry['step'] = 'early'
  private depth = 0

  readonly record: Tracer = async (node, context, evaluate) => {
    const rule = (node.source as RuleSource).show()
    const entry: TraceEntry = { rule, outcome: 'allowed', depth: this.depth++, step: this.step }
    this.entries.push(entry)
    const outcome = await evaluate()
    this.depth--
    if (outcome === true) return true
    entry.outcome = outcome.kind !== 'denied' ? 'undecided' : 'denied'
    Object.assign(entry, await this.explain(node, outcome, context))
    return outcome
  }

  private async explain(node: RuleNode, refusal: DeniedResult, context: EvaluationContext): Promise<Explanation> {
    const reason = answerFor(refusal).message
    // An action tells its caller nothing of its rules, and keeps the cause for the log.
    if (refusal.kind === 'error') return { reason: refusal.why ?? reason, cause: refusal.cause }
    if (node.kind === 'load' && refusal.kind !== 'unauthenticated') return explainLoad(node, context)
    return { reason: node.kind === 'some' || node.kind === 'can' ? (refusal.why ?? reason) : reason }
  }
}

/**
 * A client cannot tell a missing record from one that fails `where`, but a test should. To find out, the rule runs
 * again on the fetched records: first without `where`, then with one field at a time.
 */
async function explainLoad(node: LoadNode, context: EvaluationContext): Promise<Explanation> {
  const probe = async (conditions: readonly FieldComparison[]): Promise<Result> =>
    evaluate({ ...node, conditions, otherwise: undefined }, context.fork())
  const found = await probe([])
  if (found !== true) {
    return { reason: found.kind !== 'denied' ? found.message : `"${node.repository}" has no such record` }
  }
  for (const condition of node.conditions) {
    const outcome = await probe([condition])
    if (outcome === true) continue
    const { field } = condition
    const verdict =
      outcome.kind !== 'denied' ? 'a missing or unreadable value leaves open whether' : 'it is not true that'
    return { field, reason: `The record exists, but ${verdict} ${node.describeField(field)}` }
  }
  // A getter or the clock gave another value the second time.
  return { reason: 'The record exists, but did not match' }
}
