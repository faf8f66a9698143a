import { Type } from '@sinclair/typebox'
import { LIMITS } from '../../common/limits.js'
import { Exact, ListOf } from '../../common/shapes.js'
import type { Caller } from '../caller.js'
import { ruleSchema, type LeafKind } from '../kind.js'
import { denied, undecided, type RuleBase } from '../result.js'
import { describeDuration, DurationSchema, millisecondsIn, type Duration } from '../values/durations.js'

/**
 * The caller must have signed in strongly or recently enough (RFC 9470). If not, the 401 tells the client what to ask for.
 *
 * @example
 * ```ts
 * const rule: Rule = { stepUp: { acr: ['mfa'], maxAge: '5m' } }
 * ```
 */
export interface StepUpRule extends RuleBase {
  /** The `acr` claim must be one of `acr`, and the `auth_time` claim no older than `maxAge`. Give one or both. */
  stepUp: { acr?: readonly string[]; maxAge?: Duration }
}

// The client gets the values as one quoted list, with spaces between them.
const Acr = Type.String({
  pattern: '^[!#-\\[\\]-~]+$',
  description: 'printable ASCII with no space, quote or backslash',
})

const StepUpSchema = Exact(
  { acr: Type.Optional(ListOf(Acr, 'a list of acr values')), maxAge: Type.Optional(DurationSchema) },
  'an object: { acr?, maxAge? }',
)

export const stepUp: LeafKind<StepUpRule> = {
  keys: ['stepUp'],
  schema: () => ruleSchema({ stepUp: StepUpSchema }),
  check({ stepUp: { acr, maxAge } }, path) {
    if (acr === undefined && maxAge === undefined) path.at('stepUp').report('asks for nothing; add acr or maxAge')
  },
  credentials: (rule) => ({ caller: true, stepUp: rule.stepUp }),
  compile(rule, { now }) {
    const { acr, maxAge } = rule.stepUp
    const maxSeconds = maxAge === undefined ? undefined : millisecondsIn(maxAge) / 1000
    const message = 'A stronger or more recent sign-in is required'
    const insufficient = { ...denied(rule, 'AUTH_STEP_UP_REQUIRED', message), stepUp: rule.stepUp }
    const unknown = undecided(insufficient)
    return (context) => {
      const { acr: level, auth_time: signedInAt } = (context.caller as Caller).claims
      if (acr !== undefined) {
        if (typeof level !== 'string' || level === '') return unknown
        if (!acr.includes(level)) return insufficient
      }
      if (maxSeconds === undefined) return true
      const age = typeof signedInAt === 'number' ? Math.floor(now() / 1000) - signedInAt : NaN
      // A time far ahead, such as one in milliseconds, would count as recent for ever.
      if (!Number.isFinite(age) || age < -LIMITS.clockSkewSeconds) return unknown
      return age <= maxSeconds || insufficient
    }
  },
  describe({ stepUp: { acr, maxAge } }) {
    const how =
      acr === undefined ? '' : ` with ${acr.length > 1 ? 'one of the acr values' : 'the acr'} "${acr.join('", "')}"`
    return `the caller signed in${how}${maxAge === undefined ? '' : ` at most ${describeDuration(maxAge)} ago`}`
  },
}
