import { invalidToken } from './credentials.js'
import type { AuthenticationFailure } from './scheme.js'

// Apps give their access tokens all sorts of types, so only those that are known to mean something else are refused.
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

const OTHER_TYPE = invalidToken('its typ header says that it is no access token')
const NOT_REQUIRED_TYPE = invalidToken('its typ header is not the one that the typ option requires')

/** Refuses a JWT that says it is no access token (RFC 8725, section 3.11), or that lacks the required type. */
export function checkTokenType(
  { typ }: { readonly typ?: unknown },
  required?: string,
): AuthenticationFailure | undefined {
  if (OTHER_TYPES.has(readPurpose(typ))) return OTHER_TYPE
  return required === undefined || normalizeMediaType(typ) === normalizeMediaType(required)
    ? undefined
    : NOT_REQUIRED_TYPE
}

/** For the `token_type` of an introspected token, where `DPoP` is an access token and Keycloak's `Offline` is not. */
export function namesOtherType(type: unknown): boolean {
  // Some servers write `refresh token` or `Refresh Token`.
  const purpose = readPurpose(type).replace(' ', '_')
  return purpose === 'offline' || (purpose !== 'dpop' && OTHER_TYPES.has(purpose))
}

/** RFC 7515, section 4.1.9: the case and the prefix `application/` make no difference. */
function normalizeMediaType(typ: unknown): string {
  const [mediaType] = (typeof typ === 'string' ? typ : '').toLowerCase().split(';') as [string]
  return mediaType.trim().replace(/^application\//, '')
}

function readPurpose(typ: unknown): string {
  return normalizeMediaType(typ).replace(/\+jwt$/, '')
}
