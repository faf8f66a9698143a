import { answerFor } from '../authorizer/decision.js'
import { compileRule, type Instrument } from '../evaluate/old-compile.js'
import type { EvaluationContext } from '../evaluate/context.js'
import { showRule, type ShownRule } from '../evaluate/old-describe.js'
import type { DeniedResult, Result, RuleBase } from '../rules/result.js'
import type { LoadRule } from '../rules/kinds/load.js'
import { describeWhere } from '../rules/conditions/where.js'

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

/** Records the rules that it instruments. They run one at a time, so a counter gives the depth. */
export class Tracer {
  readonly entries: TraceEntry[] = []
  step: TraceEntry['step'] = 'early'
  private depth = 0

  constructor(private readonly causes: ReadonlyMap<string, unknown>) {}

  readonly instrument: Instrument = (rule, evaluate) => async (context) => {
    const entry: TraceEntry = { rule: showRule(rule), outcome: 'allowed', depth: this.depth++, step: this.step }
    this.entries.push(entry)
    const outcome = await evaluate(context)
    this.depth--
    if (outcome === true) return true
    entry.outcome = outcome.kind !== 'denied' ? 'undecided' : 'denied'
    Object.assign(entry, await this.explain(rule, outcome, context))
    return outcome
  }

  private async explain(rule: RuleBase, refusal: DeniedResult, context: EvaluationContext): Promise<Explanation> {
    const reason = answerFor(refusal).message
    if (refusal.kind === 'error') return { reason, cause: this.causes.get(reason) }
    return 'load' in rule && refusal.kind !== 'unauthenticated'
      ? explainLoad(rule as LoadRule, context)
      : { reason: 'some' in rule || 'on' in rule ? (refusal.why ?? reason) : reason }
  }
}

/**
 * A client cannot tell a missing record from one that fails `where`, but a test should. To find out, the rule runs
 * again on the cached records: first without `where`, then with one field at a time.
 */
async function explainLoad(
  { otherwise: _, where = {}, ...lookup }: LoadRule,
  context: EvaluationContext,
): Promise<Explanation> {
  const probe = async (rule: LoadRule): Promise<Result> =>
    compileRule(rule, context.definitions)(context.withResources(context.resources))
  const found = await probe(lookup)
  if (found !== true) return { reason: found.kind !== 'denied' ? found.message : `"${lookup.load}" has no such record` }
  for (const [field, comparison] of Object.entries(where)) {
    const part = { [field]: comparison }
    const outcome = await probe({ ...lookup, where: part })
    if (outcome === true) continue
    const verdict =
      outcome.kind !== 'denied' ? 'a missing or unreadable value leaves open whether' : 'it is not true that'
    return { field, reason: `The record exists, but ${verdict} ${describeWhere(part).join()}` }
  }
  // A getter or the clock gave another value the second time.
  return { reason: 'The record exists, but did not match' }
}
