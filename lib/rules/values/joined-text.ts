import { elementsOf, readScalar, UnknownValue } from './scalars.js'

// Some libraries store a list as its items joined into one text, such as 'member,suspended'. Such a text may just as
// well be a single name, such as 'Team Lead'. So it is never split to allow anything. But if it would hold the value
// that a rule looks for, the rule is undecided, because a denial would let `not` allow.

export const SEPARATORS: readonly string[] = [',', ';', '|', ' ', '\t', '\n']

export const JOINED_TEXT = new UnknownValue('it is one text that may be a list of several values; store it as a list')

/** A filter names every item of a joined text, and their number grows with the square of its words. */
const MOST_WORDS = 20

export function hasSeparator(value: unknown): value is string {
  return typeof value === 'string' && SEPARATORS.some((separator) => value.includes(separator))
}

/** Whether the value is a text in which the item stands between separators, or between one and an end of the text. */
export function mayJoin(value: unknown, item: unknown, ignoreCase = false): boolean {
  if (!hasSeparator(value)) return false
  const spelling = String(readScalar(item) as string)
  const text = ignoreCase ? value.toLowerCase() : value
  const sought = ignoreCase ? spelling.toLowerCase() : spelling
  const isEdge = (index: number): boolean => text[index] === undefined || SEPARATORS.includes(text[index])
  for (let at = text.indexOf(sought); at !== -1; at = text.indexOf(sought, at + 1)) {
    if (isEdge(at - 1) && isEdge(at + sought.length)) return true
  }
  return false
}

/** Every item for which `mayJoin` holds, or nothing if there are too many. An item may itself contain separators. */
export function possibleItemsOf(value: unknown): string[] | undefined {
  if (!hasSeparator(value)) return []
  const cuts = [-1]
  for (let at = 0; at < value.length && cuts.length <= MOST_WORDS; at++) {
    if (SEPARATORS.includes(value.charAt(at))) cuts.push(at)
  }
  if (cuts.length > MOST_WORDS) return undefined
  cuts.push(value.length)
  const items = cuts.flatMap((start, index) => cuts.slice(index + 1).map((end) => value.slice(start + 1, end)))
  return [...new Set(items)].filter((item) => item !== '')
}

/** The elements of a list of keys. A joined text may hold further keys, so it has one more that cannot be read. */
export function keysIn(value: unknown): readonly unknown[] {
  return hasSeparator(value) ? [value, JOINED_TEXT] : elementsOf(value)
}
