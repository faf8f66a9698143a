import { shortName } from './actions.js'
import { partsOf, isLeaf, type Action, type RuleNode, type SomeNode } from './tree.js'

/** A condition in English. */
export interface Phrase {
  readonly text: string
  /** The words that join its outermost parts, which tell whether it needs brackets inside another phrase. */
  readonly joiners: readonly Joiner[]
}

/** A line of an indented list, with the lines below it. */
export interface Outline {
  readonly text: string
  readonly parts?: readonly Outline[]
}

type Joiner = ' and ' | ' or '

const JOINERS: readonly Joiner[] = [' and ', ' or ']
const SUBJECT = 'the caller '

/** Names a definition that is written out elsewhere, as in `action "doc.read"`. Reports turn this into a link. */
export function mention(kind: string, name: string): string {
  return `${kind} ${JSON.stringify(name)}`
}

/** A name that reads as a word needs no quotes. */
export function asWord(name: string): string {
  return /^[a-z]+$/.test(name) ? name : `"${name}"`
}

/** An action may also be called "viewer", "shared" or "createDraft", which cannot follow "may". */
export function verbOf(action: Action): string | undefined {
  const name = shortName(action)
  return /^[a-z]+$/.test(name) && !/(?:ed|(?<!f)er|or|ible|ing)$/.test(name) ? name : undefined
}

/** Such as `the caller may update the doc (action "doc.update")`. `remark` follows the name, in the brackets. */
export function describePermission(action: Action, record: string, remark = ''): string {
  const verb = verbOf(action)
  const predicate = verb === undefined ? `passes "${shortName(action)}" for` : `may ${verb}`
  return `${SUBJECT}${predicate} ${record} (${mention('action', action.name)}${remark})`
}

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
  const texts = parts.map(({ text, joiners }, index) => {
    if (joiners.some((it) => it !== joiner)) return `(${text})`
    const before = parts[index - 1]
    const hasSameSubject = before?.joiners.length === 0 && before.text.startsWith(SUBJECT) && text.startsWith(SUBJECT)
    return hasSameSubject ? text.slice(SUBJECT.length) : text
  })
  return { text: texts.join(joiner), joiners: [joiner] }
}

export function negatePhrase({ text }: Phrase): Phrase {
  return { text: `not (${text})`, joiners: [] }
}

/** A clause that is true when all the rules hold. It only names policies and actions, and is empty for no rules. */
export function describeRules(rules: readonly RuleNode[]): string {
  return joinPhrases('all', rules.map(phraseOfNode)).text
}

export function phraseOfPolicy(name: string): Phrase {
  return { text: `the ${mention('policy', name)} holds`, joiners: [] }
}

function phraseOfNode(node: RuleNode): Phrase {
  if (isLeaf(node)) return phraseOf(node.describe())
  if (node.kind === 'not') return negatePhrase(phraseOfNode(node.part))
  if (node.kind === 'all' && node.policy !== undefined) return phraseOfPolicy(node.policy)
  return joinPhrases(node.kind === 'any' ? 'any' : 'all', partsOf(node).map(phraseOfNode))
}

/** The same as `describeRules`, with a line for each rule. `lead` starts the sentence, as "Allowed if" does. */
export function outlineRules(lead: string, rules: readonly RuleNode[]): Outline {
  const { text, parts } = outlineGroup('all', rules.map(outlineNode))
  return parts ? { text: `${lead} ${text}`, parts } : { text: `${lead} ${text}.` }
}

const HEADINGS = { all: 'all of these hold:', any: 'one of these holds:' }

function outlineGroup(connective: 'all' | 'any', lines: readonly Outline[]): Outline {
  if (lines.length === 1) return lines[0] as Outline
  const text = HEADINGS[connective]
  return { text, parts: lines.flatMap((line) => (line.text === text && line.parts) || line) }
}

function outlineNode(node: RuleNode): Outline {
  if (node.kind === 'action') return { text: describePermission(node.action, 'it') }
  if (node.kind === 'some') return outlineLookup(node)
  if (isLeaf(node) || (node.kind === 'all' && node.policy !== undefined)) return { text: phraseOfNode(node).text }
  const group = outlineGroup(node.kind === 'any' ? 'any' : 'all', partsOf(node).map(outlineNode))
  if (node.kind !== 'not') return group
  return group.parts ? { text: 'this does not hold:', parts: [group] } : { text: `not (${group.text})` }
}

function outlineLookup(node: SomeNode): Outline {
  const lookup = node.describeLookup?.()
  if (lookup === undefined) return { text: node.describe() }
  const { records, clauses } = lookup
  const [first, second] = node.rules
  if (first === undefined && clauses.length === 0) return { text: `there ${node.atLeast ? 'are' : 'is'} ${records}` }
  if (node.via && first?.kind === 'action' && second === undefined && clauses.length === 0) {
    return { text: describePermission(first.action, records) }
  }
  const { text, parts } = outlineGroup('all', [...clauses.map((it) => ({ text: it })), ...node.rules.map(outlineNode)])
  const lead = node.via ? `for ${records},` : `there is ${records}, such that`
  return parts ? { text: `${lead} ${text}`, parts } : { text: `${lead} ${text}` }
}
