import { isDeepStrictEqual } from 'node:util'
import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import { entryIn } from '../common/objects.js'
import type { Attribute, Principal } from '../common/types.js'
import { transactionOf } from '../model/caller-transactions.js'
import type { Definitions } from '../model/definitions.js'
import type { RepositoryMap } from '../model/repositories.js'
import { principalOf, type Caller } from '../rules/caller.js'
import { EvaluationError, type Result } from '../rules/result.js'
import { callWithTimeout, type CallHost } from './call.js'
import type { Environment } from './environment.js'
import { RecordLoader } from './records/loader.js'
import { Slots } from './slots.js'

/**
 * One caller, and all that has been fetched or computed on their behalf. Every question about the caller shares it.
 * Its parts are made on first use, so a request whose rules read only the token pays for none of them.
 */
export class Evaluator implements CallHost {
  caller: Caller | null = null
  /** The connection for lookups, from `with({ db })` or from the `db` option. */
  db: unknown = undefined
  /** Set for a connection from `with({ db })`, which is most often a transaction and takes one statement at a time. */
  slots: Slots | undefined = undefined
  private connecting: MaybePromise<EvaluationError | true> | undefined
  private ownPrincipal: Principal | null | undefined
  private ownLoader: RecordLoader | undefined
  /** By name: the value, an error, or a promise while the attribute is being computed. */
  private attributes: Map<string, unknown> | undefined
  private schemes: Map<string, MaybePromise<Result>> | undefined
  private limitErrors: Map<string, EvaluationError> | undefined
  private hangUpListeners: Set<() => void> | undefined

  constructor(
    readonly definitions: Definitions,
    readonly repositories: RepositoryMap,
    readonly environment: Environment,
    /** The request's first evaluator, if this is a later one. */
    private readonly first?: Evaluator,
  ) {}

  get request(): Environment['request'] {
    return this.environment.request
  }

  get timeout(): number {
    return this.definitions.timeout
  }

  get loader(): RecordLoader {
    return (this.ownLoader ??= new RecordLoader(this))
  }

  /** The request's own copy of the caller. Hooks and handlers may change or replace it, so no rule reads it. */
  get principal(): Principal | null {
    if (this.ownPrincipal !== undefined) return this.ownPrincipal
    return this.caller && (this.ownPrincipal = principalOf(this.caller, this.definitions.roles))
  }

  set principal(principal: Principal | null) {
    this.ownPrincipal = principal
  }

  /** The principal for the code that rules call: the request's own copy, unless something has changed that. */
  verifiedPrincipal(): Principal | null {
    if (this.ownPrincipal === undefined) return this.principal
    const verified = this.caller && principalOf(this.caller, this.definitions.roles)
    return isDeepStrictEqual(this.ownPrincipal, verified) ? this.ownPrincipal : verified
  }

  /** Drops what was worked out before the caller was known. */
  reset(): void {
    this.ownPrincipal = this.ownLoader = this.attributes = this.schemes = this.connecting = this.db = undefined
  }

  /** An evaluator for the same caller that fetches everything again. */
  renewed(): Evaluator {
    const { definitions, repositories, environment, first = this, caller, ownPrincipal, db, slots, connecting } = this
    const renewed = new Evaluator(definitions, repositories, environment, first)
    return Object.assign(renewed, { caller, ownPrincipal, db, slots, connecting })
  }

  /** An evaluator that looks records up again, but shares the attributes and credentials with this one. */
  withFreshRecords(): Evaluator {
    const fresh = this.renewed()
    fresh.attributes = this.attributes ??= new Map<string, unknown>()
    fresh.schemes = this.schemes ??= new Map<string, MaybePromise<Result>>()
    return fresh
  }

  /** An evaluator whose lookups use that connection. An attribute that is not known yet is computed there too. */
  withDb(db: unknown): Evaluator {
    const other = this.renewed()
    other.db = db
    other.slots = new Slots(1)
    other.connecting = true
    other.attributes = new Map([...(this.attributes ?? [])].filter(([, value]) => !(value instanceof Promise)))
    return other
  }

  /** Sets `db` from the app's option, once. It must have ended before a rule calls the app's code. */
  connect(): MaybePromise<EvaluationError | true> {
    if (!this.definitions.needsDb) return true
    this.connecting ??= andThen(
      callWithTimeout(this, 'the "db" option', () => this.environment.findDb(), Object),
      (db) => {
        if (db instanceof EvaluationError) return db
        this.db = db ?? undefined
        return true
      },
    )
    return this.connecting
  }

  /** Computes the attribute unless it is known, and gives the error if that failed. */
  computeAttribute(name: string, readResources: () => object): MaybePromise<EvaluationError | undefined> {
    const values = (this.attributes ??= new Map<string, unknown>())
    if (!values.has(name)) {
      const title = `the attribute "${name}"`
      const attribute = this.definitions.attributes.get(name) as Attribute
      // Inside `store.transaction`, its queries would see only the rows that the caller may read.
      const transaction = transactionOf(this.db)
      const host = transaction ? Object.assign(this.renewed(), { db: transaction.outside, slots: undefined }) : this
      const computed = andThen(callWithTimeout(host, title, attribute, readResources), (given) => {
        const value = given instanceof Error ? this.fail(title, given) : given
        values.set(name, value)
        return value
      })
      values.set(name, computed)
    }
    return andThen(values.get(name), (value) => (value instanceof EvaluationError ? value : undefined))
  }

  readAttribute(name: string): unknown {
    return this.attributes?.get(name)
  }

  verifyScheme(name: string): MaybePromise<Result> {
    this.schemes ??= new Map<string, MaybePromise<Result>>()
    return entryIn(this.schemes, name, () => this.environment.verifyScheme(name))
  }

  /** Logs the cause, and gives an error whose message is safe to send to the client. */
  fail(what: string, cause: unknown): EvaluationError {
    const message = `Access could not be checked: ${what} failed`
    this.environment.logError(message, cause)
    return new EvaluationError(message, 'AUTH_UNAVAILABLE', cause)
  }

  /** Like `fail`, for a limit that was passed. Thousands of records may run into one limit, and it is logged once. */
  failPastLimit(what: string, cause: string): EvaluationError {
    this.limitErrors ??= new Map<string, EvaluationError>()
    return entryIn(this.limitErrors, `${what}: ${cause}`, () => this.fail(what, new RangeError(cause)))
  }

  watchHangUp(listener: () => void): () => void {
    const listeners = (this.first ?? this).listenForHangUp()
    if (this.environment.hasHungUp) listener()
    else listeners.add(listener)
    return () => listeners.delete(listener)
  }

  private listenForHangUp(): Set<() => void> {
    if (this.hangUpListeners === undefined) {
      const listeners = (this.hangUpListeners = new Set())
      this.environment.onHangUp(() => listeners.forEach((listener) => listener()))
    }
    return this.hangUpListeners
  }
}
