import type { MaybePromise } from '../common/maybe-promise.js'
import type { Identity } from '../common/types.js'
import { callerOf } from '../rules/caller.js'
import type { Authentication, AuthenticationContext, Authenticator } from './scheme.js'

/** The key under which `injectAs` puts an identity on the raw request. No bytes from a socket can set a symbol. */
export const INJECTED_IDENTITY = Symbol.for('fastify-authorize.identity')

export type InjectedIdentity = Identity & { scheme?: string | undefined }

/** The caller that `injectAs` gave. It belongs to the route's first scheme unless it names another. */
export function injectedCaller(
  authContext: AuthenticationContext,
  authenticators: ReadonlyMap<string, Authenticator>,
): MaybePromise<Authentication> | undefined {
  const identity = (authContext.request.raw as { [INJECTED_IDENTITY]?: InjectedIdentity })[INJECTED_IDENTITY]
  if (identity === undefined) return undefined
  const [first = ''] = authenticators.keys()
  // Once the caller is known, this is a { scheme } rule asking for a further credential.
  const scheme = identity.scheme ?? authContext.caller?.scheme ?? first
  const authenticator = authenticators.get(scheme)
  if (authenticator === undefined) return undefined
  const caller = callerOf(identity, scheme)
  return authenticator.impersonate?.(authContext, caller) ?? caller
}
