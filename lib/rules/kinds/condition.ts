import { Type } from '@sinclair/typebox'
import { callerOf } from '../caller.js'
import {
  checkComparison,
  COMPARISON_PROPERTIES,
  parseComparison,
  sentenceAbout,
  testCondition,
  withSomeOperator,
  type Comparison,
  type ComparisonNode,
} from '../conditions/comparison.js'
import { describeComparison, maskComparison } from '../conditions/display.js'
import { OPERATORS, type Modifiers, type Operators } from '../conditions/operators.js'
import {
  describeValue,
  parseSelector,
  selectorSchemas,
  SOURCE_NAMES,
  type Selector,
  type SelectorNode,
} from '../conditions/selectors.js'
import type { RuleContext } from '../context.js'
import { RULE_PROPERTIES, type RuleKind } from '../kind.js'
import { denied, type RuleBase } from '../result.js'

/** A value of the request must meet every operator, as in `{ claim: 'plan', in: ['pro', 'team'] }`. */
export type Condition = Selector & AnyOperators & RuleBase

// The boot asks for an operator. Asking here would make 180 members of `Rule`, one for each source and operator, and the
// compiler multiplies that by itself where a route has `[...rules, { role }]`, which takes it up to half a minute.
type AnyOperators = Partial<Operators> & Modifiers

export const condition: RuleKind<Condition & Comparison> = {
  keys: SOURCE_NAMES,
  schema: () => Type.Union(selectorSchemas({ ...COMPARISON_PROPERTIES, ...RULE_PROPERTIES }).map(withSomeOperator)),
  parse(rule, parser) {
    const { path, source, roles } = parser
    const written = parseSelector(rule)
    const subject = parser.input(rule, [written.source])
    const comparison = parseComparison(rule, (selector, operator) => parser.input(selector, [operator]))
    checkComparison(comparison, path)
    if (subject.source === 'now' && comparison.clauses.some(({ operator }) => OPERATORS[operator].takes !== 'date')) {
      path.at('now').report('is the clock; compare it with before or after')
    }
    const failed = denied(source, 'AUTH_CONDITION_FAILED', sentenceAbout(subject, 'does not meet the requirement'))
    return {
      kind: 'condition',
      subject,
      comparison,
      failed,
      describe: () => describeComparison(describeValue(written), rule, subject),
      outcomeFor(known) {
        if (!readsOnlyRolesOrScheme(subject, comparison)) return undefined
        const results = known.schemes.map((scheme) => {
          const context = { caller: callerOf({ roles: known.roles }, scheme), roles } as RuleContext
          return testCondition(subject, comparison, failed, context)
        })
        if (results.every((result) => result === true)) return true
        return results.every((result) => result === failed) ? false : undefined
      },
    }
  },
  mask: (rule) => maskComparison(rule, parseSelector(rule)),
}

function readsOnlyRolesOrScheme(subject: SelectorNode, { clauses }: ComparisonNode): boolean {
  const isKnown = ({ source, keys }: SelectorNode): boolean =>
    source === 'principal' && (keys[0] === 'roles' || keys[0] === 'scheme')
  return (
    isKnown(subject) &&
    clauses.every(({ operator, selector }) => !OPERATORS[operator].readsClock && (!selector || isKnown(selector)))
  )
}
