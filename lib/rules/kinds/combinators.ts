import { ListOf, Name } from '../../common/shapes.js'
import { ruleSchema, type BranchKind } from '../kind.js'
import type { RuleBase } from '../result.js'
import type { AllOfRule, AnyOfRule, NotRule, PolicyRule } from '../rule.js'

export const allOf: BranchKind<AllOfRule> = {
  keys: ['allOf'],
  schema: (nested) => ruleSchema({ allOf: ListOf(nested, 'a list of rules') }),
  branches: (rule) => ({ combine: 'allOf', rules: rule.allOf }),
}

export const anyOf: BranchKind<AnyOfRule> = {
  keys: ['anyOf'],
  schema: (nested) => ruleSchema({ anyOf: ListOf(nested, 'a list of rules') }),
  branches: (rule) => ({ combine: 'anyOf', rules: rule.anyOf }),
}

export const not: BranchKind<NotRule> = {
  keys: ['not'],
  schema: (nested) => ruleSchema({ not: nested }),
  branches: (rule) => ({ combine: 'not', rules: [rule.not] }),
}

export const policy: BranchKind<PolicyRule> = {
  keys: ['policy'],
  schema: () => ruleSchema({ policy: Name }),
  // The boot refuses an unknown policy. Do not default to an empty list here, since an empty list allows everyone.
  branches: (rule, policies) => ({
    combine: 'allOf',
    rules: policies.get(rule.policy) as readonly RuleBase[],
    policy: rule.policy,
  }),
}
