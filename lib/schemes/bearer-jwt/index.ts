import { Type } from '@sinclair/typebox'
import type { FastifyInstance } from 'fastify'
import { checkShape } from '../../common/check-shape.js'
import { LIMITS } from '../../common/limits.js'
import { copyOf, toList } from '../../common/objects.js'
import { Exact, HeaderName, Maybe, Name } from '../../common/shapes.js'
import { callerReader, ClaimMappingSchema, OneOrMore, type ClaimMapping } from '../claims.js'
import { bearerChallenge, TOKEN_INVALID, TOKEN_MISSING } from '../credentials.js'
import { checkProvider } from '../providers.js'
import {
  builtInScheme,
  type Authenticator,
  type BuiltInScheme,
  type SchemeHost,
  type SecurityScheme,
} from '../scheme.js'
import { withTokenClaims } from '../test-token.js'
import { CacheSchema, TokenCache, type CacheOptions } from '../token-cache.js'
import { methodFinder } from './find-method.js'
import { tokenFinder } from './find-token.js'
import type { JwtDecorator } from './jwt-plugin.js'
import { findJwtDecorator, findRegistration, type Registered } from './register.js'
import { hasFixedKey, obstacleToCache, findUnknownOption } from './shortcut.js'
import { JwtVerifier, type Shortcut, type VerifiedJwt } from './verifier.js'

/** The options of {@link bearerJwt}. */
export interface BearerJwtOptions {
  /** The `namespace` under which `@fastify/jwt` is registered. */
  namespace?: string | undefined
  /** The name that the namespace's `jwtVerify` option gave to the request's method. */
  method?: string | undefined
  /** A cookie that may carry the token when the Authorization header does not. */
  cookie?: string | undefined
  /** A token must come from this issuer, or one of these. */
  issuer?: string | readonly string[]
  /** A token must be meant for this audience, or one of these. */
  audience?: string | readonly string[]
  /** Where the token keeps the id, roles, scopes and permissions. */
  claims?: ClaimMapping | undefined
  /** Remembers verified tokens, under the plugin's `jwt` option. It is on by default, except with a secret callback. */
  cache?: boolean | CacheOptions | undefined
}

const OptionsSchema = Exact({
  namespace: Maybe(Name),
  method: Maybe(Name),
  cookie: Maybe(HeaderName),
  issuer: Type.Optional(OneOrMore),
  audience: Type.Optional(OneOrMore),
  claims: ClaimMappingSchema,
  cache: CacheSchema,
})

/**
 * A JWT that `@fastify/jwt` verifies, registered by the plugin's `jwt` option or by the app.
 *
 * @example
 * ```ts
 * await app.register(authorize, { jwt: { secret }, schemes: { jwt: bearerJwt({ audience: 'shop' }) } })
 * ```
 */
export function bearerJwt(options: BearerJwtOptions = {}): BuiltInScheme {
  return builtInScheme('bearerJwt', {
    check(path) {
      if (checkShape(OptionsSchema, options, path)) checkProvider(options.claims, path.at('claims'))
    },
    dependencyIn: (scope) => findJwtDecorator(scope, options.namespace),
    create: (host) => createAuthenticator(options, host),
    withClaims: (caller) => withTokenClaims(caller, options.claims),
  })
}

function createAuthenticator(options: BearerJwtOptions, host: SchemeHost): Authenticator | string {
  const { name, scope } = host
  const { namespace, cookie } = options
  const jwt = findJwtDecorator(scope, namespace)
  if (jwt === undefined) return adviceOnMissing(scope, namespace)
  const registered = findRegistration(scope, jwt)
  const registration = registered?.options
  const findMethod = methodFinder(scope, jwt, registration, options)
  if (typeof findMethod === 'string') return findMethod
  const shortcut = createShortcut(registered, options, host)
  // Without the token cache, what a token decodes to is still remembered, unless the app wants no cache at all.
  const keepsClaims = !shortcut?.cache && (options.cache !== false || Boolean(jwt.options.verify.cache))
  const decodedTokens = keepsClaims ? new TokenCache<VerifiedJwt>(options.cache || true) : undefined
  const readCaller = callerReader(options, name)
  const verifier = new JwtVerifier({ scheme: name, jwt, findMethod, shortcut, decodedTokens, readCaller })
  const findToken = tokenFinder(jwt, cookie)
  return {
    authenticate(authContext) {
      const token = findToken(authContext.request)
      if (token === undefined) return TOKEN_MISSING
      return token === '' || token.length > LIMITS.tokenLength ? TOKEN_INVALID : verifier.verify(token, authContext)
    },
    challenge: bearerChallenge,
    security: jwtSecurity(jwt, cookie),
    isBearer: true,
    oauth: { issuers: toList(options.issuer ?? []) },
    impersonate(authContext, identity) {
      const caller = withTokenClaims(identity, options.claims)
      const payload = copyOf({ sub: caller.id, roles: caller.roles, ...caller.claims })
      return verifier.impersonate(caller, payload, registration?.formatUser, authContext)
    },
  }
}

function jwtSecurity(jwt: JwtDecorator, ownCookie: string | undefined): SecurityScheme[] {
  const names = new Set([ownCookie, jwt.cookie?.cookieName].filter((name) => name !== undefined))
  const inCookies = [...names].map((name) => ({ type: 'apiKey', in: 'cookie', name }))
  if (jwt.options.verify.onlyCookie) return inCookies
  return [{ type: 'http', scheme: 'bearer', bearerFormat: 'JWT' }, ...inCookies]
}

function adviceOnMissing(scope: FastifyInstance, namespace: string | undefined): string {
  const others = Object.keys(Reflect.get(scope, 'jwt') ?? {}).filter((name) => findJwtDecorator(scope, name))
  if (namespace === undefined && others.length > 0) {
    const schemes = others.map((name) => `bearerJwt({ namespace: ${JSON.stringify(name)} })`)
    return `needs a namespace, since @fastify/jwt has nothing else; in the schemes option, list ${schemes.join(' or ')}`
  }
  const how = namespace === undefined ? '{ secret }' : `the namespace "${namespace}"`
  return `needs @fastify/jwt; give the plugin's jwt option ${how}, or use another scheme`
}

/** Decides whether tokens may skip `jwtVerify()`. Logs why there is no cache, unless the app has turned it off. */
function createShortcut(
  registered: Registered | undefined,
  { cache }: BearerJwtOptions,
  { name, scope }: SchemeHost,
): Shortcut | undefined {
  const explain = (reason: string): void => {
    if (cache !== false) scope.log.info({ scheme: name }, `fastify-authorize verifies every token in full: ${reason}`)
  }
  if (registered === undefined) {
    explain('for the token cache, move the options of @fastify/jwt into its jwt option')
    return undefined
  }
  const { options: registration, hasLazyUser } = registered
  const unknown = findUnknownOption(registration)
  if (unknown !== undefined) {
    explain(`the token cache does not know the option jwt.${unknown}`)
    return undefined
  }
  const obstacle = obstacleToCache(registration.verify ?? {})
  if (obstacle !== undefined) explain(obstacle)
  const isFixed = hasFixedKey(registration)
  const wanted = cache ?? isFixed
  const tokens = wanted && !obstacle ? new TokenCache<VerifiedJwt>(wanted) : undefined
  return { registration, hasLazyUser, hasFixedKey: isFixed, cache: tokens }
}
