import { LIMITS } from '../common/limits.js'
import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import { withEntry } from '../common/objects.js'
import type { Invoke, ReadResult } from './call.js'
import { mergeAlternatives, negationFor } from './evaluate.js'
import { EvaluationContext, type Evaluate, type EvaluateBatch } from './context.js'
import type { DeniedResult, EvaluationError, Result, RuleBase } from '../rules/result.js'

/** The request as it looks while rules judge one related record. Everything but `resources` is the request's. */
export class RecordContext extends EvaluationContext {
  /** The context of the outermost rule that looks for related records. */
  readonly root: EvaluationContext

  constructor(
    outer: EvaluationContext,
    name: string,
    record: object,
    /** How many records the outermost rule has judged so far, at all levels. */
    readonly judged: { count: number },
  ) {
    super(outer.request, outer.definitions, outer.repositories)
    this.root = outer instanceof RecordContext ? outer.root : outer
    this.caller = outer.caller
    this.resources = withEntry(outer.resources, name, record)
  }

  override get cache(): EvaluationContext['cache'] {
    return this.root.cache
  }

  override readBody(): unknown {
    return this.root.readBody()
  }

  /** The result is cached for all records, so the callee does not see this one. */
  override callShared<T>(what: string, invoke: Invoke<T>, read?: ReadResult<T>): MaybePromise<T | EvaluationError> {
    return this.root.callShared(what, invoke, read)
  }

  override forAttribute(): EvaluationContext {
    return this.root.withJudged(Object.keys(this.resources as object))
  }

  override noticeMissingField(record: string, field: string): void {
    this.root.noticeMissingField(record, field)
  }

  verifyScheme(name: string): MaybePromise<Result> {
    return this.root.verifyScheme(name)
  }

  logError(message: string, cause: unknown): void {
    this.root.logError(message, cause)
  }

  onHangUp(listener: () => void): void {
    this.root.onHangUp(listener)
  }
}

/** Runs a rule for each context. If it has to wait, a few run at a time. */
export function oneByOne(evaluate: Evaluate): EvaluateBatch {
  return (contexts) => {
    const results: Result[] = []
    const queue = contexts.entries()
    const work = (): MaybePromise<void> => {
      for (const [index, context] of queue) {
        const result = evaluate(context)
        if (result instanceof Promise) return result.then((awaited) => void (results[index] = awaited)).then(work)
        results[index] = result
      }
    }
    const first = work()
    if (first === undefined) return results
    const others = Array.from({ length: LIMITS.lookupsInFlight - 1 }, async () => work())
    return Promise.all([first, ...others]).then(() => results)
  }
}

/** Like `evaluateAll`: each part runs once, for the contexts that all parts before it have allowed. */
export function batchAll(parts: readonly EvaluateBatch[]): EvaluateBatch {
  if (parts.length === 1) return parts[0] as EvaluateBatch
  return async (contexts) => {
    const results = contexts.map((): Result => true)
    for (const part of parts)
      await runWhere(
        part,
        contexts,
        results,
        (result) => result === true,
        (_earlier, later) => later,
      )
    return results
  }
}

/** Like `evaluateAny`: each alternative runs once, for the contexts that none before it has allowed. */
export function batchAny(alternatives: readonly EvaluateBatch[]): EvaluateBatch {
  const [first, ...rest] = alternatives.map((it) => droppingLoads(it, false)) as [EvaluateBatch, ...EvaluateBatch[]]
  const merge = (earlier: Result, later: Result): Result =>
    later === true || mergeAlternatives(earlier as DeniedResult, later)
  return async (contexts) => {
    const results = await first(contexts)
    for (const alternative of rest) await runWhere(alternative, contexts, results, (result) => result !== true, merge)
    return results
  }
}

export function batchNot(inner: EvaluateBatch, rule: RuleBase): EvaluateBatch {
  const [evaluate, negate] = [droppingLoads(inner, true), negationFor(rule)]
  return async (contexts) => (await evaluate(contexts)).map(negate)
}

/** Runs a batch for the contexts whose result so far is still open, and updates their results. */
function runWhere(
  evaluate: EvaluateBatch,
  contexts: readonly EvaluationContext[],
  results: Result[],
  isOpen: (result: Result) => boolean,
  merge: (earlier: Result, later: Result) => Result,
): MaybePromise<void> {
  const open = contexts.filter((_context, index) => isOpen(results[index] as Result))
  if (open.length === 0) return
  return andThen(evaluate(open), (fresh) => {
    let next = 0
    for (const [index, earlier] of results.entries()) {
      if (isOpen(earlier)) results[index] = merge(earlier, fresh[next++] as Result)
    }
  })
}

function droppingLoads(evaluate: EvaluateBatch, alsoIfAllowed: boolean): EvaluateBatch {
  return (contexts) => {
    const before = contexts.map(({ resources }) => resources)
    return andThen(evaluate(contexts), (results) => {
      for (const [index, context] of contexts.entries()) {
        if (alsoIfAllowed || results[index] !== true) context.resources = before[index]
      }
      return results
    })
  }
}

export function forOne(evaluate: EvaluateBatch): Evaluate {
  return (context) => andThen(evaluate([context]), (results) => results[0] as Result)
}
