import { LIMITS } from '../../common/limits.js'
import { andThen, isThenable, type MaybePromise } from '../../common/maybe-promise.js'
import { entryIn } from '../../common/objects.js'
import type { Context, Repository } from '../../common/types.js'
import type { Definitions } from '../../model/definitions.js'
import { transactionOf } from '../../model/caller-transactions.js'
import { adapterAccessOf, usesDb, type RepositoryMap } from '../../model/repositories.js'
import type { Invoke } from '../../rules/context.js'
import { EvaluationError } from '../../rules/result.js'
import { callWithTimeout, HUNG_UP, type CallHost } from '../call.js'
import type { Environment } from '../environment.js'
import type { Slots } from '../slots.js'
import { Gate } from './gate.js'

/** The request that records are loaded for. */
export interface LoaderHost extends CallHost {
  readonly definitions: Definitions
  readonly repositories: RepositoryMap
  readonly environment: Environment
  /** Set if the host bounds the calls in flight itself. */
  readonly slots: Slots | undefined
  failPastLimit(what: string, cause: string): EvaluationError
}

/** The evaluation that asks for records. */
export interface Asker {
  /** Whether other evaluations may be about to ask as well, so that it is worth waiting for them. */
  readonly hasCompany: boolean
  /** The records that the repository sees as `context.resources`. */
  sharedResources(what: string): object
}

/**
 * By app or connection, and then by repository. A transaction has gates of its own: it holds a connection that other
 * lookups are waiting for, so it must never wait for those.
 */
const gates = new WeakMap<object, WeakMap<Repository, Gate>>()

/** Makes one request's calls to one repository, and decides when each may start. */
export class RepositoryCalls {
  readonly title: string
  private readonly gate: Gate
  private lastFailure: EvaluationError | undefined

  constructor(
    name: string,
    readonly repository: Repository,
    readonly host: LoaderHost,
    /** Shared by all repositories of the request. */
    private readonly slots: Slots,
  ) {
    this.title = `the repository "${name}"`
    const ofOwner = entryIn(gates, Object(host.db ?? host.definitions) as object, () => new WeakMap())
    this.gate = entryIn(ofOwner, repository, () => new Gate(host.timeout))
  }

  /** `read` checks the repository's answer, and throws if it is of no use. */
  call<T>(asker: Asker, invoke: Invoke<unknown>, read: (answer: unknown) => T): MaybePromise<T | EvaluationError> {
    const failureBefore = this.lastFailure
    const readResources = (): object => asker.sharedResources(this.title)
    return this.slots.run(() => {
      // If the repository failed while this call waited for a slot, it would most likely fail again.
      if (this.lastFailure !== failureBefore) return this.lastFailure as EvaluationError
      return andThen(this.startInTurn(invoke, readResources), (answer) => {
        const result = answer instanceof EvaluationError ? answer : this.readSafely(answer, read)
        if (result instanceof EvaluationError) this.lastFailure = result
        return result
      })
    })
  }

  private startInTurn(invoke: Invoke<unknown>, readResources: () => object): MaybePromise<unknown> {
    const { host, title, gate } = this
    const start = (): MaybePromise<unknown> => {
      if (host.environment.hasHungUp) return HUNG_UP
      return callWithTimeout(host, title, (context) => this.invokeWatched(invoke, context), readResources)
    }
    if (gate.isOpen) return start()
    const turn = callWithTimeout(host, title, ({ signal }) => gate.waitForTurn(signal), readResources)
    return andThen(turn, (error) => error ?? start())
  }

  private invokeWatched(invoke: Invoke<unknown>, context: Context): unknown {
    const issue = findDbIssue(this.repository, this.host)
    if (issue !== undefined) throw new TypeError(`it ${issue}`)
    const answer = invoke(context)
    if (!isThenable(answer)) return answer
    // A query builder runs its query each time that `then` is called, so that happens only here.
    const promise = Promise.resolve(answer)
    this.gate.watch(promise)
    return promise
  }

  private readSafely<T>(answer: unknown, read: (answer: unknown) => T): T | EvaluationError {
    try {
      return read(answer)
    } catch (cause) {
      return this.host.fail(this.title, cause)
    }
  }
}

/** Why the repository's lookups would not be made on the right connection, if there is a reason. */
export function findDbIssue(repository: Repository, { db, definitions }: LoaderHost): string | undefined {
  if (db === undefined) return definitions.needsDb ? 'has no connection, since the "db" option gave none' : undefined
  if (adapterAccessOf(repository) === undefined && transactionOf(db) !== undefined) {
    return "would see only the caller's rows inside store.transaction(); use the store's own, or ask outside"
  }
  return usesDb(repository)
    ? undefined
    : 'would ignore the connection; make it use context.db, and give it usesDb: true'
}

/** Counts the related records that one request has fetched, and says when they are too many. */
export class RecordBudget {
  private fetched = 0
  private limit: number = LIMITS.relatedRecords

  /** Each record that is asked about may lead to a chain of its own, so each raises the limit. */
  expectQuestions(count: number): void {
    this.limit = Math.min(this.limit + count * LIMITS.followSteps, LIMITS.relatedRecordsInAll)
  }

  /** Adds records, and gives the error if the request has fetched too many by now. */
  spend(count: number, { host, title }: RepositoryCalls): EvaluationError | undefined {
    this.fetched += count
    if (this.fetched <= this.limit) return undefined
    return host.failPastLimit(title, `one request looked up more than the limit of ${this.limit} related records`)
  }
}
