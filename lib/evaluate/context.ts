import { LIMITS } from '../common/limits.js'
import type { MaybePromise } from '../common/maybe-promise.js'
import type { Caller } from '../rules/caller.js'
import type { Invoke, RequestFacts, RuleContext } from '../rules/context.js'
import type { EvaluationError, Result } from '../rules/result.js'
import type { RoleGraph } from '../rules/roles.js'
import type { RuleNode } from '../rules/tree.js'
import { callWithTimeout } from './call.js'
import type { Evaluator } from './evaluator.js'
import type { PendingWrite } from './records/pending-write.js'
import type { Asker } from './records/repository-calls.js'
import { Slots } from './slots.js'
import { Verdicts } from './verdicts.js'

export type Resources = Record<string, unknown>

/** Is called for each rule in place of its evaluation, which it starts through `evaluate`. */
export type Tracer = (
  node: RuleNode,
  context: EvaluationContext,
  evaluate: () => MaybePromise<Result>,
) => MaybePromise<Result>

/** What sets one question apart from the others about the same caller. */
export interface QuestionOptions {
  /** The records that only this question has, such as those passed to `can()`. Shared calls may not read them. */
  readonly given?: readonly string[]
  /** Set if other questions may be asked at the same time. They then share their lookups, and these verdicts. */
  readonly verdicts?: Verdicts
  /** What rules read in place of the request's body. */
  readonly body?: unknown
  readonly tracer?: Tracer
  /** Set while one record of a recursion is judged. It is told each record that a step reaches. */
  readonly noteStep?: (record: object) => void
  /** Set while the data is judged as a write would leave it. */
  readonly pendingWrite?: PendingWrite
  /** Set if related records are to be fetched, even where the database could judge them. */
  readonly needsRecords?: boolean
}

/** What the contexts of many records share while one rule judges them together. */
export class Judging {
  /** How many records have been judged so far, at all levels. */
  count = 0
  /** For the rules of each relation, how many records wait for a lookup. */
  readonly waiting = new Map<object, number>()
  /** Bounds the checks and remote calls in flight. */
  readonly calls = new Slots(LIMITS.lookupsInFlight)

  constructor(
    /** The context of the outermost rule, which has none of the judged records. */
    readonly outermost: EvaluationContext,
    readonly verdicts: Verdicts = outermost.options.verdicts ?? new Verdicts(),
  ) {}
}

const NO_OPTIONS: QuestionOptions = {}

/** The point that an evaluation has reached: the caller, and the records at hand. */
export class EvaluationContext implements RuleContext, Asker {
  /** What `can` rules have allowed the handler to store, by the record's name. It is replaced as `resources` is. */
  changes: Resources | undefined = undefined
  /** Whether a `not` stands around the rule that is running. */
  isNegated = false
  /** Inside an action: the results that the database has already given for the lookups of its record. */
  lookupResults: ReadonlyMap<RuleNode, Result> | undefined = undefined

  constructor(
    readonly evaluator: Evaluator,
    /** A `load` replaces this object and never changes it, so putting the old one back undoes the load. */
    public resources: Resources | undefined = undefined,
    readonly options: QuestionOptions = NO_OPTIONS,
    /** Set in the context of one record among many. */
    readonly judging: Judging | undefined = undefined,
  ) {}

  /** The context for judging one record under that name. What is loaded there does not show here. */
  withRecord(name: string, record: object, judging: Judging): EvaluationContext {
    return new EvaluationContext(this.evaluator, { ...this.resources, [name]: record }, this.options, judging)
  }

  /** The context for another question, which starts from the records at hand. What it loads does not show here. */
  fork(options: QuestionOptions = NO_OPTIONS, evaluator: Evaluator = this.evaluator): EvaluationContext {
    return new EvaluationContext(evaluator, { ...this.resources }, options)
  }

  /** Undoes what a rule that did not allow has loaded and judged. */
  restore(resources: Resources | undefined, changes: Resources | undefined): void {
    this.resources = resources
    this.changes = changes
  }

  get caller(): Caller | null {
    return this.evaluator.caller
  }

  get request(): RequestFacts {
    const { request } = this.evaluator
    if (request === undefined) throw new TypeError('a rule reads the request, and this question has none')
    return request
  }

  get roles(): RoleGraph {
    return this.evaluator.definitions.roles
  }

  get hasCompany(): boolean {
    return this.judging !== undefined || this.options.verdicts !== undefined
  }

  now(): number {
    return this.evaluator.definitions.now()
  }

  readBody(): unknown {
    return this.options.body ?? this.evaluator.environment.readBody()
  }

  readAttribute(name: string): unknown {
    return this.evaluator.readAttribute(name)
  }

  /** A partial row or a misspelt field counts as absent, which `exists: false` and `default` may allow. */
  noticeMissingField(record: string, field: string): void {
    if (!this.options.given?.includes(record)) return
    this.evaluator.environment.warnOnce(
      `A policy reads the field "${field}" of the record "${record}", but the record that was given to can() has no ` +
        'such field, so it counts as absent. Select that column, correct its name in the policy, or give it as null',
    )
  }

  verifyScheme(name: string): MaybePromise<Result> {
    return this.evaluator.verifyScheme(name)
  }

  call<T>(what: string, invoke: Invoke<T>): MaybePromise<T | EvaluationError> {
    const start = (): MaybePromise<T | EvaluationError> =>
      callWithTimeout(this.evaluator, what, invoke, () => (this.resources ??= {}))
    return this.judging === undefined ? start() : this.judging.calls.run(start)
  }

  fail(what: string, cause: unknown): EvaluationError {
    return this.evaluator.fail(what, cause)
  }

  computeAttribute(name: string): MaybePromise<EvaluationError | undefined> {
    return this.evaluator.computeAttribute(name, () => {
      const shared = this.judging?.outermost.resources
      const judged = this.judging ? Object.keys(this.resources as Resources).filter((it) => !shared?.[it]) : []
      return this.sharedResources(`the attribute "${name}"`, judged)
    })
  }

  /**
   * The records for a call whose result serves the whole request. Reading one that only this question has is an error,
   * since the result would then be wrong for the next question.
   */
  sharedResources(what: string, alsoHidden: readonly string[] = []): object {
    const outermost = this.judging?.outermost ?? this
    const hidden = [...(this.options.given ?? []), ...alsoHidden]
    if (hidden.length === 0) return (outermost.resources ??= {})
    const resources = { ...outermost.resources }
    for (const name of hidden) {
      const get = (): never => {
        throw new Error(`${what} read the record "${name}", but its result also serves other records; use a check`)
      }
      Object.defineProperty(resources, name, { get, enumerable: false, configurable: true })
    }
    return resources
  }

  /** Counts records against the limit on one rule's work, and gives the error once that is passed. */
  countJudged(judging: Judging, more: number, what: string): EvaluationError | undefined {
    judging.count += more
    if (judging.count <= LIMITS.judgedRecords) return undefined
    const cause = `one rule had to judge more than the limit of ${LIMITS.judgedRecords} pairs of related records`
    return this.evaluator.failPastLimit(what, cause)
  }
}
