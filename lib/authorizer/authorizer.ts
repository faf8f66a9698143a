import { codedError } from '../common/errors.js'
import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import { unknownName } from '../common/suggest.js'
import type { Repository } from '../common/types.js'
import { EvaluationContext, type QuestionOptions } from '../evaluate/context.js'
import { evaluateAll } from '../evaluate/evaluate.js'
import type { Evaluator } from '../evaluate/evaluator.js'
import { findDbIssue } from '../evaluate/records/repository-calls.js'
import { Verdicts } from '../evaluate/verdicts.js'
import { unavailable, type DeniedResult, type Result } from '../rules/result.js'
import type { RuleNode } from '../rules/tree.js'
import { denialOf, type Denial } from './denial.js'

/** What the authorizer knows of the route that the caller came by. */
export interface Entrance {
  /** The route's rules, which have loaded its records. */
  readonly rules: readonly RuleNode[]
  /** Whether the connection stays open after its answer has begun, so that what was fetched for it may be stale. */
  readonly isLongLived: boolean
}

/** What the questions that are asked in one go share, as those of `Promise.all(rows.map(...))` are. */
export interface Round {
  readonly evaluator: Evaluator
  readonly verdicts: Verdicts
}

const NO_CONNECTION =
  'The app has the "db" option, and this question has no connection; let the option give one, or call with({ db })'

/**
 * One caller, and what all questions about them share. It decides a route's rules itself. The questions that a handler
 * or a job asks are in `ask-policy.ts` and `ask-action.ts`.
 */
export class CallerAuthorizer {
  /** The route's own context. What its rules load stays here, for the handler and for later questions. */
  readonly context: EvaluationContext
  /** One for the questions that may use the request's records, and one for those that look them up again. */
  private rounds: { kept?: Round; fresh?: Round } | undefined
  /** A job or a transaction may live long and change records, so none are kept for it. */
  private keepsRecords: boolean

  constructor(
    readonly evaluator: Evaluator,
    readonly entrance?: Entrance,
    options?: QuestionOptions,
  ) {
    this.context = new EvaluationContext(evaluator, undefined, options)
    this.keepsRecords = evaluator.request !== undefined
  }

  /** Decides the rules of a route. */
  decide(rules: readonly RuleNode[]): MaybePromise<Result> {
    return evaluateAll(rules, this.context)
  }

  /** The step that a route takes before any rule that may look a record up. */
  connect(): MaybePromise<Result> {
    return andThen(this.evaluator.connect(), (error) => error === true || unavailable(undefined, error))
  }

  /** The same caller and route, with lookups on that connection. */
  withDb(db: unknown): CallerAuthorizer {
    const other = new CallerAuthorizer(this.evaluator.withDb(db), this.entrance)
    other.context.resources = this.context.resources
    other.keepsRecords = false
    return other
  }

  /**
   * Starts a question that looks records up in these repositories. It throws for a repository that is not there or would
   * use another connection, whichever branch of the rules a caller would reach.
   */
  ask<Answer>(
    tables: readonly string[],
    needsFreshRecords: boolean,
    question: (round: Round) => MaybePromise<Answer>,
  ): MaybePromise<Answer> {
    return andThen(this.connect(), (connected) => {
      if (connected !== true) throw this.errorOf(connected)
      const { evaluator } = this
      if (evaluator.definitions.needsDb && evaluator.db === undefined) {
        throw codedError('AUTH_CONFIG_INVALID', NO_CONNECTION)
      }
      for (const table of tables) {
        const issue = findDbIssue(this.repositoryNamed(table), evaluator)
        if (issue !== undefined) throw codedError('AUTH_CONFIG_INVALID', `The repository "${table}" ${issue}`)
      }
      return question(this.currentRound(needsFreshRecords || !this.keepsRecords))
    })
  }

  /** The boot cannot know in which scope a handler will ask. */
  repositoryNamed(table: string): Repository {
    const { repositories } = this.evaluator
    const repository = repositories[table]
    if (repository !== undefined) return repository
    const cause = unknownName('repository', table, Object.keys(repositories))
    throw codedError('AUTH_CONFIG_INVALID', `A question needs an ${cause}`)
  }

  /** A job has no request whose log would have the cause of an outage, so its error carries that. */
  errorOf(refusal: DeniedResult): Denial {
    const denial = denialOf(refusal)
    if (this.evaluator.request !== undefined || refusal.cause === undefined) return denial
    return Object.defineProperty(denial, 'cause', { value: refusal.cause, writable: true, configurable: true })
  }

  /** A verdict may depend on the time, so a round ends as soon as the code that asks has to wait. */
  private currentRound(isFresh: boolean): Round {
    if (this.rounds === undefined) {
      this.rounds = {}
      queueMicrotask(() => (this.rounds = undefined))
    }
    return (this.rounds[isFresh ? 'fresh' : 'kept'] ??= {
      evaluator: this.evaluatorFor(isFresh),
      verdicts: new Verdicts(),
    })
  }

  private evaluatorFor(isFresh: boolean): Evaluator {
    if (this.entrance?.isLongLived) return this.evaluator.renewed()
    return isFresh ? this.evaluator.withFreshRecords() : this.evaluator
  }
}
