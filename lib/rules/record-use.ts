import type { PolicyMap } from '../evaluate/context.js'
import { inputsOf, type Binding, type Leaf } from './kind.js'
import type { RuleBase } from './result.js'
import { originOf, resourceNameIn, type Input } from './conditions/selectors.js'
import { allOfRules, foldRule, leavesOf } from './registry.js'

/** What a rule does with `resources`, on any request. */
export interface ResourceUse {
  /** The names that it may read without having loaded them, each with a rule that does so. */
  readonly needs: ReadonlyMap<string, Leaf>
  /** The names that it has loaded whenever it allows. */
  readonly provides: readonly string[]
  /** Every load in it. */
  readonly bindings: readonly Binding[]
  /** A rule in it that may read any record, if there is one. */
  readonly readsAny: Leaf | undefined
}

export function resourceUseOf(root: RuleBase, policies: PolicyMap): ResourceUse {
  return foldRule<ResourceUse>(root, policies, {
    leaf(leaf) {
      const { rule, kind } = leaf
      const nested = kind.nested?.(rule)
      const inner = nested && resourceUseOf(allOfRules(nested.rules), policies)
      const own = inputsOf(leaf).flatMap(({ selector }) => resourceNameIn(selector) ?? [])
      const needs = new Map([...(inner?.needs ?? [])].filter(([name]) => name !== nested?.name))
      for (const name of own) needs.set(name, leaf)
      const bindings = kind.binding ? [kind.binding(rule)] : []
      return {
        needs,
        provides: bindings.map(({ name }) => name),
        bindings: [...bindings, ...(inner?.bindings ?? [])],
        readsAny: kind.readsAnyRecord ? leaf : inner?.readsAny,
      }
    },
    branch(parts, { combine }) {
      const needs = new Map<string, Leaf>()
      const loaded = new Set<string>()
      for (const part of parts) {
        for (const [name, leaf] of part.needs) if (!loaded.has(name)) needs.set(name, leaf)
        if (combine === 'allOf') for (const name of part.provides) loaded.add(name)
      }
      const shared = combine === 'anyOf' ? parts.map((part) => part.provides).reduce(intersection) : []
      return {
        needs,
        provides: [...loaded, ...shared],
        bindings: parts.flatMap((part) => part.bindings),
        readsAny: parts.find((part) => part.readsAny)?.readsAny,
      }
    },
  })
}

/** The records that the rules load by an id that the client chose, as opposed to one such as the caller's account. */
export function requestedRecordsIn(rules: readonly RuleBase[], policies: PolicyMap): string[] {
  return leavesOf(rules, policies, { nested: false }).flatMap((leaf) => {
    const name = leaf.kind.binding?.(leaf.rule).name
    return name !== undefined && originOf((inputsOf(leaf)[0] as Input).selector) === 'client' ? name : []
  })
}

function intersection(left: readonly string[], right: readonly string[]): string[] {
  return left.filter((name) => right.includes(name))
}
