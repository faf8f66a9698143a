import type { MaybePromise } from '../common/maybe-promise.js'
import type { Context } from '../common/types.js'
import type { Caller } from './caller.js'
import type { EvaluationError, Result } from './result.js'
import type { RoleGraph } from './roles.js'

/** The parts of a request that rules read. */
export interface RequestFacts {
  readonly headers: unknown
  readonly params: unknown
  readonly query: unknown
  readonly ip: string | undefined
}

/** Calls into the app's code with the context that the manual describes. */
export type Invoke<T> = (context: Context) => T | PromiseLike<T>

/** What a rule can read and do while it is evaluated. */
export interface RuleContext {
  readonly caller: Caller | null
  readonly request: RequestFacts
  /** The records at hand, by name. */
  readonly resources: Readonly<Record<string, unknown>> | undefined
  readonly roles: RoleGraph
  /** Epoch milliseconds. Throws if the app's clock gives no time. */
  now(): number
  /** The body's parsed content, or an `UnknownValue`. */
  readBody(): unknown
  /** The value of an attribute that the rule has among its inputs. */
  readAttribute(name: string): unknown
  /** Called when a rule reads a field that a record does not have, not even as `null`. */
  noticeMissingField(record: string, field: string): void
  /** Whether the request carries a valid credential of that scheme. */
  verifyScheme(name: string): MaybePromise<Result>
  /** Calls the app's code or a remote service under the time-out. `what` names it, as in `the check "isOwner"`. */
  call<T>(what: string, invoke: Invoke<T>): MaybePromise<T | EvaluationError>
  /** Logs the cause, and gives an error whose message is safe to send to the client. */
  fail(what: string, cause: unknown): EvaluationError
}

/** For a rule that needs a caller. It does not run without one. */
export function signedIn(context: RuleContext): Caller {
  return context.caller as Caller
}
