import { codedError } from '../../common/errors.js'
import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { withInputs } from '../evaluate.js'
import { compileRule } from '../old-compile.js'
import type { Definitions, EvaluationContext } from '../context.js'
import { describeLeaf } from '../old-describe.js'
import { sizeOfFilter, toFilterRule } from './relation.js'
import type { FilterRule, ListScope, Reduce } from '../../rules/filter.js'
import type { Leaf, RuleKind } from '../../rules/kind.js'
import { compilePartial, type Knowledge } from './evaluate.js'
import { settledBy, TOO_LARGE, type PartialResult } from '../../common/partial-result.js'
import type { DeniedResult, RuleBase } from '../../rules/result.js'
import type { PolicyRule } from '../../rules/rule.js'
import { allOfRules, kindOf, leavesOf } from '../../rules/registry.js'
import { CallerCache, readsOnlyCaller } from '../old-caller-cache.js'
import { resourceUseOf, type ResourceUse } from '../../rules/record-use.js'
import { keyOfFilter, trustFilter } from '../../query/filter-format.js'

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
type MakeFilter = (context: EvaluationContext) => MaybePromise<{ filter: AccessFilter } | DeniedResult | Error>

export interface CompiledFilter {
  readonly make: MakeFilter
  /** What `make` has given, if that is the same for all of a caller's requests. Making it is a tenth of a page's time. */
  readonly kept: CallerCache<AccessFilter> | undefined
}

/** Throws if the policy cannot be a filter. That does not depend on the request, so it shows for every caller. */
export function compileFilter(policy: string, record: string, definitions: Definitions): CompiledFilter {
  const cannotFilter = (cause: string): Error =>
    codedError('AUTH_CONFIG_INVALID', `The policy "${policy}" cannot filter a list of "${record}" records: ${cause}`)
  const compilation: Compilation = { definitions, cannotFilter, readsOnlyCaller: true }
  const knowledge = new ListKnowledge(new Map([[record, record]]), compilation)
  const reduce = compilePartial({ policy } as PolicyRule, definitions.policies, knowledge)
  const kept = compilation.readsOnlyCaller ? new CallerCache<AccessFilter>() : undefined
  const conclude = (
    { allows, error }: PartialResult<FilterRule>,
    context: EvaluationContext,
  ): ReturnType<MakeFilter> => {
    if (error !== undefined) return error
    const filter = typeof allows === 'boolean' ? allows : toFilterRule(allows)
    if (typeof filter !== 'boolean') {
      if (sizeOfFilter(filter) > LIMITS.ruleSize) return cannotFilter(TOO_LARGE)
      trustFilter(filter)
    }
    // Keep only what the cache of SQL would keep too: a small filter that holds no time and no bigint.
    if (typeof filter === 'boolean' || keyOfFilter(filter) !== undefined) kept?.set(context, filter)
    return { filter }
  }
  return { make: (context) => andThen(reduce(context), (result) => conclude(result, context)), kept }
}

/** What all parts of one policy share while it is compiled. */
interface Compilation {
  readonly definitions: Definitions
  readonly cannotFilter: (cause: string) => Error
  /** Whether the parts so far come to the same for every request of one caller. */
  readsOnlyCaller: boolean
}

/** A list knows everything about the request, but not its `rows`: the listed record and those related to it. */
class ListKnowledge implements Knowledge<FilterRule, EvaluationContext> {
  /** For each load by a field of a row, the rules that have to be evaluated inside its lookup. */
  private readonly later = new Map<RuleBase, readonly RuleBase[]>()
  private readonly definitions: Definitions

  constructor(
    private readonly rows: ListScope['rows'],
    private readonly compilation: Compilation,
    /** The filter's names for all rows around this place, hidden ones too. */
    private readonly aliases: readonly string[] = [...rows.values()],
  ) {
    this.definitions = compilation.definitions
  }

  compileWhole(rule: RuleBase, kind: RuleKind): Reduce | undefined {
    if (!this.readsRow(rule)) {
      // A lookup that reads no row is made now, and its answer may have changed by the next request.
      this.compilation.readsOnlyCaller &&= leavesOf([rule], this.definitions.policies).every(
        (leaf) => leaf.kind.lookup === undefined && readsOnlyCaller(leaf, this.rows),
      )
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
    this.compilation.readsOnlyCaller &&= readsOnlyCaller(leaf, rows)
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
    const inner = new ListKnowledge(new Map(this.rows).set(name, alias), this.compilation, [...this.aliases, alias])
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
    throw this.compilation.cannotFilter(`${cause}, in the rule that ${describeLeaf(leaf, this.definitions.policies)}`)
  }
}
