import { isDeepStrictEqual } from 'node:util'
import type { MaybePromise } from '../common/maybe-promise.js'
import type { Attribute, Principal, Repository } from '../common/types.js'
import { Call, type CallHost, type Invoke, type ReadResult } from './call.js'
import { principalOf, type Caller } from '../rules/caller.js'
import { EvaluationError, type Result, type RuleBase } from '../rules/result.js'
import type { RoleGraph } from '../rules/roles.js'
import { isParsed } from '../rules/values/paths.js'
import { UNPARSED_BODY } from '../rules/values/scalars.js'

export type PolicyMap = ReadonlyMap<string, readonly RuleBase[]>
export type RepositoryMap = Readonly<Record<string, Repository>>

/** One entry of the `memberships` option, checked and indexed. */
export interface MembershipDefinition {
  readonly repository: string
  readonly targetField: string
  readonly userField: string
  readonly roleField: string
  readonly roles: RoleGraph
}

export type MembershipMap = ReadonlyMap<string, MembershipDefinition>

/** The plugin's options that rules refer to, checked and indexed. */
export interface Definitions {
  readonly policies: PolicyMap
  readonly roles: RoleGraph
  readonly memberships: MembershipMap
  readonly attributes: ReadonlyMap<string, Attribute>
  readonly timeout: number
  /** Epoch milliseconds. Throws if the user's clock gives no time. */
  readonly now: () => number
}

/** The parts of a request that rules read. */
export interface RequestFacts {
  readonly headers: unknown
  readonly params: unknown
  readonly query: unknown
  readonly body: unknown
  readonly ip: string | undefined
}

/** A compiled rule. It never throws or rejects, and gives a promise only when it has to wait. */
export type Evaluate<Subject extends EvaluationContext = EvaluationContext> = (context: Subject) => MaybePromise<Result>

/** A compiled rule for many related records at once, so that their lookups share a call. One result for each context. */
export type EvaluateBatch = (contexts: readonly EvaluationContext[]) => MaybePromise<Result[]>

/** What one request has fetched or is waiting for. It is created on first use, so synchronous rules do not pay for it. */
class RequestCache {
  /** By repository, then by id: the record, `null` for none, an error, or a promise of one of these. */
  readonly records = new Map<string, Map<string, MaybePromise<object | null>>>()
  /** The lookups of related records, by repository and key fields, then by the keys' values. */
  lookups: Map<string, Map<string, object>> | undefined
  /** How many records those lookups have returned. */
  relatedRecords = 0
  /** By name: the value, an error, or a promise while the attribute is being computed. */
  attributes: Map<string, unknown> | undefined
  /** By name: whether that scheme's credential is valid. */
  schemes: Map<string, MaybePromise<Result>> | undefined
  /** The calls that gave a promise and have no timer yet. */
  readonly untimedCalls: Call[] = []
  /** The calls that are waiting. */
  calls: Set<Call> | undefined
  hasHungUp = false
}

const asGiven = <T>(result: unknown): T => result as T

/** One request as the engine sees it. The server and `decide()` each have a subclass. */
export abstract class EvaluationContext<Request extends RequestFacts = RequestFacts> implements CallHost {
  caller: Caller | null = null
  /** A `load` replaces this object and never changes it, so putting the old one back undoes the load. */
  resources: Record<string, unknown> | undefined
  /** The names of records that the rest of the request does not have, such as those that a handler passed to `can()`. */
  given: readonly string[] | undefined
  /** Whether this is a copy from `withEmptyCache`. */
  protected hasOwnCache = false
  private ownPrincipal: Principal | null | undefined
  private ownCache: RequestCache | undefined

  constructor(
    readonly request: Request,
    readonly definitions: Definitions,
    readonly repositories: RepositoryMap,
  ) {}

  /** Whether the request carries a valid credential of that scheme. */
  abstract verifyScheme(name: string): MaybePromise<Result>

  abstract logError(message: string, cause: unknown): void

  /** Calls the listener when the client goes away, or at once if it has gone. */
  abstract onHangUp(listener: () => void): void

  /** Called when a rule reads a field that a record does not have, not even as `null`. */
  noticeMissingField(_record: string, _field: string): void {}

  /** The request's own copy of the caller. Hooks and handlers may change or replace it, so no rule reads it. */
  get principal(): Principal | null {
    if (this.ownPrincipal !== undefined) return this.ownPrincipal
    return this.caller && (this.ownPrincipal = principalOf(this.caller, this.definitions.roles))
  }

  /** The principal for the code that rules call: the request's own copy, unless something has changed that. */
  verifiedPrincipal(): Principal | null {
    const verified = this.caller && principalOf(this.caller, this.definitions.roles)
    if (verified !== null && this.ownPrincipal === undefined) return (this.ownPrincipal = verified)
    return isDeepStrictEqual(this.principal, verified) ? this.principal : verified
  }

  set principal(principal: Principal | null) {
    this.ownPrincipal = principal
  }

  get cache(): RequestCache {
    return (this.ownCache ??= new RequestCache())
  }

  /** The body as rules read it: its parsed content, or an `UnknownValue`. */
  readBody(): unknown {
    return isParsed(this.request.body) ? this.request.body : UNPARSED_BODY
  }

  /** A copy with other resources. It shares the cache, and what it loads does not show in the original. */
  withResources(resources: Record<string, unknown> | undefined): this {
    const { cache } = this
    const copy = this.copy()
    copy.resources = resources
    copy.ownCache = cache
    return copy
  }

  /** Drops what was worked out before the caller was known. */
  reset(): void {
    this.ownPrincipal = this.ownCache = undefined
  }

  /** A copy that fetches everything again. */
  withEmptyCache(): this {
    return Object.assign(this.copy(), { ownCache: new RequestCache(), hasOwnCache: true })
  }

  private copy(): this {
    return Object.assign(this.blank() as this, this)
  }

  /** An object of this class, for `copy` to fill in. Not `Object.create(this)`, whose shape would differ each time. */
  protected blank(): object {
    return Object.create(Object.getPrototypeOf(this) as object) as object
  }

  /** Calls user code or a remote service under the time-out. `what` names it, as in `the check "isOwner"`. */
  call<T>(what: string, invoke: Invoke<T>, read = asGiven<T>): MaybePromise<T | EvaluationError> {
    return new Call(this, what).run(invoke, read)
  }

  /** Like `call`, for a result that is cached for the whole request. It must not depend on a record given to `can()`. */
  callShared<T>(what: string, invoke: Invoke<T>, read?: ReadResult<T>): MaybePromise<T | EvaluationError> {
    if (this.given === undefined || this.given.length === 0) return this.call(what, invoke, read)
    const resources = { ...this.resources }
    for (const name of this.given) {
      const get = (): never => {
        throw new Error(`${what} read the record "${name}", but its result also serves other records; use a check`)
      }
      Object.defineProperty(resources, name, { get, enumerable: false })
    }
    return this.withResources(resources).call(what, invoke, read)
  }

  /** The context in which to compute an attribute. Reading a record that only this part of the request has is an error. */
  forAttribute(): EvaluationContext {
    return this
  }

  /** A copy in which attributes may not read these records, unless the request has its own by those names. */
  withJudged(names: readonly string[]): this {
    const judged = names.filter((name) => this.resources?.[name] === undefined)
    return Object.assign(this.withResources(this.resources), { given: [...(this.given ?? []), ...judged] })
  }

  /** Logs the cause, and gives an error whose message is safe to send to the client. */
  fail(what: string, cause: unknown): EvaluationError {
    const message = `Access could not be checked: ${what} failed`
    this.logError(message, cause)
    return new EvaluationError(message)
  }

  watch(call: Call): () => void {
    const { cache } = this
    const isFirst = cache.calls === undefined
    const calls = (cache.calls ??= new Set())
    if (isFirst) {
      this.onHangUp(() => {
        cache.hasHungUp = true
        for (const waiting of calls) waiting.hangUp()
      })
    }
    if (cache.hasHungUp) call.hangUp()
    else calls.add(call)
    return () => calls.delete(call)
  }
}
