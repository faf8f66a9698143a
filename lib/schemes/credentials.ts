import { parseCookie } from 'cookie'
import type { FastifyRequest } from 'fastify'
import { TOKEN_CHARACTERS } from '../common/shapes.js'
import { AuthenticationFailure, type Reason } from './scheme.js'

const BEARER_PREFIX = /^\s*bearer(?:\s|$)/i
const DPOP_PREFIX = /^\s*dpop(?:\s|$)/i

/** For tokens and DPoP proofs. They are all public-key algorithms, so a published key cannot be used to sign. */
export const SIGNING_ALGORITHMS: readonly string[] = [
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
]

export const TOKEN_MISSING = new AuthenticationFailure('missing', 'A bearer token is required')
export const TOKEN_INVALID = new AuthenticationFailure('invalid', 'The bearer token is invalid')
export const TOKEN_EXPIRED = new AuthenticationFailure('expired', 'The bearer token has expired')

export const OTHER_ISSUER = invalidToken('its issuer is not exactly the expected one')

export function invalidToken(why: string): AuthenticationFailure {
  return new AuthenticationFailure('invalid', TOKEN_INVALID.message, why)
}

/** What follows `Bearer` in the Authorization header, which may be nothing. Undefined for another kind of header. */
export function bearerTokenIn({ headers: { authorization } }: FastifyRequest): string | undefined {
  if (typeof authorization !== 'string') return undefined
  return BEARER_PREFIX.test(authorization) ? authorization.trim().slice('Bearer'.length).trim() : undefined
}

/** Like `bearerTokenIn`, for a token that follows `DPoP`. */
export function dpopTokenIn({ headers }: FastifyRequest, header = 'authorization'): string | undefined {
  const value = headers[header]
  return typeof value === 'string' && DPOP_PREFIX.test(value) ? value.trim().slice('DPoP'.length).trim() : undefined
}

/** Reads what `@fastify/cookie` parsed, or else the header, so that a cookie token needs no further plugin. */
export function cookieIn(request: FastifyRequest, name: string): string | undefined {
  const { cookies } = request as { cookies?: Record<string, unknown> | null }
  const value = (cookies ?? parseCookie(request.headers.cookie ?? '', { decode: unquote }))[name]
  // Signing out often leaves the cookie behind, empty.
  return typeof value === 'string' && value !== '' ? value : undefined
}

/** RFC 6265 allows quotes around a value. A JWT needs no other decoding. */
function unquote(value: string): string {
  return value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value
}

/** RFC 6750, section 3: no error code where no token was sent. */
export function bearerChallenge(reason: Reason): string {
  if (reason === 'missing') return 'Bearer'
  return `Bearer error="invalid_token", error_description="The token is ${reason}"`
}

/** RFC 9449, section 7.1. */
export function dpopChallenge(error?: string): string {
  return `DPoP ${error === undefined ? '' : `error="${error}", `}algs="${SIGNING_ALGORITHMS.join(' ')}"`
}

/** Replaces the characters that an HTTP token, such as the name of a challenge, may not have. */
export function asHeaderToken(text: string): string {
  return text.replace(new RegExp(`[^${TOKEN_CHARACTERS}]`, 'g'), '_')
}
