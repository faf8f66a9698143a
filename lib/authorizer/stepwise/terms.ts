// Turns the rows that a relation has found into a condition on the rows around it: "this key is one of these, and …".
import { LIMITS } from '../../common/limits.js'
import { entryIn } from '../../common/objects.js'
import { and, isTooLarge, or } from '../../common/partial-result.js'
import { readKey } from '../../rules/values/paths.js'
import { keyText } from '../../rules/values/scalars.js'
import { PastBound } from './failures.js'
import { isOneOf, Signatures, type Condition } from './condition.js'

/** A fetched row, and what the rows around it have to meet for it to count. */
export interface Match {
  readonly row: object
  readonly rest: Condition
}

/** A field of the fetched rows, and the field of an outer row that has to equal it. */
export interface Link {
  readonly field: string
  readonly outer: string
  readonly outerField: string
}

interface Term {
  /** One for each link. */
  readonly keys: readonly string[]
  readonly rest: Condition
}

/** Holds where at least that many of the rows are linked, and have their `rest` met. */
export function linkedTo(matches: readonly Match[], links: readonly Link[], atLeast = 1): Condition {
  const terms = matches.flatMap(({ row, rest }): Term[] => {
    const keys = links.map(({ field }) => keyText(readKey(row, field)))
    return keys.includes(undefined) ? [] : [{ keys: keys as string[], rest }]
  })
  const condition = groupTerms(atLeast === 1 ? terms : countTerms(terms, atLeast), links)
  if (isTooLarge(condition)) throw new PastBound(LIMITS.ruleSize, 'conditions')
  return condition
}

function countTerms(terms: readonly Term[], atLeast: number): Term[] {
  return groupBy(terms, ({ keys }) => JSON.stringify(keys)).flatMap((group) => {
    // At each index, where that many of the terms so far hold.
    let holds: Condition[] = [true]
    for (const { rest } of group) {
      const before = holds
      const length = Math.min(before.length, atLeast) + 1
      holds = Array.from({ length }, (_, count) => or(before[count] ?? false, and(rest, before[count - 1] ?? false)))
    }
    const rest = holds[atLeast] ?? false
    if (isTooLarge(rest)) throw new PastBound(LIMITS.ruleSize, 'conditions')
    return rest === false ? [] : { keys: group[0].keys, rest }
  })
}

/** Terms that differ only in one key become one. The key with the most values gives the fewest terms. */
function groupTerms(terms: readonly Term[], links: readonly Link[]): Condition {
  const counts = links.map((_link, index) => new Set(terms.map(({ keys }) => keys[index])).size)
  const varied = counts.indexOf(Math.max(...counts))
  const signatures = new Signatures()
  const groups = groupBy(terms, ({ keys, rest }) => JSON.stringify([keys.toSpliced(varied, 1), signatures.of(rest)]))
  if (groups.length > LIMITS.resolvedAlternatives) throw new PastBound(LIMITS.resolvedAlternatives, 'alternatives')
  const toCondition = (group: readonly [Term, ...Term[]]): Condition => {
    const valuesAt = (index: number): string[] => group.map(({ keys }) => keys[index] as string)
    return and(
      ...links.map(({ outer, outerField }, index) => isOneOf(outer, outerField, valuesAt(index))),
      group[0].rest,
    )
  }
  return or(...groups.map(toCondition))
}

function groupBy(terms: readonly Term[], keyOf: (term: Term) => string): [Term, ...Term[]][] {
  const groups = new Map<string, Term[]>()
  for (const term of terms) entryIn(groups, keyOf(term), () => []).push(term)
  return [...groups.values()] as [Term, ...Term[]][]
}
