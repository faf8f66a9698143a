import { Type } from '@sinclair/typebox'
import { andThen } from '../../common/maybe-promise.js'
import { Callback, Flag, Name } from '../../common/shapes.js'
import type { Context } from '../../common/types.js'
import { ruleSchema, type RuleKind } from '../kind.js'
import { denied, EvaluationError, unavailable, type RuleBase } from '../result.js'

/** A function of your own must give `true`. Any result other than a boolean is an error. */
export interface CheckRule extends RuleBase {
  check: (context: Context) => boolean | PromiseLike<boolean>
  /** Names the check in messages and reports. */
  name?: string
  /** Runs the check before the body is parsed. */
  early?: boolean
}

export const check: RuleKind<CheckRule> = {
  keys: ['check'],
  schema: () => ruleSchema({ check: Callback, name: Type.Optional(Name), early: Type.Optional(Flag) }),
  parse({ check: holds, name, early }, { source }) {
    const title = name === undefined ? 'a custom check' : `the check "${name}"`
    const refused = denied(source, 'AUTH_FORBIDDEN', `Access was refused by ${title}`)
    return {
      kind: 'test',
      readsRequest: true,
      isLate: early !== true,
      readsAnyRecord: true,
      test: (context) =>
        andThen(context.call<unknown>(title, holds), (result) => {
          if (typeof result === 'boolean') return result ? true : refused
          if (result instanceof EvaluationError) return unavailable(source, result)
          const cause = new TypeError(`a check must give true or false, but it gave a value of type ${typeof result}`)
          return unavailable(source, context.fail(title, cause))
        }),
      describe: () => `${title} passes`,
    }
  },
  mask: (rule) => ({ ...rule, check: '[function]' }),
}
