import { partsOf, isLeaf, type RuleNode } from './tree.js'

/** A condition in English. */
export interface Phrase {
  readonly text: string
  /** The words that join its outermost parts, which tell whether it needs brackets inside another phrase. */
  readonly joiners: readonly Joiner[]
}

type Joiner = ' and ' | ' or '

const JOINERS: readonly Joiner[] = [' and ', ' or ']

export function phraseOf(text: string): Phrase {
  const outside = text.includes(' such that [') ? withoutBrackets(text) : text
  return { text, joiners: JOINERS.filter((joiner) => outside.includes(joiner)) }
}

/** What stands in square brackets is already set apart, so an "and" in there needs no further brackets. */
function withoutBrackets(text: string): string {
  let depth = 0
  return text.replace(/"[^"]*"|./gs, (token) => {
    if (token === '[') depth++
    if (token === ']') depth--
    return depth > 0 ? '' : token
  })
}

/** "and" and "or" are never mixed without brackets, so the reader need not know which binds tighter. */
export function joinPhrases(connective: 'all' | 'any', parts: readonly Phrase[]): Phrase {
  if (parts.length === 1) return parts[0] as Phrase
  const joiner = connective === 'all' ? ' and ' : ' or '
  const texts = parts.map(({ text, joiners }) => (joiners.every((it) => it === joiner) ? text : `(${text})`))
  return { text: texts.join(joiner), joiners: [joiner] }
}

export function negatePhrase({ text }: Phrase): Phrase {
  return { text: `not (${text})`, joiners: [] }
}

/** A clause that is true when all the rules hold, with each policy written out. It is empty for no rules. */
export function describeRules(rules: readonly RuleNode[]): string {
  return joinPhrases('all', rules.map(phraseOfNode)).text
}

function phraseOfNode(node: RuleNode): Phrase {
  if (isLeaf(node)) return phraseOf(node.describe())
  if (node.kind === 'not') return negatePhrase(phraseOfNode(node.part))
  const body = joinPhrases(node.kind === 'any' ? 'any' : 'all', partsOf(node).map(phraseOfNode))
  if (node.kind !== 'all' || node.policy === undefined) return body
  return { text: `the policy "${node.policy}" holds (${body.text})`, joiners: [] }
}
