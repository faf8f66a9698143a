import type { ConfigPath } from '../../common/config-path.js'
import { capitalized } from '../../common/objects.js'
import { Name, Names } from '../../common/shapes.js'
import { unknownName } from '../../common/suggest.js'
import { mayHave } from '../caller.js'
import { signedIn } from '../context.js'
import { ruleSchema, type ParseContext, type ParsedRule, type RuleKind } from '../kind.js'
import { denied, undecided, type RuleBase } from '../result.js'
import { maskMembership, MembershipTargetSchema, parseMembership, type MembershipTarget } from './membership.js'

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

const OneRole = { ...Name, description: 'one name; use anyRole for one of several, or a rule for each' }

export const role: RuleKind<RoleRule> = {
  keys: ['role'],
  schema: () => ruleSchema({ role: OneRole, on: MembershipTargetSchema }),
  parse: ({ role: name, on }, parser) =>
    parseRoles([name], `the role "${name}"`, () => parser.path.at('role'), on, parser),
  mask: maskMembership,
}

export const anyRole: RuleKind<AnyRoleRule> = {
  keys: ['anyRole'],
  schema: () => ruleSchema({ anyRole: Names, on: MembershipTargetSchema }),
  parse({ anyRole: names, on }, parser) {
    const title = `one of the roles "${names.join('", "')}"`
    return parseRoles([...names], title, (index) => parser.path.at('anyRole', index), on, parser)
  },
  mask: maskMembership,
}

/** `pathOfRole` says where each of the roles is written. */
function parseRoles(
  names: readonly string[],
  title: string,
  pathOfRole: (index: number) => ConfigPath,
  on: MembershipTarget | undefined,
  parser: ParseContext,
): ParsedRule {
  if (on !== undefined) {
    return parseMembership(on, parser, {
      code: 'AUTH_ROLE_REQUIRED',
      title,
      names: { roles: names },
      findHolders(membership, { roles }) {
        const known = roles.definitions
        names.forEach((name, index) => {
          if (known.size === 0 || known.has(name)) return
          pathOfRole(index).report(unknownName(`${membership} role`, name, known.keys()))
        })
        return roles.holdersOfRoles(names)
      },
    })
  }
  names.forEach((name, index) => parser.expectName('role', name, pathOfRole(index)))
  const holders = parser.roles.holdersOfRoles(names)
  const isHolder = (name: string): boolean => holders.has(name)
  const lacking = denied(parser.source, 'AUTH_ROLE_REQUIRED', `${capitalized(title)} is required`)
  return {
    kind: 'test',
    credentials: { caller: true, roles: names },
    test(context) {
      const caller = signedIn(context)
      if (caller.roles.some(isHolder)) return true
      return mayHave(caller, 'roles', holders) ? undecided(lacking) : lacking
    },
    describe: () => `the caller has ${title}`,
    outcomeFor: ({ roles }) => roles?.some(isHolder),
  }
}
