import type { ErrorCode } from '../common/errors.js'
import { jsonSafe } from '../common/json.js'
import { copyOf } from '../common/objects.js'

/**
 * Changes the answer when a rule denies. It does not apply to a failed credential or a 503.
 *
 * @example
 * const noSuchDoc: Otherwise = { status: 404, code: 'DOC_NOT_FOUND' }
 */
export interface Otherwise {
  /** 400 to 499. */
  status?: number
  code?: string
  message?: string
  /** Answers 302 with this location. */
  redirect?: string
}

/** What every rule may have. */
export interface RuleBase {
  otherwise?: Otherwise
}

/** A rule as reports, traces and logs show it: plain JSON, with functions and possible secrets masked. */
export type ShownRule = Readonly<Record<string, unknown>>

/** The `where` of a relation or a membership, as reports show it. */
export interface ShownWhere {
  readonly written: ShownRule
  /** One clause in English for each field. */
  readonly clauses: readonly string[]
}

/** The rule that a node of the tree was parsed from. It is kept only to be shown. */
export class RuleSource {
  private shown: ShownRule | undefined

  constructor(
    readonly rule: RuleBase,
    private readonly mask: (rule: RuleBase) => object,
  ) {}

  /** A policy stays a name. The result is a new copy, which a listener may change. */
  show(): ShownRule {
    this.shown ??= jsonSafe(this.mask(this.rule)) as ShownRule
    return copyOf(this.shown)
  }
}

/** How, and how recently, the caller must have signed in. */
export interface StepUp {
  readonly acr?: readonly string[] | undefined
  readonly maxAge?: string | undefined
}

/** Why a rule did not allow. Most are built once, when the rule is parsed. */
export interface DeniedResult {
  /**
   * Only `'denied'` is a definite no, which `not` turns into a yes. With the others the rule could not be evaluated:
   * a value is missing or unreadable, a credential is lacking, or a call failed.
   */
  readonly kind: 'denied' | 'undecided' | 'unauthenticated' | 'error'
  readonly code: ErrorCode
  readonly message: string
  /** The rule that decided. A failed credential has none. */
  readonly source: RuleSource | undefined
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
  /** What a failed call threw. The client must not learn that either. */
  readonly cause?: unknown
  /** The action that refused, and the id of the record that it was asked about. */
  readonly about?: { readonly action: string; readonly recordId: ShownId | undefined }
}

/** A record's id as text, or for a key of several fields an object of them. */
export type ShownId = string | Readonly<Record<string, string>>

/** Only the literal `true` allows, so a forgotten return value cannot. */
export type Result = true | DeniedResult

/** A call into user code or a remote service threw, timed out or gave an unusable value. The cause is already logged. */
export class EvaluationError {
  constructor(
    readonly message: string,
    readonly code: ErrorCode = 'AUTH_UNAVAILABLE',
    readonly cause?: unknown,
  ) {}
}

export function denied(source: RuleSource | undefined, code: ErrorCode, message: string): DeniedResult {
  return { kind: 'denied', code, message, source }
}

export function undecided(result: DeniedResult): DeniedResult {
  return result.kind === 'denied' ? { ...result, kind: 'undecided' } : result
}

export function unauthenticated(
  source: RuleSource | undefined,
  code: ErrorCode,
  message: string,
  challenge?: readonly string[],
): DeniedResult {
  return { kind: 'unauthenticated', code, message, source, challenge }
}

export function noPrincipal(source: RuleSource | undefined): DeniedResult {
  return unauthenticated(source, 'AUTH_CREDENTIALS_MISSING', 'Authentication is required')
}

export function unavailable(source: RuleSource | undefined, { code, message, cause }: EvaluationError): DeniedResult {
  return { kind: 'error', code, message, source, cause }
}

const SEVERITY: Record<DeniedResult['kind'], number> = { denied: 0, undecided: 1, unauthenticated: 2, error: 3 }

/** Where one of several records has to pass and none does, the most severe of their results counts. */
export function isMoreSevere(result: DeniedResult, other: DeniedResult | undefined): boolean {
  return other === undefined || SEVERITY[result.kind] > SEVERITY[other.kind]
}

export function withOtherwise(result: Result, otherwise: Otherwise): Result {
  if (result === true || result.kind === 'unauthenticated' || result.kind === 'error') return result
  return { ...result, otherwise: { ...result.otherwise, ...otherwise } }
}
