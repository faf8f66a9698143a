import { and, or, type PartialResult } from '../../common/partial-result.js'
import type { Equality } from './dialect.js'
import { negation, sql, type Fragment, type Predicate } from './fragment.js'
import type { SqlColumn } from './options.js'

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

/**
 * Equality on booleans that are stored as 1 and 0, given that of the stored numbers. Without `asBoolean`, the app may
 * keep the driver's numbers or convert them, and the SQL has to suit both.
 */
export function equalityOfFlags(
  name: Fragment,
  { test, refusal }: Equality,
  { asBoolean }: SqlColumn,
  { allows, denies }: PartialResult<Fragment>,
): PartialResult<Fragment> {
  if (asBoolean) {
    const rowsWhere = (truth: boolean): Predicate =>
      or(test(true) === truth && sql`${name} = 1`, test(false) === truth && sql`${name} = 0`)
    return { allows: rowsWhere(true), denies: rowsWhere(false) }
  }
  const unlessAmbiguous = (rows: Predicate, truth: boolean): Predicate =>
    [false, true].every((flag) => (test(flag) === truth) === (test(Number(flag)) === truth))
      ? rows
      : sql`${refusal("it matters whether a record has 1 or true; set asBoolean, or use the type 'integer'")}`
  return { allows: unlessAmbiguous(allows, true), denies: unlessAmbiguous(denies, false) }
}
