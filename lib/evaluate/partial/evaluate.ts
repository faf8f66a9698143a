import type { MaybePromise } from '../../common/maybe-promise.js'
import type { PolicyMap } from '../context.js'
import type { BranchKind, RuleKind } from '../../rules/kind.js'
import { combinePartial, type DeniesInOrder, type PartialResult } from '../../common/partial-result.js'
import type { RuleBase } from '../../rules/result.js'
import { kindOf } from '../../rules/registry.js'

export type EvaluatePartially<Atom extends object, Known> = (known: Known) => MaybePromise<PartialResult<Atom>>

/** What is known and what is left open. A list knows all but the listed record, and the report only the caller's roles. */
export interface Knowledge<Atom extends object, Known> {
  /** Evaluates a rule as a whole. It must do so for a leaf. For any other rule it may give nothing, to have it taken apart. */
  compileWhole(rule: RuleBase, kind: RuleKind): EvaluatePartially<Atom, Known> | undefined
  /** Called before an `anyOf` or `not`. Gives a function that drops what was loaded since. */
  checkpoint?(known: Known): () => void
  readonly deniesInOrder?: DeniesInOrder<Atom>
}

/** Evaluates what can be known of a rule. It goes from left to right as a full evaluation does, and stops as early. */
export function compilePartial<Atom extends object, Known>(
  rule: RuleBase,
  policies: PolicyMap,
  knowledge: Knowledge<Atom, Known>,
): EvaluatePartially<Atom, Known> {
  const kind = kindOf(rule)
  const whole = knowledge.compileWhole(rule, kind)
  if (whole !== undefined) return whole
  const { combine, rules } = (kind as BranchKind).branches(rule, policies)
  const steps = rules.map((part) => compilePartial(part, policies, knowledge))

  return (known) => {
    const restore = combine === 'allOf' ? undefined : knowledge.checkpoint?.(known)
    const parts: PartialResult<Atom>[] = []
    /** Adds a part's result, and tells whether it makes the remaining parts irrelevant. */
    const isDecisive = (part: PartialResult<Atom>): boolean => {
      restore?.()
      parts.push(part)
      return part.allows === (combine === 'anyOf')
    }
    const finish = (): PartialResult<Atom> => {
      const { allows, denies } = combinePartial(combine, parts, knowledge.deniesInOrder)
      const isAllowed = combine === 'anyOf' && allows === true
      return { allows, denies, error: isAllowed ? undefined : parts.find(({ error }) => error)?.error }
    }
    const proceed = (): MaybePromise<PartialResult<Atom>> => {
      while (parts.length < steps.length) {
        const part = (steps[parts.length] as EvaluatePartially<Atom, Known>)(known)
        if (part instanceof Promise) return part.then((awaited) => (isDecisive(awaited) ? finish() : proceed()))
        if (isDecisive(part)) break
      }
      return finish()
    }
    return proceed()
  }
}
