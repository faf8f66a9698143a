import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import type { Result } from '../rules/result.js'

export type Step<Subject> = (subject: Subject) => MaybePromise<Result>

/** Runs the steps in order, and gives the result of the first that does not allow. */
export function inTurn<Subject>(steps: readonly Step<Subject>[], subject: Subject, start = 0): MaybePromise<Result> {
  const step = steps[start]
  if (step === undefined) return true
  return andThen(step(subject), (result) => (result === true ? inTurn(steps, subject, start + 1) : result))
}
