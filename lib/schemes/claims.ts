import { Type } from '@sinclair/typebox'
import { isThenable } from '../common/maybe-promise.js'
import { copyOf, toList, type Key } from '../common/objects.js'
import { Callback, Exact, Maybe, Name, Names, PathSchema } from '../common/shapes.js'
import type { Caller, Grant } from '../rules/caller.js'
import { readClaim, WITHHELD, type Path } from '../rules/conditions/selectors.js'
import type { EvaluationError } from '../rules/result.js'
import { hasSeparator, withJoinedTexts } from '../rules/values/joined-text.js'
import { readPath } from '../rules/values/paths.js'
import { elementsOf, idText, isAbsent } from '../rules/values/scalars.js'
import { invalidToken, OTHER_ISSUER } from './credentials.js'
import { describeScheme } from './identity.js'
import { isCaller, type AuthenticationContext, type AuthenticationFailure } from './scheme.js'

/** A token's claims. */
export type Payload = Record<string, unknown>

/** A path into a token's payload, or a synchronous function of the payload. */
export type ClaimSource = Path | ((payload: Payload) => unknown)

/**
 * Where a token keeps each part of the principal. A field that is left out keeps its default.
 *
 * @example
 * ```ts
 * const claims: ClaimMapping = { id: 'user_id', roles: ['access', 'roles'] }
 * ```
 */
export interface ClaimMapping {
  /** The caller's id. The default is `sub`. */
  id?: ClaimSource | undefined
  /** A string is one role, and a list is several. */
  roles?: ClaimSource | undefined
  /** A list, or a string that is split on spaces. */
  scopes?: ClaimSource | undefined
  /** A string is one permission, and a list is several. */
  permissions?: ClaimSource | undefined
  /** What the scheme's `audience` is compared with. The default is `aud`. */
  audience?: ClaimSource | undefined
  /**
   * A verified token for which this does not give `true` is invalid. The second argument is the token's header, which
   * is empty for an introspected token. It is typed as a rest parameter so that your own calls may leave it out.
   */
  accept?: ((payload: Payload, ...header: Payload[]) => boolean) | undefined
}

export const OneOrMore = Type.Union([Name, Names], { description: 'a non-empty string or a list of them' })

const Source = Maybe(Type.Union([PathSchema, Callback], { description: 'a key, a list of keys or a function' }))

export const ClaimMappingSchema = Maybe(
  Exact(
    { id: Source, roles: Source, scopes: Source, permissions: Source, audience: Source, accept: Maybe(Callback) },
    'a claim mapping, such as the result of providers.entra()',
  ),
)

const DEFAULT_CLAIMS = {
  id: ['sub', 'nameid', 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/nameidentifier'],
  roles: ['roles', 'role', 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role'],
  scopes: ['scope', 'scp'],
  permissions: ['permissions'],
  audience: ['aud'],
}

/** A token whose signature and times have been verified. A cache shares its payload, so that is never changed. */
export interface Verified {
  readonly payload: Payload
  readonly header: Payload
  /** The caller that the claims gave, kept so that a cached token is mapped only once. */
  caller?: Caller
}

/**
 * What a cache keeps of a new token. If the first request's own objects lived on, V8 would learn to make those of every
 * request in its old space. Measured: that costs a tenth of the speed where every token is new.
 */
export function copyForCache<T extends Verified>(verified: T): T {
  return { ...verified, caller: undefined }
}

export interface ClaimOptions {
  readonly claims?: ClaimMapping | undefined
  readonly issuer?: string | readonly string[] | undefined
  readonly audience?: string | readonly string[] | undefined
}

const OTHER_AUDIENCE = invalidToken('its audience is not the expected one')
const NOT_ACCEPTED = invalidToken('the claim mapping does not accept it, as with an ID token')

const pureFunctions = new WeakSet<object>()

/** Marks a function that only reads the token, so that its result may be remembered with the token. */
export function pure<Result>(
  source: (payload: Payload, ...header: Payload[]) => Result,
): (payload: Payload, ...header: Payload[]) => Result {
  pureFunctions.add(source)
  return source
}

export function isPure(source: unknown): boolean {
  return pureFunctions.has(source as object)
}

export type CallerReader = (
  verified: Verified,
  authContext: AuthenticationContext,
) => Caller | AuthenticationFailure | EvaluationError

/** Checks a verified token's issuer and audience, and maps its claims to a caller. */
export function callerReader({ claims = {}, issuer, audience }: ClaimOptions, scheme: string): CallerReader {
  const fieldReaders = (field: keyof typeof DEFAULT_CLAIMS): ReadSource[] => {
    const source = claims[field]
    return (source === undefined ? DEFAULT_CLAIMS[field] : [source]).map(sourceReader)
  }
  const ids = fieldReaders('id')
  const audiences = fieldReaders('audience')
  const roles = fieldReaders('roles')
  const scopes = fieldReaders('scopes')
  const permissions = fieldReaders('permissions')
  const { accept } = claims
  const isExpected = (given: unknown): boolean => toList<unknown>(audience).includes(given)

  // `own` is the payload that the mapping reads. It is a copy where a function of the app could change it.
  const toCaller = (payload: Payload, own: Payload, header: Payload): Caller | AuthenticationFailure => {
    if (issuer !== undefined && !toList<unknown>(issuer).includes(payload.iss)) return OTHER_ISSUER
    if (audience !== undefined && !audiences.some((read) => toList(read(own)).some(isExpected))) return OTHER_AUDIENCE
    if (accept !== undefined && requireSynchronous(accept(own, header)) !== true) return NOT_ACCEPTED
    const unknown: Grant[] = []
    return {
      id: readCallerId(own, ids),
      scheme,
      roles: readGrantNames(own, roles, 'roles', unknown),
      scopes: readGrantNames(own, scopes, 'scopes', unknown),
      permissions: readGrantNames(own, permissions, 'permissions', unknown),
      claims: payload,
      unknown,
    }
  }

  // A user's function may depend on more than the payload, so it runs on every request. It gets a copy, as it may change it.
  if (Object.values<unknown>({ ...claims }).some((source) => typeof source === 'function' && !isPure(source))) {
    return ({ payload, header }, authContext) => {
      try {
        return toCaller(payload, copyOf(payload), copyOf(header))
      } catch (cause) {
        return authContext.fail(`the claim mapping of ${describeScheme(scheme)}`, cause)
      }
    }
  }
  return (verified) => {
    if (verified.caller !== undefined) return verified.caller
    const result = toCaller(verified.payload, verified.payload, verified.header)
    if (isCaller(result)) verified.caller = result
    return result
  }
}

type ReadSource = (payload: Payload) => unknown

function sourceReader(source: ClaimSource): ReadSource {
  if (typeof source === 'function') return (payload) => requireSynchronous(source(payload))
  const [first, ...rest] = toList(source) as [Key, ...Key[]]
  return (payload) => {
    const claim = readClaim(payload, first)
    return claim === WITHHELD ? claim : readPath(claim, rest)
  }
}

function requireSynchronous(result: unknown): unknown {
  if (!isThenable(result)) return result
  // No one waits for this promise, so its rejection would end the process.
  result.then(undefined, () => undefined)
  throw new TypeError('a function in a claim mapping must be synchronous')
}

function readCallerId(payload: Payload, sources: readonly ReadSource[]): string | undefined {
  for (const read of sources) {
    const value = read(payload)
    if (!isAbsent(value)) return idText(value)
  }
  return undefined
}

/** Adds the grant to `unknown` if a claim holds something that is no name, so that `not` cannot pass on its absence. */
function readGrantNames(
  payload: Payload,
  sources: readonly ReadSource[],
  grant: Grant,
  unknown: Grant[],
): readonly string[] {
  const names: string[] = []
  const joined: string[] = []
  for (const read of sources) {
    const value = read(payload)
    if (isAbsent(value)) continue
    const entries = grant === 'scopes' && typeof value === 'string' ? splitScopes(value) : elementsOf(value)
    if (typeof value === 'string') joined.push(...entries.filter(hasSeparator))
    for (const entry of entries) {
      if (isAbsent(entry)) continue
      if (typeof entry === 'string') names.push(entry)
      else if (!unknown.includes(grant)) unknown.push(grant)
    }
  }
  return joined.length === 0 ? names : withJoinedTexts(names, joined)
}

/** Splits the text at spaces. If it looks like a list that nobody parsed, an `UnknownValue` follows the words. */
function splitScopes(text: string): unknown[] {
  const [, ...unreadable] = elementsOf(text.trim())
  return [...text.split(' '), ...unreadable]
}
