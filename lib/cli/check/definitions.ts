import { isDeepStrictEqual } from 'node:util'
import { sortedNames } from '../../inspect/report/definitions.js'
import { RoleGraph } from '../../rules/roles.js'
import type { SavedReport } from '../formats/json.js'
import type { ReportedRoute } from '../report.js'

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
  readonly was: unknown
  readonly now: unknown
  /** Set if its routes are listed under it. For the other definitions, each route gives the change as a cause. */
  readonly usedAs?: { readonly group: 'actions' | 'relations' | 'memberships'; readonly name: string } | undefined
}

/**
 * Lists the definitions that differ. Those that no route uses count too, since a handler may ask about an action or
 * a policy, or read the caller's roles.
 */
export function changedDefinitions(before: Definitions, after: Definitions): DefinitionChange[] {
  return (Object.keys(NOUNS) as Group[]).flatMap((group) =>
    sortedNames([...before[group].keys(), ...after[group].keys()])
      .map((name) => ({
        label: `${NOUNS[group]} "${name}"`,
        was: before[group].get(name),
        now: after[group].get(name),
        usedAs: listsItsRoutes(group, name, before, after) ? { group, name } : undefined,
      }))
      .filter(({ was, now }) => !isDeepStrictEqual(was, now)),
  )
}

/** Whether it is an action, a relation, or a membership in which at most `where`, `separator` and `grants` differ. */
function listsItsRoutes(
  group: Group,
  name: string,
  before: Definitions,
  after: Definitions,
): group is 'actions' | 'relations' | 'memberships' {
  if (group !== 'memberships') return group === 'actions' || group === 'relations'
  const theRest = ({ memberships }: Definitions): object => ({
    ...memberships.get(name),
    where: 0,
    separator: 0,
    grants: 0,
  })
  return isDeepStrictEqual(theRest(before), theRest(after))
}

/** How the definitions change what a route's rules mean, in English. */
export function effectsOn(uses: ReportedRoute['uses'], before: Definitions, after: Definitions): string[] {
  const redefined = (['policies', 'memberships', 'schemes'] as const).flatMap((group) =>
    (uses[group] ?? [])
      .filter((name) => before[group].has(name) && !isDeepStrictEqual(before[group].get(name), after[group].get(name)))
      .filter((name) => !listsItsRoutes(group, name, before, after))
      .map((name) => `the ${NOUNS[group]} "${name}" changed`),
  )
  const moved = (what: string, findHolders: (graph: RoleGraph) => ReadonlySet<string>): string[] => {
    const was = findHolders(before.graph)
    const now = findHolders(after.graph)
    return [
      ...sortedNames(now).flatMap((role) => (was.has(role) ? [] : `"${role}" gained ${what}`)),
      ...sortedNames(was).flatMap((role) => (now.has(role) ? [] : `"${role}" lost ${what}`)),
    ]
  }
  return [
    ...redefined,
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
