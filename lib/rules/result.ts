import type { ErrorCode } from '../common/errors.js'

/** Changes the answer when a rule denies. It does not apply to a failed credential or a 503. */
export interface Otherwise {
  /** 400 to 499. */
  status?: number
  code?: string
  message?: string
  /** Answers 302 with this location. */
  redirect?: string
}

/** What every rule may have. The engine takes any rule as this type, and finds its kind by its keys. */
export interface RuleBase {
  otherwise?: Otherwise
}

/** How, and how recently, the caller must have signed in. */
export interface StepUp {
  readonly acr?: readonly string[] | undefined
  readonly maxAge?: string | undefined
}

/** Why a rule did not allow. Most are built once, when the rule is compiled. */
export interface DeniedResult {
  /**
   * Only `'denied'` is a definite no, which `not` turns into a yes. With the others the rule could not be evaluated:
   * a value is missing or unreadable, a credential is lacking, or a call failed.
   */
  readonly kind: 'denied' | 'undecided' | 'unauthenticated' | 'error'
  readonly code: ErrorCode
  readonly message: string
  readonly rule: RuleBase | undefined
  /** The `otherwise` settings of the rule and of those around it, merged. */
  readonly otherwise?: Otherwise
  /** How a failed scheme asks for its credential. */
  readonly challenge?: readonly string[] | undefined
  /** The OAuth scope that was lacking. */
  readonly scope?: string
  /** The sign-in that was lacking. */
  readonly stepUp?: StepUp
  /** A detail for the log, which the client must not learn. */
  readonly why?: string | undefined
}

/** Only the literal `true` allows, so a forgotten return value cannot. */
export type Result = true | DeniedResult

/** A call into user code or a remote service threw, timed out or gave an unusable value. The cause is already logged. */
export class EvaluationError {
  constructor(
    readonly message: string,
    readonly code: ErrorCode = 'AUTH_UNAVAILABLE',
  ) {}
}

export function denied(rule: RuleBase | undefined, code: ErrorCode, message: string): DeniedResult {
  return { kind: 'denied', code, message, rule }
}

export function undecided(result: DeniedResult): DeniedResult {
  return result.kind === 'denied' ? { ...result, kind: 'undecided' } : result
}

export function unauthenticated(
  rule: RuleBase | undefined,
  code: ErrorCode,
  message: string,
  challenge?: readonly string[],
): DeniedResult {
  return { kind: 'unauthenticated', code, message, rule, challenge }
}

export function noPrincipal(rule: RuleBase | undefined): DeniedResult {
  return unauthenticated(rule, 'AUTH_CREDENTIALS_MISSING', 'Authentication is required')
}

export function unavailable(rule: RuleBase | undefined, { code, message }: EvaluationError): DeniedResult {
  return { kind: 'error', code, message, rule }
}

export function withOtherwise(result: Result, otherwise: Otherwise): Result {
  if (result === true || result.kind === 'unauthenticated' || result.kind === 'error') return result
  return { ...result, otherwise: { ...result.otherwise, ...otherwise } }
}
