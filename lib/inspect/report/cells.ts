import { isDeepStrictEqual } from 'node:util'
import {
  deniesInOrder,
  or,
  settled,
  UNDECIDED,
  writeFormula,
  type Formula,
  type Junction,
  type PartialResult,
} from '../../common/partial-result.js'
import { preparePartial } from '../../evaluate/partial/evaluate.js'
import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import { joinPhrases, negatePhrase, phraseOf, type Phrase } from '../../rules/english.js'
import { allOf, isLeaf, leavesIn, type KnownCaller, type LeafNode } from '../../rules/tree.js'
import { credentialSetsOf } from '../../schemes/required-credentials.js'

/** `true`: always gets in. `false`: never does. Text: the condition that is left, in English. */
export type Cell = boolean | string

/** A role within a membership, such as "admin" in "org". */
export type MembershipRole = NonNullable<KnownCaller['membership']>

/** The caller that a column is about. */
export type Column = Omit<KnownCaller, 'schemes'>

/** The columns of the report: not signed in, signed in with no role, and then each role alone. */
export function columnsFor(roles: readonly string[], membershipRoles: readonly MembershipRole[]): Column[] {
  const byCredential = [null, [], ...roles.map((role) => [role])].map((held) => ({ roles: held }))
  return [...byCredential, ...membershipRoles.map((membership) => ({ roles: [], membership }))]
}

/** For each column, whether the route lets that caller in, whatever else the credential and the request hold. */
export function cellsOf(route: ResolvedRoute, columns: readonly Column[]): Cell[] {
  const { level, rules } = route.access
  const schemes = [...route.signInSchemes.keys()]
  const leaves = leavesIn(rules, { nested: false })
  const evaluate = preparePartial<Phrase, KnownCaller>(allOf(rules), {
    prepareWhole: (node) => (isLeaf(node) ? prepareLeaf(node, isAboutFirstTarget(node, leaves)) : undefined),
    deniesInOrder: deniesInPlainWords,
  })
  return columns.map(({ roles, membership }) => {
    if (level === 'denied' || (level === 'authenticated' && roles === null)) return false
    // No rule is run here, so the result is never a promise.
    const { allows } = evaluate({ roles, schemes, membership }) as PartialResult<Phrase>
    return typeof allows === 'boolean' ? allows : inEnglish(allows).text
  })
}

/** A column such as "admin in org" is about the first organization that the route names, and says nothing of another. */
function isAboutFirstTarget(leaf: LeafNode, leaves: readonly LeafNode[]): boolean {
  const name = leaf.credentials?.membership?.name
  if (name === undefined) return true
  const first = leaves.find(({ credentials }) => credentials?.membership?.name === name)
  return isDeepStrictEqual(first?.inputs, leaf.inputs)
}

function prepareLeaf(leaf: LeafNode, isOfColumn: boolean): (known: KnownCaller) => PartialResult<Phrase> {
  const description = leaf.describe()
  const needsCallerToAllow = credentialSetsOf([leaf]).every(({ caller }) => caller)
  return (known) => {
    if (known.roles === null && leaf.needsCaller) return UNDECIDED
    // The rules inside a `some` may need a caller. It can then still deny, by finding no record.
    if (known.roles === null && needsCallerToAllow)
      return { allows: false, denies: negatePhrase(phraseOf(description)) }
    const outcome = (isOfColumn ? leaf.outcomeFor?.(known) : undefined) ?? { allowsIf: description }
    if (typeof outcome !== 'object') return outcome === 'undecided' ? UNDECIDED : settled(outcome)
    const allows = phraseOf(outcome.allowsIf)
    return { allows, denies: outcome.neverDenies ? false : negatePhrase(allows) }
  }
}

/** The exact condition, "not A, or A and not B", is hard to read. This says "not A or not B". */
function deniesInPlainWords(first: PartialResult<Phrase>, later: Formula<Phrase>): Formula<Phrase> {
  const { allows, denies } = first
  if (typeof allows === 'boolean' || denies === false || later === false) return deniesInOrder(first, later)
  return later === true
    ? { text: `it can be told whether (${inEnglish(allows).text})`, joiners: [] }
    : or(denies, later)
}

function inEnglish(formula: Phrase | Junction<Phrase>): Phrase {
  return writeFormula<Phrase, Phrase>(
    formula,
    (phrase) => phrase,
    (connective, parts) => joinPhrases(connective, [...new Map(parts.map((part) => [part.text, part])).values()]),
  )
}
