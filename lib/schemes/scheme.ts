import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { ConfigPath } from '../common/config-path.js'
import type { MaybePromise } from '../common/maybe-promise.js'
import type { Context, Identity } from '../common/types.js'
import type { Caller } from '../rules/caller.js'
import type { RuleContext } from '../rules/context.js'
import type { DeniedResult, EvaluationError } from '../rules/result.js'

/** Why a credential was not accepted. */
export type Reason = 'missing' | 'invalid' | 'expired'

/** An OpenAPI 3 Security Scheme Object. */
export type SecurityScheme = Readonly<Record<string, unknown>>

/**
 * A scheme of your own.
 *
 * @example
 * ```ts
 * const session: CustomScheme = {
 *   authenticate: ({ session }) => (session.userId ? { id: session.userId } : 'missing'),
 * }
 * ```
 */
export interface CustomScheme {
  /** Gives the caller's identity, or why there is none. An error or any other value is answered with 503. */
  authenticate(request: FastifyRequest, context: Context): Identity | Reason | PromiseLike<Identity | Reason>
  /** Its `WWW-Authenticate` value. The default is the scheme's name. */
  challenge?: string | undefined
  /** How OpenAPI documents describe the credential. */
  openapi?: SecurityScheme | undefined
  /** Runs it after validation, with all of the route's rules. For a login that a plugin restores in `preValidation`. */
  late?: boolean | undefined
}

/** What `bearerJwt()` and the other factories give. It is only of use in the `schemes` option. */
export interface BuiltInScheme {
  /** The factory's name. */
  readonly builtIn: string
}

/** Turns a credential into a caller. The `schemes` option gives each one a name. */
export type Scheme = CustomScheme | BuiltInScheme

/** A credential that is absent or no good. The message goes to the client. */
export class AuthenticationFailure {
  constructor(
    readonly reason: Reason,
    readonly message: string,
    /** For the log only. It quotes nothing from the credential. */
    readonly why?: string,
    /** Set if the client used DPoP: the `error` of that challenge. */
    readonly dpopError?: 'invalid_token' | 'invalid_dpop_proof',
  ) {}
}

export type Authentication = Caller | AuthenticationFailure | EvaluationError

/** Tells a caller from the reasons why there is none. */
export function isCaller(result: Authentication | DeniedResult): result is Caller {
  return 'scheme' in result
}

/** The request as a scheme sees it. */
export interface AuthenticationContext extends Pick<RuleContext, 'call' | 'fail'> {
  readonly request: FastifyRequest
  /** Set once a scheme has signed the caller in. */
  caller: Caller | null
  /** The exact bytes, for an authenticator that `needsBody`. */
  readonly rawBody: Buffer | undefined
}

/** What the resource's metadata, the challenges and the report say about a scheme that takes OAuth tokens. */
export interface OAuthFacts {
  readonly issuers: readonly string[]
  readonly dpop?: 'optional' | 'required' | undefined
  readonly mtls?: boolean
  /** The header of the token in lower case, if it is not `Authorization`. */
  readonly header?: string | undefined
}

/** One app's instance of a scheme, with its caches and keys. */
export interface Authenticator {
  authenticate(authContext: AuthenticationContext): MaybePromise<Authentication>
  /** Its challenges for `WWW-Authenticate`. */
  challenge(reason: Reason, dpopError?: string): string | readonly string[]
  /** The places where the credential may be sent, any one of which will do. */
  readonly security: readonly SecurityScheme[]
  /** Whether RFC 6750 applies, so that a refusal for a missing OAuth scope gets a challenge too. */
  readonly isBearer?: boolean
  readonly oauth?: OAuthFacts
  readonly needsBody?: boolean
  /** Whether it runs only once the request is validated. */
  readonly isLate?: boolean
  /** For `injectAs`: signs the caller in as a real credential would, with its claims and its `request.user`. */
  impersonate?(authContext: AuthenticationContext, caller: Caller): MaybePromise<Authentication>
}

export interface SchemeHost {
  /** The scheme's name in the `schemes` option. */
  readonly name: string
  readonly scope: FastifyInstance
  readonly timeout: number
}

/** A scheme's options, which hold no state: one value may serve several apps. */
export interface SchemeFactory {
  /** Reports the issues in the options. A factory never throws, so that the boot can list them all. */
  check(path: ConfigPath): void
  /** Gives an error message if the scheme cannot work in that scope. */
  create(host: SchemeHost): Authenticator | string
  /** What the scheme uses from a route's scope, if anything. Scopes that share it share an authenticator. */
  dependencyIn?(scope: FastifyInstance): unknown
  /** For `decide`: the caller with the claims that a real credential would have. */
  withClaims?(caller: Caller): Caller
}

// Symbol.for, so that a scheme made by the CommonJS build works in the ESM one.
const FACTORY = Symbol.for('fastify-authorize.scheme')

export function builtInScheme(name: string, factory: SchemeFactory): BuiltInScheme {
  const scheme = { builtIn: name, [FACTORY]: factory }
  return scheme
}

export function factoryIn(scheme: unknown): SchemeFactory | undefined {
  return (scheme as { [FACTORY]?: SchemeFactory } | null | undefined)?.[FACTORY]
}

export function kindOfScheme(scheme: Scheme): string {
  return factoryIn(scheme) === undefined ? 'custom' : (scheme as BuiltInScheme).builtIn
}
