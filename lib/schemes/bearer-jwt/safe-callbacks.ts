import type { FastifyRequest } from 'fastify'
import { andThen, isThenable, type MaybePromise } from '../../common/maybe-promise.js'
import { isRecord } from '../../common/objects.js'
import type { Payload } from '../claims.js'
import type { Registration } from './jwt-plugin.js'

type Done = (error: unknown, key?: unknown) => void
type SecretCallback = (request: unknown, token: unknown, done?: Done) => unknown

/** The last steps of `jwtVerify()`. Gives nothing if `trusted` refuses the token. */
export function trustedUser(
  { trusted, formatUser }: Registration,
  request: FastifyRequest,
  token: Payload,
): MaybePromise<{ user: unknown } | undefined> {
  const answer = trusted === undefined ? true : trusted(request, token)
  return andThen(isThenable(answer) ? Promise.resolve(answer) : answer, (isTrusted) => {
    if (!isTrusted) return undefined
    return { user: formatUser === undefined ? token : formatUser(token) }
  })
}

/**
 * Once `jwtVerify()` has waited for anything, it catches no error of `trusted` or `formatUser`, and the process ends.
 * It does handle a `trusted` that rejects. So both callbacks run inside `trusted`, and every error is a rejection.
 */
export function withSafeCallbacks(options: Registration): Registration {
  const safe = { ...options, secret: withSafeSecret(options.secret) }
  if (options.trusted === undefined && options.formatUser === undefined) return safe
  const users = new WeakMap<Payload, unknown>()
  const trusted = (request: FastifyRequest, token: Payload): MaybePromise<boolean> => {
    try {
      const isTrusted = andThen(trustedUser(options, request, token), (accepted) => {
        if (accepted === undefined) return false
        users.set(token, accepted.user)
        return true
      })
      return isTrusted instanceof Promise ? isTrusted.catch(rejectWithReason) : isTrusted
    } catch (error) {
      return rejectWithReason(error)
    }
  }
  return { ...safe, trusted, formatUser: (token) => users.get(token) }
}

/** `jwtVerify()` takes a rejection with no reason for a success. */
function rejectWithReason(reason: unknown): Promise<never> {
  return Promise.reject((reason as Error | undefined) || new Error('trusted or formatUser failed with no reason'))
}

/** Given no key, `jwtVerify()` calls the secret callback again without `done`, and nothing may catch its error. */
function withSafeSecret(secret: unknown): unknown {
  if (isRecord(secret) && typeof secret.public === 'function') {
    return { ...secret, public: withSafeSecret(secret.public) }
  }
  if (typeof secret !== 'function') return secret
  const safe: SecretCallback = (request, token, done) => {
    const finish: Done = (error, key) => {
      if (error) done?.(error, key)
      else done?.(key ? null : new Error('the secret callback gave no key'), key)
    }
    return (secret as SecretCallback)(request, token, finish)
  }
  return safe
}
