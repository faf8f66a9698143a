import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import type { Setup } from '../../fastify/boot/setup.js'
import type { Definitions } from '../../model/definitions.js'
import type { RuleSource, ShownRule } from '../../rules/result.js'
import type { Grants, MembershipDefinition } from '../../rules/membership-definition.js'
import type { RoleGraph } from '../../rules/roles.js'
import { leavesIn, nodesIn, type Action, type RelationDefinition, type RuleNode } from '../../rules/tree.js'
import type { OAuthFacts, SecurityScheme } from '../../schemes/scheme.js'
import { nameOfRelation } from './actions.js'
import { compareText, sortedRecord } from './addresses.js'
import type { MembershipRole } from './cells.js'

/** What one registration defines, without secrets or anything that differs by deployment. */
export interface ShownDefinitions {
  readonly schemes: Readonly<Record<string, ShownScheme>>
  readonly roles: Readonly<Record<string, ShownRole>>
  readonly policies: Readonly<Record<string, readonly ShownRule[]>>
  /** This and the following ones are absent where there are none. */
  readonly memberships?: Readonly<Record<string, ShownMembership>>
  readonly relations?: Readonly<Record<string, ShownRelation>>
  readonly actions?: Readonly<Record<string, ShownAction>>
  /** For each table with actions: the fields beside its key that a write may change only through `sets`. */
  readonly guardedFields?: Readonly<Record<string, readonly string[]>>
}

export interface ShownMembership extends Pick<
  MembershipDefinition,
  'repository' | 'targetField' | 'userField' | 'roleField'
> {
  readonly roles: ShownDefinitions['roles']
  readonly where?: ShownRule
  readonly separator?: string
  readonly grants?: Grants
}

export interface ShownRelation {
  readonly to: string
  readonly on: Readonly<Record<string, string>>
  readonly where?: ShownRule
}

export interface ShownAction {
  readonly rules: readonly ShownRule[]
  readonly after?: readonly ShownRule[]
  readonly sets?: readonly string[]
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
    ...(definitions.memberships.size > 0 && { memberships: mapValues(definitions.memberships, showMembership) }),
    ...(definitions.relations.length > 0 && {
      relations: sortedRecord(definitions.relations.map((it) => [nameOfRelation(it), showRelation(it)])),
    }),
    ...(definitions.actions.size > 0 && {
      actions: mapValues(definitions.actions, showAction),
      guardedFields: showGuardedFields(definitions),
    }),
  }
}

function showMembership(membership: MembershipDefinition): ShownMembership {
  const { repository, targetField, userField, roleField, roles, shownWhere, separator, grants } = membership
  return {
    repository,
    targetField,
    userField,
    roleField,
    roles: showRoles(roles),
    ...(shownWhere && { where: shownWhere.written }),
    ...(separator !== undefined && { separator }),
    ...(grants && { grants }),
  }
}

function showRelation({ to, on, shownWhere }: RelationDefinition): ShownRelation {
  return { to, on: sortedRecord(on), ...(shownWhere && { where: shownWhere.written }) }
}

function showAction({ writtenRules, after, sets }: Action): ShownAction {
  return {
    rules: showRules(writtenRules),
    ...(after && { after: showRules(after.parts) }),
    ...(sets && { sets: sortedNames(sets) }),
  }
}

function showGuardedFields({ actions, guardedFields }: Definitions): Record<string, string[]> {
  return sortedRecord([...actions.values()].map(({ table }) => [table, sortedNames(guardedFields.get(table))]))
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
