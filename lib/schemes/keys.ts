import { Type } from '@sinclair/typebox'
import type { ConfigPath } from '../common/config-path.js'
import { LIMITS } from '../common/limits.js'
import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import { copyOf } from '../common/objects.js'
import { Callback, Exact, ListOf, Maybe } from '../common/shapes.js'
import type { Context, Identity } from '../common/types.js'
import { callerOf } from '../rules/caller.js'
import { EvaluationError } from '../rules/result.js'
import { IDENTITY_PROPERTIES } from '../rules/caller.js'
import { identityReader } from './identity.js'
import type { Authentication, AuthenticationContext, AuthenticationFailure, SchemeHost } from './scheme.js'
import { callWithSecret, hashSecret } from './secrets.js'

/** How an opaque key is recognised. With both, `verify` is asked about the keys that are not listed. */
export interface KeyOptions {
  /** A fixed list. Each entry is an identity with its `key`. */
  keys?: readonly (Identity & { key: string })[] | undefined
  /** Gives the key's identity, or `null` for a key that is no good. */
  verify?(key: string, context: Context): Identity | null | undefined | PromiseLike<Identity | null | undefined>
}

// HTTP trims a header's value, so a key with a line end from a secrets file could never match.
const Key = Type.String({ pattern: '^\\S(?:.*\\S)?$', description: 'a non-empty string with no space around it' })

export const KEY_PROPERTIES = {
  keys: Maybe(ListOf(Exact({ key: Key, ...IDENTITY_PROPERTIES }, 'an object: { key, ...identity }'), 'a list of keys')),
  verify: Maybe(Callback),
}

/** Reports the mistakes that a schema cannot express. The options must already fit `KEY_PROPERTIES`. */
export function checkKeys(options: KeyOptions, path: ConfigPath): void {
  const { keys } = options
  if (keys === undefined && options.verify === undefined) path.report('needs "keys" or "verify"')
  const seen = new Set<string>()
  keys?.forEach(({ key }, index) => {
    if (seen.has(key)) path.at('keys', index).report('repeats an earlier key')
    seen.add(key)
  })
}

export type KeyLookup = (key: string, authContext: AuthenticationContext) => MaybePromise<Authentication>

export function keyLookup(options: KeyOptions, host: SchemeHost, invalid: AuthenticationFailure): KeyLookup {
  const scheme = host.name
  const identify = identityReader(host, 'null')
  const listed = new Map(options.keys?.map((entry) => [hashSecret(entry.key), copyOf(callerOf(entry, scheme))]))
  const verify = options.verify?.bind(options)
  return (key, authContext) => {
    if (key === '' || key.length > LIMITS.tokenLength) return invalid
    const caller = listed.get(hashSecret(key))
    if (caller !== undefined) return caller
    if (verify === undefined) return invalid
    return andThen(
      callWithSecret(authContext, scheme, key, (context) => verify(key, context)),
      (identity) => {
        if (identity === null || identity === undefined) return invalid
        return identity instanceof EvaluationError ? identity : identify(authContext, identity)
      },
    )
  }
}
