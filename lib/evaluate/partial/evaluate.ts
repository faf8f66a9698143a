import type { MaybePromise } from '../../common/maybe-promise.js'
import { combinePartial, type DeniesInOrder, type PartialResult } from '../../common/partial-result.js'
import type { DeniedResult, Result } from '../../rules/result.js'
import { partsOf, type BranchNode, type RuleNode } from '../../rules/tree.js'

/** What is left of a rule, and a failed call that it may depend on. */
export interface Remainder<Atom extends object> extends PartialResult<Atom> {
  readonly error?: DeniedResult | undefined
}

export type EvaluatePartially<Atom extends object, Known> = (known: Known) => MaybePromise<Remainder<Atom>>

/** What is known and what is left open. A list knows all but the listed record, and the report only the caller's roles. */
export interface Knowledge<Atom extends object, Known> {
  /** Prepares a rule as a whole. It must do so for a leaf. For a branch it may give nothing, to have it taken apart. */
  prepareWhole(node: RuleNode): EvaluatePartially<Atom, Known> | undefined
  /** Called before an `anyOf` or `not`. Gives a function that drops what was loaded since. */
  checkpoint?(known: Known): () => void
  readonly deniesInOrder?: DeniesInOrder<Atom>
}

/** The remainder of a rule that could be evaluated in full. */
export function remainderOf(result: Result): Remainder<never> {
  if (result === true) return { allows: true, denies: false }
  return { allows: false, denies: result.kind === 'denied', error: result.kind === 'error' ? result : undefined }
}

/** Evaluates what can be known of a rule. It goes from left to right as a full evaluation does, and stops as early. */
export function preparePartial<Atom extends object, Known>(
  node: RuleNode,
  knowledge: Knowledge<Atom, Known>,
): EvaluatePartially<Atom, Known> {
  const whole = knowledge.prepareWhole(node)
  if (whole !== undefined) return whole
  const { kind } = node as BranchNode
  const steps = partsOf(node).map((part) => preparePartial(part, knowledge))

  return (known) => {
    const restore = kind === 'all' ? undefined : knowledge.checkpoint?.(known)
    const parts: Remainder<Atom>[] = []
    /** Adds a part's result, and tells whether it makes the remaining parts irrelevant. */
    const isDecisive = (part: Remainder<Atom>): boolean => {
      restore?.()
      parts.push(part)
      return kind === 'any' ? part.allows === true : part.allows === false
    }
    const finish = (): Remainder<Atom> => {
      const { allows, denies } = combinePartial(kind, parts, knowledge.deniesInOrder)
      const isAllowed = kind === 'any' && allows === true
      return { allows, denies, error: isAllowed ? undefined : parts.find(({ error }) => error)?.error }
    }
    const proceed = (): MaybePromise<Remainder<Atom>> => {
      while (parts.length < steps.length) {
        const part = (steps[parts.length] as EvaluatePartially<Atom, Known>)(known)
        if (part instanceof Promise) return part.then((settled) => (isDecisive(settled) ? finish() : proceed()))
        if (isDecisive(part)) break
      }
      return finish()
    }
    return proceed()
  }
}
