import { codedError } from '../common/errors.js'
import { andThen, isThenable, type MaybePromise } from '../common/maybe-promise.js'
import { isRecord } from '../common/objects.js'
import { EvaluationContext, type QuestionOptions, type Resources } from '../evaluate/context.js'
import { evaluate, evaluateAll } from '../evaluate/evaluate.js'
import type { Evaluator } from '../evaluate/evaluator.js'
import { Verdicts } from '../evaluate/verdicts.js'
import { writeFilter } from '../query/filter-format.js'
import { findRestrictions } from '../query/list-probes.js'
import type { AccessFilter } from '../rules/filter.js'
import { EvaluationError, unavailable, type DeniedResult, type Result } from '../rules/result.js'
import { leavesIn, type RuleNode } from '../rules/tree.js'
import { readKey } from '../rules/values/paths.js'
import { denialOf } from './denial.js'
import { Policy } from './policy.js'

/** What the authorizer knows of the route that the caller came by. */
export interface Entrance {
  /** The route's rules, which have loaded its records. */
  readonly rules: readonly RuleNode[]
  /** Whether the connection stays open after its answer has begun, so that what was fetched for it may be stale. */
  readonly isLongLived: boolean
}

/** What the questions that are asked in one go share, as those of `Promise.all(rows.map(...))` are. */
interface Round {
  /** On a long-lived connection this is a new one, which has fetched nothing yet. */
  readonly evaluator: Evaluator
  readonly verdicts: Verdicts
}

/** A placeholder for the listed record. Rules that read that record become the filter, and are not run. */
const ANY_ROW = Object.freeze({})

/** Answers every question about one caller: a route's rules, a policy for a record, and the filter of a list. */
export class Authorizer {
  /** The route's own context. What its rules load stays here, for the handler and for later questions. */
  readonly context: EvaluationContext
  private round: Round | undefined

  constructor(
    readonly evaluator: Evaluator,
    private readonly entrance?: Entrance,
    options?: QuestionOptions,
  ) {
    this.context = new EvaluationContext(evaluator, undefined, options)
  }

  /** Decides the rules of a route. */
  decide(rules: readonly RuleNode[]): MaybePromise<Result> {
    return evaluateAll(rules, this.context)
  }

  /** Whether the policy allows for these records. Rejects with the 503 error if that cannot be told. */
  async can(name: string, records: unknown = {}): Promise<boolean> {
    const policy = Policy.named(name, this.evaluator.definitions)
    if (!isRecord(records) || [records, ...Object.values(records)].some(isThenable)) {
      const message = `can("${name}") takes an object of records, such as { todo }, and no promise; await it first`
      throw codedError('AUTH_CONFIG_INVALID', message)
    }
    const result = await this.ask(policy, records, (context) => evaluate(policy.node, context))
    if (result !== true && result.kind === 'error') throw denialOf(result)
    return result === true
  }

  /** The records for which `can` is true. Rejects with the 503 error if that cannot be told. */
  async accessFilter(name: string, record: unknown): Promise<AccessFilter> {
    const result = await this.findFilter(name, record)
    if ('filter' in result) return result.filter
    if (result.kind === 'error') throw denialOf(result)
    return false
  }

  /** Like `accessFilter`, but it gives a failure as its result. */
  async findFilter(name: string, record: unknown): Promise<{ filter: AccessFilter } | DeniedResult> {
    const policy = Policy.named(name, this.evaluator.definitions)
    if (typeof record !== 'string' || record === '') {
      const message = `accessFilter("${name}") needs the name by which the policy reads the record, such as 'todo'`
      throw codedError('AUTH_CONFIG_INVALID', message)
    }
    const result = await this.ask(policy, { [record]: ANY_ROW }, policy.filterOf(record))
    if (!('filter' in result)) return result
    const { filter } = result
    if (typeof filter === 'boolean') return { filter }
    const restrictions = await findRestrictions(filter, this.evaluator.repositories, this.context)
    if (restrictions instanceof EvaluationError) return unavailable(undefined, restrictions)
    return { filter: writeFilter(filter, restrictions) }
  }

  /** Puts a question to the policy, in a context of its own that has the route's records and the given ones. */
  private ask<Answer>(
    policy: Policy,
    records: Readonly<Resources>,
    question: (context: EvaluationContext) => MaybePromise<Answer>,
  ): MaybePromise<Answer | DeniedResult> {
    const given = Object.keys(records)
    policy.assertUsable(given, this.evaluator.repositories)
    const missing = this.findMissingRecord(policy, { ...this.context.resources, ...records })
    if (missing !== undefined) return missing
    policy.assertIsAbout(given)

    const { evaluator, verdicts } = this.currentRound()
    evaluator.loader.expectQuestions(1)
    const route = new EvaluationContext(evaluator, this.context.resources)
    const loads = this.entrance?.isLongLived ? this.staleLoads(this.entrance, policy, given) : []
    return andThen(evaluateAll(loads, route), (reloaded): MaybePromise<Answer | DeniedResult> => {
      if (reloaded !== true) return reloaded
      return question(new EvaluationContext(evaluator, { ...route.resources, ...records }, { given, verdicts }))
    })
  }

  /** A verdict may depend on the time, so a round ends as soon as the code that asks has to wait. */
  private currentRound(): Round {
    if (this.round === undefined) {
      const evaluator = this.entrance?.isLongLived ? this.evaluator.renewed() : this.evaluator
      this.round = { evaluator, verdicts: new Verdicts() }
      queueMicrotask(() => (this.round = undefined))
    }
    return this.round
  }

  private findMissingRecord({ name: policy, use }: Policy, resources: Resources): DeniedResult | undefined {
    const name = [...use.reads.keys()].find((it) => readKey(resources, it) == null)
    if (name === undefined) return undefined
    const message = `Access could not be checked: the policy "${policy}" was not given the record "${name}"`
    this.evaluator.environment.logError(message)
    return unavailable(undefined, new EvaluationError(message))
  }

  /** The route's loads, without their conditions, if the policy may read a record that one of them loaded. */
  private staleLoads({ rules }: Entrance, { use }: Policy, given: readonly string[]): RuleNode[] {
    const resources = this.context.resources ?? {}
    const isFromRoute = (name: string): boolean => Object.hasOwn(resources, name) && !given.includes(name)
    if (!use.readsAny && ![...use.reads.keys()].some(isFromRoute)) return []
    return leavesIn(rules, { nested: false }).flatMap((leaf) =>
      leaf.kind === 'load' && isFromRoute(leaf.name) ? { ...leaf, conditions: [] } : [],
    )
  }
}
