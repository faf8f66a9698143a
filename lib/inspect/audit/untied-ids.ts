import { clausesOf, type Comparison } from '../../rules/conditions/comparison.js'
import type { PolicyMap } from '../../evaluate/context.js'
import { inputsOf, needsCaller, type Leaf } from '../../rules/kind.js'
import type { RuleBase } from '../../rules/result.js'
import { condition, type Condition } from '../../rules/kinds/condition.js'
import { load, type LoadRule } from '../../rules/kinds/load.js'
import { nameOfValue, originOf, resourceNameIn, type Input, type ParsedSelector } from '../../rules/conditions/selectors.js'
import { allOfRules, foldRule, leavesOf } from '../../rules/registry.js'
import { fieldsOf, type Where } from '../../rules/conditions/where.js'

// Finds records that are loaded by an id of the client's choice, and that nothing ties to the caller. Each rule links
// the values that it compares, and a record is tied if a chain of links leads from it to the caller.

/** A rule on one way through the alternatives of a route's rules. */
interface Step {
  readonly leaf: Leaf
  /** The rule, and those inside it. */
  readonly leaves: readonly Leaf[]
  readonly isNegated?: boolean
  readonly isAlternative?: boolean
}

type Way = readonly Step[]

/** Alternatives multiply, so only this many ways are looked at. */
const MOST_WAYS = 256

const CALLER = 'the caller'
/** Stands for a rule that opens a record on purpose, as one that is published or whose secret the client knows. */
const OPENED = 'opened'

export interface UntiedId {
  readonly id: ParsedSelector
  readonly repository: string
}

/** The ids of the `load` rules that are not tied on some way. */
export function untiedIdsIn(rules: readonly RuleBase[], policies: PolicyMap): UntiedId[] {
  return waysThrough(rules, policies).flatMap(untiedIdsOn)
}

function waysThrough(rules: readonly RuleBase[], policies: PolicyMap): Way[] {
  return foldRule<Way[]>(allOfRules(rules), policies, {
    leaf: (leaf) => [[{ leaf, leaves: leavesOf([leaf.rule], policies) }]],
    branch(parts, { combine }) {
      if (combine === 'allOf') return parts.reduce(followedBy, [[]])
      if (combine === 'not') return [[...new Set(parts.flat(2))].map((step) => ({ ...step, isNegated: true }))]
      // An alternative such as { role: 'Admin' } is there to skip the checks beside it.
      const checks = parts.flat().filter((way) => !way.every(isPrivilege))
      const ways = (checks.length > 0 ? checks : parts.flat()).slice(0, MOST_WAYS)
      return ways.map((way) => way.map((step) => ({ ...step, isAlternative: true })))
    },
  })
}

function followedBy(before: Way[], after: Way[]): Way[] {
  return before.flatMap((first) => after.map((second) => [...first, ...second])).slice(0, MOST_WAYS)
}

function untiedIdsOn(way: Way): UntiedId[] {
  if (way.some(mayJudgeAnything)) return []
  const steps = way.filter(({ isNegated }) => !isNegated)
  const links = steps.map(linkOf)
  const ofCaller = linkedTo([CALLER], links)
  const tied = linkedTo([CALLER, OPENED], links)
  // A role alone, such as Admin, may rightly open every record. A role in something that the client names does not.
  const checksAnotherId = steps.flatMap(selectorsOf).some((it) => isOfClient(it) && ofCaller.has(nodeOf(it)))
  if (!checksAnotherId && !way.every(letsAnyoneIn)) return []
  return steps
    .filter(({ leaf }) => leaf.kind === load)
    .map(({ leaf }) => ({ id: (inputsOf(leaf)[0] as Input).selector, repository: (leaf.rule as LoadRule).load }))
    .filter(({ id }) => isOfClient(id) && !tied.has(nodeOf(id)))
}

const isOfClient = (selector: ParsedSelector): boolean => originOf(selector) === 'client'
const selectorsOf = ({ leaves }: Step): ParsedSelector[] => leaves.flatMap(inputsOf).map(({ selector }) => selector)
const readsCaller = ({ leaves }: Step): boolean => leaves.some((leaf) => needsCaller(leaf))
const isSignIn = ({ leaf }: Step): boolean => 'authenticated' in leaf.rule

/** The app's own code and a decision point may look at any record or parameter. */
function mayJudgeAnything(step: Step): boolean {
  const callsOut = ({ rule, kind }: Leaf): unknown => kind.readsAnyRecord ?? (!kind.lookup && kind.isLate?.(rule))
  return step.leaves.some(callsOut) || selectorsOf(step).some(({ source }) => source === 'attribute')
}

function isPrivilege(step: Step): boolean {
  return readsCaller(step) && !isSignIn(step) && selectorsOf(step).every((it) => originOf(it) === 'caller')
}

function letsAnyoneIn(step: Step): boolean {
  return isSignIn(step) || (!readsCaller(step) && recordsOf(step).length > 0)
}

function nodeOf(selector: ParsedSelector): string {
  if (originOf(selector) === 'caller') return CALLER
  return resourceNameIn(selector) === undefined ? nameOfValue(selector) : `record ${resourceNameIn(selector)}`
}

function recordsOf(step: Step): string[] {
  const { rule, kind } = step.leaf
  const read = selectorsOf(step).filter(({ source }) => source === 'resource')
  return [...read.map(nodeOf), ...(kind.binding ? [`record ${kind.binding(rule).name}`] : [])]
}

/** The values that a rule holds together. */
function linkOf(step: Step): string[] {
  const values = selectorsOf(step).filter((it) => originOf(it) !== 'clock')
  const anchors = [...(readsCaller(step) ? [CALLER] : []), ...(opensRecord(step) ? [OPENED] : [])]
  return [...values.map(nodeOf), ...recordsOf(step), ...anchors]
}

function opensRecord(step: Step): boolean {
  const { rule, kind } = step.leaf
  if (recordsOf(step).length === 0 && !kind.lookup) return false
  const comparisons: Comparison[] =
    kind === condition ? [rule as Condition] : fieldsOf((rule as { where?: Where }).where).map(([, it]) => it)
  // That a record is not deleted does not say whose it is. As an alternative, "it has no owner" does.
  const asksForState = comparisons
    .flatMap(clausesOf)
    .some(({ operator, selector }) => selector === undefined && (operator !== 'exists' || step.isAlternative))
  const compared = selectorsOf(step).slice(kind.binding ? 1 : 0)
  const asksForSecret = compared.some((it) => isOfClient(it) && !/id$/i.test(String(it.keys.at(-1))))
  return asksForState || asksForSecret
}

function linkedTo(starts: readonly string[], links: readonly (readonly string[])[]): Set<string> {
  const reached = new Set(starts)
  // A Set's iterator also visits what is added on the way.
  for (const node of reached) {
    for (const other of links.filter((link) => link.includes(node)).flat()) reached.add(other)
  }
  return reached
}
