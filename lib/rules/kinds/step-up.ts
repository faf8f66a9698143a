import { Type } from '@sinclair/typebox'
import { LIMITS } from '../../common/limits.js'
import { Exact, ListOf } from '../../common/shapes.js'
import { signedIn } from '../context.js'
import { ruleSchema, type RuleKind } from '../kind.js'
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

export const stepUp: RuleKind<StepUpRule> = {
  keys: ['stepUp'],
  schema: () => ruleSchema({ stepUp: StepUpSchema }),
  parse({ stepUp: wanted }, { path, source }) {
    const { acr, maxAge } = wanted
    if (acr === undefined && maxAge === undefined) path.at('stepUp').report('asks for nothing; add acr or maxAge')
    const message = 'A stronger or more recent sign-in is required'
    const insufficient = { ...denied(source, 'AUTH_STEP_UP_REQUIRED', message), stepUp: wanted }
    const unknown = undecided(insufficient)
    return {
      kind: 'test',
      credentials: { caller: true, stepUp: wanted },
      test(context) {
        const { acr: level, auth_time: signedInAt } = signedIn(context).claims
        if (acr !== undefined) {
          if (typeof level !== 'string' || level === '') return unknown
          if (!acr.includes(level)) return insufficient
        }
        if (maxAge === undefined) return true
        const seconds = typeof signedInAt === 'number' ? Math.floor(context.now() / 1000) - signedInAt : NaN
        // A time far ahead, such as one in milliseconds, would count as recent for ever.
        if (!Number.isFinite(seconds) || seconds < -LIMITS.clockSkewSeconds) return unknown
        return seconds * 1000 <= millisecondsIn(maxAge) ? true : insufficient
      },
      describe() {
        const values = acr?.length === 1 ? 'the acr' : 'one of the acr values'
        const how = acr === undefined ? '' : ` with ${values} "${acr.join('", "')}"`
        return `the caller signed in${how}${maxAge === undefined ? '' : ` at most ${describeDuration(maxAge)} ago`}`
      },
    }
  },
}
