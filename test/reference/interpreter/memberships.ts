import type { Resources, World } from './facts.js'
import { matches } from './load.js'
import { all, any, holds, type Outcome } from './outcome.js'
import { principalOf } from './principal.js'
import { some } from './related.js'
import { elements, runsIn, scalar, valueAt } from './values.js'

/** The roles in a text that the membership's separator joins. */
const split = (stored: unknown, separator?: string): string[] =>
  separator !== undefined && typeof stored === 'string' ? stored.split(separator).filter(Boolean) : []

function hasRole(rule: any, { roles, separator }: any, stored: unknown): Outcome {
  const suffices = (one: unknown): Outcome => {
    const role = scalar(one)
    if (role === undefined || typeof role === 'boolean') return 'undecided'
    const member = principalOf({ roles: [String(role)] }, '', roles)!
    if ('permission' in rule) return holds(member.permissions.includes(rule.permission))
    return holds((rule.anyRole ?? [rule.role]).some((wanted) => member.roles.includes(wanted)))
  }
  const outcome = any([...elements(stored), ...split(stored, separator)].map(suffices))
  // Choice: also with a separator, a text that would hold the role if it were split in another way does not deny.
  return outcome === 'deny' && runsIn(stored).some((run) => suffices(run) === 'allow') ? 'undecided' : outcome
}

/** Whether a row of `grants` gives the permission to a role of this membership record. */
function isGranted(permission: string, { grants, roleField, separator }: any, record: object, world: World): Outcome {
  const roles = split(valueAt(record, roleField), separator)
  const member = roles.length > 0 ? { ...record, [roleField]: roles } : record
  const where = Object.entries<string>(grants.on).map(([field, own]) => {
    const value = { resource: ['member', own] }
    return [field, own === roleField ? { in: value } : value]
  })
  const namesIt = (grant: object) => matches(grant, { [grants.permissionField]: { includes: permission } }, world, {})
  return some({ some: grants.repository, where: Object.fromEntries(where) }, world, { member }, namesIt)
}

/** A `role`, `anyRole` or `permission` rule with `on`. */
export function membership(rule: any, world: World, resources: Resources): Outcome {
  if (!world.principal) return 'unauthenticated'
  const [[name, target]] = Object.entries(rule.on)
  const definition = world.memberships![name]
  const { repository, targetField, userField, roleField, where = {}, grants } = definition
  const keys = { [targetField]: target, [userField]: { principal: 'id' } }
  return some({ some: repository, where: keys }, world, resources, (record) => {
    const byRole = hasRole(rule, definition, valueAt(record, roleField))
    const byGrant = grants && 'permission' in rule ? isGranted(rule.permission, definition, record, world) : 'deny'
    return all([matches(record, where, world, resources), any([byRole, byGrant])])
  })
}
