import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import type { KnownCaller } from '../../rules/tree.js'
import { inEnglish, prepareRemainder } from './remainder.js'

/** `true`: always gets in. `false`: never does. Text: the condition that is left, in English. */
export type Cell = boolean | string

/** A role within a membership, such as "admin" in "org". */
export type MembershipRole = NonNullable<KnownCaller['membership']>

/** The caller that a column is about. */
export type Column = Omit<KnownCaller, 'schemes'>

/** The columns of the report: not signed in, signed in with no role, and then each role alone. */
export function columnsFor(roles: readonly string[], membershipRoles: readonly MembershipRole[]): Column[] {
  const byCredential = [null, [], ...roles.map((role) => [role])].map((held) => ({ roles: held }))
  return [...byCredential, ...membershipRoles.map((membership) => ({ roles: [], membership }))]
}

/** For each column, whether the route lets that caller in, whatever else the credential and the request hold. */
export function cellsOf(route: ResolvedRoute, columns: readonly Column[]): Cell[] {
  const { level, rules } = route.access
  const schemes = [...route.signInSchemes.keys()]
  const evaluate = prepareRemainder(rules)
  return columns.map(({ roles, membership }) => {
    if (level === 'denied' || (level === 'authenticated' && roles === null)) return false
    const { allows } = evaluate({ roles, schemes, membership })
    return typeof allows === 'boolean' ? allows : inEnglish(allows).text
  })
}
