import { codedError } from '../common/errors.js'
import { LIMITS } from '../common/limits.js'
import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import { withInputs } from '../engine/combine.js'
import { compileRule } from '../engine/compile.js'
import type { Definitions, EvaluationContext } from '../engine/context.js'
import { describeLeaf } from '../engine/describe.js'
import { sizeOfFilter, toFilterRule } from '../engine/filter-relation.js'
import { instantOf, type FilterRule, type ListScope, type Reduce } from '../engine/filter-rule.js'
import type { Leaf, RuleKind } from '../engine/kind.js'
import { compilePartial, type Knowledge } from '../engine/partial-evaluator.js'
import { settledBy, TOO_LARGE, type PartialResult } from '../engine/partial-result.js'
import type { DeniedResult, RuleBase } from '../engine/result.js'
import type { PolicyRule } from '../engine/rule.js'
import { allOfRules, kindOf } from '../engine/walk.js'
import { resourceUseOf, type ResourceUse } from './resource-use.js'

/**
 * The records that a caller may have: all (`true`), none (`false`), or those that a rule about their fields allows.
 *
 * @example
 * ```ts
 * const filter: AccessFilter = await request.accessFilter('readTodo', 'todo')
 * // { resource: ['todo', 'ownerId'], equals: '7' }
 * ```
 */
export type AccessFilter = boolean | FilterRule

/** Gives the filter, the failed call that keeps it from being known, or the error that says that it is too large. */
export type MakeFilter = (context: EvaluationContext) => MaybePromise<{ filter: AccessFilter } | DeniedResult | Error>

/** The filters that were made from a checked policy, and whether each has a part that JSON does not show exactly. */
const trusted = new WeakMap<object, boolean>()

/** Whether the filter was made from a checked policy. It is frozen, so `toSql` need not check it again. */
export function isTrustedFilter(filter: unknown): boolean {
  return trusted.has(filter as object)
}

/** Whether it is trusted, and any filter with the same JSON means the same. */
export function isJsonFilter(filter: unknown): boolean {
  return trusted.get(filter as object) === false
}

/** Throws if the policy cannot be a filter. That does not depend on the request, so it shows for every caller. */
export function compileFilter(policy: string, record: string, definitions: Definitions): MakeFilter {
  const cannotFilter = (cause: string): Error =>
    codedError('AUTH_CONFIG_INVALID', `The policy "${policy}" cannot filter a list of "${record}" records: ${cause}`)
  const knowledge = new ListKnowledge(new Map([[record, record]]), definitions, cannotFilter)
  const reduce = compilePartial({ policy } as PolicyRule, definitions.policies, knowledge)
  const conclude = ({ allows, error }: PartialResult<FilterRule>): ReturnType<MakeFilter> => {
    if (error !== undefined) return error
    if (typeof allows === 'boolean') return { filter: allows }
    const filter = toFilterRule(allows)
    if (sizeOfFilter(filter) > LIMITS.ruleSize) return cannotFilter(TOO_LARGE)
    trusted.set(filter, freezeDeeply(filter, new Set()))
    return { filter }
  }
  return (context) => andThen(reduce(context), conclude)
}

/**
 * Tells whether it holds the time of its making, or a bigint, which an app's own `BigInt.prototype.toJSON` may round.
 * A filter shares its parts, so `seen` keeps each from being visited twice.
 */
function freezeDeeply(value: unknown, seen: Set<object>): boolean {
  if (typeof value !== 'object' || value === null || seen.has(value)) return typeof value === 'bigint'
  seen.add(Object.freeze(value))
  let isBeyondJson = instantOf(value) !== undefined
  for (const part of Object.values(value)) isBeyondJson = freezeDeeply(part, seen) || isBeyondJson
  return isBeyondJson
}

/** A list knows everything about the request, but not its `rows`: the listed record and those related to it. */
class ListKnowledge implements Knowledge<FilterRule, EvaluationContext> {
  /** For each load by a field of a row, the rules that have to be evaluated inside its lookup. */
  private readonly later = new Map<RuleBase, readonly RuleBase[]>()

  constructor(
    private readonly rows: ListScope['rows'],
    private readonly definitions: Definitions,
    private readonly cannotFilter: (cause: string) => Error,
    /** The filter's names for all rows around this place, hidden ones too. */
    private readonly aliases: readonly string[] = [...rows.values()],
  ) {}

  compileWhole(rule: RuleBase, kind: RuleKind): Reduce | undefined {
    if (!this.readsRow(rule)) {
      const evaluate = compileRule(rule, this.definitions)
      return (context) => andThen(evaluate(context), settledBy)
    }
    if (!('branches' in kind)) return this.reduceLeaf({ rule, kind })
    this.loadedByRow(rule)
    const regrouped = this.regroup(this.inSequence(rule))
    return regrouped && this.reduce(regrouped)
  }

  checkpoint(context: EvaluationContext): () => void {
    const { resources } = context
    return () => (context.resources = resources)
  }

  private reduce(rules: readonly RuleBase[]): Reduce {
    return compilePartial(allOfRules(rules), this.definitions.policies, this)
  }

  private readsRow(rule: RuleBase): boolean {
    const { needs, readsAny } = resourceUseOf(rule, this.definitions.policies)
    return readsAny !== undefined || [...this.rows.keys()].some((name) => needs.has(name))
  }

  /** The rules that must all hold for this one to hold, with nested lists and policies written out. */
  private inSequence(rule: RuleBase): RuleBase[] {
    const kind = kindOf(rule)
    const branches = 'branches' in kind ? kind.branches(rule, this.definitions.policies) : undefined
    return branches?.combine === 'allOf' ? branches.rules.flatMap((part) => this.inSequence(part)) : [rule]
  }

  /** Moves the rules that read what was loaded for a row into that load. Gives nothing if there is no such load. */
  private regroup(rules: readonly RuleBase[]): RuleBase[] | undefined {
    const isRowLoad = (rule: RuleBase): boolean =>
      'binding' in kindOf(rule) && !this.later.has(rule) && this.readsRow(rule)
    const start = rules.findIndex(isRowLoad)
    if (start === -1) return undefined
    const uses = rules.map((rule) => resourceUseOf(rule, this.definitions.policies))
    let end = start
    const loaded = new Set(uses[start]?.provides)
    for (let index = start + 1; index < rules.length; index++) {
      if (![...loaded].some((name) => uses[index]?.needs.has(name))) continue
      while (end < index) for (const name of (uses[++end] as ResourceUse).provides) loaded.add(name)
    }
    // A copy, since one rule object may stand in several places.
    const load = { ...rules[start] }
    this.later.set(load, rules.slice(start + 1, end + 1))
    return [...rules.slice(0, start), load, ...rules.slice(end + 1)]
  }

  private reduceLeaf(leaf: Leaf): Reduce {
    const { rows, definitions } = this
    const { readsAny } = resourceUseOf(leaf.rule, definitions.policies)
    if (readsAny !== undefined) this.refuse(readsAny, 'a function may read anything of the record')
    const reduce = leaf.kind.partialForList?.(leaf.rule, {
      rows,
      definitions,
      later: this.later.get(leaf.rule) ?? [],
      reduce: (rules) => this.reduce(rules),
      enter: (name) => this.enter(name),
      refuse: (cause) => this.refuse(leaf, cause),
    })
    const run = withInputs(leaf, definitions, reduce ?? this.refuse(leaf, 'it would have to run for each row'))
    return (context) => andThen(run(context), (result) => ('allows' in result ? result : settledBy(result)))
  }

  /** A related record may hide an outer one's name in the rules. In the filter, each has a name of its own. */
  private enter(name: string): ReturnType<ListScope['enter']> {
    let alias = name
    for (let count = 2; this.aliases.includes(alias); count++) alias = `${name}${count}`
    const inner = new ListKnowledge(new Map(this.rows).set(name, alias), this.definitions, this.cannotFilter, [
      ...this.aliases,
      alias,
    ])
    return { alias, reduce: (rules) => inner.reduce(rules) }
  }

  /**
   * If an `anyOf` reads the record, the row decides which alternative holds, and so which records it has loaded.
   * Gives the names of such records, and refuses a later rule that reads one.
   */
  private loadedByRow(rule: RuleBase): string[] {
    const { policies } = this.definitions
    const kind = kindOf(rule)
    if (!('branches' in kind) || !this.readsRow(rule)) return []
    const { combine, rules } = kind.branches(rule, policies)
    if (combine !== 'allOf') return combine === 'not' ? [] : resourceUseOf(rule, policies).bindings.map((it) => it.name)
    return rules.reduce<string[]>((names, part) => {
      const { needs, provides } = resourceUseOf(part, policies)
      const name = names.find((candidate) => needs.has(candidate))
      if (name !== undefined) {
        this.refuse(needs.get(name) as Leaf, `"${name}" comes from an anyOf that reads the record; load it outside`)
      }
      return [...names.filter((candidate) => !provides.includes(candidate)), ...this.loadedByRow(part)]
    }, [])
  }

  private refuse(leaf: Leaf, cause: string): never {
    throw this.cannotFilter(`${cause}, in the rule that ${describeLeaf(leaf, this.definitions.policies)}`)
  }
}
