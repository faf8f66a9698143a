import { isDeepStrictEqual } from 'node:util'
import type { ResolvedRoute } from '../../fastify/boot/resolve-route.js'
import type { Definitions } from '../../evaluate/context.js'
import { credentialSetsOf } from '../../schemes/required-credentials.js'
import { describeLeaf } from '../../evaluate/old-describe.js'
import { inputsOf, needsCaller, type KnownCaller, type Leaf } from '../../rules/kind.js'
import { compilePartial } from '../../evaluate/partial/evaluate.js'
import {
  deniesInOrder,
  or,
  UNDECIDED,
  writeFormula,
  type Formula,
  type Junction,
  type PartialResult,
} from '../../common/partial-result.js'
import { combinePhrases, dependsOn, type Phrase } from '../../rules/english.js'
import { allOfRules, leavesOf } from '../../rules/registry.js'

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
export function cellsOf(route: ResolvedRoute, definitions: Definitions, columns: readonly Column[]): Cell[] {
  const { level, rules } = route.access
  const schemes = [...route.signInSchemes.keys()]
  const isOfColumn = firstTargetsOf(leavesOf(rules, definitions.policies, { nested: false }))
  const evaluate = compilePartial<Phrase, KnownCaller>(allOfRules(rules), definitions.policies, {
    compileWhole: (rule, kind) =>
      'branches' in kind ? undefined : compileLeaf({ rule, kind }, definitions, isOfColumn),
    deniesInOrder: deniesInPlainWords,
  })
  return columns.map(({ roles, membership }) => {
    if (level === 'denied' || (level === 'authenticated' && roles === null)) return false
    // No rule is run here, so the result is never a promise.
    const { allows } = evaluate({ roles, schemes, membership }) as PartialResult<Phrase>
    return typeof allows === 'boolean' ? allows : inEnglish(allows).text
  })
}

/**
 * A column such as "admin in org" is about the first organization that the route names, and says nothing of another.
 * Gives a test that fails for a rule about another.
 */
function firstTargetsOf(leaves: readonly Leaf[]): (leaf: Leaf) => boolean {
  const membershipOf = ({ rule, kind }: Leaf): string | undefined => kind.credentials?.(rule).membership?.name
  return (leaf) => {
    const name = membershipOf(leaf)
    const first = name === undefined ? leaf : (leaves.find((it) => membershipOf(it) === name) as Leaf)
    return isDeepStrictEqual(inputsOf(first), inputsOf(leaf))
  }
}

function compileLeaf(
  leaf: Leaf,
  definitions: Definitions,
  isOfColumn: (leaf: Leaf) => boolean,
): (known: KnownCaller) => PartialResult<Phrase> {
  const { rule, kind } = leaf
  const whole = dependsOn(describeLeaf(leaf, definitions.policies))
  const needsCallerToAllow = credentialSetsOf([rule], definitions.policies).every(({ caller }) => caller)
  const canSettle = isOfColumn(leaf)
  return (known) => {
    if (known.roles === null && needsCaller(leaf)) return UNDECIDED
    // The rules inside a `some` may need a caller. It can then still deny, by finding no record.
    if (known.roles === null && needsCallerToAllow) return { ...whole, allows: false }
    return (canSettle && kind.partialForRoles?.(rule, known, definitions)) || whole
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
    (connective, parts) => combinePhrases(connective, [...new Map(parts.map((part) => [part.text, part])).values()]),
  )
}
