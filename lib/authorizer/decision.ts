import type { ErrorCode } from '../common/errors.js'
import type { DeniedResult, Result, ShownRule } from '../rules/result.js'

/**
 * The answer to one request. Only a refusal has more than `allowed`.
 *
 * @example
 * ```ts
 * const decision: Decision = { allowed: false, statusCode: 403, code: 'AUTH_ROLE_REQUIRED', rule: { role: 'Admin' } }
 * ```
 */
export interface Decision {
  /** Whether the request may reach its handler. */
  allowed: boolean
  /** The HTTP status of the refusal. */
  statusCode?: number
  /** An {@link ErrorCode}, or the code from a rule's `otherwise`. */
  code?: string
  /** What the client is told. */
  message?: string
  /** The rule that decided. A failed credential has none. */
  rule?: ShownRule
  /** The action that refused. */
  action?: string
  /** The id of the record that the action was asked about. For a key of several fields, it is an object of them. */
  recordId?: string | Readonly<Record<string, string>>
}

const FORBIDDEN = 403

const STATUSES: Partial<Record<ErrorCode, number>> = {
  AUTH_REFERENCE_INVALID: 400,
  AUTH_STEP_UP_REQUIRED: 401,
  AUTH_RESOURCE_NOT_FOUND: 404,
  // Proxies log 499 for a request that its client gave up. It does not count as a server error.
  AUTH_REQUEST_ABORTED: 499,
  AUTH_UNAVAILABLE: 503,
}

/** The HTTP answer to a refusal. */
export function answerFor(result: DeniedResult): { statusCode: number; code: string; message: string } {
  const usual = result.kind === 'unauthenticated' ? 401 : (STATUSES[result.code] ?? FORBIDDEN)
  const { status = usual, code = result.code, message = result.message, redirect } = result.otherwise ?? {}
  return { statusCode: redirect === undefined ? status : 302, code, message }
}

export function decisionOf(result: Result): Decision {
  if (result === true) return { allowed: true }
  const { source, about } = result
  return {
    allowed: false,
    ...answerFor(result),
    ...(source && { rule: source.show() }),
    ...(about && { action: about.action }),
    ...(about?.recordId !== undefined && { recordId: about.recordId }),
  }
}
