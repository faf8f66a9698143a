import type { Caller } from '../rules/caller.js'
import type { EvaluationContext, RepositoryMap } from './context.js'
import { inputsOf, type Leaf } from '../rules/kind.js'
import { originOf, resourceNameIn } from '../rules/conditions/selectors.js'

const MOST_ENTRIES = 2000

/** Whether the rule reads nothing that differs between one caller's requests. `rows` are left to the database. */
export function readsOnlyCaller(leaf: Leaf, rows: ReadonlyMap<string, string>): boolean {
  return (
    leaf.kind.isPure?.(leaf.rule) === true &&
    inputsOf(leaf).every(
      ({ selector }) => originOf(selector) === 'caller' || rows.has(resourceNameIn(selector) as string),
    )
  )
}

/**
 * A value for each of the recent callers. Requests with one token share a caller only while that token is cached,
 * so an entry never outlives the token.
 */
export class CallerCache<Value> {
  private entries = new WeakMap<Caller, { value: Value; repositories: RepositoryMap }>()
  private added = 0

  get({ caller, repositories }: EvaluationContext): Value | undefined {
    const entry = this.entries.get(caller as Caller)
    // A filter names a repository's `idField`, and another scope may have other repositories.
    return entry?.repositories === repositories ? entry.value : undefined
  }

  set({ caller, repositories }: EvaluationContext, value: Value): void {
    if (!caller?.isFixed) return
    if (++this.added % MOST_ENTRIES === 0) this.entries = new WeakMap()
    this.entries.set(caller, { value, repositories })
  }
}
