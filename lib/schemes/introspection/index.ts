import { millisecondsIn } from '../../rules/values/durations.js'
import { callerReader, type Payload, type Verified } from '../claims.js'
import { invalidToken, OTHER_ISSUER, TOKEN_EXPIRED, TOKEN_INVALID } from '../credentials.js'
import { describeScheme } from '../identity.js'
import { oauthAuthenticator, type TokenVerifier } from '../oauth/authenticator.js'
import { withDpopTokens, withIntrospectedScopes } from '../oauth/claim-mapping.js'
import { builtInScheme, isCaller, type AuthenticationFailure, type BuiltInScheme, type SchemeHost } from '../scheme.js'
import { hashSecret } from '../secrets.js'
import { withTokenClaims } from '../test-token.js'
import { TokenCache } from '../token-cache.js'
import { namesOtherType } from '../token-type.js'
import { IntrospectionEndpoint } from './endpoint.js'
import { checkOptions, type IntrospectionOptions } from './options.js'

export type { IntrospectionOptions }

const PRINTABLE = /^[!-~]+$/

const INACTIVE = invalidToken('the introspection endpoint did not answer "active": true')
const OTHER_TYPE = invalidToken('the introspection endpoint says that it is no access token')
const BAD_TIMES = invalidToken('its exp or nbf is no number, or its nbf is still to come')

/**
 * An opaque access token, which the authorization server is asked about (RFC 7662).
 *
 * @example
 * ```ts
 * const sso = introspection({ issuer: 'https://id.example.com', clientId: 'api', clientSecret, audience: 'api' })
 * ```
 */
export function introspection(options: IntrospectionOptions): BuiltInScheme {
  return builtInScheme('introspection', {
    check: (path) => checkOptions(options, path),
    create: (host) => oauthAuthenticator(options, host, createVerifier(options, host)),
    withClaims: (caller) => withTokenClaims(caller, options.claims),
  })
}

function createVerifier(options: IntrospectionOptions, host: SchemeHost): TokenVerifier {
  const { issuer, audience } = options
  const claims = withIntrospectedScopes(withDpopTokens(options))
  const toleratedSeconds = millisecondsIn(options.clockTolerance ?? '0s') / 1000
  const endpoint = new IntrospectionEndpoint(options, host)
  const cache = options.cache ? new TokenCache<Verified>(options.cache) : undefined
  const readCaller = callerReader({ audience, claims }, host.name)
  const title = `the introspection endpoint of ${describeScheme(host.name)}`
  return {
    issuers: issuer === undefined ? [] : [issuer],
    verify(token, authContext) {
      if (!PRINTABLE.test(token)) return TOKEN_INVALID
      // The cache tells keys apart by their last characters, and those of an opaque token need not be random.
      const key = cache === undefined ? '' : hashSecret(token)
      const known = cache?.get(key)
      if (known !== undefined) return readCaller(known, authContext)
      return endpoint.ask(token).then(
        (payload) => {
          const verified = { payload, header: {} }
          const result = checkAnswer(payload, issuer, toleratedSeconds) ?? readCaller(verified, authContext)
          // The tolerance does not count here: once `exp` has passed, only the server can say that a token is active.
          const until = ((payload.exp ?? Infinity) as number) * 1000
          if (isCaller(result)) cache?.set(key, verified, until, JSON.stringify(payload))
          return result
        },
        (cause: unknown) => authContext.fail(title, cause),
      )
    },
  }
}

function checkAnswer(
  answer: Payload,
  issuer: string | undefined,
  toleratedSeconds: number,
): AuthenticationFailure | undefined {
  if (answer.active !== true) return INACTIVE
  // A server also calls its refresh tokens active. These are the fields in which servers name the kind.
  if ([answer.token_type, answer.token_use, answer.typ].some(namesOtherType)) return OTHER_TYPE
  if (issuer !== undefined && (answer.iss ?? issuer) !== issuer) return OTHER_ISSUER
  const exp = answer.exp ?? Infinity
  const nbf = answer.nbf ?? 0
  const now = Date.now() / 1000
  if (typeof exp !== 'number' || typeof nbf !== 'number' || nbf > now + toleratedSeconds) return BAD_TIMES
  return exp > now - toleratedSeconds ? undefined : TOKEN_EXPIRED
}
