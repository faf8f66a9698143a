import type { ConfigPath } from '../../common/config-path.js'
import { capitalized } from '../../common/objects.js'
import { Name, Names } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import { lacks, type Caller } from '../caller.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import { settled } from '../../common/partial-result.js'
import { denied, type RuleBase } from '../result.js'
import { hasAny } from '../roles.js'
import { MembershipTargetSchema, membershipVariant, type MembershipTarget } from './membership.js'

/** The caller must have this role, or one that includes it. */
export interface RoleRule extends RuleBase {
  role: string
  /** Asks for it in a membership, as in `{ org: { params: 'orgId' } }`. The credential's own roles then do not count. */
  on?: MembershipTarget
}

/** The caller must have one of these roles, or one that includes it. */
export interface AnyRoleRule extends RuleBase {
  anyRole: readonly string[]
  /** Asks for it in a membership, as in `{ org: { params: 'orgId' } }`. The credential's own roles then do not count. */
  on?: MembershipTarget
}

type EitherRule = RoleRule | AnyRoleRule

const rolesIn = (rule: EitherRule): readonly string[] => ('role' in rule ? [rule.role] : rule.anyRole)

function describeRoles(rule: EitherRule): string {
  return `${'role' in rule ? 'the role' : 'one of the roles'} "${rolesIn(rule).join('", "')}"`
}

/** Where each of the rule's roles is written. */
function pathsOfRoles(rule: EitherRule, path: ConfigPath): [string, ConfigPath][] {
  return rolesIn(rule).map((name, index) => [name, 'role' in rule ? path.at('role') : path.at('anyRole', index)])
}

const shared = {
  check(rule, path, { expectName }) {
    for (const [name, at] of pathsOfRoles(rule, path)) expectName('role', name, at)
  },
  variantFor: membershipVariant<EitherRule>({
    code: 'AUTH_ROLE_REQUIRED',
    describe: describeRoles,
    holders: (rule, roles) => roles.holdersOfRoles(rolesIn(rule)),
    credentials: (rule) => ({ roles: rolesIn(rule) }),
    check(rule, path, membership, { definitions }) {
      for (const [name, at] of pathsOfRoles(rule, path)) {
        if (definitions.size > 0 && !definitions.has(name))
          at.report(unknownName(`${membership} role`, name, definitions.keys()))
      }
    },
  }),
  credentials: (rule) => ({ caller: true, roles: rolesIn(rule) }),
  isPure: () => true,
  compile(rule, { roles }) {
    const holders = roles.holdersOfRoles(rolesIn(rule))
    const lacking = denied(rule, 'AUTH_ROLE_REQUIRED', `${capitalized(describeRoles(rule))} is required`)
    return (context) => hasAny((context.caller as Caller).roles, holders) || lacks(context, ['roles'], lacking)
  },
  describe: (rule) => `the caller has ${describeRoles(rule)}`,
  partialForRoles: (rule, known, { roles }) =>
    settled(hasAny(known.roles as readonly string[], roles.holdersOfRoles(rolesIn(rule)))),
} satisfies Partial<LeafKind<EitherRule>>

const OneRole = { ...Name, description: 'one name; use anyRole for one of several, or a rule for each' }

export const role: LeafKind<RoleRule> = {
  keys: ['role'],
  schema: () => ruleSchema({ role: OneRole, on: MembershipTargetSchema }),
  ...shared,
}

export const anyRole: LeafKind<AnyRoleRule> = {
  keys: ['anyRole'],
  schema: () => ruleSchema({ anyRole: Names, on: MembershipTargetSchema }),
  ...shared,
}
