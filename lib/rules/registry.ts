import { Hint, Kind, Type, type TUnsafe } from '@sinclair/typebox'
import type { RuleKind } from './kind.js'
import * as kinds from './kinds/index.js'
import type { RuleBase } from './result.js'
import type { Rule } from './rule.js'

export const KINDS: readonly RuleKind[] = Object.values(kinds)

export const KIND_BY_KEY: ReadonlyMap<string, RuleKind> = new Map(
  KINDS.flatMap((kind) => kind.keys.map((key) => [key, kind] as const)),
)

const SCHEMA_ID = 'FastifyAuthorizeRule'

// This is what Type.Recursive gives. That function also copies the schema, which adds 25% to the package's import.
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

/** The keys of the object that name a kind of rule. A valid rule has exactly one. */
export function kindKeysOf(rule: object): string[] {
  const keys = Object.keys(rule).filter((key) => KIND_BY_KEY.has(key))
  return keys.filter((key) => !keys.some((other) => KIND_BY_KEY.get(other)?.borrowedKeys?.includes(key)))
}

/** A copy of a valid rule without its secrets and functions. */
export function maskRule(rule: RuleBase): object {
  const kind = KIND_BY_KEY.get(kindKeysOf(rule)[0] as string)
  return kind?.mask?.(rule, maskRule) ?? rule
}
