import { codedError } from '../../common/errors.js'
import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { TOO_LARGE } from '../../common/partial-result.js'
import { idFieldOf } from '../../model/repositories.js'
import { fieldSelector } from '../../rules/conditions/selectors.js'
import type { FilterNode } from '../../rules/filter.js'
import { recordUseOf } from '../../rules/record-use.js'
import type { DeniedResult, Result } from '../../rules/result.js'
import {
  allOf,
  inSequence,
  isLeaf,
  leavesIn,
  type ActionNode,
  type LeafNode,
  type LoadNode,
  type Relation,
  type RuleNode,
  type SomeNode,
} from '../../rules/tree.js'
import type { EvaluationContext } from '../context.js'
import { withInputs } from '../inputs.js'
import { prepareComparison } from './comparison.js'
import { preparePartial, remainderOf, type Knowledge, type Remainder } from './evaluate.js'
import { prepareRecursion } from './recursion.js'
import { prepareRelation, sizeOfFilter, toFilterNode, type RelationPlace } from './relation.js'
import { Rows, type Reduce, type Refuse } from './rows.js'

/** Gives the filter for one request, or the failed call that keeps it from being known. Throws if it is too large. */
export type MakeFilter = (context: EvaluationContext) => MaybePromise<{ filter: FilterNode | boolean } | DeniedResult>

/**
 * Throws if the rules cannot be a filter. That does not depend on the request, so it shows for every caller.
 * `title` starts the message, as `The policy "readDoc"` does.
 */
export function prepareFilter(
  rules: RuleNode,
  title: string,
  record: string,
  settings: Omit<ListSettings, 'refuse'>,
  rows = Rows.listing(record),
): MakeFilter {
  const refuse: Refuse = (cause) => {
    throw codedError('AUTH_CONFIG_INVALID', `${title} cannot filter a list of "${record}" records: ${cause}`)
  }
  const reduce = preparePartial(rules, new ListKnowledge(rows, { ...settings, refuse }))
  return (context) =>
    andThen(reduce(context), ({ allows, error }) => {
      if (error !== undefined) return error
      if (typeof allows === 'boolean') return { filter: allows }
      const filter = toFilterNode(allows)
      return sizeOfFilter(filter) > LIMITS.ruleSize ? refuse(TOO_LARGE) : { filter }
    })
}

/** What is left of one rule of an action for the database, lookups and all. Throws if it cannot be a filter. */
export function prepareTest(rule: RuleNode, table: string, evaluate: ListSettings['evaluate']): Reduce {
  const refuse: Refuse = (cause) => {
    throw new TypeError(cause)
  }
  return preparePartial(rule, new ListKnowledge(Rows.listing(table), { evaluate, refuse, keepsLookups: true }))
}

interface ListSettings {
  /** Decides a rule that reads no row. It is passed in, because it calls this file in turn. */
  readonly evaluate: (node: RuleNode, context: EvaluationContext) => MaybePromise<Result>
  readonly refuse: Refuse
  /** Set if a lookup that reads no row becomes a subquery too, so that no statement is made for it. */
  readonly keepsLookups: boolean
}

/** A list knows everything about the request, but not its rows. */
class ListKnowledge implements Knowledge<FilterNode, EvaluationContext> {
  /** For each load that reads a row: the rules after it that read what it loads, and so belong inside its lookup. */
  private readonly dependents = new Map<RuleNode, readonly RuleNode[]>()

  constructor(
    private readonly rows: Rows,
    private readonly settings: ListSettings,
    /** Inside a recursive action: what stands in place of each step. */
    private readonly step?: Remainder<FilterNode>,
  ) {}

  prepareWhole(node: RuleNode): Reduce | undefined {
    const isKept = this.settings.keepsLookups && leavesIn([node]).some(({ kind }) => kind === 'some')
    if (!isKept && !this.readsRow(node)) return (context) => andThen(this.settings.evaluate(node, context), remainderOf)
    if (isLeaf(node)) return this.prepareLeaf(node)
    this.findLoadsThatVaryByRow(node)
    const regrouped = this.groupDependents(inSequence([node]))
    return regrouped && preparePartial(allOf(regrouped), this)
  }

  checkpoint(context: EvaluationContext): () => void {
    const { resources } = context
    return () => (context.resources = resources)
  }

  private readsRow(node: RuleNode): boolean {
    const { reads, readsAny } = recordUseOf(node)
    return readsAny !== undefined || this.rows.names.some((name) => reads.has(name))
  }

  private prepareLeaf(leaf: LeafNode): Reduce {
    const { readsAny } = recordUseOf(leaf)
    if (readsAny !== undefined) this.refuserOf(readsAny)('a function may read anything of the record')
    const reduce = this.prepareByKind(leaf, this.refuserOf(leaf))
    return (context) =>
      andThen(
        withInputs(leaf, context, () => reduce(context)),
        (result) => ('allows' in result ? result : remainderOf(result)),
      )
  }

  private prepareByKind(leaf: LeafNode, refuse: Refuse): Reduce {
    const { rows } = this
    switch (leaf.kind) {
      case 'condition':
        return prepareComparison(leaf.subject, rows.fieldReadBy(leaf.subject, refuse), leaf.comparison, rows, refuse)
      case 'some':
        return leaf.writtenAs === 'every'
          ? this.prepareEvery(leaf, refuse)
          : prepareRelation(leaf, this.placeOfRelation(refuse))
      case 'load':
        return this.prepareLoad(leaf, refuse)
      case 'action':
        return this.prepareAction(leaf)
      case 'can':
        return refuse(`a policy's filter cannot hold an action; ask for accessFilter('${leaf.action.name}')`)
      case 'test':
        return refuse('it would have to run for each row')
    }
  }

  /** `every` holds where a search for a record that fails its rules surely finds none. */
  private prepareEvery(every: SomeNode, refuse: Refuse): Reduce {
    const fails: RuleNode = { ...allOf([]), kind: 'not', part: allOf(every.rules) }
    const reduce = prepareRelation({ ...every, rules: [fails] }, this.placeOfRelation(refuse))
    return (context) =>
      andThen(reduce(context), ({ allows, denies, error }) => ({ allows: denies, denies: allows, error }))
  }

  private prepareAction({ action, record, place }: ActionNode): Reduce {
    if (place === 'step') return () => this.step as Remainder<FilterNode>
    const { inner, alias } = this.rows.enterAction(record, action.table)
    const prepare = (rules: RuleNode, step = this.step): Reduce =>
      preparePartial(rules, new ListKnowledge(inner, this.settings, step))
    const { rules, recursion } = action
    if (recursion === undefined || place !== undefined) return prepare(rules)
    return prepareRecursion(action, alias, (step) => prepare(recursion, step))
  }

  /** A load by a field of a row is a relation by id. Any other is made now, and only its `where` is left. */
  private prepareLoad(load: LoadNode, refuse: Refuse): Reduce {
    if (load.isMany) refuse('a load with "ids" would have to run for each row; use "some"')
    const { repository, name, id } = load
    const conditions = load.conditions.map(({ field, fallback, comparison }): LeafNode => {
      const subject = fieldSelector(name, field, fallback)
      const selectors = [subject, ...comparison.clauses.flatMap(({ selector }) => selector ?? [])]
      const inputs = selectors.map((selector) => ({ selector, at: [] }))
      return { ...load, kind: 'condition', subject, comparison, failed: load.refusals.mismatched, inputs }
    })
    const rules = [...conditions, ...(this.dependents.get(load) ?? [])]
    if (this.rows.fieldReadBy(id, refuse) === undefined) {
      const bareLoad: LoadNode = { ...load, conditions: [], inputs: load.inputs.slice(0, 1) }
      return preparePartial(allOf([bareLoad, ...rules]), this)
    }
    const key = { field: 'id', clause: { operator: 'equals', operand: undefined, selector: id } } as const
    const relation: Relation<RuleNode> = {
      repository,
      name,
      keys: [key],
      follow: undefined,
      byId: true,
      conditions: [],
      rules,
    }
    return prepareRelation(relation, {
      ...this.placeOfRelation(refuse),
      nameOfKey: ({ evaluator }) => idFieldOf(evaluator.loader.repositoryNamed(repository)),
    })
  }

  private placeOfRelation(refuse: Refuse): RelationPlace {
    return {
      rows: this.rows,
      refuse,
      prepareRules: (rules, rows) => preparePartial(allOf(rules), new ListKnowledge(rows, this.settings, this.step)),
    }
  }

  /** Moves the rules that read what was loaded for a row into that load. Gives nothing if there is no such load. */
  private groupDependents(rules: readonly RuleNode[]): RuleNode[] | undefined {
    const start = rules.findIndex((rule) => rule.kind === 'load' && !this.dependents.has(rule) && this.readsRow(rule))
    if (start === -1) return undefined
    // One node may stand in several places, each with other rules after it, so this place gets a copy.
    const load = { ...(rules[start] as LoadNode) }
    const loaded = new Set([load.name])
    let end = start + 1
    for (let index = end; index < rules.length; index++) {
      const { reads } = recordUseOf(rules[index] as RuleNode)
      if (![...loaded].some((name) => reads.has(name))) continue
      for (const rule of rules.slice(end, index + 1)) for (const name of recordUseOf(rule).provides) loaded.add(name)
      end = index + 1
    }
    this.dependents.set(load, rules.slice(start + 1, end))
    return [...rules.slice(0, start), load, ...rules.slice(end)]
  }

  /**
   * If an `anyOf` reads a row, the row decides which alternative holds, and so which records it has loaded.
   * Gives the names of such records, and refuses a later rule that reads one.
   */
  private findLoadsThatVaryByRow(node: RuleNode): readonly string[] {
    if ((node.kind !== 'all' && node.kind !== 'any') || !this.readsRow(node)) return []
    if (node.kind === 'any') return recordUseOf(node).loads
    let varying: string[] = []
    for (const part of node.parts) {
      const { reads, provides } = recordUseOf(part)
      const name = varying.find((candidate) => reads.has(candidate))
      if (name !== undefined) {
        this.refuserOf(reads.get(name) as LeafNode)(
          `"${name}" comes from an anyOf that reads the record; load it outside`,
        )
      }
      varying = [...varying.filter((candidate) => !provides.includes(candidate)), ...this.findLoadsThatVaryByRow(part)]
    }
    return varying
  }

  private refuserOf(leaf: LeafNode): Refuse {
    return (cause) => this.settings.refuse(`${cause}, in the rule that ${leaf.describe()}`)
  }
}
