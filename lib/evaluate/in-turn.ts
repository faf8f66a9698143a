import type { MaybePromise } from '../common/maybe-promise.js'
import type { Result } from '../rules/result.js'

export type Step<Subject> = (subject: Subject) => MaybePromise<Result>

/** Runs the steps in order, and gives the result of the first that does not allow. */
export function inTurn<Subject>(steps: readonly Step<Subject>[], subject: Subject, start = 0): MaybePromise<Result> {
  for (let index = start; index < steps.length; index++) {
    const result = (steps[index] as Step<Subject>)(subject)
    if (result instanceof Promise) {
      return result.then((settled) => (settled === true ? inTurn(steps, subject, index + 1) : settled))
    }
    if (result !== true) return result
  }
  return true
}
