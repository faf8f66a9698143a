import { copyOf } from '../common/objects.js'
import { jsonSafe } from '../rules/conditions/display.js'
import type { PolicyMap } from './context.js'
import type { Leaf } from '../rules/kind.js'
import { combinePhrases, phraseOf, type Phrase } from '../rules/english.js'
import type { RuleBase } from '../rules/result.js'
import { allOfRules, foldRule, kindOf } from '../rules/registry.js'

/** A rule as reports, traces and logs show it: plain JSON, with functions and possible secrets masked. */
export type ShownRule = Readonly<Record<string, unknown>>

const shown = new WeakMap<RuleBase, ShownRule>()

/** A policy stays a name. The result is a new copy, which a listener may change. */
export function showRule(rule: RuleBase): ShownRule {
  if (!shown.has(rule)) shown.set(rule, jsonSafe(maskRule(rule)) as ShownRule)
  return copyOf(shown.get(rule) as ShownRule)
}

function maskRule(rule: RuleBase): object {
  const kind = kindOf(rule)
  if (!('branches' in kind)) {
    const nested = kind.nested?.(rule).rules ?? []
    return { ...(kind.mask?.(rule) ?? rule), ...(nested.length > 0 && { rules: nested.map(maskRule) }) }
  }
  const { combine, rules, policy } = kind.branches(rule, new Map())
  if (policy !== undefined) return rule
  return { ...rule, [combine]: combine === 'not' ? maskRule(rules[0] as RuleBase) : rules.map(maskRule) }
}

/** A clause in English that is true when all the rules hold, with each policy written out. Empty for no rules. */
export function describeRules(rules: readonly RuleBase[], policies: PolicyMap): string {
  return foldRule<Phrase>(allOfRules(rules), policies, {
    leaf: (leaf) => phraseOf(describeLeaf(leaf, policies)),
    branch(parts, { combine, policy }) {
      const body = combinePhrases(combine, parts)
      return policy === undefined ? body : { text: `the policy "${policy}" holds (${body.text})`, joiners: [] }
    },
  }).text
}

export function describeLeaf({ rule, kind }: Leaf, policies: PolicyMap): string {
  return kind.describe(rule, kind.nested && describeRules(kind.nested(rule).rules, policies))
}
