import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import type { Setup } from '../../fastify/boot/setup.js'
import type { MembershipDefinition, PolicyMap } from '../../evaluate/context.js'
import { showRule, type ShownRule } from '../../evaluate/old-describe.js'
import type { RuleBase } from '../../rules/result.js'
import type { RoleGraph } from '../../rules/roles.js'
import { foldRule, leavesOf, type Fold } from '../../rules/registry.js'
import type { OAuthFacts, SecurityScheme } from '../../schemes/scheme.js'
import { compareText, sortedRecord } from './addresses.js'
import type { MembershipRole } from './cells.js'

/** The schemes, roles and policies of one registration, without secrets or anything that differs by deployment. */
export interface ShownDefinitions {
  readonly schemes: Readonly<Record<string, ShownScheme>>
  readonly roles: Readonly<Record<string, ShownRole>>
  readonly policies: Readonly<Record<string, readonly ShownRule[]>>
  /** Absent where there are none. */
  readonly memberships?: Readonly<Record<string, ShownMembership>>
}

export interface ShownMembership extends Omit<MembershipDefinition, 'roles'> {
  readonly roles: ShownDefinitions['roles']
}

export interface ShownScheme {
  /** The factory that made it, or `custom`. */
  readonly kind: string
  /** Where its credential may be sent, such as `header:x-api-key`. */
  readonly sentIn: readonly string[]
  /** Set if it runs in the second step. */
  readonly late?: true
}

export interface ShownRole {
  readonly includes: readonly string[]
  readonly permissions: readonly string[]
}

/** The names that rules refer to, also through policies. */
export type Names = Record<'policies' | 'roles' | 'permissions', string[]>

export function sortedNames(names: Iterable<string> = []): string[] {
  return [...new Set(names)].sort(compareText)
}

export function namesIn(rules: readonly RuleBase[], policies: PolicyMap): Names {
  const names: Names = { policies: [], roles: [], permissions: [] }
  const collect: Fold<void> = {
    leaf({ rule, kind }) {
      const { roles = [], permissions = [] } = kind.credentials?.(rule) ?? {}
      names.roles.push(...roles)
      names.permissions.push(...permissions)
      for (const nested of kind.nested?.(rule).rules ?? []) foldRule(nested, policies, collect)
    },
    branch(_parts, { policy }) {
      if (policy !== undefined) names.policies.push(policy)
    },
  }
  for (const rule of rules) foldRule(rule, policies, collect)
  return {
    policies: sortedNames(names.policies),
    roles: sortedNames(names.roles),
    permissions: sortedNames(names.permissions),
  }
}

/** The memberships that the rules ask about, each with the roles that the rule names. */
export function membershipsIn(
  rules: readonly RuleBase[],
  policies: PolicyMap,
): { name: string; roles?: readonly string[] }[] {
  return leavesOf(rules, policies).flatMap(({ rule, kind }) => kind.credentials?.(rule).membership ?? [])
}

export function sortedMembershipRoles(all: readonly MembershipRole[]): MembershipRole[] {
  return Object.values(sortedRecord(all.map((it) => [`${it.name}\0${it.role}`, it])))
}

export function showDefinitions(
  { definitions, schemeKinds }: Setup,
  routes: readonly ResolvedRoute[],
): ShownDefinitions {
  const used = routes.flatMap(({ signInSchemes, furtherSchemes }) => [...signInSchemes, ...furtherSchemes])
  const late = new Set(used.flatMap(([name, { isLate }]) => (isLate ? name : [])))
  const locationsOf = (scheme: string): string[] =>
    used.flatMap(([name, { security, oauth }]) =>
      name === scheme ? [...security.map(locationOf), ...proofsOf(oauth)] : [],
    )
  return {
    schemes: mapValues(schemeKinds, (kind, name) => ({
      kind,
      sentIn: sortedNames(locationsOf(name)),
      ...(late.has(name) && { late: true as const }),
    })),
    roles: showRoles(definitions.roles),
    policies: mapValues(definitions.policies, (rules) => rules.map(showRule)),
    ...(definitions.memberships.size > 0 && {
      memberships: mapValues(definitions.memberships, (it) => ({ ...it, roles: showRoles(it.roles) })),
    }),
  }
}

function showRoles({ definitions }: RoleGraph): ShownDefinitions['roles'] {
  return mapValues(definitions, ({ includes, permissions }) => ({
    includes: sortedNames(includes),
    permissions: sortedNames(permissions),
  }))
}

export function mapValues<From, To>(
  map: ReadonlyMap<string, From>,
  convert: (value: From, name: string) => To,
): Record<string, To> {
  return sortedRecord([...map].map(([name, value]) => [name, convert(value, name)]))
}

function proofsOf({ dpop, mtls }: Partial<OAuthFacts> = {}): string[] {
  return [...(dpop ? [`header:dpop (${dpop})`] : []), ...(mtls ? ['certificate (optional)'] : [])]
}

function locationOf(security: SecurityScheme): string {
  if (security.type === 'mutualTLS') return 'certificate'
  if (security.type !== 'apiKey') return 'header:authorization'
  const location = `${String(security.in)}:${String(security.name)}`
  return security.in === 'header' ? location.toLowerCase() : location
}
