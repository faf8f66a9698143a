import { Type, type TObject, type TProperties, type TSchema } from '@sinclair/typebox'
import type { ConfigPath } from '../common/config-path.js'
import { Exact, Name } from '../common/shapes.js'
import type { Definitions, Evaluate, EvaluateBatch, MembershipMap, PolicyMap } from '../evaluate/context.js'
import type { ListScope, Reduce } from './filter.js'
import type { Connective, PartialResult } from '../common/partial-result.js'
import type { Phrase } from './english.js'
import type { RuleBase, StepUp } from './result.js'
import { originOf, type Input } from './conditions/selectors.js'

/** A record that a rule puts in `resources`. */
export interface Binding {
  readonly name: string
  /** Equal for two rules exactly when they load the same thing. */
  readonly signature: string
  /** Where the record comes from. Not set for a list of records. */
  readonly repository?: string | undefined
}

/** A repository that a rule asks. */
export interface RepositoryUse {
  readonly repository: string
  /** The fields by which it looks for related records. Without them, it loads by id. */
  readonly keys?: readonly string[]
  /** Every field of the records that the rule itself names. */
  readonly fields: readonly string[]
  /** The key of the rule that names the repository, for error messages. */
  readonly at: string
}

/** What a rule asks of the request's credentials. */
export interface Credentials {
  /** Without a signed-in caller, the engine refuses the rule and does not run it. */
  readonly caller?: boolean
  readonly schemes?: readonly string[]
  readonly scopes?: readonly string[]
  readonly stepUp?: StepUp
  readonly roles?: readonly string[]
  readonly permissions?: readonly string[]
  /** Roles and permissions that come from the caller's records in a membership, and not from the credential. */
  readonly membership?: Pick<Credentials, 'roles' | 'permissions'> & { readonly name: string }
}

/** All that the access report knows about a request. */
export interface KnownCaller {
  /** The roles in the credential. `null` if the request has no credential of the schemes below. */
  readonly roles: readonly string[] | null
  /** The schemes that can sign the caller in. Any one of them may have done so. */
  readonly schemes: readonly string[]
  /** The caller's one role in every target of this membership, if that is known. */
  readonly membership?: { readonly name: string; readonly role: string }
}

/** Reports a name that the plugin's options do not define. */
export type ExpectName = (what: 'role' | 'scheme' | 'attribute' | 'membership', name: string, path: ConfigPath) => void

/** What a rule is checked against. */
export interface CheckScope {
  readonly expectName: ExpectName
  readonly memberships: MembershipMap
}

/** Compiles the rules inside a rule, which judge its related records. */
export type CompileBatch = (rules: readonly RuleBase[]) => EvaluateBatch

interface KindBase {
  /** A rule with one of these keys is of this kind. */
  readonly keys: readonly string[]
  /** The shape of the rule. `nested` is the schema of a rule inside it. */
  schema(nested: TSchema): TSchema
}

/** A kind of rule that looks at the request. Every method but `check` may assume that the rule passed the boot checks. */
export interface LeafKind<R extends RuleBase = RuleBase> extends KindBase {
  /** Reports the issues that the schema cannot express. */
  check?(rule: R, path: ConfigPath, scope: CheckScope): void
  /**
   * The selectors that the rule reads. The boot checks them against the route, attributes are computed before the rule
   * runs, and a selector of a claim or the principal makes the rule need a caller.
   */
  inputs?(rule: R): Input[]
  credentials?(rule: R): Credentials
  binding?(rule: R): Binding
  /** The boot checks that this repository exists and has the methods that the rule needs. */
  lookup?(rule: R, memberships: MembershipMap): RepositoryUse | undefined
  /** The rules inside this one that judge each related record, and the name by which they read it. */
  nested?(rule: R): { readonly name: string; readonly rules: readonly RuleBase[] }
  /** Another kind that takes over for some rules with these keys, as for a `role` rule with `on`. */
  variantFor?(rule: R): LeafKind | undefined
  /** Whether the rule waits for the validated request even if none of its inputs needs that. */
  isLate?(rule: R): boolean
  /** Set if the rule may read any record without naming it in `inputs`. Such a rule cannot be part of a list filter. */
  readonly readsAnyRecord?: true
  /**
   * Whether the rule reads nothing but the caller, its `inputs` and its `lookup`: not the request, the clock or the
   * app's code. A list's filter that is made of such rules may be kept for the caller's next request.
   */
  isPure?(rule: R): boolean
  /** Runs once, at boot. If the function that it gives throws, the engine makes that an error result. */
  compile(rule: R, definitions: Definitions, compileNested: CompileBatch): Evaluate
  /** For a kind that looks records up: the same for many contexts, with one call for all. It must catch its own errors. */
  compileBatch?(rule: R, definitions: Definitions, compileNested: CompileBatch): EvaluateBatch
  /** A clause in English that is true when the rule allows. `nested` is the clause of its nested rules. */
  describe(rule: R, nested?: string): string
  /** A copy of the rule without secrets and functions, if it can hold any. */
  mask?(rule: R): object
  /** For the access report: what is left once the caller's roles are known. By default, the whole rule is left. */
  partialForRoles?(rule: R, known: KnownCaller, definitions: Definitions): PartialResult<Phrase> | undefined
  /** For a list, if the rule reads the listed record: what is left for the database. By default, the list is refused. */
  partialForList?(rule: R, list: ListScope): Reduce
}

export interface Branches {
  readonly combine: Connective | 'not'
  readonly rules: readonly RuleBase[]
  /** Set if the rules are those of a named policy. */
  readonly policy?: string
}

/** A kind of rule that combines others. */
export interface BranchKind<R extends RuleBase = RuleBase> extends KindBase {
  branches(rule: R, policies: PolicyMap): Branches
}

export type RuleKind = LeafKind | BranchKind

/** A rule that combines no others, with its kind. */
export interface Leaf {
  readonly rule: RuleBase
  readonly kind: LeafKind
}

export function inputsOf({ rule, kind }: Leaf): Input[] {
  return kind.inputs?.(rule) ?? []
}

export function needsCaller(leaf: Leaf, inputs = inputsOf(leaf)): boolean {
  return leaf.kind.credentials?.(leaf.rule).caller === true || inputs.some((it) => originOf(it.selector) === 'caller')
}

const OtherwiseSchema = Exact({
  status: Type.Optional(Type.Integer({ minimum: 400, maximum: 499, description: 'a status from 400 to 499' })),
  code: Type.Optional(Name),
  message: Type.Optional(Name),
  redirect: Type.Optional(Name),
})

export const RULE_PROPERTIES: TProperties = { otherwise: Type.Optional(OtherwiseSchema) }

/** A rule with these properties, `otherwise`, and no others. */
export function ruleSchema(properties: TProperties): TObject {
  return Exact({ ...properties, ...RULE_PROPERTIES })
}
