import type { FastifyRequest } from 'fastify'
import { isThenable, type MaybePromise } from '../../common/maybe-promise.js'
import type { FindMethod } from './find-method.js'
import type { JwtDecorator } from './jwt-plugin.js'

export type Decorated = Record<string, unknown>

/** What `request.user` is to hold. It is a promise if `formatUser` is async, as after `jwtVerify()`. */
export interface Accepted {
  readonly user: unknown
}

/** The `jwtVerify()` of one registration of @fastify/jwt. */
export interface JwtMethod {
  readonly jwt: JwtDecorator
  readonly findMethod: FindMethod
  /** The request's property that it sets, usually `user`. */
  readonly userKey: string
  /** Whether `trusted` is known to fail only with a reason, as `withSafeCallbacks` makes it. */
  readonly hasSafeCallbacks: boolean
}

/**
 * Calls `jwtVerify()` with a callback, so that a request which waits for nothing needs no promise.
 * It throws or rejects if the token is not accepted, and leaves `request.user` as it was.
 */
export function callMethod(method: JwtMethod, token: string, request: FastifyRequest): MaybePromise<Accepted> {
  const { jwt, findMethod, userKey, hasSafeCallbacks } = method
  const decorated = request as unknown as Decorated
  const userBefore = decorated[userKey]
  // With options the plugin builds a new verifier, so they are passed only if it would not find this token.
  const options = wouldFind(jwt, token, request) ? undefined : { verify: { extractToken: () => token } }
  // The callback sets `conclude`. `wake` is set only if `jwtVerify()` has returned without calling back.
  let conclude: (() => MaybePromise<Accepted>) | undefined
  let wake: (() => void) | undefined
  findMethod(request).call(request, options, (error, user) => {
    // `jwtDecode()` does not set the user. And `jwtVerify()` succeeds with none if `trusted` rejects with no reason.
    const isLost = user === undefined && wake !== undefined && !hasSafeCallbacks
    const isVerified = Object.is(decorated[userKey], user) && !isLost
    // The user is put back, because the token may yet be refused, or this answer may come after the time-out.
    decorated[userKey] = userBefore
    conclude = () => {
      if (error) throw error as Error
      if (!isVerified) throw new Error('jwtVerify() gave no user; check trusted, formatUser and the method option')
      return onceFormatted(user)
    }
    wake?.()
  })
  if (conclude !== undefined) return conclude()
  const calledBack = new Promise<void>((resolve) => {
    wake = resolve
  })
  return calledBack.then(() => conclude!())
}

function wouldFind(jwt: JwtDecorator, token: string, request: FastifyRequest): boolean {
  try {
    return jwt.lookupToken(request) === token
  } catch {
    return false
  }
}

/** Waits for an async `formatUser`, which may still refuse the token. */
export function onceFormatted(user: unknown): MaybePromise<Accepted> {
  return isThenable(user) ? Promise.resolve(user).then(() => ({ user })) : { user }
}
