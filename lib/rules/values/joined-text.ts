import { toList } from '../../common/objects.js'
import { elementsOf, readScalar, UnknownValue, type Scalar } from './scalars.js'

// Some libraries store a list as its items joined into one text, such as 'member,suspended'. Such a text may just as
// well be a single name, such as 'Team Lead'. So it is never split to allow anything. But if it would hold the value
// that a rule looks for, the rule is undecided, because a denial would let `not` allow.

export const SEPARATORS: readonly string[] = [',', ';', '|', ' ', '\t', '\n', '\r', '"', "'"]

export const JOINED_TEXT = new UnknownValue('it is one text that may be a list of several values; store it as a list')

/** A filter names every item of a joined text, and their number grows with the square of its words. */
const MOST_WORDS = 20

/** The plugin turns a token's roles and scopes into lists. This remembers which entries were joined texts in the token. */
const joinedByList = new WeakMap<object, readonly string[]>()

export function hasSeparator(value: unknown): value is string {
  return typeof value === 'string' && SEPARATORS.some((separator) => value.includes(separator))
}

/** A copy of the list that is known to hold these joined texts. */
export function withJoinedTexts(list: readonly string[], texts: readonly string[]): readonly string[] {
  const copy = [...list]
  joinedByList.set(copy, texts)
  return copy
}

/** The texts that may each be a list, in a value that stands where a list belongs. */
export function joinedTextsIn(value: unknown): readonly string[] {
  return hasSeparator(value) ? [value] : (joinedByList.get(value as object) ?? [])
}

/** Whether the item stands in a joined text of the value: between separators, or between one and an end of the text. */
export function mayJoin(value: unknown, item: Scalar, ignoreCase = false): boolean {
  const lowered = (text: string): string => (ignoreCase ? text.toLowerCase() : text)
  return joinedTextsIn(value).some((text) => hasItem(lowered(text), lowered(String(item))))
}

function hasItem(text: string, item: string): boolean {
  const isEdge = (index: number): boolean => text[index] === undefined || SEPARATORS.includes(text[index])
  for (let at = text.indexOf(item); at !== -1; at = text.indexOf(item, at + 1)) {
    if (isEdge(at - 1) && isEdge(at + item.length)) return true
  }
  return false
}

/** Every item for which `mayJoin` holds, or nothing if there are too many. An item may itself contain separators. */
export function possibleItemsOf(value: unknown): string[] | undefined {
  const items = new Set<string>()
  for (const text of joinedTextsIn(value)) {
    const cuts = [-1]
    for (let at = 0; at < text.length && cuts.length <= MOST_WORDS; at++) {
      if (SEPARATORS.includes(text.charAt(at))) cuts.push(at)
    }
    if (cuts.length > MOST_WORDS) return undefined
    cuts.push(text.length)
    for (const start of cuts) for (const end of cuts) if (end > start + 1) items.add(text.slice(start + 1, end))
  }
  return [...items]
}

/** The elements of a list of keys. A joined text may hold further keys, so it adds one that cannot be read. */
export function keysIn(value: unknown): readonly unknown[] {
  return joinedTextsIn(value).length > 0 ? [...toList(value), JOINED_TEXT] : elementsOf(value)
}

/** For a text that is declared to be a list: whether the item stands between two separators, or its ends. */
export function hasSeparatedItem(text: unknown, item: unknown, separator: string): boolean {
  const scalar = readScalar(item)
  if (typeof text !== 'string' || scalar instanceof UnknownValue) return false
  const sought = String(scalar)
  return !sought.includes(separator) && (separator + text + separator).includes(separator + sought + separator)
}
