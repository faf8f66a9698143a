import { isDeepStrictEqual } from 'node:util'
import { sortedNames } from '../../inspect/report/definitions.js'
import { RoleGraph } from '../../rules/roles.js'
import type { SavedReport } from '../formats/json.js'
import type { ReportedRoute } from '../report.js'

type Saved = SavedReport['registrations'][number]

const NOUNS = { policies: 'policy', roles: 'role', memberships: 'membership', schemes: 'scheme' } as const

/** One registration's definitions, with only the fields that this release knows. */
export class Definitions {
  readonly policies: ReadonlyMap<string, unknown>
  readonly schemes: ReadonlyMap<string, unknown>
  readonly memberships: ReadonlyMap<string, unknown>
  readonly roles: RoleGraph['definitions']
  readonly graph: RoleGraph

  constructor({ policies, schemes, roles, memberships = {} }: Saved = { policies: {}, schemes: {}, roles: {} }) {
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
}

/**
 * Lists the definitions that differ. Those that no route uses count too, since a handler may ask about a policy or
 * read the caller's roles.
 */
export function changedDefinitions(before: Definitions, after: Definitions): DefinitionChange[] {
  return (['policies', 'roles', 'memberships', 'schemes'] as const).flatMap((group) =>
    sortedNames([...before[group].keys(), ...after[group].keys()])
      .map((name) => ({
        label: `${NOUNS[group]} "${name}"`,
        was: before[group].get(name),
        now: after[group].get(name),
      }))
      .filter(({ was, now }) => !isDeepStrictEqual(was, now)),
  )
}

/** How the definitions change what a route's rules mean, in English. */
export function effectsOn(uses: ReportedRoute['uses'], before: Definitions, after: Definitions): string[] {
  const redefined = (['policies', 'memberships', 'schemes'] as const).flatMap((group) =>
    (uses[group] ?? [])
      .filter((name) => before[group].has(name) && !isDeepStrictEqual(before[group].get(name), after[group].get(name)))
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
  ]
}
