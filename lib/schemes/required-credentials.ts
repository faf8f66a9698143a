import { LIMITS } from '../common/limits.js'
import { toList } from '../common/objects.js'
import type { PolicyMap } from '../evaluate/context.js'
import { needsCaller } from '../rules/kind.js'
import type { RuleBase, StepUp } from '../rules/result.js'
import { millisecondsIn } from '../rules/values/durations.js'
import { allOfRules, foldRule } from '../rules/registry.js'

/** A set of credentials with which the rules can allow. */
export interface CredentialSet {
  readonly caller: boolean
  readonly schemes: readonly string[]
  readonly scopes: readonly string[]
}

/** The alternative sets with which a rule can allow, and those with which it can deny. `not` swaps the two. */
interface Alternatives {
  readonly allow: readonly CredentialSet[]
  readonly deny: readonly CredentialSet[]
}

const NOTHING: CredentialSet = { caller: false, schemes: [], scopes: [] }

/** The alternative sets of credentials with which all the rules can hold. There is at least one. */
export function credentialSetsOf(rules: readonly RuleBase[], policies: PolicyMap): readonly CredentialSet[] {
  return foldRule<Alternatives>(allOfRules(rules), policies, {
    leaf(leaf) {
      const { schemes = [], scopes = [] } = leaf.kind.credentials?.(leaf.rule) ?? {}
      const caller = needsCaller(leaf)
      const nested = leaf.kind.nested?.(leaf.rule).rules
      const own = [{ caller, schemes, scopes }]
      return { allow: nested ? product(own, credentialSetsOf(nested, policies)) : own, deny: [{ ...NOTHING, caller }] }
    },
    branch(parts, { combine }) {
      if (combine === 'allOf') return parts.reduce(both, { allow: [NOTHING], deny: [] })
      const { allow, deny } = parts.reduce(either)
      return combine === 'not' ? { allow: deny, deny: allow } : { allow, deny }
    },
  }).allow
}

/**
 * The scopes for a client to ask for. It gets a new token with exactly these, so they are all that the rules need.
 * Of the alternatives that include `lacking`, this takes the one that adds the fewest to `held`, and keeps the most.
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
  return candidates.sort((a, b) => added(a) - added(b) || b.length - a.length)[0] ?? toList(lacking ?? [])
}

/** Every scope that the rules ask for, without those that they rule out with `not`. */
export function scopesThatHelp(rules: readonly RuleBase[], policies: PolicyMap): readonly string[] {
  type Scopes = readonly [help: readonly string[], harm: readonly string[]]
  return foldRule<Scopes>(allOfRules(rules), policies, {
    leaf: ({ rule, kind }) => [kind.credentials?.(rule).scopes ?? [], []],
    branch(parts, { combine }) {
      const [help, harm] = [parts.flatMap((part) => part[0]), parts.flatMap((part) => part[1])]
      return combine === 'not' ? [harm, help] : [help, harm]
    },
  })[0]
}

/** Adds the step-ups that the rules always need to the one that failed, so that one new sign-in meets them all. */
export function stepUpToRequest(rules: readonly RuleBase[], policies: PolicyMap, failed: StepUp): StepUp {
  const always = foldRule<StepUp[]>(allOfRules(rules), policies, {
    leaf: ({ rule, kind }) => [kind.credentials?.(rule).stepUp ?? {}],
    branch: (parts, { combine }) => (combine === 'allOf' ? parts.flat() : []),
  })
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
    allow: product(first.allow, second.allow),
    deny: limited([...first.deny, ...product(first.allow, second.deny)]),
  }
}

function either(first: Alternatives, second: Alternatives): Alternatives {
  return { allow: limited([...first.allow, ...second.allow]), deny: product(first.deny, second.deny) }
}

function product(left: readonly CredentialSet[], right: readonly CredentialSet[]): CredentialSet[] {
  const union = (one: CredentialSet, other: CredentialSet): CredentialSet => ({
    caller: one.caller || other.caller,
    schemes: [...new Set([...one.schemes, ...other.schemes])],
    scopes: [...new Set([...one.scopes, ...other.scopes])],
  })
  return limited(left.flatMap((one) => right.map((other) => union(one, other))))
}

/** The number of alternatives can grow exponentially. Past the limit, those that ask for least are kept. */
function limited(sets: readonly CredentialSet[]): CredentialSet[] {
  const keyOf = ({ caller, schemes, scopes }: CredentialSet): string =>
    JSON.stringify([caller, schemes.toSorted(), scopes.toSorted()])
  const sizeOf = ({ caller, schemes, scopes }: CredentialSet): number => Number(caller) + schemes.length + scopes.length
  const distinct = [...new Map(sets.map((set) => [keyOf(set), set])).values()]
  if (distinct.length <= LIMITS.securityAlternatives) return distinct
  return distinct.sort((left, right) => sizeOf(left) - sizeOf(right)).slice(0, LIMITS.securityAlternatives)
}
