import { Type, type TSchema } from '@sinclair/typebox'
import { checkShape } from '../common/check-shape.js'
import type { ConfigPath } from '../common/config-path.js'
import { Exact, MapOf, Maybe, Name } from '../common/shapes.js'
import { parseFixedWhere, showWhere, WhereSchema, type Where } from '../rules/conditions/where.js'
import type { Grants, MembershipDefinition } from '../rules/membership-definition.js'
import { RoleGraph, type RoleDefinition } from '../rules/roles.js'
import { checkRoles, RolesSchema } from './role-checks.js'

/** An entry that fits `MembershipSchema`. */
interface WrittenMembership extends Pick<
  MembershipDefinition,
  'repository' | 'targetField' | 'userField' | 'roleField'
> {
  readonly roles?: Readonly<Record<string, RoleDefinition>>
  readonly where?: Where
  readonly separator?: string
  readonly grants?: Grants
}

export const FieldPairsSchema: TSchema = {
  ...MapOf(Name, "an object such as { id: 'folderId' }, whose keys are fields of the other table"),
  minProperties: 1,
  adviceForEmpty: "give a pair of fields, such as { id: 'folderId' }",
}

const GrantsSchema = Exact(
  { repository: Name, on: FieldPairsSchema, permissionField: Name },
  'an object: { repository, on, permissionField }',
)

export const MembershipSchema = Exact(
  {
    repository: Name,
    targetField: Name,
    userField: Name,
    roleField: Name,
    roles: RolesSchema,
    // An accidental `undefined` here would let every record count.
    where: Type.Optional(WhereSchema),
    separator: Maybe(Type.String({ pattern: '^[ -~]{1,8}$', description: "a short text, such as ','" })),
    grants: Maybe(GrantsSchema),
  },
  'an object: { repository, targetField, userField, roleField, roles? }',
)

/** Reports the membership's mistakes. Gives nothing if it does not have the shape of one. */
export function defineMembership(given: unknown, path: ConfigPath): MembershipDefinition | undefined {
  if (!checkShape(MembershipSchema, given, path)) return undefined
  const { repository, targetField, userField, roleField, separator, grants, ...written } = given as WrittenMembership
  if (new Set([targetField, userField, roleField]).size < 3) {
    path.report('targetField, userField and roleField must be three different fields')
  }
  const roles = new Map(Object.entries(written.roles ?? {}))
  checkRoles(roles, path.at('roles'))
  for (const role of roles.keys()) {
    if (separator !== undefined && role.includes(separator))
      path.at('roles', role).report('has the separator in its name')
  }
  if (grants !== undefined && Object.hasOwn(grants.on, grants.permissionField)) {
    path.at('grants', 'on', grants.permissionField).report('is the permissionField; leave it out of "on"')
  }
  return {
    repository,
    targetField,
    userField,
    roleField,
    roles: new RoleGraph(roles),
    where: parseFixedWhere(written.where ?? {}, path),
    shownWhere: written.where && showWhere(written.where),
    separator,
    grants: grants && { ...grants, on: { ...grants.on } },
  }
}
