import { Name } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import { mayHave } from '../caller.js'
import { signedIn } from '../context.js'
import { ruleSchema, type ParseContext, type ParsedRule, type RuleKind } from '../kind.js'
import { denied, undecided, type RuleBase } from '../result.js'
import { maskMembership, MembershipTargetSchema, parseMembership, type MembershipTarget } from './membership.js'

/** The caller must have this permission, in the credential or through a role. */
export interface PermissionRule extends RuleBase {
  permission: string
  /** Asks for it in a membership, as in `{ org: { params: 'orgId' } }`. The credential's own permissions then do not count. */
  on?: MembershipTarget
}

export const permission: RuleKind<PermissionRule> = {
  keys: ['permission'],
  schema: () =>
    ruleSchema({
      permission: { ...Name, description: 'one permission; write a rule for each' },
      on: MembershipTargetSchema,
    }),
  parse: ({ permission: name, on }, parser) =>
    on === undefined ? parseInCredential(name, parser) : parseInMembership(name, on, parser),
  mask: maskMembership,
}

function parseInCredential(name: string, { roles, source }: ParseContext): ParsedRule {
  const holders = roles.holdersOfPermission(name)
  const isHolder = (role: string): boolean => holders.has(role)
  const lacking = denied(source, 'AUTH_PERMISSION_REQUIRED', `The permission "${name}" is required`)
  const description = `the caller has the permission "${name}"`
  return {
    kind: 'test',
    credentials: { caller: true, permissions: [name] },
    test(context) {
      const caller = signedIn(context)
      if (caller.permissions.includes(name) || caller.roles.some(isHolder)) return true
      const isInDoubt =
        mayHave(caller, 'permissions', [name]) || (holders.size > 0 && mayHave(caller, 'roles', holders))
      return isInDoubt ? undecided(lacking) : lacking
    },
    describe: () => description,
    outcomeFor: (known) =>
      known.roles?.some(isHolder) ? true : { allowsIf: `${description} in the credential itself` },
  }
}

function parseInMembership(name: string, on: MembershipTarget, parser: ParseContext): ParsedRule {
  return parseMembership(on, parser, {
    code: 'AUTH_PERMISSION_REQUIRED',
    title: `the permission "${name}"`,
    names: { permissions: [name] },
    findHolders(membership, { roles, grants }) {
      const granted = roles.permissionsOf({ roles: [...roles.definitions.keys()], permissions: [] })
      // Which permissions the customers' own roles have is not known at boot.
      if (grants === undefined && !granted.includes(name)) {
        parser.path.at('permission').report(unknownName(`${membership} permission`, name, granted))
      }
      return roles.holdersOfPermission(name)
    },
  })
}
