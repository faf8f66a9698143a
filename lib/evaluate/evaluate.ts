import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import type { Attribute } from '../common/types.js'
import type { Definitions, Evaluate, EvaluationContext } from './context.js'
import { inputsOf, needsCaller, type Leaf } from '../rules/kind.js'
import {
  denied,
  EvaluationError,
  noPrincipal,
  unavailable,
  undecided,
  type DeniedResult,
  type Result,
  type RuleBase,
} from '../rules/result.js'
import type { Input, ParsedSelector } from '../rules/conditions/selectors.js'

/** The result of the first part that does not allow. */
export function evaluateAll<Subject extends EvaluationContext>(parts: readonly Evaluate<Subject>[]): Evaluate<Subject> {
  if (parts.length === 1) return parts[0] as Evaluate<Subject>
  const from = (context: Subject, start: number): MaybePromise<Result> => {
    for (let index = start; index < parts.length; index++) {
      const result = (parts[index] as Evaluate<Subject>)(context)
      if (result === true) continue
      return result instanceof Promise && index + 1 < parts.length ? resume(context, result, index + 1) : result
    }
    return true
  }
  const resume = (context: Subject, pending: Promise<Result>, next: number): Promise<Result> =>
    pending.then((result) => (result === true ? from(context, next) : result))
  return (context) => from(context, 0)
}

/** Allows as soon as an alternative does. What a failed alternative loaded is dropped. */
export function evaluateAny(alternatives: readonly Evaluate[]): Evaluate {
  const from = (context: EvaluationContext, start: number, earlier?: DeniedResult): MaybePromise<Result> => {
    const { resources } = context
    let failed = earlier
    for (let index = start; index < alternatives.length; index++) {
      const result = (alternatives[index] as Evaluate)(context)
      if (result === true) return true
      if (result instanceof Promise) {
        return result.then((awaited) => {
          if (awaited === true) return true
          context.resources = resources
          return from(context, index + 1, mergeAlternatives(failed, awaited))
        })
      }
      context.resources = resources
      failed = mergeAlternatives(failed, result)
    }
    return failed as DeniedResult
  }
  return (context) => from(context, 0)
}

/** Of two alternatives that failed: an error if there was one, else the later result, undecided if either was. */
export function mergeAlternatives(earlier: DeniedResult | undefined, later: DeniedResult): DeniedResult {
  if (earlier === undefined || earlier.kind === 'denied') return later
  return earlier.kind === 'error' ? earlier : undecided(later)
}

/** Swaps allowed and denied. Every other result stays as it is. */
export function negationFor(rule: RuleBase): (result: Result) => Result {
  const forbidden = denied(rule, 'AUTH_FORBIDDEN', 'The request meets a condition that rules it out')
  return (result) => (result === true ? forbidden : result.kind === 'denied' || result)
}

export function evaluateNot(inner: Evaluate, rule: RuleBase): Evaluate {
  const negate = negationFor(rule)
  return (context) => {
    const { resources } = context
    return andThen(inner(context), (result) => {
      context.resources = resources
      return negate(result)
    })
  }
}

/** Reading a value can run user code (a getter, `toJSON`, the clock), and that may throw. */
export function catchingErrors<Value, Extra = void>(
  rule: RuleBase | undefined,
  run: (context: EvaluationContext, extra: Extra) => Value,
): (context: EvaluationContext, extra: Extra) => Value | DeniedResult {
  return (context, extra) => {
    try {
      return run(context, extra)
    } catch (cause) {
      return failedToRead(rule, context, cause)
    }
  }
}

function failedToRead(rule: RuleBase | undefined, context: EvaluationContext, cause: unknown): DeniedResult {
  return unavailable(rule, context.fail('reading a value', cause))
}

/** Runs a leaf only once it has the caller and the attributes that it needs, so that it can read them synchronously. */
export function withInputs<Value>(
  leaf: Leaf,
  { attributes }: Definitions,
  run: (context: EvaluationContext) => MaybePromise<Value>,
): (context: EvaluationContext) => MaybePromise<Value | DeniedResult> {
  const { rule } = leaf
  const inputs = inputsOf(leaf)
  const anonymous = needsCaller(leaf, inputs) ? noPrincipal(rule) : undefined
  const steps = inputs.filter(readsAttribute).map(({ selector }) => computeAttribute(rule, selector, attributes))
  const evaluate = steps.length === 0 ? run : after(evaluateAll(steps), catchingErrors(rule, run))
  // This catches errors itself, since `catchingErrors` would add a call to every rule of every request.
  return (context) => {
    if (anonymous !== undefined && context.caller === null) return anonymous
    try {
      return evaluate(context)
    } catch (cause) {
      return failedToRead(rule, context, cause)
    }
  }
}

const readsAttribute = ({ selector }: Input): boolean => selector.source === 'attribute'

function after<Value>(
  first: Evaluate,
  next: (context: EvaluationContext) => MaybePromise<Value>,
): (context: EvaluationContext) => MaybePromise<Value | DeniedResult> {
  return (context) => andThen<Result, Value | DeniedResult>(first(context), (it) => (it === true ? next(context) : it))
}

function computeAttribute(rule: RuleBase, { keys }: ParsedSelector, attributes: Definitions['attributes']): Evaluate {
  const name = keys[0] as string
  const attribute = attributes.get(name) as Attribute
  const title = `the attribute "${name}"`
  return (context) => {
    const values = (context.cache.attributes ??= new Map<string, unknown>())
    const keep = (given: unknown): unknown => {
      values.set(name, given instanceof Error ? context.fail(title, given) : given)
      return values.get(name)
    }
    if (!values.has(name)) values.set(name, andThen(context.forAttribute().callShared(title, attribute), keep))
    return andThen(values.get(name), (value) => (value instanceof EvaluationError ? unavailable(rule, value) : true))
  }
}
