import { LIMITS } from '../common/limits.js'
import { entryIn, toList } from '../common/objects.js'
import type { StepUp } from '../rules/result.js'
import { allOf, inSequence, isLeaf, partsOf, type LeafNode, type RuleNode } from '../rules/tree.js'
import { millisecondsIn } from '../rules/values/durations.js'

/** A set of credentials with which the rules can allow. */
export interface CredentialSet {
  readonly caller: boolean
  readonly schemes: readonly string[]
  readonly scopes: readonly string[]
  /** Inside a recursive action: the set only leads to the next record, which needs a set of its own. */
  readonly takesStep?: boolean | undefined
}

/** The alternative sets with which a rule can allow, and those with which it can deny. `not` swaps the two. */
interface Alternatives {
  readonly allow: readonly CredentialSet[]
  readonly deny: readonly CredentialSet[]
}

const NOTHING: CredentialSet = { caller: false, schemes: [], scopes: [] }

/** Many routes and actions name the same action. */
const setsByRule = new WeakMap<RuleNode, readonly CredentialSet[]>()

/** The alternative sets of credentials with which all the rules can hold. There is at least one. */
export function credentialSetsOf(rules: readonly RuleNode[]): readonly CredentialSet[] {
  const { allow } = findAlternatives(allOf(rules))
  // Past the limit of alternatives, a recursive action may be left with none that ends its walk.
  return allow.length > 0 ? allow : [NOTHING]
}

function findAlternatives(node: RuleNode): Alternatives {
  if (isLeaf(node)) {
    const { schemes = [], scopes = [] } = node.credentials ?? {}
    const own = [{ caller: node.needsCaller, schemes, scopes }]
    return { allow: combineEachPair(own, findInnerSets(node)), deny: [{ ...NOTHING, caller: node.needsCaller }] }
  }
  const parts = partsOf(node).map(findAlternatives)
  if (node.kind !== 'any' && node.kind !== 'not') return parts.reduce(both, { allow: [NOTHING], deny: [] })
  const { allow, deny } = parts.reduce(either)
  return node.kind === 'not' ? { allow: deny, deny: allow } : { allow, deny }
}

/** The sets with which the rules inside a leaf can allow. */
function findInnerSets(leaf: LeafNode): readonly CredentialSet[] {
  if (leaf.kind === 'action' && leaf.place === 'step') return [{ ...NOTHING, takesStep: true }]
  // `every` also holds where it finds no record.
  if (leaf.kind === 'some' && leaf.writtenAs === 'every') return [NOTHING]
  const recursion = leaf.kind === 'action' || leaf.kind === 'can' ? leaf.action.recursion : undefined
  const findSets = (rule: RuleNode): readonly CredentialSet[] => {
    const { allow } = findAlternatives(rule)
    return rule === recursion ? withStepsEnded(allow) : allow
  }
  return rulesInside(leaf)
    .map((rule) => entryIn(setsByRule, rule, () => findSets(rule)))
    .reduce(combineEachPair, [NOTHING])
}

/** A walk that allows ends at a record which needs no further step. */
function withStepsEnded(sets: readonly CredentialSet[]): CredentialSet[] {
  const ends = sets.filter(({ takesStep }) => !takesStep)
  const steps = sets.filter(({ takesStep }) => takesStep).map((set) => ({ ...set, takesStep: undefined }))
  return dedupeAndLimit([...ends, ...combineEachPair(steps, ends)])
}

/** The rules that judge a leaf's related records, or those of the action that it names. They all have to hold. */
function rulesInside(leaf: LeafNode): readonly RuleNode[] {
  if (leaf.kind === 'some') return leaf.rules
  if (leaf.kind !== 'action' && leaf.kind !== 'can') return []
  const { rules, recursion = rules, after } = leaf.action
  if (leaf.kind === 'action') return leaf.place === 'step' ? [] : [recursion]
  return leaf.changes && after ? [recursion, after] : [recursion]
}

/**
 * The scopes for a client to ask for. It gets a new token with exactly these, so they are all that the rules need.
 * Of the alternatives that include `lacking`, this takes the one that adds the fewest scopes to `held`.
 * If several add as few, it takes the longest, so that the client keeps the most of what it has.
 */
export function scopesToRequest(
  sets: readonly CredentialSet[],
  lacking: string | undefined,
  held: readonly string[],
): readonly string[] {
  const added = (scopes: readonly string[]): number => scopes.filter((scope) => !held.includes(scope)).length
  const candidates = sets
    .map(({ scopes }) => scopes)
    .filter((scopes) => (lacking === undefined ? scopes.length > 0 : scopes.includes(lacking)))
  const [best] = candidates.sort((a, b) => added(a) - added(b) || b.length - a.length)
  return best ?? toList(lacking ?? [])
}

/** Every scope that the rules ask for, without those that they rule out with `not`. */
export function scopesThatHelp(rules: readonly RuleNode[], isNegated = false): readonly string[] {
  return rules.flatMap((node) => {
    if (!isLeaf(node)) return scopesThatHelp(partsOf(node), node.kind === 'not' ? !isNegated : isNegated)
    const own = isNegated ? [] : (node.credentials?.scopes ?? [])
    return [...own, ...new Set(scopesThatHelp(rulesInside(node), isNegated))]
  })
}

/** Adds the step-ups that the rules always need to the one that failed, so that one new sign-in meets them all. */
export function stepUpToRequest(rules: readonly RuleNode[], failed: StepUp): StepUp {
  const always = inSequence(rules).flatMap((node) => (isLeaf(node) ? (node.credentials?.stepUp ?? []) : []))
  const lists = [failed, ...always].flatMap(({ acr }) => (acr === undefined ? [] : [acr]))
  const common = lists[0]?.filter((value) => lists.every((list) => list.includes(value)))
  const ages = [failed, ...always].flatMap(({ maxAge }) => maxAge ?? [])
  return {
    acr: common?.length ? common : failed.acr,
    maxAge: ages.sort((a, b) => millisecondsIn(a) - millisecondsIn(b))[0],
  }
}

function both(first: Alternatives, second: Alternatives): Alternatives {
  return {
    allow: combineEachPair(first.allow, second.allow),
    deny: dedupeAndLimit([...first.deny, ...combineEachPair(first.allow, second.deny)]),
  }
}

function either(first: Alternatives, second: Alternatives): Alternatives {
  return { allow: dedupeAndLimit([...first.allow, ...second.allow]), deny: combineEachPair(first.deny, second.deny) }
}

function combineEachPair(left: readonly CredentialSet[], right: readonly CredentialSet[]): CredentialSet[] {
  const union = (one: CredentialSet, other: CredentialSet): CredentialSet => ({
    caller: one.caller || other.caller,
    schemes: [...new Set([...one.schemes, ...other.schemes])],
    scopes: [...new Set([...one.scopes, ...other.scopes])],
    ...((one.takesStep || other.takesStep) && { takesStep: true }),
  })
  return dedupeAndLimit(left.flatMap((one) => right.map((other) => union(one, other))))
}

/** The number of alternatives can grow exponentially. Past the limit, those that ask for least are kept. */
function dedupeAndLimit(sets: readonly CredentialSet[]): CredentialSet[] {
  const identify = ({ caller, schemes, scopes, takesStep }: CredentialSet): string =>
    JSON.stringify([caller, schemes.toSorted(), scopes.toSorted(), takesStep])
  const countCredentials = ({ caller, schemes, scopes }: CredentialSet): number =>
    (caller ? 1 : 0) + schemes.length + scopes.length
  const distinct = [...new Map(sets.map((set) => [identify(set), set])).values()]
  if (distinct.length <= LIMITS.securityAlternatives) return distinct
  return distinct
    .sort((left, right) => countCredentials(left) - countCredentials(right))
    .slice(0, LIMITS.securityAlternatives)
}
