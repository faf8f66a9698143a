import type { DeniedResult, ShownRule } from '../rules/result.js'
import { answerFor } from './decision.js'
import { HTTP_ERROR_PROPERTIES } from './http-error.js'

/**
 * The error that a refused request sends through Fastify's error handler.
 *
 * @example
 * const onDenied = (denial: Denial, request: FastifyRequest) => request.log.warn({ rule: denial.rule }, denial.code)
 */
export interface Denial extends Error {
  /** Such as 401, 403, 404 or 503. */
  statusCode: number
  /** An `ErrorCode`, or the code from the rule's `otherwise`. */
  code: string
  /** The rule that decided. It is not enumerable, so it stays out of a response. */
  readonly rule: ShownRule | undefined
}

/** Inherits from Error without calling its constructor, whose stack trace would cost more than the whole decision. */
class AuthorizationError implements Denial {
  declare name: string
  readonly #refusal: DeniedResult
  statusCode: number
  code: string
  message: string

  constructor(refusal: DeniedResult) {
    this.#refusal = refusal
    const { statusCode, code, message } = answerFor(refusal)
    this.statusCode = statusCode
    this.code = code
    this.message = message
  }

  get rule(): ShownRule | undefined {
    // Fastify serialises an object derived from the error, which has no private field.
    return #refusal in this ? this.#refusal.source?.show() : undefined
  }
}

Object.setPrototypeOf(
  AuthorizationError.prototype,
  Object.assign(Object.create(Error.prototype) as Error, { name: 'AuthorizationError', stack: '' }),
)

Object.defineProperties(AuthorizationError.prototype, HTTP_ERROR_PROPERTIES)

export function denialOf(refusal: DeniedResult): Denial {
  return new AuthorizationError(refusal)
}
