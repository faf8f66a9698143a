import type { ByFieldOf, TableName } from '../common/register.js'
import type { Comparison } from '../rules/conditions/comparison.js'
import type { Operand } from '../rules/conditions/operators.js'
import type { Selector } from '../rules/conditions/selectors.js'
import type { LoadRule } from '../rules/kinds/load.js'
import type { PermissionRule } from '../rules/kinds/permission.js'
import type { AnyRoleRule, RoleRule } from '../rules/kinds/role.js'
import type { AllOfRule, AnyOfRule, CanRule, NotRule, Rule, SomeRule } from '../rules/rule.js'
import type { AccessBlock } from './types.js'

// These types accept what `Access` and `Rule` do, and are arranged for TypeScript's error messages. Where a value fits
// no member of a union, it explains the last of the members that share the most keys with the value.

/** TypeScript lets any member of a union have the keys of another, unless they are ruled out. */
type Without<Key extends string> = { [Name in Key]?: OnlyInAnotherKindOfRule }

// No value has this type. With `never`, TypeScript would take the key for the right one and blame the others.
type OnlyInAnotherKindOfRule = symbol & { readonly isImpossible: never }

type WithOn = RoleRule | AnyRoleRule | PermissionRule
type WithRules = AllOfRule | AnyOfRule | NotRule | SomeRule
type Plain = Without<'where' | 'on' | 'follow'>

// Beside a list of a fixed length, TypeScript infers a type for each element. With one type for all of them, it would
// intersect every member of `Rule` with every member of `InlineRule`, which takes seconds.
type InlineRules = (readonly InlineRule[] & { readonly length: 0 }) | readonly InlineRule[]

interface InlineAllOf extends AllOfRule, Plain {
  allOf: InlineRules
}

interface InlineAnyOf extends AnyOfRule, Plain {
  anyOf: InlineRules
}

interface InlineNot extends NotRule, Plain {
  not: InlineRule
}

interface InlineSome extends SomeRule, Without<'on'> {
  rules?: InlineRules
}

interface InlineCan extends CanRule, Without<'on' | 'follow'> {
  id?: Selector | ByFieldOf<TableName, Selector>
  where?: ByFieldOf<TableName, Operand | Comparison>
}

/** A `Rule` as it is written in a route or a scope. */
export type InlineRule =
  | (Exclude<Rule, WithOn | WithRules | LoadRule | CanRule> & Plain)
  | (WithOn & Without<'where' | 'follow'>)
  | (Extract<LoadRule, { ids: Selector }> & Without<'on' | 'follow'>)
  | (Extract<LoadRule, { id: Selector }> & Without<'on' | 'follow'>)
  | InlineAllOf
  | InlineAnyOf
  | InlineNot
  | InlineSome
  | InlineCan

interface InlineBlock extends AccessBlock {
  rules?: InlineRules
  trial?: InlineRules
}

type BlockWith<Key extends keyof InlineBlock> = Key extends unknown
  ? InlineBlock & Required<Pick<InlineBlock, Key>>
  : never

/**
 * The type of `config.authorize`. It and `Access` are assignable to each other; annotate your own values with `Access`.
 *
 * @example
 * const access: Access | undefined = request.routeOptions.config.authorize
 */
export type InlineAccess = 'public' | 'authenticated' | BlockWith<keyof InlineBlock> | InlineRules
