import { Type, type TProperties } from '@sinclair/typebox'
import { checkShape } from '../common/check-shape.js'
import { ConfigPath, OPTIONS_OWNER } from '../common/config-path.js'
import type { NameIn, Repositories } from '../common/names.js'
import { isRecord } from '../common/objects.js'
import { Callback, Exact, MapOf, Maybe, Name, NameList } from '../common/shapes.js'
import { unknownName } from '../common/suggest.js'
import type { Attribute, RelationRepository, Repository } from '../common/types.js'
import { RuleParser } from '../rules/parser.js'
import { RoleGraph, type MembershipDefinition, type MembershipMap, type RoleDefinition } from '../rules/roles.js'
import type { Rule } from '../rules/rule.js'
import type { RuleNode } from '../rules/tree.js'

/**
 * Where the roles of users within something, such as an organization, are stored. Rules name it in `on`.
 *
 * @example
 * const org: Membership = {
 *   repository: 'orgMembers', targetField: 'orgId', userField: 'userId', roleField: 'role',
 *   roles: { admin: { includes: ['member'], permissions: ['project:delete'] }, member: {} },
 * }
 */
export interface Membership {
  /** It needs `findWhere`, and has one or more records for each member of a target. */
  repository: NameIn<Repositories>
  /** The field that holds the id of the organization, or other target. */
  targetField: string
  /** The field that holds the caller's id. */
  userField: string
  /** The field that holds a role, or a list of roles. */
  roleField: string
  /** What each role includes and grants. With it, a rule that names any other role stops the boot. */
  roles?: Readonly<Record<string, RoleDefinition>> | undefined
}

/** The options that rules refer to. */
export interface RuleOptions {
  /** Named lists of rules, used by `{ policy }`. */
  policies?: Readonly<Record<string, readonly Rule[]>> | undefined
  /** What each role includes and grants. With it, a rule that names any other role stops the boot. */
  roles?: Readonly<Record<string, RoleDefinition>> | undefined
  /** Roles within organizations and the like, by the name that rules use in `on`. */
  memberships?: Readonly<Record<string, Membership>> | undefined
  /** Where `load` and `some` find records. Decorated as `app.repositories`. */
  repositories?: Readonly<Record<string, Repository | RelationRepository>> | undefined
  /** Facts computed from the request, read by `{ attribute }`. */
  attributes?: Readonly<Record<string, Attribute>> | undefined
  /** Milliseconds for one call into user code or a remote service. The default is 5000. */
  timeout?: number | undefined
  /** The clock of the time rules. The default is `Date.now`. */
  now?: (() => number) | undefined
}

/** The plugin's options that rules refer to, checked and parsed. */
export interface Definitions {
  readonly policies: ReadonlyMap<string, readonly RuleNode[]>
  readonly roles: RoleGraph
  readonly memberships: MembershipMap
  readonly attributes: ReadonlyMap<string, Attribute>
  readonly timeout: number
  /** Epoch milliseconds. Throws if the app's clock gives no time. */
  readonly now: () => number
}

const DEFAULT_TIMEOUT = 5000
const LONGEST_TIMER = 2 ** 31 - 1

const RoleSchema = Exact({ includes: NameList, permissions: NameList }, 'an object: { includes?, permissions? }')

const RolesSchema = Maybe(MapOf(RoleSchema, 'an object of roles'))

const MembershipSchema = Exact(
  { repository: Name, targetField: Name, userField: Name, roleField: Name, roles: RolesSchema },
  'an object: { repository, targetField, userField, roleField, roles? }',
)

export const RULE_OPTION_PROPERTIES = {
  policies: Maybe(MapOf(Type.Unknown(), 'an object of lists of rules')),
  roles: RolesSchema,
  memberships: Maybe(MapOf(MembershipSchema, 'an object of memberships')),
  repositories: Maybe(MapOf(Type.Unknown(), 'an object of repositories')),
  attributes: Maybe(MapOf(Callback, 'an object of functions')),
  timeout: Maybe(Type.Number({ minimum: 1, maximum: LONGEST_TIMER, description: 'a positive number of milliseconds' })),
  now: Maybe(Callback),
} satisfies TProperties

/**
 * Checks the options against `properties`, and indexes the valid ones.
 * It never throws, so that one boot error can list these issues together with those of the routes.
 */
export function defineRules(
  options: RuleOptions,
  properties: TProperties,
  schemes: Iterable<string>,
  issues: Set<string>,
): { definitions: Definitions; parser: RuleParser } {
  const path = new ConfigPath(issues, OPTIONS_OWNER)
  checkShape(Exact(properties), options, path)
  const rolesFit = checkShape(RULE_OPTION_PROPERTIES.roles, options.roles, path.at('roles'))
  const roles = mapOf(rolesFit ? options.roles : undefined)
  checkRoles(roles, path.at('roles'))
  const isBroken = [options.policies, options.attributes, options.memberships, options.repositories].some(
    (option) => option !== undefined && !isRecord(option),
  )
  const attributes = mapOf(options.attributes)
  const memberships = defineMemberships(isBroken ? {} : options.memberships, path.at('memberships'))
  const graph = new RoleGraph(roles)
  const parser = new RuleParser({
    names: {
      role: isRecord(options.roles) ? new Set(Object.keys(options.roles)) : undefined,
      scheme: new Set(schemes),
      attribute: new Set(attributes.keys()),
      membership: new Set(mapOf(options.memberships).keys()),
    },
    roles: graph,
    memberships,
    policies: new Map(
      [...mapOf(options.policies)].map(([name, rules]) => [name, { rules, path: pathOfPolicy(name, issues) }]),
    ),
    isBroken,
  })
  const { timeout = DEFAULT_TIMEOUT, now = (): number => Date.now() } = options
  const policies = parser.parsePolicies()
  return { definitions: { policies, attributes, memberships, roles: graph, timeout, now: () => timeOf(now()) }, parser }
}

export function pathOfPolicy(name: string, issues: Set<string>): ConfigPath {
  return new ConfigPath(issues, `policy "${name}"`)
}

function defineMemberships(given: RuleOptions['memberships'], root: ConfigPath): MembershipMap {
  const memberships = new Map<string, MembershipDefinition>()
  for (const [name, membership] of mapOf(given)) {
    const path = root.at(name)
    if (!checkShape(MembershipSchema, membership, path)) continue
    const { repository, targetField, userField, roleField } = membership
    if (new Set([targetField, userField, roleField]).size < 3) {
      path.report('targetField, userField and roleField must be three different fields')
    }
    const roles = mapOf(membership.roles)
    checkRoles(roles, path.at('roles'))
    memberships.set(name, { repository, targetField, userField, roleField, roles: new RoleGraph(roles) })
  }
  return memberships
}

export function mapOf<T>(record: Readonly<Record<string, T>> | undefined): Map<string, T> {
  return new Map(isRecord(record) ? Object.entries(record) : [])
}

function timeOf(reading: unknown): number {
  const time = reading instanceof Date ? reading.getTime() : reading
  if (Number.isFinite(time)) return time as number
  throw new TypeError('the now option must give epoch milliseconds')
}

/** Finds unknown roles and cycles. It is not recursive, because a long chain of roles would overflow the stack. */
function checkRoles(roles: ReadonlyMap<string, RoleDefinition>, path: ConfigPath): void {
  const finished = new Set<string>()
  for (const root of roles.keys()) {
    const trail = finished.has(root) ? [] : [root]
    const nextIndex = new Map([[root, 0]])
    for (let role = trail.at(-1); role !== undefined; role = trail.at(-1)) {
      const index = nextIndex.get(role) as number
      const included = roles.get(role)?.includes?.[index]
      nextIndex.set(role, index + 1)
      if (included === undefined) {
        finished.add(trail.pop() as string)
      } else if (!roles.has(included)) {
        path.at(role, 'includes', index).report(unknownName('role', included, roles.keys()))
      } else if (finished.has(included)) {
        continue
      } else if (nextIndex.has(included)) {
        const cycle = [...trail.slice(trail.indexOf(included)), included]
        path.at(role, 'includes', index).report(`roles form a cycle: ${cycle.join(' -> ')}`)
      } else {
        trail.push(included)
        nextIndex.set(included, 0)
      }
    }
  }
}
