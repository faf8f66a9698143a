import { isOfResponse } from '../../authorizer/fields/field-rules.js'
import type { RouteAccess } from '../../fastify/boot/access.js'
import { originOf } from '../../rules/conditions/selectors.js'
import { inSequence, leavesIn, type CanNode, type RuleNode } from '../../rules/tree.js'
import { definitionsReachedBy } from '../report/actions.js'

/** By status: why a route may refuse a request. */
export function listRefusals(access: RouteAccess): Partial<Record<number, string>> {
  const { level, rules, fields } = access
  // An `otherwise` may change the status and the code, and then they are the app's to declare.
  const cans = rules.flatMap(plainCansIn)
  const hasOtherRules = inSequence(rules).some((rule) => rule.kind !== 'can' || !cans.includes(rule))
  const reasons = [
    ...(level === 'denied' || hasOtherRules || !fields.every(isOfResponse) ? ['Access is refused'] : []),
    ...(cans.some(mayDenyOpenly) ? ['The action is not allowed (AUTH_ACTION_DENIED)'] : []),
    ...(cans.some(mayDenyField) ? ['A field may not be set (AUTH_FIELD_DENIED)'] : []),
  ]
  const stepUp = mayAskForStepUp(rules) ? ', or a stronger or more recent sign-in is required (RFC 9470)' : ''
  return {
    ...(cans.some(({ load }) => load && originOf(load.id) !== 'app') && {
      400: 'An id is missing or malformed (AUTH_REFERENCE_INVALID)',
    }),
    ...((level === 'authenticated' || level === 'anonymous') && {
      401: `A credential is missing, invalid or expired${stepUp}`,
    }),
    ...(reasons.length > 0 && { 403: reasons.join('. ') }),
    ...(cans.some(isAboutStored) && {
      404: 'The record does not exist, or the caller may not read it (AUTH_RESOURCE_NOT_FOUND)',
    }),
  }
}

/** The `can` rules whose own refusal may reach the client. */
function plainCansIn(node: RuleNode): CanNode[] {
  const { status, code, redirect } = node.otherwise ?? {}
  if ((status ?? code ?? redirect) !== undefined) return []
  if (node.kind === 'all' || node.kind === 'any') return node.parts.flatMap(plainCansIn)
  return node.kind === 'can' ? [node] : []
}

const isAboutStored = ({ load, isAtHand }: CanNode): boolean => load !== undefined || isAtHand

/** A stored record that is refused gets 404 unless another action, `read`, allows it. */
function mayDenyOpenly({ action, read, changes }: CanNode): boolean {
  return changes !== undefined || (read !== undefined && read !== action)
}

/** Without `sets`, a new record may have any field. */
function mayDenyField(can: CanNode): boolean {
  return can.changes !== undefined && (isAboutStored(can) || can.action.sets !== undefined)
}

/** A refused record is judged by its table's `read` action too, which may ask for a step-up of its own. */
function mayAskForStepUp(rules: readonly RuleNode[]): boolean {
  const reads = leavesIn(rules).flatMap(
    (leaf) => (leaf.kind === 'can' && isAboutStored(leaf) && leaf.read?.rules) || [],
  )
  return leavesIn(definitionsReachedBy([...rules, ...reads]).rules).some(({ credentials }) => credentials?.stepUp)
}
