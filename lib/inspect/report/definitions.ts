import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import type { Setup } from '../../fastify/boot/setup.js'
import type { RuleSource, ShownRule } from '../../rules/result.js'
import type { MembershipDefinition, RoleGraph } from '../../rules/roles.js'
import { leavesIn, nodesIn, type RuleNode } from '../../rules/tree.js'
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

export function namesUsedBy(rules: readonly RuleNode[]): Names {
  const credentials = leavesIn(rules).flatMap((leaf) => leaf.credentials ?? [])
  return {
    policies: sortedNames(nodesIn(rules).flatMap((node) => (node.kind === 'all' ? (node.policy ?? []) : []))),
    roles: sortedNames(credentials.flatMap(({ roles = [] }) => roles)),
    permissions: sortedNames(credentials.flatMap(({ permissions = [] }) => permissions)),
  }
}

/** The memberships that the rules ask about, each with the roles that the rule names. */
export function membershipsUsedBy(rules: readonly RuleNode[]): { name: string; roles?: readonly string[] }[] {
  return leavesIn(rules).flatMap(({ credentials }) => credentials?.membership ?? [])
}

/** The rules as they were written, with functions and possible secrets masked. */
export function showRules(rules: readonly RuleNode[]): ShownRule[] {
  return rules.map(({ source }) => (source as RuleSource).show())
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
  const listLocations = (scheme: string): string[] =>
    used.flatMap(([name, { security, oauth }]) =>
      name === scheme ? [...security.map(describeLocation), ...listProofLocations(oauth)] : [],
    )
  return {
    schemes: mapValues(schemeKinds, (kind, name) => ({
      kind,
      sentIn: sortedNames(listLocations(name)),
      ...(late.has(name) && { late: true as const }),
    })),
    roles: showRoles(definitions.roles),
    policies: mapValues(definitions.policies, showRules),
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

function listProofLocations({ dpop, mtls }: Partial<OAuthFacts> = {}): string[] {
  return [...(dpop ? [`header:dpop (${dpop})`] : []), ...(mtls ? ['certificate (optional)'] : [])]
}

function describeLocation(security: SecurityScheme): string {
  if (security.type === 'mutualTLS') return 'certificate'
  if (security.type !== 'apiKey') return 'header:authorization'
  const location = `${String(security.in)}:${String(security.name)}`
  return security.in === 'header' ? location.toLowerCase() : location
}
