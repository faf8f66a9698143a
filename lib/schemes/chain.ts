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
import {
  isCaller,
  type AuthenticationContext,
  type AuthenticationFailure,
  type Authenticator,
  type Reason,
} from './scheme.js'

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

  constructor(private readonly authenticators: Authenticators) {
    this.members = [...authenticators.values()]
    this.challenge = distinctChallenges(this.members.flatMap((member) => member.challenge('missing')))
  }

  /** The caller of the first scheme that succeeds, or else the failure that helps the client most. */
  authenticate(authContext: AuthenticationContext): MaybePromise<Caller | DeniedResult> {
    const injected = injectedCaller(authContext, this.authenticators)
    if (injected === undefined) return this.tryNextScheme(authContext, [])
    return andThen(injected, (result) => (isCaller(result) ? result : this.refuse(this.members.map(() => result))))
  }

  /** `failures` has one entry for each scheme that has been tried. */
  private tryNextScheme(
    authContext: AuthenticationContext,
    failures: readonly Failure[],
  ): MaybePromise<Caller | DeniedResult> {
    const member = this.members[failures.length]
    if (member === undefined) return this.refuse(failures)
    return andThen(member.authenticate(authContext), (result) =>
      isCaller(result) ? result : this.tryNextScheme(authContext, [...failures, result]),
    )
  }

  private refuse(failures: readonly Failure[]): DeniedResult {
    const error = failures.find((failure) => failure instanceof EvaluationError)
    if (error !== undefined) return unavailable(undefined, error)
    const refused = failures as readonly AuthenticationFailure[]
    const [reported] = REASONS_BY_PRIORITY.flatMap((reason) =>
      refused.filter((it) => it.reason === reason && it.message),
    )
    const challenge = distinctChallenges(
      refused.flatMap(({ reason, dpopError }, index) => this.members[index]!.challenge(reason, dpopError)),
    )
    if (reported === undefined) return noPrincipal(undefined)
    return { ...unauthenticated(undefined, CODES[reported.reason], reported.message, challenge), why: reported.why }
  }
}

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
  return (authContext) =>
    andThen(chain.authenticate(authContext), (result): Result => {
      if (isCaller(result)) {
        authContext.caller = result
        return true
      }
      return anonymous && result.code === CODES.missing ? true : result
    })
}

/** Checks the further credential that a `{ scheme }` rule asks for. The caller stays who they are. */
export function verifyOnly(chain: SchemeChain, authContext: AuthenticationContext): MaybePromise<Result> {
  return andThen(chain.authenticate(authContext), (result) => (isCaller(result) ? true : result))
}
