import { Hint, Kind, Type, type TUnsafe } from '@sinclair/typebox'
import * as kinds from './kinds/index.js'
import type { PolicyMap } from '../evaluate/context.js'
import type { Branches, Leaf, RuleKind } from './kind.js'
import type { RuleBase } from './result.js'
import type { AllOfRule, Rule } from './rule.js'

export const KINDS: readonly RuleKind[] = Object.values(kinds)

export const KIND_BY_KEY: ReadonlyMap<string, RuleKind> = new Map(
  KINDS.flatMap((kind) => kind.keys.map((key) => [key, kind] as const)),
)

const SCHEMA_ID = 'FastifyAuthorizeRule'

// What Type.Recursive gives, without its deep copy of the schema, which took a fifth of the time to import the package.
const NestedRule = Type.Unsafe({ [Kind]: 'This', $ref: SCHEMA_ID })

/**
 * The shape of one rule, for validating rules that come from a file or a database. The boot also checks what a shape
 * cannot express, such as whether a policy exists.
 *
 * @example
 * ```ts
 * import { Value } from '@sinclair/typebox/value'
 *
 * Value.Check(RuleSchema, JSON.parse('{ "role": "Admin" }')) // true
 * ```
 */
export const RuleSchema = Type.Union(
  KINDS.map((kind) => kind.schema(NestedRule)),
  { $id: SCHEMA_ID, [Hint]: 'Recursive' },
) as unknown as TUnsafe<Rule>

const isKindKey = (key: string): boolean => KIND_BY_KEY.has(key)

/** The keys of the object that name a kind of rule. A valid rule has exactly one. */
export function kindKeysOf(rule: object): string[] {
  return Object.keys(rule).filter(isKindKey)
}

/** For a rule that has passed the boot checks. */
export function kindOf(rule: RuleBase): RuleKind {
  const kind = KIND_BY_KEY.get(Object.keys(rule).find(isKindKey) as string) as RuleKind
  return ('branches' in kind ? undefined : kind.variantFor?.(rule)) ?? kind
}

/** Turns a rule into a `T`, from the leaves up. A policy arrives as the `allOf` of its rules. */
export interface Fold<T> {
  leaf(leaf: Leaf): T
  branch(parts: T[], branches: Branches, rule: RuleBase): T
}

/** The boot checks limit a rule's depth and size, so the recursion is bounded. */
export function foldRule<T>(rule: RuleBase, policies: PolicyMap, fold: Fold<T>): T {
  const kind = kindOf(rule)
  if (!('branches' in kind)) return fold.leaf({ rule, kind })
  const branches = kind.branches(rule, policies)
  const parts = branches.rules.map((part) => foldRule(part, policies, fold))
  return fold.branch(parts, branches, rule)
}

/** Every leaf, also those that judge related records unless `nested` is false. */
export function leavesOf(rules: readonly RuleBase[], policies: PolicyMap, { nested = true } = {}): Leaf[] {
  const leaves: Leaf[] = []
  const collect = (rule: RuleBase): void => {
    const kind = kindOf(rule)
    if ('branches' in kind) return kind.branches(rule, policies).rules.forEach(collect)
    leaves.push({ rule, kind })
    if (nested) kind.nested?.(rule).rules.forEach(collect)
  }
  rules.forEach(collect)
  return leaves
}

/** One rule that holds when all of these do. */
export function allOfRules(rules: readonly RuleBase[]): RuleBase {
  return { allOf: rules } as AllOfRule
}
