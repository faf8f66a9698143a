import { parsedJson } from '../../common/json.js'

// Reads an answer that a handler or Fastify has already turned into text.

const KEY = /[{,]\s*(?:data:\s*)?("[^"\\]*(?:\\.[^"\\]*)*")\s*:/g

/** The keys of whatever JSON the text holds, as in records that are sent line by line or as server-sent events. */
export function jsonKeysIn(text: string): string[] {
  return Array.from(text.matchAll(KEY), ([, key]) => String(parsedJson(key as string)))
}

export const UNCHANGED = Symbol('unchanged')

/**
 * The JSON of `filtered`, which is `parsed`, the content of `original`, without its hidden fields. Gives nothing if it
 * cannot be written exactly. It never throws, since it may run after a rule that waited, where nothing would catch that.
 */
export function rewritten(original: string, parsed: unknown, filtered: unknown): string | typeof UNCHANGED | undefined {
  try {
    const text = JSON.stringify(filtered)
    if (text === JSON.stringify(parsed)) return UNCHANGED
    return hasLostDigits(original, text) ? undefined : text
  } catch {
    return undefined
  }
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|\d[\d.e+-]*/gi

/** Whether a number of the JSON text `before` has lost digits in `after`, which was written from its parsed content. */
function hasLostDigits(before: string, after: string): boolean {
  const written = new Set(after.match(STRING_OR_NUMBER))
  const digitsOf = (number: string): string => number.replace(/e.*|\./gi, '').replace(/^0+|(?<!0)0+$/g, '')
  return Array.from(before.matchAll(STRING_OR_NUMBER)).some(([token]) => {
    const parsed = String(Number(token))
    return parsed === 'Infinity' || (written.has(parsed) && digitsOf(parsed) !== digitsOf(token))
  })
}
