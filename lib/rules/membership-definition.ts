import type { FieldComparison } from './conditions/comparison.js'
import type { ShownWhere } from './result.js'
import type { RoleGraph } from './roles.js'

/** One entry of the `memberships` option, checked and indexed. */
export interface MembershipDefinition {
  readonly repository: string
  readonly targetField: string
  readonly userField: string
  readonly roleField: string
  readonly roles: RoleGraph
  readonly where: readonly FieldComparison[]
  /** For reports. Not set if it has no `where`. */
  readonly shownWhere: ShownWhere | undefined
  readonly separator: string | undefined
  readonly grants: Grants | undefined
}

/** The table in which customers give permissions to roles of their own. */
export interface Grants {
  readonly repository: string
  /** Each field of that table, with the field of the membership's record that it has to equal. */
  readonly on: Readonly<Record<string, string>>
  readonly permissionField: string
}

export type MembershipMap = ReadonlyMap<string, MembershipDefinition>
