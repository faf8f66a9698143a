// Turns the lookups that an action makes for its own record into tests that a database can run beside that record.
// Everything else about the record stays with the evaluator, so a refusal still has its reason.
import { LIMITS } from '../../common/limits.js'
import { entryIn } from '../../common/objects.js'
import type { Truths } from '../../model/store.js'
import { leavesReachedBy } from '../../rules/actions.js'
import type { FilterNode } from '../../rules/filter.js'
import { recordUseOf } from '../../rules/record-use.js'
import { undecided, type Result } from '../../rules/result.js'
import { allOf, isLeaf, partsOf, type RuleNode, type SomeNode } from '../../rules/tree.js'
import type { EvaluationContext } from '../context.js'
import type { Remainder } from '../partial/evaluate.js'
import { sizeOfFilter, toFilterNode } from '../partial/relation.js'
import type { Reduce } from '../partial/rows.js'
import type { EvaluateRules } from '../some.js'

/** `prepareTest`, which is passed in because it calls the evaluator in turn. */
export type PrepareTest = (rule: RuleNode, table: string) => Reduce

/** A truth, or the index of the test that tells it. */
type Slot = boolean | number

/** By lookup and then by table. `null` marks one that is left to the evaluator. */
const prepared = new WeakMap<SomeNode, Map<string, Reduce | null>>()

export class LookupTests {
  readonly tests: FilterNode[] = []
  private readonly slots = new Map<SomeNode, { readonly allows: Slot; denies?: Slot }>()
  /** Most rows of a page come out alike. Sharing their results saves a sixth of the time of `actions()` for 1,000. */
  private readonly results = new Map<Truths, [SomeNode, Result][]>()

  constructor(
    private readonly table: string,
    private readonly context: EvaluationContext,
    private readonly evaluateRules: EvaluateRules,
    private readonly prepareTest: PrepareTest,
  ) {}

  get lookups(): SomeNode[] {
    return [...this.slots.keys()]
  }

  /**
   * Adds the lookups that the rule may reach for this caller. Only under a `not` does a denial count for more than any
   * other refusal, so only there is it tested. It gives the rule's truth if the caller alone decides that.
   */
  async add(node: RuleNode, isNegated: boolean): Promise<boolean | undefined> {
    if (node.kind === 'action') return this.add(node.action.rules, isNegated)
    if (node.kind === 'some') return this.addLookup(node, isNegated)
    if (isLeaf(node)) {
      return recordUseOf(node).reads.size > 0 ? undefined : (await this.evaluateRules([node], this.context)) === true
    }
    const decisive = node.kind === 'any'
    let isOpen = node.kind === 'not'
    for (const part of partsOf(node)) {
      const truth = await this.add(part, isNegated || node.kind === 'not')
      if (truth === decisive && node.kind !== 'not') return decisive
      isOpen ||= truth === undefined
    }
    return isOpen ? undefined : !decisive
  }

  /** The result of each lookup for a row whose tests came out so. */
  resultsFor(truths: Truths): [SomeNode, Result][] {
    const holds = (slot: Slot = false): boolean => (typeof slot === 'boolean' ? slot : truths[slot] === '1')
    return entryIn(this.results, truths, () =>
      [...this.slots].map(([lookup, { allows, denies }]): [SomeNode, Result] => {
        const refusal = { ...lookup.refusals.lacking, why: `it is not true that ${describeBriefly(lookup)}` }
        return [lookup, holds(allows) || (holds(denies) ? refusal : undecided(refusal))]
      }),
    )
  }

  private async addLookup(lookup: SomeNode, isNegated: boolean): Promise<undefined> {
    const known = this.slots.get(lookup)
    if (known !== undefined && (!isNegated || known.denies !== undefined)) return
    const left = await this.reducerOf(lookup)?.(this.context)
    // The evaluator may well not need the call that has failed.
    if (left === undefined || left.error !== undefined) return
    const sides = isNegated ? [left.allows, left.denies] : [left.allows]
    if (sides.some((side) => sizeOfFilter(toFilterNode(side)) > LIMITS.ruleSize)) return
    const allows = known?.allows ?? this.slotFor(left.allows)
    this.slots.set(lookup, isNegated ? { allows, denies: this.slotFor(left.denies) } : { allows })
  }

  private slotFor(formula: Remainder<FilterNode>['allows']): Slot {
    return typeof formula === 'boolean' ? formula : this.tests.push(toFilterNode(formula)) - 1
  }

  private reducerOf(lookup: SomeNode): Reduce | null {
    const byTable = entryIn(prepared, lookup, () => new Map())
    return entryIn(byTable, this.table, () => {
      // A database cannot tell that a step-up was all that a related record lacked.
      if (leavesReachedBy(allOf([lookup])).some(({ credentials }) => credentials?.stepUp)) return null
      try {
        return this.prepareTest(lookup, this.table)
      } catch {
        return null
      }
    })
  }
}

function describeBriefly(lookup: SomeNode): string {
  const { via, writtenAs } = lookup
  return via === undefined || writtenAs === 'callerIs' ? lookup.describe() : `its "${via.relation.name}" pass`
}
