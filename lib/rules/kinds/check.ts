import { Type } from '@sinclair/typebox'
import { andThen } from '../../common/maybe-promise.js'
import { Callback, Flag, Name } from '../../common/shapes.js'
import type { Context } from '../../common/types.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import { denied, EvaluationError, unavailable, type RuleBase } from '../result.js'

/** A function of your own must give `true`. Any result other than a boolean is an error. */
export interface CheckRule extends RuleBase {
  check: (context: Context) => boolean | PromiseLike<boolean>
  /** Names the check in messages and reports. */
  name?: string
  /** Runs the check before the body is parsed. */
  early?: boolean
}

const titleOf = ({ name }: CheckRule): string => (name === undefined ? 'a custom check' : `the check "${name}"`)

export const check: LeafKind<CheckRule> = {
  keys: ['check'],
  schema: () => ruleSchema({ check: Callback, name: Type.Optional(Name), early: Type.Optional(Flag) }),
  isLate: (rule) => rule.early !== true,
  readsAnyRecord: true,
  compile(rule) {
    const { check: holds } = rule
    const title = titleOf(rule)
    const refused = denied(rule, 'AUTH_FORBIDDEN', `Access was refused by ${title}`)
    return (context) =>
      andThen(context.call<unknown>(title, holds), (result) => {
        if (typeof result === 'boolean') return result || refused
        if (result instanceof EvaluationError) return unavailable(rule, result)
        const cause = new TypeError(`a check must give true or false, but it gave a value of type ${typeof result}`)
        return unavailable(rule, context.fail(title, cause))
      })
  },
  describe: (rule) => `${titleOf(rule)} passes`,
  mask: (rule) => ({ ...rule, check: '[function]' }),
}
