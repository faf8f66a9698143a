import { and, or, type PartialResult } from '../../common/partial-result.js'
import type { Equality } from './dialect.js'
import { negation, type Fragment, type Predicate } from './fragment.js'

/** The rows whose value is spelt as one of the texts. With `ignoreCase`, the texts come in lower case. */
export type MatchTexts = (texts: readonly string[], ignoreCase: boolean) => Predicate

export const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/

const TRUE = ['true', '1']
const FALSE = ['false', '0']

// A driver would send a lone surrogate as U+FFFD, which is another value.
export const LONE_SURROGATE = /\p{Surrogate}/u

/**
 * Equality on a column of texts or numbers, which `can()` compares by their spelling.
 * `findTexts` selects no row that `matchTexts` does not, in a form that an index can serve.
 */
export function equalityBySpelling(
  { operands, ignoreCase = false }: Equality,
  readable: Predicate,
  matchTexts: MatchTexts,
  findTexts: MatchTexts = matchTexts,
): PartialResult<Fragment> {
  const texts = operands
    .filter((operand) => typeof operand !== 'boolean')
    .map((operand) => (ignoreCase ? String(operand).toLowerCase() : String(operand)))
    .filter((text) => !LONE_SURROGATE.test(text))
  const words = [...(operands.includes(true) ? TRUE : []), ...(operands.includes(false) ? FALSE : [])]
  const matches = (spelling: MatchTexts): Predicate => or(spelling(texts, ignoreCase), spelling(words, true))
  // Against a boolean, a value that is neither true nor false is undecided.
  const decided = words.length === 0 ? readable : matchTexts([...TRUE, ...FALSE], true)
  return { allows: matches(findTexts), denies: and(decided, negation(matches(matchTexts))) }
}
