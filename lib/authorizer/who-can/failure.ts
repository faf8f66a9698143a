// A denial says that there is no row of some kind. Its failure says that there is one, and that can be turned round.
import type { FilterNode, FilterRelationNode } from '../../rules/filter.js'

const DENIES_ALL: FilterNode = { kind: 'any', parts: [] }

/** Allows exactly where the node does not. */
export function failureOf(node: FilterNode): FilterNode {
  if (node.kind === 'all' || node.kind === 'any') {
    return { kind: node.kind === 'all' ? 'any' : 'all', parts: node.parts.map(failureOf) }
  }
  if (node.kind === 'recursion' && node.holdsFor === 'every') {
    const steps = node.steps.map((step) => ({
      ...step,
      relations: step.relations.map((relation) => ({ ...relation, findsDoubtful: true })),
    }))
    return { ...node, holdsFor: 'some', own: failureOf(node.own), steps }
  }
  if (node.kind !== 'not') return { kind: 'unless', part: node }
  const { part } = node
  if (part.kind === 'not') return failureOf(part.part)
  if (part.kind === 'any') return { kind: 'any', parts: part.parts.map(isNotDenied) }
  const isPlainLookup = part.kind === 'some' && !part.follow && !part.atLeast && part.rules.length <= 1
  return isPlainLookup ? isLookupNotDenied(part) : { kind: 'unless', part: node }
}

function isNotDenied(node: FilterNode): FilterNode {
  return failureOf({ kind: 'not', part: node })
}

/** One of its keys cannot be used, or it may find a row that is not denied. */
function isLookupNotDenied(lookup: FilterRelationNode): FilterNode {
  const unusable = lookup.keys.map((key): FilterNode => {
    // A lookup whose rules deny every row is denied wherever its key can be used.
    const ofKey = { ...lookup, keys: [key], rules: [DENIES_ALL] }
    return { kind: 'unless', part: { kind: 'not', part: ofKey } }
  })
  return { kind: 'any', parts: [...unusable, { ...lookup, findsDoubtful: true, rules: lookup.rules.map(isNotDenied) }] }
}
