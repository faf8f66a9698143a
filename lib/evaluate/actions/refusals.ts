// Chooses what a caller is told when an action does not allow. No answer may tell whether a record exists, unless the
// caller may read it.
import { leavesReachedBy } from '../../rules/actions.js'
import { notFound } from '../../rules/kinds/load.js'
import { denied, noPrincipal, unavailable, type DeniedResult, type RuleSource } from '../../rules/result.js'
import type { Action, LeafNode } from '../../rules/tree.js'
import type { EvaluationContext } from '../context.js'

/** An action as a route or a handler asks it. */
export interface Asked {
  readonly action: Action
  /** The table's `read` action, which tells whether the caller may learn that a refused record exists. */
  readonly read: Action | undefined
  /** What the caller is told the record is called. */
  readonly name: string
  readonly source: RuleSource | undefined
}

const needsCaller = (leaf: LeafNode): boolean => leaf.needsCaller

/** Each of these takes the cause, which stays undecided if it was. Its reason goes to the log, and not to the caller. */
export class Refusals {
  constructor(
    private readonly asked: Asked,
    private readonly context: EvaluationContext,
  ) {}

  /** The usual message names what failed, which would show how far the rules came for this record. */
  outage(cause: DeniedResult): DeniedResult {
    return { ...cause, source: this.asked.source, message: 'Access could not be checked', why: cause.message }
  }

  /** For a record that is new, or that the caller may read. */
  open(cause: DeniedResult): DeniedResult {
    const { action, source } = this.asked
    if (cause.kind === 'error') return this.outage(cause)
    if (cause.stepUp !== undefined) return { ...cause, source }
    const mayHelpToSignIn = this.context.caller === null && leavesReachedBy(action.rules).some(needsCaller)
    if (mayHelpToSignIn || cause.kind === 'unauthenticated') return noPrincipal(source)
    const refusal = denied(source, 'AUTH_ACTION_DENIED', `The action "${action.name}" is not allowed`)
    return { ...refusal, kind: cause.kind, why: cause.why ?? cause.message }
  }

  /**
   * For a record that does not exist, or that the caller may not read. The answer depends on the caller alone: where a
   * record might have given 401 or 503, a missing one gives that too.
   */
  async hidden(cause: DeniedResult): Promise<DeniedResult> {
    const { context } = this
    const { action, read = action, name, source } = this.asked
    const leaves = [...leavesReachedBy(action.rules), ...leavesReachedBy(read.rules)]
    if (context.caller === null && leaves.some(needsCaller)) return noPrincipal(source)
    for (const attribute of new Set(leaves.flatMap(({ attributes }) => attributes))) {
      const error = await context.computeAttribute(attribute)
      if (error !== undefined) return this.outage(unavailable(source, error))
    }
    const kind = cause.kind === 'denied' ? 'denied' : 'undecided'
    for (const leaf of leavesReachedBy(read.rules)) {
      const result = leaf.kind === 'test' && leaf.credentials?.stepUp ? await leaf.test(context) : true
      if (result !== true) return { ...result, kind, source }
    }
    return { ...notFound(source, name, cause.why ?? cause.message), kind }
  }
}
