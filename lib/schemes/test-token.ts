import { toList } from '../common/objects.js'
import type { Caller } from '../rules/caller.js'
import { isPure, type ClaimMapping, type Payload } from './claims.js'

/**
 * For `injectAs` and `decide`: the caller with the claims that its token would have.
 * The test's own claims come first. What a function of the mapping reads cannot be known, and is left out.
 */
export function withTokenClaims(caller: Caller, mapping: ClaimMapping = {}): Caller {
  const { id = 'sub', roles = 'roles', scopes = 'scope', permissions = 'permissions' } = mapping
  let { claims } = caller
  for (const [source, value] of [
    // A provider's own function reads a user's id from `sub`.
    [isPure(id) ? 'sub' : id, caller.id],
    [roles, caller.roles],
    [scopes, caller.scopes.join(' ')],
    [permissions, caller.permissions],
  ] as const) {
    if (typeof source !== 'function' && value?.length) claims = withDefaultAt(claims, toList(source), value) as Payload
  }
  return { ...caller, claims }
}

function withDefaultAt(given: unknown, [key, ...rest]: readonly (string | number)[], value: unknown): unknown {
  if (key === undefined) return given === undefined ? value : given
  const record = given as Payload | undefined
  return { ...record, [key]: withDefaultAt(record?.[key], rest, value) }
}
