import { Value } from '@sinclair/typebox/value'
import { isRecord, toList } from '../../common/objects.js'
import { DurationSchema, millisecondsIn } from '../../rules/values/durations.js'
import type { Payload } from '../claims.js'
import type { Registration, VerifyOptions } from './jwt-plugin.js'

// When a token may skip `jwtVerify()`, and for how long it may be remembered.

const KNOWN_OPTIONS = new Set([
  ...['secret', 'sign', 'verify', 'decode', 'cookie', 'messages', 'trusted', 'formatUser'],
  ...['namespace', 'jwtVerify', 'jwtDecode', 'jwtSign', 'decoratorName', 'decode.complete', 'decode.checkTyp'],
  ...[
    ...['key', 'algorithms', 'complete', 'checkTyp', 'requiredClaims', 'extractToken', 'onlyCookie'],
    ...['allowedJti', 'allowedAud', 'allowedIss', 'allowedSub', 'allowedNonce', 'allowedCritHeaders'],
    ...['maxAge', 'clockTolerance', 'clockTimestamp', 'ignoreExpiration', 'ignoreNotBefore'],
    ...['cache', 'cacheTTL', 'errorCacheTTL', 'cacheKeyBuilder'],
  ].map((name) => `verify.${name}`),
])

/** An unknown option rules out the shortcut, because it may ask a later @fastify/jwt for a check in `jwtVerify()`. */
export function findUnknownOption(options: Registration): string | undefined {
  const listGivenOptions = (part: object = {}, prefix = ''): string[] =>
    Object.entries(part).flatMap(([name, value]) => (value === undefined ? [] : prefix + name))
  const names = [
    ...listGivenOptions(options),
    ...listGivenOptions(options.verify, 'verify.'),
    ...listGivenOptions(options.decode, 'decode.'),
  ]
  return names.find((name) => !KNOWN_OPTIONS.has(name))
}

/** False with a secret callback, which only `jwtVerify()` can call. */
export function hasFixedKey({ secret, verify }: Registration): boolean {
  return [secret, (secret as Payload).public, verify?.key].every((key) => typeof key !== 'function')
}

/** Why no token may be remembered under these options, if that is so. */
export function obstacleToCache(options: VerifyOptions): string | undefined {
  if (typeof options.maxAge === 'string' && !Value.Check(DurationSchema, options.maxAge)) {
    return "verify.maxAge is neither seconds nor a duration such as '30m'"
  }
  // An option such as `allowedJti: { test }` runs user code, whose answer may change between requests.
  const custom = Object.keys(options).find(
    (name) => name.startsWith('allowed') && toList(options[name]).some((it) => isRecord(it) && !(it instanceof RegExp)),
  )
  return custom === undefined ? undefined : `verify.${custom} has a test method of its own`
}

/** The time, in epoch milliseconds, from which @fastify/jwt would refuse the token as too old. */
export function validUntil({ exp, iat }: Payload, { clockTolerance = 0, maxAge }: VerifyOptions): number {
  const expiry = typeof exp === 'number' ? exp * 1000 + clockTolerance : Infinity
  if (typeof iat !== 'number' || maxAge == null) return expiry
  return Math.min(expiry, iat * 1000 + (typeof maxAge === 'number' ? maxAge * 1000 : millisecondsIn(maxAge)))
}
