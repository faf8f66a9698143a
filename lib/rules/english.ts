import type { Connective, PartialResult } from '../common/partial-result.js'

/** A condition in English. */
export interface Phrase {
  readonly text: string
  /** The words that join its outermost parts, which tell whether it needs brackets inside another phrase. */
  readonly joiners: readonly Joiner[]
}

type Joiner = ' and ' | ' or '

const JOINERS: readonly Joiner[] = [' and ', ' or ']

export function phraseOf(text: string): Phrase {
  // What stands in square brackets is already set apart.
  let depth = 0
  const outside = !text.includes(' such that [')
    ? text
    : text.replace(/"[^"]*"|./gs, (token) => {
        depth += Number(token === '[') - Number(token === ']')
        return depth > 0 ? '' : token
      })
  return { text, joiners: JOINERS.filter((joiner) => outside.includes(joiner)) }
}

/** "and" and "or" are never mixed without brackets, so the reader need not know which binds tighter. */
export function combinePhrases(combine: Connective | 'not', parts: readonly Phrase[]): Phrase {
  const first = parts[0] as Phrase
  if (combine === 'not') return { text: `not (${first.text})`, joiners: [] }
  if (parts.length === 1) return first
  const joiner = combine === 'allOf' ? ' and ' : ' or '
  const texts = parts.map(({ text, joiners }) => (joiners.every((it) => it === joiner) ? text : `(${text})`))
  return { text: texts.join(joiner), joiners: [joiner] }
}

/** A rule that allows if the text is true, and denies if it is false. */
export function dependsOn(text: string): PartialResult<Phrase> {
  const allows = phraseOf(text)
  return { allows, denies: combinePhrases('not', [allows]) }
}
