// Regular expressions for text. Unlike an equality, they mean the same under every collation, and the app may give its
// query any. Mongoose also runs no setter on them.
import { entryIn } from '../../common/objects.js'

/** In MongoDB, `$` would also match before a last newline. */
export const END = String.raw`(?![\s\S])`

/** MongoDB refuses a pattern of more than 16 KB, and a character may take three bytes. */
const MAX_PATTERN_LENGTH = 4000

/** The pattern for just this text. */
export function escape(text: string): string {
  return text.replace(/[^\w\x80-\u2027\u202a-\uffff]/g, (character) => {
    const code = character.charCodeAt(0).toString(16)
    // JavaScript would write the two separators of lines with \u, which MongoDB does not know.
    return code.length > 2 ? `\\x{${code}}` : `\\x${code.padStart(2, '0')}`
  })
}

export const oneOf = (characters: readonly string[]): string => `[${escape(characters.join(''))}]`

/** Patterns of which one matches if the value is one of the texts. */
export function patternsFor(texts: readonly string[]): RegExp[] {
  const groups: string[][] = []
  let length = Infinity
  // In order, the texts of a group tend to start alike, so that most groups fail at the first character.
  for (const text of texts.toSorted()) {
    const size = escape(text).length + 1
    if (length + size > MAX_PATTERN_LENGTH) {
      groups.push([])
      length = 0
    }
    groups.at(-1)?.push(text)
    length += size
  }
  return groups.map((group) => {
    const start = commonStart(group[0] as string, group.at(-1) as string)
    const rests = group.map((text) => escape(text.slice(start.length)))
    return new RegExp(`^${escape(start)}${rests.length > 1 ? `(?:${rests.join('|')})` : ''}${END}`)
  })
}

function commonStart(first: string, last: string): string {
  let length = 0
  for (const character of first) {
    if (!last.startsWith(character, length)) break
    length += character.length
  }
  return first.slice(0, length)
}

/** No later character has another in lower case. */
const LAST_CASED = 0x1e943

let capitals: Map<string, string[]> | undefined

/** By each letter in lower case, the other characters that `toLowerCase()` makes it of. */
function findCapitals(): Map<string, string[]> {
  const found = new Map<string, string[]>()
  for (let code = 0; code <= LAST_CASED; code++) {
    const character = String.fromCodePoint(code)
    const lower = character.toLowerCase()
    if (lower !== character) entryIn(found, lower, () => []).push(character)
  }
  return found
}

/**
 * The pattern for every text that is this one in lower case. MongoDB's own flag `i` takes more letters for equal.
 * It gives nothing for a text with a sigma or a combining dot, whose lower case depends on the letters around it.
 * `mayGoOn` says that the value may have more after the match: 'İ' in lower case is an 'i' and a dot.
 */
export function inAnyCase(text: string, mayGoOn = false): string | undefined {
  const lower = text.toLowerCase()
  if (/[σς]|\u0307/.test(lower)) return undefined
  const others = (capitals ??= findCapitals())
  const characters = [...lower]
  const patterns = characters.map((character, index) => {
    const isDotted = mayGoOn && character === 'i' && index === characters.length - 1
    return oneOf([character, ...(others.get(character) ?? []), ...(isDotted ? ['İ'] : [])])
  })
  return patterns.join('')
}
