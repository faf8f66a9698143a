import type { ConfigPath } from '../common/config-path.js'
import { Exact, MapOf, Maybe, NameList } from '../common/shapes.js'
import { unknownName } from '../common/suggest.js'
import type { RoleDefinition } from '../rules/roles.js'

const RoleSchema = Exact({ includes: NameList, permissions: NameList }, 'an object: { includes?, permissions? }')

export const RolesSchema = Maybe(MapOf(RoleSchema, 'an object of roles'))

/** Finds unknown roles and cycles. It is not recursive, because a long chain of roles would overflow the stack. */
export function checkRoles(roles: ReadonlyMap<string, RoleDefinition>, path: ConfigPath): void {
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
