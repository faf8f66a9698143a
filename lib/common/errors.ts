/**
 * The codes of the errors that the plugin raises. A rule's `otherwise` may answer with a code of its own.
 *
 * @example
 * const isExpired = (code: ErrorCode) => code === 'AUTH_CREDENTIALS_EXPIRED'
 */
export type ErrorCode =
  | 'AUTH_CREDENTIALS_MISSING'
  | 'AUTH_CREDENTIALS_INVALID'
  | 'AUTH_CREDENTIALS_EXPIRED'
  | 'AUTH_STEP_UP_REQUIRED'
  | 'AUTH_ROLE_REQUIRED'
  | 'AUTH_SCOPE_REQUIRED'
  | 'AUTH_PERMISSION_REQUIRED'
  | 'AUTH_RELATION_REQUIRED'
  | 'AUTH_ACTION_DENIED'
  | 'AUTH_FIELD_DENIED'
  | 'AUTH_CONDITION_FAILED'
  | 'AUTH_VALUE_UNREADABLE'
  | 'AUTH_OUTSIDE_HOURS'
  | 'AUTH_ADDRESS_DENIED'
  | 'AUTH_RESOURCE_NOT_FOUND'
  | 'AUTH_REFERENCE_INVALID'
  | 'AUTH_FORBIDDEN'
  | 'AUTH_UNAVAILABLE'
  | 'AUTH_REQUEST_ABORTED'
  | 'AUTH_RAW_BODY_UNSUPPORTED'
  | 'AUTH_CONFIG_INVALID'

export type CodedError = Error & { code: ErrorCode }

export function codedError(code: ErrorCode, message: string): CodedError {
  return Object.assign(new Error(message), { code })
}

export function configError(issues: ReadonlySet<string>): CodedError {
  const count = issues.size === 1 ? '1 mistake' : `${issues.size} mistakes`
  const lines = [...issues].map((issue) => `\n  - ${issue}`)
  return codedError('AUTH_CONFIG_INVALID', `fastify-authorize found ${count}:${lines.join('')}`)
}
