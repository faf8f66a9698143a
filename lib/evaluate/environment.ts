import type { MaybePromise } from '../common/maybe-promise.js'
import type { RequestFacts } from '../rules/context.js'
import type { Result } from '../rules/result.js'

/** All that the evaluation needs from outside. A Fastify request provides it, and so do `decide()` and a job. */
export interface Environment {
  /** The app's code gets this as `context.request`. A job has none. */
  readonly request: RequestFacts | undefined
  /** Asks the `db` option for this request's connection. */
  findDb(): unknown
  /** The body's parsed content, or an `UnknownValue`. */
  readBody(): unknown
  /** Whether the request carries a valid credential of that scheme. */
  verifyScheme(name: string): MaybePromise<Result>
  logError(message: string, cause?: unknown): void
  /** Logs the message, unless the app has logged it before. */
  warnOnce(message: string): void
  /** Whether the client went away before it had its answer. */
  readonly hasHungUp: boolean
  /** Calls the listener if the client goes away from now on. */
  onHangUp(listener: () => void): void
}
