import type { DeniedResult } from '../../rules/result.js'
import { millisecondsIn } from '../../rules/values/durations.js'
import { dpopChallenge, dpopTokenIn } from '../../schemes/credentials.js'
import { scopesToRequest, stepUpToRequest } from '../../schemes/required-credentials.js'
import { resourcesAt } from '../boot/protected-resource.js'
import type { GuardedState } from '../request/request-state.js'

/** A parameter whose value is `undefined` is left out. */
type Parameters = Record<string, string | undefined>

// RFC 6750, section 3: the characters that a scope in a challenge may have.
const SCOPE_TOKEN = /^[!#-[\]-~]+$/
const OAUTH_CHALLENGE = /^(?:bearer|dpop)(?: |$)/i

/** The `WWW-Authenticate` value of a refusal, if it has one. */
export function challengeFor(statusCode: number, result: DeniedResult, state: GuardedState): string | undefined {
  const { plan, request, setup } = state
  const forToken = tokenChallenge(statusCode, result, state)
  if (forToken === undefined && statusCode !== 401) return undefined
  const challenges = forToken === undefined ? (result.challenge ?? plan.challenge) : [forToken]
  const [resource] = setup.resources.length === 0 ? [] : resourcesAt(setup.resources, request.host, request.url)
  if (resource === undefined) return challenges.join(', ')
  const scope = statusCode === 401 ? scopeFor(state, undefined) : undefined
  const oauth = challenges.filter((it) => OAUTH_CHALLENGE.test(it))
  // These go first, since some clients read only the first challenge.
  const extended = oauth.map((it) => withParameters(it, { scope, resource_metadata: resource.metadataUrl }))
  return [...extended, ...challenges.filter((it) => !oauth.includes(it))].join(', ')
}

/** Tells a caller with a valid token what a better token would need. */
function tokenChallenge(statusCode: number, { scope, stepUp }: DeniedResult, state: GuardedState): string | undefined {
  const { caller, plan, request } = state
  const scheme = caller === null ? undefined : plan.signInSchemes.get(caller.scheme)
  if (!scheme?.isBearer) return undefined
  const { dpop, header } = scheme.oauth ?? {}
  const isDpop = dpop === 'required' || (dpop === 'optional' && dpopTokenIn(request, header) !== undefined)
  const withError = (error: string, parameters: Parameters): string =>
    withParameters(isDpop ? dpopChallenge(error) : `Bearer error="${error}"`, parameters)
  if (statusCode === 403 && scope !== undefined)
    return withError('insufficient_scope', { scope: scopeFor(state, scope) })
  if (statusCode !== 401 || stepUp === undefined) return undefined
  const { acr, maxAge } = stepUpToRequest(plan.access.rules, stepUp)
  const seconds = maxAge && String(millisecondsIn(maxAge) / 1000)
  return withError('insufficient_user_authentication', { acr_values: acr?.join(' '), max_age: seconds })
}

function scopeFor({ plan, caller }: GuardedState, lacking: string | undefined): string | undefined {
  const scopes = scopesToRequest(plan.credentialSets(), lacking, caller?.scopes ?? [])
  return scopes.length > 0 && scopes.every((name) => SCOPE_TOKEN.test(name)) ? scopes.join(' ') : undefined
}

/** A custom scheme's challenge may have a parameter already, and none may appear twice. */
function withParameters(challenge: string, parameters: Parameters): string {
  let text = challenge
  for (const [name, value] of Object.entries(parameters)) {
    if (value === undefined || challenge.includes(` ${name}=`)) continue
    text += `${text.includes(' ') ? ',' : ''} ${name}="${value.replace(/["\\]/g, '\\$&')}"`
  }
  return text
}
