import { Type, type TSchema } from '@sinclair/typebox'
import type { ErrorCode } from '../../common/errors.js'
import { capitalized } from '../../common/objects.js'
import { MapOf } from '../../common/shapes.js'
import type { FieldComparison } from '../conditions/comparison.js'
import { describeReference, maskSelector } from '../conditions/display.js'
import { parseSelector, SelectorSchema, type Selector } from '../conditions/selectors.js'
import type { ParseContext, ParsedRule } from '../kind.js'
import { denied, type RuleBase } from '../result.js'
import type { Grants, MembershipDefinition } from '../membership-definition.js'
import { allOf, type Credentials, type KeyField, type RuleNode } from '../tree.js'
import { lookupRefusals, sortedKeys } from './some.js'

/** Names a membership of the `memberships` option, and where its target's id is: `{ org: { params: 'orgId' } }`. */
export type MembershipTarget = Readonly<Record<string, Selector>>

export const MembershipTargetSchema: TSchema = Type.Optional({
  ...MapOf(SelectorSchema, "an object such as { org: { params: 'orgId' } }"),
  minProperties: 1,
})

/** What a rule asks of the caller's roles in a membership. */
interface Requirement {
  readonly code: ErrorCode
  /** Such as `the role "member"`. */
  readonly title: string
  readonly names: Pick<Credentials, 'roles' | 'permissions'>
  /** The membership's roles that meet the requirement. It also reports a name that the membership does not have. */
  findHolders(name: string, membership: MembershipDefinition): ReadonlySet<string>
}

export const CALLER_ID: Selector = { principal: 'id' }

/** A `role`, `anyRole` or `permission` rule with `on` becomes a search for one of the caller's membership records. */
export function parseMembership(on: MembershipTarget, parser: ParseContext, requirement: Requirement): ParsedRule {
  const { path, source } = parser
  const [[name, target], ...others] = Object.entries(on) as [[string, Selector], ...unknown[]]
  if (others.length > 0) path.at('on').report('names several memberships; write a rule for each')
  const membership = parser.membership(name, path.at('on', name))
  const holders = membership && requirement.findHolders(name, membership)
  const targetId = parser.input(target, ['on', name])
  if (membership === undefined || holders === undefined) return { kind: 'invalid' }

  const { repository, targetField, userField, roleField, separator } = membership
  const keys: KeyField[] = sortedKeys([
    { field: targetField, clause: { operator: 'equals', operand: target, selector: targetId } },
    { field: userField, clause: { operator: 'equals', operand: CALLER_ID, selector: parseSelector(CALLER_ID) } },
  ])
  // `includes` takes a single value for a list of one, so the field may hold a role or a list of roles.
  const hasRole: FieldComparison = {
    field: roleField,
    fallback: undefined,
    comparison: { clauses: [{ operator: 'includes', operand: [...holders], selector: undefined }] },
  }
  const [permission] = requirement.names.permissions ?? []
  const mayBeGranted = permission !== undefined && membership.grants !== undefined
  const alternatives = [
    ...(mayBeGranted || separator !== undefined ? parseRoleTests(membership, holders, parser) : []),
    ...(mayBeGranted ? [parseGrant(membership, permission, parser)] : []),
  ]
  const lacking = denied(source, requirement.code, `${capitalized(requirement.title)} in this ${name} is required`)
  return {
    kind: 'some',
    writtenAs: 'on',
    repository,
    name: repository,
    keys,
    follow: undefined,
    byId: false,
    conditions: alternatives.length === 0 ? [...membership.where, hasRole] : membership.where,
    rules: alternatives.length === 0 ? [] : [{ ...allOf(alternatives), kind: 'any' }],
    fields: [targetField, userField, roleField],
    refusals: lookupRefusals(lacking, repository, keys),
    credentials: { caller: true, membership: { name, ...requirement.names } },
    describe: () => `the caller has ${requirement.title} in the ${name} ${describeReference([target])}`,
    outcomeFor({ membership: known }) {
      if (known?.name !== name) return undefined
      return holders.has(known.role) || (mayBeGranted ? undefined : false)
    },
  }
}

/** Conditions on the membership's record, of which one holds if it has one of these roles. */
function parseRoleTests(
  { repository, roleField, separator }: MembershipDefinition,
  roles: ReadonlySet<string>,
  parser: ParseContext,
): RuleNode[] {
  const testsFor = (role: string): object[] => {
    if (separator === undefined) return [{ includes: role }]
    const inText = [
      { startsWith: role + separator },
      { endsWith: separator + role },
      { contains: separator + role + separator },
    ]
    return [{ includes: role }, ...inText]
  }
  return [...roles].flatMap(testsFor).map((test) => parser.part({ resource: [repository, roleField], ...test }, []))
}

/** A search for a row that gives the permission to the role of the membership's record. */
function parseGrant(membership: MembershipDefinition, permission: string, parser: ParseContext): RuleNode {
  const { roleField, separator } = membership
  const { repository, on, permissionField } = membership.grants as Grants
  const where = Object.entries(on).map(([field, own]): [string, object] => {
    const value = { resource: [membership.repository, own] }
    // The role field may hold a list of roles.
    return [field, own === roleField ? { in: value } : value]
  })
  const namesRole = ({ field }: KeyField): boolean => on[field] === roleField
  // A text of several roles is no key, so a table that has no other is searched by the permission.
  const lacksKey = separator !== undefined && Object.values(on).every((own) => own === roleField)
  where.push([permissionField, lacksKey ? { equals: permission } : { includes: permission }])
  const written = { some: repository, as: `${repository} grant`, where: Object.fromEntries(where) }
  const search = parser.part(written, [])
  if (separator === undefined || search.kind !== 'some') return search
  const inRoles = search.keys
    .filter(namesRole)
    .map(({ field, clause }) => ({ field, fallback: undefined, comparison: { clauses: [clause], separator } }))
  return {
    ...search,
    keys: search.keys.filter((key) => !namesRole(key)),
    conditions: [...search.conditions, ...inRoles],
  }
}

export function maskMembership(rule: RuleBase & { on?: MembershipTarget }): object {
  if (rule.on === undefined) return rule
  const [name, target] = Object.entries(rule.on)[0] as [string, Selector]
  return { ...rule, on: { [name]: maskSelector(target) } }
}
