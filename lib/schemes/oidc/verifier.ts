import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { millisecondsIn } from '../../rules/values/durations.js'
import { callerReader, copyForCache, type CallerReader, type Payload, type Verified } from '../claims.js'
import { invalidToken } from '../credentials.js'
import { describeScheme } from '../identity.js'
import type { TokenVerifier } from '../oauth/authenticator.js'
import { withDpopTokens } from '../oauth/claim-mapping.js'
import {
  AuthenticationFailure,
  isCaller,
  type Authentication,
  type AuthenticationContext,
  type SchemeHost,
} from '../scheme.js'
import { TokenCache } from '../token-cache.js'
import { checkTokenType } from '../token-type.js'
import { trustIssuers, type Issuers } from './issuers.js'
import { decodeToken, KeySet, type JoseModule } from './key-set.js'
import { KeyStore, type FailedFetch } from './key-store.js'
import type { OidcOptions } from './options.js'

interface VerifiedToken extends Verified {
  /** A remembered token counts only while its issuer's keys have this version. */
  readonly version: symbol
}

const UNUSABLE = invalidToken('it is not a JWT that is signed with a public-key algorithm')
const UNKNOWN_KEY = invalidToken('the issuer has no key that fits it')

/** Verifies tokens, each with the keys of the issuer that it names. */
export class OidcVerifier implements TokenVerifier {
  readonly bearerFormat = 'JWT'
  readonly issuers: readonly string[]
  private readonly trusted: Issuers
  private readonly cache: TokenCache<VerifiedToken> | undefined
  private readonly readCaller: CallerReader
  private readonly toleratedSeconds: number
  private readonly keyServer: string
  /** Loaded with the first token, so that an app without this scheme never pays for it. */
  private jose: JoseModule | undefined

  constructor(
    private readonly options: OidcOptions,
    host: SchemeHost,
  ) {
    this.trusted = trustIssuers(options, host)
    this.issuers = this.trusted.names
    this.cache = options.cache === false ? undefined : new TokenCache(options.cache)
    // The issuer is checked as the keys are chosen.
    this.readCaller = callerReader({ audience: options.audience, claims: withDpopTokens(options) }, host.name)
    this.toleratedSeconds = millisecondsIn(options.clockTolerance ?? '0s') / 1000
    this.keyServer = `the key server of ${describeScheme(host.name)}`
  }

  verify(token: string, authContext: AuthenticationContext): MaybePromise<Authentication> {
    if (this.jose === undefined) return this.loadJose().then(() => this.verify(token, authContext))
    const known = this.cache?.get(token)
    // Another issuer's token is refused without a promise, so that the next scheme's cache hit stays synchronous.
    const decoded = known ?? decodeToken(this.jose, token)
    if (decoded === undefined) return UNUSABLE
    return andThen(this.trusted.findKeyStore(decoded.payload, authContext), (store) => {
      if (!(store instanceof KeyStore)) return store
      if (known !== undefined && known.version === store.current()?.version) return this.readCaller(known, authContext)
      return this.verifyAnew(token, decoded, store, authContext)
    })
  }

  private async loadJose(): Promise<void> {
    this.jose = await import('jose')
  }

  // The store bounds its own waits. Under the request's time-out, a silent provider would mean 503 despite stale keys.
  private async verifyAnew(
    token: string,
    { header, payload }: { header: Payload; payload: Payload },
    store: KeyStore,
    authContext: AuthenticationContext,
  ): Promise<Authentication> {
    const maySign = (keyIssuer: unknown): boolean => this.trusted.maySign(keyIssuer, payload)
    const tryWith = async (keySet: KeySet | FailedFetch): Promise<Authentication | undefined> => {
      if (!(keySet instanceof KeySet)) return authContext.fail(this.keyServer, keySet.cause)
      const result = await keySet.verify(token, header, maySign, this.toleratedSeconds)
      if (result === undefined || result instanceof AuthenticationFailure) return result
      const verified = { header: result.header, payload: result.payload, version: keySet.version }
      return this.admit(token, verified, authContext)
    }
    const atHand = store.current()
    const first = atHand ?? (await store.obtain())
    const result = await tryWith(first)
    if (result !== undefined) return result
    // No key fits the token. The issuer may have added one since the keys were fetched.
    const second = await store.lookAgain(atHand === undefined)
    if (second === first) return UNKNOWN_KEY
    return (await tryWith(second)) ?? UNKNOWN_KEY
  }

  private admit(token: string, verified: VerifiedToken, authContext: AuthenticationContext): Authentication {
    const result = checkTokenType(verified.header, this.options.typ) ?? this.readCaller(verified, authContext)
    const until = ((verified.payload.exp as number) + this.toleratedSeconds) * 1000
    if (isCaller(result) && this.cache?.admits(token)) this.cache.set(token, copyForCache(verified), until)
    return result
  }
}
