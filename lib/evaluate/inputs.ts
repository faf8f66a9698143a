import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import { noPrincipal, unavailable, type DeniedResult } from '../rules/result.js'
import type { LeafNode } from '../rules/tree.js'
import type { EvaluationContext } from './context.js'

/** Runs a leaf once it has the caller and the attributes that it needs, so that it can read them without waiting. */
export function withInputs<Leaf extends LeafNode, Value>(
  leaf: Leaf,
  context: EvaluationContext,
  run: (leaf: Leaf, context: EvaluationContext) => MaybePromise<Value>,
  computed = 0,
): MaybePromise<Value | DeniedResult> {
  if (leaf.needsCaller && context.caller === null) return noPrincipal(leaf.source)
  const attribute = leaf.attributes[computed]
  if (attribute !== undefined) {
    return andThen(context.computeAttribute(attribute), (error) =>
      error === undefined ? withInputs(leaf, context, run, computed + 1) : unavailable(leaf.source, error),
    )
  }
  // Reading a value can run the app's code, such as a getter, `toJSON` or the clock, and that may throw.
  const failed = (cause: unknown): DeniedResult => unavailable(leaf.source, context.fail('reading a value', cause))
  try {
    const result = run(leaf, context)
    return result instanceof Promise ? result.catch(failed) : result
  } catch (cause) {
    return failed(cause)
  }
}
