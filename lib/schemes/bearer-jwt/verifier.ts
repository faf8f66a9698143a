import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { copyOf } from '../../common/objects.js'
import type { Caller } from '../../rules/caller.js'
import type { EvaluationError } from '../../rules/result.js'
import { copyForCache, type CallerReader, type Payload, type Verified } from '../claims.js'
import { invalidToken, TOKEN_EXPIRED, TOKEN_INVALID } from '../credentials.js'
import { describeScheme } from '../identity.js'
import { AuthenticationFailure, isCaller, type Authentication, type AuthenticationContext } from '../scheme.js'
import { callWithSecret, withoutSecrets } from '../secrets.js'
import type { TokenCache } from '../token-cache.js'
import { checkTokenType } from '../token-type.js'
import { callMethod, onceFormatted, type Decorated, type JwtMethod } from './call-method.js'
import type { FindMethod } from './find-method.js'
import type { JwtDecorator, Registration } from './jwt-plugin.js'
import { setLazyUser } from './lazy-user.js'
import { trustedUser } from './safe-callbacks.js'
import { validUntil } from './shortcut.js'

export interface VerifiedJwt extends Verified {
  /** What the plugin's verifier gave: the payload, or with its `complete` option the whole decoded token. */
  readonly result: Payload
}

/** What is needed to skip `jwtVerify()`. It exists only if every setting in the `jwt` option is a known one. */
export interface Shortcut {
  readonly registration: Registration
  readonly hasFixedKey: boolean
  readonly hasLazyUser: boolean
  readonly cache: TokenCache<VerifiedJwt> | undefined
}

export interface VerifierParts {
  readonly scheme: string
  readonly jwt: JwtDecorator
  readonly findMethod: FindMethod
  readonly readCaller: CallerReader
  readonly shortcut: Shortcut | undefined
  /**
   * Saves decoding a token again after `jwtVerify()` has accepted it, which is 3% in the benchmark `own-jwt`. It never
   * stands in for that call.
   */
  readonly decodedTokens: TokenCache<VerifiedJwt> | undefined
}

const UNTRUSTED = invalidToken('the trusted option refused it')
const LACKS_CLAIM = invalidToken('it has no issuer or no audience, and one is required')
// `callApp` removes the token from logged errors. `injectAs` has no token, so it passes this.
const NO_TOKEN = '[secret]'

/** Verifies tokens with one registration of @fastify/jwt, and leaves `request.user` as that plugin would. */
export class JwtVerifier {
  private readonly method: JwtMethod
  private readonly requiredClaims: string[]
  /**
   * The last header that passed. A new token that has the same one need not be decoded a second time, which saves 5% in
   * the benchmark `new-tokens`.
   */
  private goodHeader: { readonly encoded: string; readonly decoded: Payload } | undefined

  constructor(private readonly parts: VerifierParts) {
    const { jwt, findMethod, shortcut } = parts
    const { decoratorName = 'user', verify } = jwt.options
    this.method = { jwt, findMethod, userKey: decoratorName, hasSafeCallbacks: shortcut !== undefined }
    // @fastify/jwt skips `allowedIss` and `allowedAud` for a token that lacks the claim, so it is required here.
    this.requiredClaims = [...(verify.allowedIss ? ['iss'] : []), ...(verify.allowedAud ? ['aud'] : [])]
  }

  verify(token: string, authContext: AuthenticationContext): MaybePromise<Authentication> {
    const { shortcut } = this.parts
    if (shortcut === undefined) return this.verifyThroughRequest(token, authContext)
    const remembered = shortcut.cache?.get(token)
    if (remembered !== undefined) return this.admit(token, remembered, shortcut, authContext)
    return shortcut.hasFixedKey
      ? this.verifyAnew(token, shortcut, authContext)
      : this.verifyThroughRequest(token, authContext)
  }

  private verifyAnew(
    token: string,
    shortcut: Shortcut,
    authContext: AuthenticationContext,
  ): MaybePromise<Authentication> {
    const verified = this.verifyDirectly(token)
    if (verified instanceof AuthenticationFailure) return verified
    return andThen(this.admit(token, verified, shortcut, authContext), (it) => this.remember(token, verified, it))
  }

  /** For `injectAs`: sets `request.user` as a token with this payload would. It does not call `trusted`. */
  impersonate(
    caller: Caller,
    payload: Payload,
    formatUser: Registration['formatUser'],
    authContext: AuthenticationContext,
  ): MaybePromise<Authentication> {
    const result = this.parts.jwt.options.verify.complete ? { header: {}, payload } : payload
    const accepted = this.callApp(NO_TOKEN, authContext, () => onceFormatted(formatUser ? formatUser(result) : result))
    return andThen(accepted, (it) => ('user' in it ? this.setUser(caller, it.user, authContext) : it))
  }

  /** Verifies without `jwtVerify()`, which decodes the token twice and so takes twice as long. */
  private verifyDirectly(token: string): VerifiedJwt | AuthenticationFailure {
    const { jwt } = this.parts
    try {
      const result = jwt.verify(token)
      const encoded = token.slice(0, token.indexOf('.'))
      const { goodHeader } = this
      // The cache of @fastify/jwt hands `result` to whoever else verifies this token, so then it is decoded afresh.
      if (encoded === goodHeader?.encoded && !jwt.options.verify.cache) {
        return this.checkRequiredClaims(result, goodHeader.decoded)
      }
      const verified = this.decode(token)
      if (!(verified instanceof AuthenticationFailure)) this.goodHeader = { encoded, decoded: verified.header }
      return verified
    } catch (error) {
      return blameToken(error) ?? TOKEN_INVALID
    }
  }

  /** The rest of `jwtVerify()`, which has to run on every request. */
  private admit(
    token: string,
    verified: VerifiedJwt,
    shortcut: Shortcut,
    authContext: AuthenticationContext,
  ): MaybePromise<Authentication> {
    const { registration } = shortcut
    if (registration.trusted || registration.formatUser) return this.askApp(token, verified, registration, authContext)
    if (!shortcut.hasLazyUser) return this.signIn(verified, copyOf(verified.result), authContext)
    const caller = this.parts.readCaller(verified, authContext)
    if (isCaller(caller) && this.maySetUser(authContext)) setLazyUser(authContext.request, verified.result)
    return caller
  }

  /** Runs `trusted` and `formatUser`, on a copy of the payload. */
  private askApp(
    token: string,
    verified: VerifiedJwt,
    registration: Registration,
    authContext: AuthenticationContext,
  ): MaybePromise<Authentication> {
    const own = copyOf(verified.result)
    const accepted = this.callApp(token, authContext, () =>
      andThen(trustedUser(registration, authContext.request, own), (it) => (it ? onceFormatted(it.user) : UNTRUSTED)),
    )
    return andThen(accepted, (it) => ('user' in it ? this.signIn(verified, it.user, authContext) : it))
  }

  private verifyThroughRequest(token: string, authContext: AuthenticationContext): MaybePromise<Authentication> {
    const accepted = this.callApp(token, authContext, () => callMethod(this.method, token, authContext.request))
    return andThen(accepted, (it) => {
      if (!('user' in it)) return it
      const verified = this.decodeOnce(token)
      if (verified instanceof AuthenticationFailure) return verified
      const user = this.parts.jwt.options.verify.cache ? copyOf(it.user) : it.user
      return this.remember(token, verified, this.signIn(verified, user, authContext))
    })
  }

  /** Runs the app's callbacks. Their errors give 503, unless they say that the token is at fault. */
  private callApp<T>(
    token: string,
    authContext: AuthenticationContext,
    invoke: () => MaybePromise<T>,
  ): MaybePromise<T | AuthenticationFailure | EvaluationError> {
    const { scheme } = this.parts
    try {
      const result = invoke()
      // Only a call that has to wait needs the time-out.
      if (!(result instanceof Promise)) return result
      return callWithSecret(authContext, scheme, token, () => result.catch(rejectOrThrow))
    } catch (error) {
      return blameToken(error) ?? authContext.fail(describeScheme(scheme), withoutSecrets(error, [token]))
    }
  }

  private decodeOnce(token: string): VerifiedJwt | AuthenticationFailure {
    const { decodedTokens } = this.parts
    const known = decodedTokens?.get(token)
    if (known !== undefined) return known
    const verified = this.decode(token)
    if (!(verified instanceof AuthenticationFailure) && decodedTokens?.admits(token))
      decodedTokens.set(token, copyForCache(verified), Infinity)
    return verified
  }

  /** Reads a token whose signature is verified, and checks its header. */
  private decode(token: string): VerifiedJwt | AuthenticationFailure {
    const { jwt } = this.parts
    const { decode, verify } = jwt.options
    const whole = jwt.decode(token, { complete: true })
    if (decode.checkTyp && whole.header.typ !== decode.checkTyp) return TOKEN_INVALID
    // With `checkTyp` the app has asked for this very type, as on a route that takes refresh tokens.
    const failure = decode.checkTyp || verify.checkTyp ? undefined : checkTokenType(whole.header)
    return failure ?? this.checkRequiredClaims(verify.complete ? whole : whole.payload, whole.header)
  }

  private checkRequiredClaims(result: Payload, header: Payload): VerifiedJwt | AuthenticationFailure {
    const payload = this.parts.jwt.options.verify.complete ? (result.payload as Payload) : result
    if (!this.requiredClaims.every((claim) => claim in payload)) return LACKS_CLAIM
    return { payload, header, result }
  }

  private signIn(verified: VerifiedJwt, user: unknown, authContext: AuthenticationContext): Authentication {
    const caller = this.parts.readCaller(verified, authContext)
    return isCaller(caller) ? this.setUser(caller, user, authContext) : caller
  }

  private setUser(caller: Caller, user: unknown, authContext: AuthenticationContext): Caller {
    if (this.maySetUser(authContext)) (authContext.request as unknown as Decorated)[this.method.userKey] = user
    return caller
  }

  /** A further credential, which a { scheme } rule asks for, must not replace the caller's `request.user`. */
  private maySetUser({ caller, request }: AuthenticationContext): boolean {
    return caller === null || !(request as unknown as Decorated)[this.method.userKey]
  }

  private remember(token: string, verified: VerifiedJwt, result: Authentication): Authentication {
    const { shortcut, jwt } = this.parts
    if (isCaller(result) && shortcut?.cache?.admits(token)) {
      shortcut.cache.set(token, copyForCache(verified), validUntil(verified.payload, jwt.options.verify))
    }
    return result
  }
}

const EXPIRED_CODES = new Set<unknown>(['FAST_JWT_EXPIRED', 'FST_JWT_AUTHORIZATION_TOKEN_EXPIRED'])
const KEY_FAILURE_CODES = new Set<unknown>(['FAST_JWT_KEY_FETCHING_ERROR', 'FAST_JWT_INVALID_OPTION'])
// The last two are get-jwks finding no such key or domain.
const INVALID_CODE = /^(?:FAST_JWT_|FST_JWT_|JWK_NOT_FOUND$|DOMAIN_NOT_ALLOWED$)/

function rejectOrThrow(error: unknown): AuthenticationFailure {
  const failure = blameToken(error)
  if (failure === undefined) throw error
  return failure
}

/** What an error of the verifier or of the app's callbacks says about the token. Nothing if the token is not at fault. */
function blameToken(error: unknown): AuthenticationFailure | undefined {
  const { code, statusCode, status, message } = Object(error) as Record<string, unknown>
  if (EXPIRED_CODES.has(code)) return TOKEN_EXPIRED
  if (KEY_FAILURE_CODES.has(code)) return undefined
  // The message may quote the token, so the log gets the code.
  if (INVALID_CODE.test(String(code))) return invalidToken(String(code))
  // The verifier puts a Date in its message, and that throws for an exp or nbf beyond a Date's range.
  return statusCode === 401 || status === 401 || message === 'Invalid time value' ? TOKEN_INVALID : undefined
}
