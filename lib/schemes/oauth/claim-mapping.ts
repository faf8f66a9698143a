import { readClaim } from '../../rules/conditions/selectors.js'
import { isPure, pure, type ClaimMapping, type Payload } from '../claims.js'
import type { OAuthOptions } from './options.js'

// A claim mapping describes a provider's bearer JWTs. These functions fit it to the provider's other access tokens.

/**
 * Keycloak writes `typ: 'DPoP'` in place of `typ: 'Bearer'` into a token that is bound to a key. A scheme that checks
 * DPoP proofs accepts such a token if the mapping accepts its bearer form. Under any other scheme it stays refused.
 */
export function withDpopTokens({ claims = {}, dpop }: OAuthOptions): ClaimMapping {
  const { accept } = claims
  if (!dpop || accept === undefined) return claims
  const acceptEither = (payload: Payload, ...header: Payload[]): boolean => {
    const verdict = accept(payload, ...header)
    return verdict === false && payload.typ === 'DPoP' ? accept({ ...payload, typ: 'Bearer' }, ...header) : verdict
  }
  return { ...claims, accept: isPure(accept) ? pure(acceptEither) : acceptEither }
}

/** An introspection answer has the scopes in `scope` (RFC 7662), also where the provider's JWTs have them in `scp`. */
export function withIntrospectedScopes(claims: ClaimMapping): ClaimMapping {
  if (claims.scopes !== 'scp') return claims
  return { ...claims, scopes: pure((answer) => readClaim(answer, 'scp') ?? readClaim(answer, 'scope')) }
}
