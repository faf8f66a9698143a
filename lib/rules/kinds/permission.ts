import { Name } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import { lacks, type Caller, type Grant } from '../caller.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import { settled } from '../../common/partial-result.js'
import { dependsOn } from '../english.js'
import { denied, type RuleBase } from '../result.js'
import { hasAny } from '../roles.js'
import { MembershipTargetSchema, membershipVariant, type MembershipTarget } from './membership.js'

/** The caller must have this permission, in the credential or through a role. */
export interface PermissionRule extends RuleBase {
  permission: string
  /** Asks for it in a membership, as in `{ org: { params: 'orgId' } }`. The credential's own permissions then do not count. */
  on?: MembershipTarget
}

const describe = (rule: PermissionRule): string => `the caller has the permission "${rule.permission}"`

export const permission: LeafKind<PermissionRule> = {
  keys: ['permission'],
  schema: () =>
    ruleSchema({
      permission: { ...Name, description: 'one permission; write a rule for each' },
      on: MembershipTargetSchema,
    }),
  variantFor: membershipVariant<PermissionRule>({
    code: 'AUTH_PERMISSION_REQUIRED',
    describe: (rule) => `the permission "${rule.permission}"`,
    holders: (rule, roles) => roles.holdersOfPermission(rule.permission),
    credentials: (rule) => ({ permissions: [rule.permission] }),
    check({ permission: name }, path, membership, roles) {
      const granted = roles.permissionsOf({ roles: [...roles.definitions.keys()], permissions: [] })
      if (!granted.includes(name)) path.at('permission').report(unknownName(`${membership} permission`, name, granted))
    },
  }),
  credentials: (rule) => ({ caller: true, permissions: [rule.permission] }),
  isPure: () => true,
  compile(rule, { roles }) {
    const { permission: name } = rule
    const holders = roles.holdersOfPermission(name)
    const sources: Grant[] = holders.size === 0 ? ['permissions'] : ['permissions', 'roles']
    const lacking = denied(rule, 'AUTH_PERMISSION_REQUIRED', `The permission "${name}" is required`)
    return (context) => {
      const caller = context.caller as Caller
      return caller.permissions.includes(name) || hasAny(caller.roles, holders) || lacks(context, sources, lacking)
    }
  },
  describe,
  partialForRoles: (rule, known, { roles }) =>
    hasAny(known.roles as readonly string[], roles.holdersOfPermission(rule.permission))
      ? settled(true)
      : dependsOn(`${describe(rule)} in the credential itself`),
}
