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
  // Choice: if only a grant can give the permission, even a role that cannot be read does not have it.
  if (!Object.keys(roles).some((role) => suffices(role) === 'allow')) return 'deny'
  const outcome = any([...elements(stored), ...split(stored, separator)].map(suffices))
  // Choice: also with a separator, a text that would hold the role if it were split in another way does not deny.
  return outcome === 'deny' && runsIn(stored).some((run) => suffices(run) === 'allow') ? 'undecided' : outcome
}

/** Whether the role of a grant is one of those that the text joins. Choice: it may also be the whole text. */
function isAmong(role: unknown, stored: unknown, separator: string, world: World): Outcome {
  if (split(stored, separator).includes(role as string)) return 'allow'
  return matches({ role }, { role: { in: { resource: ['stored'] } } }, world, { stored })
}

/** Whether a row of `grants` gives the permission to a role of this membership record. */
function isGranted(permission: string, { grants, roleField, separator }: any, member: object, world: World): Outcome {
  const { repository, on, permissionField } = grants
  const keys = {}
  const joinedRoles: string[] = []
  for (const [field, own] of Object.entries(on)) {
    const value = { resource: ['member', own] }
    // Choice: joined roles judge the rows and are no key, so a grant whose role is NULL is undecided.
    if (own === roleField && separator !== undefined) joinedRoles.push(field)
    else keys[field] = own === roleField ? { in: value } : value
  }
  // Choice: the permission judges the rows too, unless there is no other key.
  const where = { ...keys, [permissionField]: Object.keys(keys).length > 0 ? { includes: permission } : permission }
  return some({ some: repository, where }, world, { member }, (grant) =>
    all(joinedRoles.map((field) => isAmong(valueAt(grant, field), valueAt(member, roleField), separator, world))),
  )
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
