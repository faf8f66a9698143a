// For a query language that has only plain comparisons: these find out from a rule's own test which values to ask for.
import type { ValueTest } from '../query/backend.js'

/** Every text that rules take for a boolean. */
export const BOOLEAN_SPELLINGS = ['0', '1', ...inEveryCase('true'), ...inEveryCase('false')]

/** The word in every mix of upper and lower case. */
function inEveryCase(word: string): string[] {
  if (word === '') return ['']
  const first = word.charAt(0)
  return inEveryCase(word.slice(1)).flatMap((rest) => [first + rest, first.toUpperCase() + rest])
}

/** The values for which an ordering holds: all or none, those below a bound, or those from a bound on. */
export type Range = boolean | { readonly operator: 'lt' | 'gte'; readonly bound: bigint }

/** An ordering has one result below some value and the other from there on. A binary search finds that value. */
export function findRange(least: bigint, greatest: bigint, test: (value: bigint) => unknown): Range {
  const holdsBelow = test(least) === true
  if (holdsBelow === (test(greatest) === true)) return holdsBelow
  let [below, change] = [least, greatest]
  while (change - below > 1n) {
    const middle = (below + change) / 2n
    if ((test(middle) === true) === holdsBelow) below = middle
    else change = middle
  }
  return { operator: holdsBelow ? 'lt' : 'gte', bound: change }
}

/** For `gt`, `gte`, `lt` or `lte` on floats: the comparison with a float that means the same. */
export function toFloatBound(operator: string, operand: unknown, test: ValueTest): { operator: string; bound: number } {
  // The operand may have more digits than a float. Only the float nearest to it can then be in doubt.
  const bound = Math.max(-(2 ** 53), Math.min(2 ** 53, Number(operand)))
  const side = operator.startsWith('g') ? 'gt' : 'lt'
  return { operator: test(bound) === true ? `${side}e` : side, bound }
}
