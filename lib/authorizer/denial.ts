import type { Denial } from '../fastify/types.js'
import { answerFor } from './decision.js'
import { showRule, type ShownRule } from '../evaluate/old-describe.js'
import type { DeniedResult } from '../rules/result.js'
import { HTTP_ERROR_PROPERTIES } from './http-error.js'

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
    const rule = #refusal in this ? this.#refusal.rule : undefined
    return rule && showRule(rule)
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
