import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import type { Caller } from '../rules/caller.js'
import {
  EvaluationError,
  noPrincipal,
  unauthenticated,
  unavailable,
  type DeniedResult,
  type Result,
} from '../rules/result.js'
import { injectedCaller } from './injected.js'
import type { Authentication, AuthenticationContext, AuthenticationFailure, Authenticator, Reason } from './scheme.js'

export type Authenticators = ReadonlyMap<string, Authenticator>

type Failure = AuthenticationFailure | EvaluationError

const CODES = {
  expired: 'AUTH_CREDENTIALS_EXPIRED',
  invalid: 'AUTH_CREDENTIALS_INVALID',
  missing: 'AUTH_CREDENTIALS_MISSING',
} as const

const REASONS_BY_PRIORITY: readonly Reason[] = ['expired', 'invalid', 'missing']

/** Tries a list of schemes in order. */
export class SchemeChain {
  private readonly members: readonly Authenticator[]
  /** The challenges for a request with no credential. */
  readonly challenge: readonly string[]
  private lastDenial: { readonly failures: readonly Failure[]; readonly denial: DeniedResult } | undefined

  constructor(private readonly authenticators: Authenticators) {
    this.members = [...authenticators.values()]
    this.challenge = distinctChallenges(this.members.flatMap((member) => member.challenge('missing')))
  }

  /** The caller of the first scheme that succeeds, or else the failure that helps the client most. */
  authenticate(authContext: AuthenticationContext): MaybePromise<Caller | DeniedResult> {
    const injected = injectedCaller(authContext, this.authenticators)
    if (injected === undefined) return this.from(authContext, 0, undefined)
    return andThen(injected, (it) => ('scheme' in it ? it : this.denialFor(this.members.map(() => it))))
  }

  private from(
    authContext: AuthenticationContext,
    index: number,
    failures: Failure[] | undefined,
  ): MaybePromise<Caller | DeniedResult> {
    const member = this.members[index]
    if (member === undefined) return this.denialFor(failures as Failure[])
    const result = member.authenticate(authContext)
    if (!(result instanceof Promise)) return this.after(result, authContext, index, failures)
    return result.then((settled) => this.after(settled, authContext, index, failures))
  }

  private after(
    result: Authentication,
    authContext: AuthenticationContext,
    index: number,
    failures: Failure[] = NO_FAILURES,
  ): MaybePromise<Caller | DeniedResult> {
    return 'scheme' in result ? result : this.from(authContext, index + 1, [...failures, result])
  }

  private denialFor(failures: readonly Failure[]): DeniedResult {
    // Failures are constants, so a run of requests that fail alike can share one result.
    if (this.lastDenial?.failures.every((failure, index) => failure === failures[index])) return this.lastDenial.denial
    const error = failures.find((failure) => failure instanceof EvaluationError)
    if (error !== undefined) return unavailable(undefined, error)
    const refused = failures as readonly AuthenticationFailure[]
    const [reported] = REASONS_BY_PRIORITY.flatMap((reason) =>
      refused.filter((it) => it.reason === reason && it.message),
    )
    const challenge = distinctChallenges(
      refused.flatMap(({ reason, dpopError }, index) => this.members[index]!.challenge(reason, dpopError)),
    )
    const denial = reported
      ? { ...unauthenticated(undefined, CODES[reported.reason], reported.message, challenge), why: reported.why }
      : noPrincipal(undefined)
    this.lastDenial = { failures, denial }
    return denial
  }
}

const NO_FAILURES: Failure[] = []

/** A 401 must carry a challenge, also where no scheme has one. */
function distinctChallenges(challenges: readonly string[]): string[] {
  const distinct = [...new Set(challenges)].filter(Boolean)
  return distinct.length === 0 ? ['Bearer'] : distinct
}

/** Fills in the caller. An anonymous route refuses a bad credential, but not a missing one. */
export function signIn(
  chain: SchemeChain,
  anonymous: boolean,
): (authContext: AuthenticationContext) => MaybePromise<Result> {
  const conclude = (authContext: AuthenticationContext, result: Caller | DeniedResult): Result => {
    if (!('scheme' in result)) return (anonymous && result.code === CODES.missing) || result
    authContext.caller = result
    return true
  }
  return (authContext) => {
    const result = chain.authenticate(authContext)
    return result instanceof Promise
      ? result.then((settled) => conclude(authContext, settled))
      : conclude(authContext, result)
  }
}

/** For `{ scheme }` rules: the principal does not change. */
export function verifyOnly(chain: SchemeChain, authContext: AuthenticationContext): MaybePromise<Result> {
  return andThen(chain.authenticate(authContext), (result) => 'scheme' in result || result)
}
