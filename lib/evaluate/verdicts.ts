import type { MaybePromise } from '../common/maybe-promise.js'
import type { RecordUse } from '../rules/record-use.js'
import type { Result } from '../rules/result.js'
import type { RuleNode } from '../rules/tree.js'

interface NodeVerdicts {
  /** The other records that the rule read when it was first judged. Its verdicts hold only beside these. */
  readonly others: readonly unknown[]
  readonly bySubject: Map<object, MaybePromise<Result>>
}

/** Remembers results while many records are judged together, so that a record which they share is judged once. */
export class Verdicts {
  private readonly byNode = new Map<RuleNode, NodeVerdicts>()

  /** The node's result for the subject. `use` says which of the `resources` it reads besides. */
  resultOf(
    node: RuleNode,
    subject: object,
    use: RecordUse,
    resources: Readonly<Record<string, unknown>> | undefined,
    judge: () => MaybePromise<Result>,
  ): MaybePromise<Result> {
    if (use.readsAny || use.hasStep) return judge()
    const others = Array.from(use.reads.keys(), (name) => resources?.[name])
    let verdicts = this.byNode.get(node)
    if (verdicts === undefined) this.byNode.set(node, (verdicts = { others, bySubject: new Map() }))
    if (verdicts.others.some((record, index) => record !== others[index])) return judge()

    const { bySubject } = verdicts
    let result = bySubject.get(subject)
    if (result === undefined) {
      result = judge()
      bySubject.set(subject, result)
      // A settled promise would take more memory than the result in it.
      if (result instanceof Promise) void result.then((settled) => bySubject.set(subject, settled))
    }
    return result
  }
}
