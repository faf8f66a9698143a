import type { ByField, NameIn, Policies, Repositories } from '../common/names.js'
import type { ActionName, ByFieldOf, TableName } from '../common/register.js'
import type { Comparison } from './conditions/comparison.js'
import type { Operand } from './conditions/operators.js'
import type { Literal, Selector } from './conditions/selectors.js'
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

/** What a handler will store: the body, or a literal or selector for each field. */
type Changes = 'body' | ByFieldOf<TableName, Literal | null | Selector>

/**
 * An action must allow for a record, which is then kept in `request.resources`.
 *
 * @example
 * ```ts
 * const mayUpdate: Rule = { can: 'doc.update', id: { params: 'id' }, changes: 'body' }
 * ```
 */
export interface CanRule extends RuleBase {
  // `defineAccess` takes a `Rule` in its policies, so the compiler must not need `Register` for one. To tell members of a
  // union apart, it reads their keys up to the first with a single value, so this one stays first. It also reads the
  // keys that other rules share, so only `can` and `changes` may depend on `Register`.
  /** A relation is followed inside an action. */
  via?: never
  /** The action's full name, such as `doc.read`. */
  can: ActionName
  /** Where the record's id is. For a key of several fields, a selector for each. */
  id?: Selector | Readonly<Record<string, Selector>>
  /** Where a list of ids is. The action must allow for each. */
  ids?: Selector
  /** In place of an id: the name of a record that an earlier rule loaded, or that a field rule's `as` names. */
  of?: string
  /** A record that does not fit counts as missing. */
  where?: ByField<Operand | Comparison>
  /** The name under which `request.resources` and `request.changes` keep the result. The default is the table's. */
  as?: string
  /** What the handler will store, which it then finds in `request.changes`. In a list, later entries win. */
  changes?: Changes | readonly Changes[]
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
  | CanRule
