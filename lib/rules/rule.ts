import type { ByField, NameIn, Policies, Repositories } from '../common/names.js'
import type { Comparison } from './conditions/comparison.js'
import type { Operand } from './conditions/operators.js'
import type { AuthenticatedRule } from './kinds/authenticated.js'
import type { CheckRule } from './kinds/check.js'
import type { Condition } from './kinds/condition.js'
import type { HoursRule } from './kinds/hours.js'
import type { IpRule } from './kinds/ip.js'
import type { LoadRule } from './kinds/load.js'
import type { PermissionRule } from './kinds/permission.js'
import type { RemoteRule } from './kinds/remote.js'
import type { AnyRoleRule, RoleRule } from './kinds/role.js'
import type { SchemeRule } from './kinds/scheme.js'
import type { ScopeRule } from './kinds/scope.js'
import type { StepUpRule } from './kinds/step-up.js'
import type { RuleBase } from './result.js'

/** Every rule in the list must hold. */
export interface AllOfRule extends RuleBase {
  allOf: readonly Rule[]
}

/** One rule in the list must hold. */
export interface AnyOfRule extends RuleBase {
  anyOf: readonly Rule[]
}

/** The inner rule must deny. If it is undecided, so is this one. */
export interface NotRule extends RuleBase {
  not: Rule
}

/** Every rule of that policy must hold. */
export interface PolicyRule extends RuleBase {
  policy: NameIn<Policies>
}

/**
 * A record must exist that fits `where` and for which `rules` hold.
 *
 * @example
 * ```ts
 * const isShared: Rule = { some: 'shares', where: { docId: { params: 'id' }, userId: { principal: 'id' } } }
 * ```
 */
export interface SomeRule extends RuleBase {
  /** The repository to look in. */
  some: NameIn<Repositories>
  /** A field with a plain value, selector or `in` is a key, which finds records. The other fields judge them. */
  where: ByField<Operand | Comparison>
  /** The name by which `rules` read the record. The default is the repository's name. */
  as?: string
  rules?: readonly Rule[]
  /** `{ id: 'parentId' }` looks again with the key `id` taken from each found record's `parentId`, until nothing is new. */
  follow?: Readonly<Record<string, string>>
  /** As in `load`, the values in `where`'s keys must be ids. Any other, such as `null` or 1.5, cannot be looked up. */
  byId?: true
}

/**
 * One requirement on a request, as plain data. It allows, denies or is undecided, and only allowing lets a request in.
 *
 * @example
 * ```ts
 * const rules: Rule[] = [
 *   { anyOf: [{ role: 'Admin' }, { scope: 'invoices:read' }] },
 *   { load: 'invoices', id: { params: 'id' }, where: { tenantId: { claim: 'tenant' } } },
 * ]
 * ```
 */
export type Rule =
  | AuthenticatedRule
  | RoleRule
  | AnyRoleRule
  | ScopeRule
  | StepUpRule
  | PermissionRule
  | SchemeRule
  | Condition
  | HoursRule
  | IpRule
  | LoadRule
  | CheckRule
  | RemoteRule
  | PolicyRule
  | AllOfRule
  | AnyOfRule
  | NotRule
  | SomeRule
