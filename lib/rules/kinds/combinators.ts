import { ListOf, Name } from '../../common/shapes.js'
import { ruleSchema, type RuleKind } from '../kind.js'
import type { AllOfRule, AnyOfRule, NotRule, PolicyRule } from '../rule.js'

export const allOf: RuleKind<AllOfRule> = {
  keys: ['allOf'],
  schema: (nested) => ruleSchema({ allOf: ListOf(nested, 'a list of rules') }),
  parse: (rule, parser) => ({ kind: 'all', parts: parser.parts(rule.allOf, 'allOf') }),
  parsesMalformed: true,
  mask: (rule, maskPart) => ({ ...rule, allOf: rule.allOf.map(maskPart) }),
}

export const anyOf: RuleKind<AnyOfRule> = {
  keys: ['anyOf'],
  schema: (nested) => ruleSchema({ anyOf: ListOf(nested, 'a list of rules') }),
  parse: (rule, parser) => ({ kind: 'any', parts: parser.parts(rule.anyOf, 'anyOf') }),
  parsesMalformed: true,
  mask: (rule, maskPart) => ({ ...rule, anyOf: rule.anyOf.map(maskPart) }),
}

export const not: RuleKind<NotRule> = {
  keys: ['not'],
  schema: (nested) => ruleSchema({ not: nested }),
  parse: (rule, parser) => ({ kind: 'not', part: parser.part(rule.not, ['not']) }),
  parsesMalformed: true,
  mask: (rule, maskPart) => ({ ...rule, not: maskPart(rule.not) }),
}

export const policy: RuleKind<PolicyRule> = {
  keys: ['policy'],
  schema: () => ruleSchema({ policy: Name }),
  parse: ({ policy: name }, parser) => ({ kind: 'all', parts: parser.policy(name), policy: name }),
}
