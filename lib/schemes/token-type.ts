import { invalidToken } from './credentials.js'
import type { AuthenticationFailure } from './scheme.js'

// Only types that are known to mean something else: apps give their own access tokens all sorts of types.
const OTHER_TYPES = new Set([
  // Sessions and events
  ...['id_token', 'id-token', 'idtoken', 'id', 'refresh_token', 'refresh-token', 'refresh', 'rt', 'logout', 'secevent'],
  // OAuth messages and proofs
  ...['dpop', 'oauth-authz-req', 'token-introspection', 'client-authentication', 'authorization-grant'],
  ...['oauth-id-jag', 'oauth-client-attestation', 'oauth-client-attestation-pop'],
  // Federation and credentials
  ...['entity-statement', 'trust-mark', 'resolve-response', 'jwk-set', 'statuslist'],
  ...['vc', 'vp', 'kb', 'vc+sd-jwt', 'dc+sd-jwt', 'openid4vci-proof'],
])

// Nearly every token has one of these, and they need no parsing.
const USUAL_TYPES = new Set<unknown>([undefined, 'JWT', 'at+jwt'])

const OTHER_TYPE = invalidToken('its typ header says that it is no access token')
const NOT_REQUIRED_TYPE = invalidToken('its typ header is not the one that the typ option requires')

/** Refuses a JWT that says it is no access token (RFC 8725, section 3.11), or that lacks the required type. */
export function failureOfType(
  { typ }: { readonly typ?: unknown },
  required?: string,
): AuthenticationFailure | undefined {
  if (!USUAL_TYPES.has(typ) && OTHER_TYPES.has(purposeOf(typ))) return OTHER_TYPE
  return required === undefined || mediaTypeOf(typ) === mediaTypeOf(required) ? undefined : NOT_REQUIRED_TYPE
}

/** For the `token_type` of an introspected token, where `DPoP` is an access token and Keycloak's `Offline` is not. */
export function namesOtherType(type: unknown): boolean {
  // Some servers write `refresh token` or `Refresh Token`.
  const purpose = purposeOf(type).replace(' ', '_')
  return purpose === 'offline' || (purpose !== 'dpop' && OTHER_TYPES.has(purpose))
}

/** RFC 7515, section 4.1.9: the case and the prefix `application/` make no difference. */
function mediaTypeOf(typ: unknown): string {
  const [mediaType] = (typeof typ === 'string' ? typ : '').toLowerCase().split(';') as [string]
  return mediaType.trim().replace(/^application\//, '')
}

function purposeOf(typ: unknown): string {
  return mediaTypeOf(typ).replace(/\+jwt$/, '')
}
