import { Type, type TProperties } from '@sinclair/typebox'
import { checkShape } from '../common/check-shape.js'
import { ConfigPath, OPTIONS_OWNER, pathOfPolicy } from '../common/config-path.js'
import type { NameIn, Repositories } from '../common/names.js'
import { isRecord } from '../common/objects.js'
import { Callback, Exact, MapOf, Maybe } from '../common/shapes.js'
import type { Attribute, RelationRepository, Repository } from '../common/types.js'
import type { ActionDefinition, FixedWhere, Relation } from '../rules/action-rule.js'
import { RuleParser } from '../rules/parser.js'
import type { MembershipDefinition, MembershipMap } from '../rules/membership-definition.js'
import { RoleGraph, type RoleDefinition } from '../rules/roles.js'
import type { Rule } from '../rules/rule.js'
import type { Action, RelationDefinition, RuleNode } from '../rules/tree.js'
import { ActionsSchema, declareActions, defineRelations, parseActions, RelationsSchema } from './actions.js'
import { FollowOnMistakes } from './follow-on-mistakes.js'
import { findGuardedFields } from './guarded-fields.js'
import { defineMembership, MembershipSchema } from './memberships.js'
import { defineRowSecurity, RowSecuritySchema, type TableCommands, type TableSecurity } from './row-security.js'
import { checkRoles, RolesSchema } from './role-checks.js'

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
  /** Literals and operators that a record must fit to count, such as `{ status: 'active' }`. */
  where?: FixedWhere<string>
  /** The role field is text that has several roles with this between them. */
  separator?: string | undefined
  /** The table in which customers give permissions to roles. `on` maps its fields to those of the membership. */
  grants?: { repository: string; on: Readonly<Record<string, string>>; permissionField: string } | undefined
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
  /** How each table leads to others, by the table and then by a name for `via`, `every` and `callerIs`. */
  relations?: Readonly<Record<string, Readonly<Record<string, Relation>> | undefined>> | undefined
  /** What may be done to each table, by the table and then by the action's name. */
  actions?: Readonly<Record<string, Readonly<Record<string, ActionDefinition>> | undefined>> | undefined
  /** The actions by which row-level security judges a table's commands, where they are not the usual ones. */
  rowSecurity?: Readonly<Record<string, TableSecurity | undefined>> | undefined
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
  readonly relations: readonly RelationDefinition[]
  /** By their full name. */
  readonly actions: ReadonlyMap<string, Action>
  /** By table: the fields that an action, a relation or a membership reads. */
  readonly guardedFields: ReadonlyMap<string, ReadonlySet<string>>
  /** By table: the actions of each command, if one has any. */
  readonly rowSecurity: ReadonlyMap<string, TableCommands>
  readonly followOnMistakes: FollowOnMistakes
  /** Set if each lookup needs a connection, because the app has the `db` option. */
  readonly needsDb: boolean
  readonly attributes: ReadonlyMap<string, Attribute>
  readonly timeout: number
  /** Epoch milliseconds. Throws if the app's clock gives no time. */
  readonly now: () => number
}

const DEFAULT_TIMEOUT = 5000
const LONGEST_TIMER = 2 ** 31 - 1

export const RULE_OPTION_PROPERTIES = {
  policies: Maybe(MapOf(Type.Unknown(), 'an object of lists of rules')),
  roles: RolesSchema,
  memberships: Maybe(MapOf(MembershipSchema, 'an object of memberships')),
  relations: RelationsSchema,
  actions: ActionsSchema,
  rowSecurity: RowSecuritySchema,
  db: Maybe(Callback),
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
  schemes: Iterable<string> | undefined,
  issues: Set<string>,
): { definitions: Definitions; parser: RuleParser } {
  const path = new ConfigPath(issues, OPTIONS_OWNER)
  checkShape(Exact(properties), options, path)
  const rolesFit = checkShape(RULE_OPTION_PROPERTIES.roles, options.roles, path.at('roles'))
  const roles = mapOf(rolesFit ? options.roles : undefined)
  checkRoles(roles, path.at('roles'))
  const written = options as { relations?: unknown; actions?: unknown; db?: unknown }
  const byTable = [written.relations, written.actions]
  const maps = [options.policies, options.attributes, options.memberships, options.repositories, ...byTable]
  const isBroken =
    maps.some((option) => option !== undefined && !isRecord(option)) ||
    byTable.some((option) => Object.values(option ?? {}).some((it) => it !== undefined && !isRecord(it)))
  const attributes = mapOf(options.attributes)
  const memberships = defineMemberships(isBroken ? {} : options.memberships, path.at('memberships'))
  const relationsByTable = defineRelations(isBroken ? {} : written.relations, path.at('relations'))
  const declared = declareActions(isBroken ? {} : written.actions, Object.keys(options.policies ?? {}), issues)
  const actions = new Map(declared.map(({ action }) => [action.name, action]))
  const graph = new RoleGraph(roles)
  const followOnMistakes = new FollowOnMistakes()
  const parser = new RuleParser({
    names: {
      role: isRecord(options.roles) ? new Set(Object.keys(options.roles)) : undefined,
      scheme: schemes && new Set(schemes),
      attribute: new Set(attributes.keys()),
      membership: new Set(mapOf(options.memberships).keys()),
    },
    roles: graph,
    memberships,
    policies: new Map(
      [...mapOf(options.policies)].map(([name, rules]) => [name, { rules, path: pathOfPolicy(name, issues) }]),
    ),
    relations: relationsByTable,
    actions,
    reportInTable: (...mistake) => followOnMistakes.report(...mistake),
    isBroken,
  })
  const { timeout = DEFAULT_TIMEOUT, now = (): number => Date.now() } = options
  const policies = parser.parsePolicies()
  parseActions(declared, parser, issues)
  const relations = [...relationsByTable.values()].flatMap((it) =>
    [...it.values()].flatMap((relation) => relation ?? []),
  )
  const definitions: Definitions = {
    policies,
    roles: graph,
    memberships,
    relations,
    actions,
    guardedFields: findGuardedFields([...actions.values()], relations, [...memberships.values()]),
    rowSecurity: defineRowSecurity(isBroken ? {} : options.rowSecurity, [...actions.values()], path.at('rowSecurity')),
    followOnMistakes,
    needsDb: written.db !== undefined,
    attributes,
    timeout,
    now: () => timeOf(now()),
  }
  return { definitions, parser }
}

function defineMemberships(given: RuleOptions['memberships'], root: ConfigPath): MembershipMap {
  const memberships = new Map<string, MembershipDefinition>()
  for (const [name, membership] of mapOf(given)) {
    const defined = defineMembership(membership, root.at(name))
    if (defined !== undefined) memberships.set(name, defined)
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
