import type { FastifyRequest } from 'fastify'
import { bearerTokenIn, cookieIn } from '../credentials.js'
import type { JwtDecorator } from './jwt-plugin.js'

interface Unsigning {
  unsignCookie(value: string): { valid: boolean; value: string }
}

/** Gives the token, `''` for one that is there but unusable, or nothing. */
export type FindToken = (request: FastifyRequest) => string | undefined

/** Looks where @fastify/jwt would, more leniently about spaces, and then in the scheme's own cookie. */
export function tokenFinder(jwt: JwtDecorator, ownCookie: string | undefined): FindToken {
  const { extractToken, onlyCookie } = jwt.options.verify
  const cookieNames = [ownCookie, extractToken ? undefined : jwt.cookie?.cookieName].filter(
    (name) => name !== undefined,
  )
  const beforeCookies: FindToken = (request) => {
    if (extractToken) return readExtractedToken(extractToken(request))
    return onlyCookie ? undefined : bearerTokenIn(request)
  }
  const inCookie = (request: FastifyRequest, name: string): string | undefined => {
    const value = cookieIn(request, name)
    if (value === undefined || name !== jwt.cookie?.cookieName || !jwt.cookie.signed) return value
    const unsigned = (request as unknown as Unsigning).unsignCookie(value)
    return unsigned.valid ? unsigned.value : ''
  }
  return (request) => {
    let token = beforeCookies(request)
    for (const name of cookieNames) token ??= inCookie(request, name)
    return token
  }
}

function readExtractedToken(token: unknown): string | undefined {
  if (!token) return undefined
  return typeof token === 'string' ? token : ''
}
