import { invalidToken, TOKEN_EXPIRED, TOKEN_INVALID } from '../credentials.js'
import type { AuthenticationFailure } from '../scheme.js'

const EXPIRED_CODES = new Set<unknown>(['FAST_JWT_EXPIRED', 'FST_JWT_AUTHORIZATION_TOKEN_EXPIRED'])
const KEY_FAILURE_CODES = new Set<unknown>(['FAST_JWT_KEY_FETCHING_ERROR', 'FAST_JWT_INVALID_OPTION'])
// The last two are get-jwks finding no such key or domain.
const INVALID_CODE = /^(?:FAST_JWT_|FST_JWT_|JWK_NOT_FOUND$|DOMAIN_NOT_ALLOWED$)/

export function rejectOrThrow(error: unknown): AuthenticationFailure {
  const failure = failureFor(error)
  if (failure === undefined) throw error
  return failure
}

/** What an error of the verifier or of the app's callbacks says about the token. Nothing if the token is not at fault. */
export function failureFor(error: unknown): AuthenticationFailure | undefined {
  const { code, statusCode, status, message } = Object(error) as Record<string, unknown>
  if (EXPIRED_CODES.has(code)) return TOKEN_EXPIRED
  if (KEY_FAILURE_CODES.has(code)) return undefined
  // The message may quote the token, so the log gets the code.
  if (INVALID_CODE.test(String(code))) return invalidToken(String(code))
  // The verifier puts a Date in its message, and that throws for an exp or nbf beyond a Date's range.
  return statusCode === 401 || status === 401 || message === 'Invalid time value' ? TOKEN_INVALID : undefined
}
