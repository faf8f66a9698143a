import { isDeepStrictEqual } from 'node:util'
import type { Uses } from '../../inspect/report/access-report.js'
import { sortedNames } from '../../inspect/report/definitions.js'
import { RoleGraph } from '../../rules/roles.js'
import type { SavedReport } from '../formats/json.js'
import { diff, type DiffLine } from './diff.js'

type Saved = SavedReport['registrations'][number]

const NOUNS = {
  actions: 'action',
  relations: 'relation',
  policies: 'policy',
  roles: 'role',
  memberships: 'membership',
  schemes: 'scheme',
} as const

type Group = keyof typeof NOUNS
type UsedGroup = Exclude<Group, 'roles'>

const GROUPS = Object.keys(NOUNS) as Group[]

/** One registration's definitions, with only the fields that this release knows. */
export class Definitions {
  readonly policies: ReadonlyMap<string, unknown>
  readonly schemes: ReadonlyMap<string, unknown>
  readonly memberships: ReadonlyMap<string, object>
  readonly relations: ReadonlyMap<string, unknown>
  readonly actions: ReadonlyMap<string, unknown>
  readonly guardedFields: ReadonlyMap<string, readonly string[]>
  readonly roles: RoleGraph['definitions']
  readonly graph: RoleGraph

  constructor(saved: Saved = { policies: {}, schemes: {}, roles: {} }) {
    const { policies, schemes, roles, memberships = {}, relations = {}, actions = {}, guardedFields = {} } = saved
    this.relations = new Map(Object.entries(relations))
    this.actions = new Map(Object.entries(actions))
    this.guardedFields = new Map(Object.entries(guardedFields))
    this.policies = new Map(Object.entries(policies))
    this.memberships = new Map(Object.entries(memberships))
    this.schemes = new Map(Object.entries(schemes).map(([name, { kind, sentIn }]) => [name, { kind, sentIn }]))
    this.roles = new Map(
      Object.entries(roles).map(([name, { includes, permissions }]) => [name, { includes, permissions }]),
    )
    this.graph = new RoleGraph(this.roles)
  }
}

export interface DefinitionChange {
  /** Such as `policy "editTodo"`. */
  readonly label: string
  readonly lines: readonly DiffLine[]
  /** Where `uses` of a route names it. Not set for a role, since each route says how a changed role affects it. */
  readonly usedAs: { readonly group: UsedGroup; readonly name: string } | undefined
}

/**
 * Lists the definitions that differ. Those that no route uses count too, since a handler may ask about an action or
 * a policy, or read the caller's roles.
 */
export function changedDefinitions(before: Definitions, after: Definitions): DefinitionChange[] {
  return GROUPS.flatMap((group) =>
    sortedNames([...before[group].keys(), ...after[group].keys()]).flatMap((name) => {
      const [was, now] = [before[group].get(name), after[group].get(name)]
      if (isDeepStrictEqual(was, now)) return []
      const remark = (was === undefined && ' (added)') || (now === undefined && ' (removed)') || ''
      const usedAs = group === 'roles' ? undefined : { group, name }
      return { label: `${NOUNS[group]} "${name}"${remark}`, lines: diff(was, now), usedAs }
    }),
  )
}

/** A route that moves to another registration gets that one's definitions, although none of them has changed. */
export function effectsOfMove(uses: Uses, before: Definitions, after: Definitions): string[] {
  return GROUPS.filter((group) => group !== 'roles').flatMap((group) =>
    (uses[group] ?? [])
      .filter((name) => !isDeepStrictEqual(before[group].get(name), after[group].get(name)))
      .map((name) => `it moved to a registration of the plugin in which the ${NOUNS[group]} "${name}" is different`),
  )
}

/** How the roles and the guarded fields change what a route's rules mean, in English. */
export function effectsOn(uses: Uses, before: Definitions, after: Definitions): string[] {
  const moved = (what: string, findHolders: (graph: RoleGraph) => ReadonlySet<string>): string[] => {
    const was = findHolders(before.graph)
    const now = findHolders(after.graph)
    return [
      ...sortedNames(now).flatMap((role) => (was.has(role) ? [] : `"${role}" gained ${what}`)),
      ...sortedNames(was).flatMap((role) => (now.has(role) ? [] : `"${role}" lost ${what}`)),
    ]
  }
  return [
    ...uses.roles.flatMap((role) => moved(`the role "${role}"`, (graph) => graph.holdersOfRoles([role]))),
    ...uses.permissions.flatMap((it) => moved(`the permission "${it}"`, (graph) => graph.holdersOfPermission(it))),
    ...(uses.writes ?? []).flatMap((table) => effectsOnWrites(table, before, after)),
  ]
}

/** A field is guarded as long as any definition reads it, also one that the route does not use. */
function effectsOnWrites(table: string, before: Definitions, after: Definitions): string[] {
  const [was, now] = [before.guardedFields.get(table), after.guardedFields.get(table)]
  if (was === undefined || now === undefined) return []
  const describe = (field: string, effect: string): string => `the field "${field}" of "${table}" is ${effect}`
  return [
    ...was.flatMap((field) => (now.includes(field) ? [] : describe(field, 'no longer guarded, so a write may set it'))),
    ...now.flatMap((field) => (was.includes(field) ? [] : describe(field, 'now guarded'))),
  ]
}
