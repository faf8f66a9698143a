// Explains an action's answer. Unlike an evaluation, which stops as soon as it knows, it goes into every branch. Each
// step's outcome comes from the evaluator itself, so the explanation cannot disagree with the answer.
import { LIMITS } from '../common/limits.js'
import { entryIn } from '../common/objects.js'
import type { Judge } from '../evaluate/actions/judge.js'
import { keyOfRecord, type RecordKey } from '../evaluate/actions/targets.js'
import type { EvaluationContext, Judging } from '../evaluate/context.js'
import { evaluate, evaluateAll, judgeIn } from '../evaluate/evaluate.js'
import { findRelated } from '../evaluate/some.js'
import { testFields } from '../rules/conditions/comparison.js'
import { fieldSelector } from '../rules/conditions/selectors.js'
import type { Result } from '../rules/result.js'
import { isLeaf, partsOf, type ActionNode, type AllNode, type RuleNode, type SomeNode } from '../rules/tree.js'
import { askAbout } from './ask-action.js'
import type { CallerAuthorizer } from './authorizer.js'
import { showInputs, showSelected, showValue } from './shown-values.js'
import type { Explanation, ExplanationStep } from './types.js'

type Outcome = ExplanationStep['outcome']

const BRANCHES = { all: 'all of these hold', any: 'one of these holds', not: 'this is denied', invalid: 'a mistake' }

const NOTHING_FOUND: Partial<Record<Outcome, string>> = {
  undecided: 'a key cannot be looked up',
  error: 'the lookup failed',
}

const outcomeOf = (result: Result): Outcome => (result === true ? 'allowed' : result.kind)

const withValues = (text: string, values: readonly string[]): string =>
  values.length === 0 ? text : `${text} (${values.join(', ')})`

export async function explain(authorizer: CallerAuthorizer, name: string, target: unknown): Promise<Explanation> {
  const { question, answer, judge } = await askAbout(authorizer, 'explain', name, target)
  const { action, targets, checks = [] } = question
  const [stored] = targets ?? []
  const result = 'kind' in answer ? answer : true
  const explainer = new Explainer()
  const subject = stored === undefined ? `a new ${action.table}` : nameOf(action.table, stored.key)
  // A refusal that comes from the rules is explained by them. Any other needs its reason here.
  const passesRules = stored?.record === undefined || (await judge.judge(action, stored.record)) === true
  const hasReason = result !== true && passesRules && checks.length === 0
  explainer.add(
    0,
    outcomeOf(result),
    `${action.name} for ${subject}${hasReason ? `: ${result.why ?? result.message}` : ''}`,
  )
  if (stored?.record !== undefined) await explainer.explainRules(action.rules, action.table, stored.record, judge, 1)
  for (const [index, check] of checks.entries()) {
    const title = index === 0 ? 'the record as it would be' : 'the same, beside the data as the write would leave it'
    explainer.add(1, outcomeOf(await check.judge.judgeBy(check.rules, action.table, check.record)), title)
    // The same records may have other outcomes beside the changed one.
    explainer.shown.clear()
    await explainer.explainRules(check.rules, action.table, check.record, check.judge, 2)
  }
  const lines = explainer.steps.map(({ depth, outcome, text }) => `${'  '.repeat(depth)}${outcome}: ${text}`)
  if (explainer.isFull) lines.push(`The explanation ends here, at the limit of ${LIMITS.explainedSteps} steps.`)
  return { allowed: result === true, trace: explainer.steps, text: lines.join('\n') }
}

/** Such as `doc 7`. */
function nameOf(table: string, key: RecordKey | undefined): string {
  return key === undefined ? `a ${table}` : `${table} ${Object.values(key).map(showValue).join(', ')}`
}

class Explainer {
  readonly steps: ExplanationStep[] = []
  /** For each action's rules, the records for which they have been shown. Showing each once ends a cycle. */
  readonly shown = new Map<AllNode, Set<object>>()

  get isFull(): boolean {
    return this.steps.length >= LIMITS.explainedSteps
  }

  add(depth: number, outcome: Outcome, text: string, node?: RuleNode): void {
    if (!this.isFull) this.steps.push({ depth, outcome, text, ...(node?.source && { rule: node.source.show() }) })
  }

  async explainRules(rules: AllNode, table: string, record: object, judge: Judge, depth: number): Promise<void> {
    entryIn(this.shown, rules, () => new Set()).add(record)
    await this.explainAll(rules.parts, judge.anew().contextFor(table, record), depth)
  }

  private async explainAll(nodes: readonly RuleNode[], context: EvaluationContext, depth: number): Promise<void> {
    for (const node of nodes) if (!this.isFull) await this.explainNode(node, context, depth)
  }

  private async explainNode(node: RuleNode, context: EvaluationContext, depth: number): Promise<void> {
    const result = await evaluate(node, context)
    const outcome = outcomeOf(result)
    if (node.kind === 'action') return this.explainAction(node, outcome, context, depth)
    if (!isLeaf(node)) {
      this.add(
        depth,
        outcome,
        node.kind === 'all' && node.policy ? `the policy "${node.policy}" holds` : BRANCHES[node.kind],
        node,
      )
      return this.explainAll(partsOf(node), context, depth + 1)
    }
    const text = node.kind === 'some' ? describeLookup(node) : node.describe()
    // After a failed call or without a caller, the rule may not have the values that it reads.
    const hasValues = result === true || result.kind === 'denied' || result.kind === 'undecided'
    this.add(depth, outcome, withValues(text, hasValues ? showInputs(node, context) : [result.message]), node)
    const hasKeys = hasValues || (node.attributes.length === 0 && (!node.needsCaller || context.caller !== null))
    if (node.kind === 'some' && hasKeys) await this.explainRelated(node, outcome, context, depth + 1)
  }

  private async explainAction(
    node: ActionNode,
    outcome: Outcome,
    context: EvaluationContext,
    depth: number,
  ): Promise<void> {
    const { name, table, rules } = node.action
    const record = context.resources?.[node.record] as object
    const isShown = this.shown.get(rules)?.has(record)
    this.add(depth, outcome, `${name} for ${nameOfRecord(table, record, context)}${isShown ? ', as above' : ''}`, node)
    if (!isShown) await this.explainRules(rules, table, record, judgeIn(context), depth + 1)
  }

  /** Of many records, it shows those first that have the outcome of the whole rule. */
  private async explainRelated(
    node: SomeNode,
    whole: Outcome,
    context: EvaluationContext,
    depth: number,
  ): Promise<void> {
    const records = await findRelated(node, context)
    if (records.length === 0) return this.add(depth, whole, NOTHING_FOUND[whole] ?? `no ${node.repository} was found`)
    // An action's own line names its record.
    const isOneAction = node.conditions.length === 0 && node.rules.length === 1 && node.rules[0]?.kind === 'action'
    const judged = await Promise.all(records.map((record) => judgeRelated(node, record, context)))
    const sorted = judged.toSorted((left, right) => Number(right.outcome === whole) - Number(left.outcome === whole))
    for (const { outcome, text, inner } of sorted.slice(0, LIMITS.explainedRecords)) {
      if (!isOneAction) this.add(depth, outcome, text)
      if (inner !== undefined) await this.explainAll(node.rules, inner, isOneAction ? depth : depth + 1)
    }
    const [next, ...others] = sorted.slice(LIMITS.explainedRecords)
    if (next !== undefined) this.add(depth, next.outcome, `${next.text}, and ${others.length} more`)
  }
}

/** `inner` is the context for the rules, if `where` selects the record. */
async function judgeRelated(
  node: SomeNode,
  record: object,
  context: EvaluationContext,
): Promise<{ outcome: Outcome; text: string; inner?: EvaluationContext }> {
  const inner = context.withRecord(node.name, record, context.judging as Judging)
  const compared = node.conditions.map(({ field }) => fieldSelector(node.name, field))
  const text = withValues(nameOfRecord(node.repository, record, context), showSelected(compared, inner))
  const truth = testFields(record, node.conditions, context)
  if (truth === true) return { outcome: outcomeOf(await evaluateAll(node.rules, inner)), text, inner }
  if (truth !== false) return { outcome: 'undecided', text }
  return node.writtenAs === 'every'
    ? { outcome: 'allowed', text: `${text}, which "where" leaves out` }
    : { outcome: 'denied', text }
}

function nameOfRecord(table: string, record: object, { evaluator }: EvaluationContext): string {
  return nameOf(table, keyOfRecord(record, evaluator.loader.repositoryNamed(table)))
}

/** The rules inside a relation get lines of their own, so its own line leaves them out. */
function describeLookup(node: SomeNode): string {
  const { via, writtenAs, atLeast, rules } = node
  if (via === undefined || writtenAs === 'callerIs' || rules.length === 0) return node.describe()
  if (writtenAs === 'every') return `every record of its "${via.relation.name}" passes`
  return atLeast
    ? `at least ${atLeast} records of its "${via.relation.name}" pass`
    : `a record of its "${via.relation.name}" passes`
}
