import { Type } from '@sinclair/typebox'
import { callerOf } from '../caller.js'
import { describeComparison, maskComparison } from '../conditions/display.js'
import {
  checkComparison,
  clausesOf,
  COMPARISON_PROPERTIES,
  compileClause,
  isPureComparison,
  operandInputs,
  sentenceAbout,
  undecidedBy,
  withSomeOperator,
  type Comparison,
} from '../conditions/comparison.js'
import type { Definitions, EvaluationContext } from '../../evaluate/context.js'
import { reduceComparison } from '../filter.js'
import { RULE_PROPERTIES, type LeafKind } from '../kind.js'
import { OPERATORS, readsClock } from '../conditions/operators.js'
import { settled, settledBy } from '../../common/partial-result.js'
import { denied, type Result, type RuleBase } from '../result.js'
import {
  compileSelector,
  nameOfValue,
  parseSelector,
  selectorSchemas,
  SOURCE_NAMES,
  type Input,
  type Selector,
} from '../conditions/selectors.js'

/** A value of the request must meet every operator, as in `{ claim: 'plan', in: ['pro', 'team'] }`. */
export type Condition = Selector & Comparison & RuleBase

function inputs(rule: Condition): Input[] {
  const selector = parseSelector(rule)
  return [{ selector, at: [selector.source] }, ...operandInputs(rule)]
}

function compile(rule: Condition, { now }: Definitions): (context: EvaluationContext) => Result {
  const subject = parseSelector(rule)
  const read = compileSelector(subject)
  const clauses = clausesOf(rule).map((clause) => ({ ...clause, compare: compileClause(clause, rule, now) }))
  const failed = denied(rule, 'AUTH_CONDITION_FAILED', sentenceAbout(subject, 'does not meet the requirement'))
  return (context) => {
    const value = read(context)
    for (const { compare, selector } of clauses) {
      const truth = compare(value, context)
      if (truth === false) return failed
      if (truth !== true) return undecidedBy(rule, (truth.inOperand && selector) || subject, truth)
    }
    return true
  }
}

function readsRolesOrScheme({ selector: { source, keys } }: Input): boolean {
  return source === 'principal' && (keys[0] === 'roles' || keys[0] === 'scheme')
}

export const condition: LeafKind<Condition> = {
  keys: SOURCE_NAMES,
  schema: () => Type.Union(selectorSchemas({ ...COMPARISON_PROPERTIES, ...RULE_PROPERTIES }).map(withSomeOperator)),
  check(rule, path) {
    checkComparison(rule, path)
    if ('now' in rule && clausesOf(rule).some(({ operator }) => OPERATORS[operator].takes !== 'date')) {
      path.at('now').report('is the clock; compare it with before or after')
    }
  },
  inputs,
  isPure: isPureComparison,
  compile,
  describe: (rule) => describeComparison(nameOfValue(parseSelector(rule)), rule, parseSelector(rule)),
  mask: (rule) => maskComparison(rule, parseSelector(rule)),
  partialForRoles(rule, { roles, schemes }, definitions) {
    if (!inputs(rule).every(readsRolesOrScheme) || clausesOf(rule).some((it) => readsClock(it.operator)))
      return undefined
    const evaluate = compile(rule, definitions)
    const results = schemes.map((scheme) => {
      // The condition reads nothing else of a context.
      const context = { caller: callerOf({ roles }, scheme), definitions } as EvaluationContext
      return settledBy(evaluate(context))
    })
    if (results.every(({ allows }) => allows)) return settled(true)
    return results.every(({ denies }) => denies) ? settled(false) : undefined
  },
  partialForList: (rule, list) => reduceComparison(parseSelector(rule), rule, list),
}
