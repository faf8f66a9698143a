import { Type, type TSchema } from '@sinclair/typebox'
import type { ErrorCode } from '../../common/errors.js'
import { capitalized } from '../../common/objects.js'
import { MapOf } from '../../common/shapes.js'
import type { FieldComparison } from '../conditions/comparison.js'
import { describeSelector, maskSelector } from '../conditions/display.js'
import { parseSelector, SelectorSchema, type Selector } from '../conditions/selectors.js'
import type { ParseContext, ParsedRule } from '../kind.js'
import { denied, type RuleBase } from '../result.js'
import type { RoleGraph } from '../roles.js'
import type { Credentials, KeyField } from '../tree.js'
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
  findHolders(membership: string, roles: RoleGraph): ReadonlySet<string>
}

const CALLER_ID: Selector = { principal: 'id' }

/** A `role`, `anyRole` or `permission` rule with `on` becomes a search for one of the caller's membership records. */
export function parseMembership(on: MembershipTarget, parser: ParseContext, requirement: Requirement): ParsedRule {
  const { path, source } = parser
  const [[name, target], ...others] = Object.entries(on) as [[string, Selector], ...unknown[]]
  if (others.length > 0) path.at('on').report('names several memberships; write a rule for each')
  const membership = parser.membership(name, path.at('on', name))
  const holders = membership && requirement.findHolders(name, membership.roles)
  const targetId = parser.input(target, ['on', name])
  if (membership === undefined || holders === undefined) return { kind: 'invalid' }

  const { repository, targetField, userField, roleField } = membership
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
  const lacking = denied(source, requirement.code, `${capitalized(requirement.title)} in this ${name} is required`)
  return {
    kind: 'some',
    repository,
    name: repository,
    keys,
    follow: undefined,
    byId: false,
    conditions: [hasRole],
    rules: [],
    fields: [targetField, userField, roleField],
    refusals: lookupRefusals(lacking, repository, keys),
    credentials: { caller: true, membership: { name, ...requirement.names } },
    describe: () => `the caller has ${requirement.title} in the ${name} named by ${describeSelector(target)}`,
    outcomeFor: (known) => (known.membership?.name === name ? holders.has(known.membership.role) : undefined),
  }
}

export function maskMembership(rule: RuleBase & { on?: MembershipTarget }): object {
  if (rule.on === undefined) return rule
  const [name, target] = Object.entries(rule.on)[0] as [string, Selector]
  return { ...rule, on: { [name]: maskSelector(target) } }
}
