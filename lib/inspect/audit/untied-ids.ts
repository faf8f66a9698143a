import { isDeepStrictEqual } from 'node:util'
import { fieldsReadBy } from '../../rules/actions.js'
import type { ComparisonNode } from '../../rules/conditions/comparison.js'
import {
  describeValue,
  originOf,
  parseSelector,
  recordNameIn,
  type SelectorNode,
} from '../../rules/conditions/selectors.js'
import {
  allOf,
  isLeaf,
  leavesIn,
  partsOf,
  whereOf,
  type CanNode,
  type LeafNode,
  type RuleNode,
} from '../../rules/tree.js'

// Finds records that are loaded by an id of the client's choice, and that nothing ties to the caller. Each rule links
// the values that it compares, and a record is tied if a chain of links leads from it to the caller.

/** A rule on one way through the alternatives of a route's rules. */
interface Step {
  readonly leaf: LeafNode
  /** The rule, and those inside it. */
  readonly leaves: readonly LeafNode[]
  readonly isNegated?: boolean
  readonly isAlternative?: boolean
  /** Whether it stands in place of a check of whose record it is, as in "the owner, or anyone if it is public". */
  readonly isException?: boolean
}

type Way = readonly Step[]

/** Alternatives multiply, so only this many ways are looked at. */
const MOST_WAYS = 256

const CALLER = 'the caller'
/** Stands for a rule that opens a record on purpose, as one that is published or whose secret the client knows. */
const OPENED = 'opened'

export interface UntiedId {
  readonly id: SelectorNode
  readonly repository: string
}

/** The ids of the `load` rules that are not tied on some way. */
export function untiedIdsIn(rules: readonly RuleNode[]): UntiedId[] {
  return waysThrough(allOf(rules)).flatMap(untiedIdsOn)
}

function waysThrough(node: RuleNode): Way[] {
  if (isLeaf(node)) return [[{ leaf: node, leaves: leavesIn([node]) }]]
  const parts = partsOf(node).map(waysThrough)
  if (node.kind === 'not') return [[...new Set(parts.flat(2))].map((step) => ({ ...step, isNegated: true }))]
  if (node.kind !== 'any') return parts.reduce(followedBy, [[]])
  // An alternative such as { role: 'Admin' } is there to skip the checks beside it.
  const checks = parts.flat().filter((way) => !way.every(isPrivilege))
  const ways = (checks.length > 0 ? checks : parts.flat()).slice(0, MOST_WAYS)
  const hasOwnerCheck = ways.flat().some((step) => readsCaller(step) || selectorsOf(step).length > 1)
  return ways.map((way) => {
    const isException = hasOwnerCheck && !way.some(checksTenant)
    return way.map((step) => ({ ...step, isAlternative: true, isException: step.isException || isException }))
  })
}

function followedBy(before: Way[], after: Way[]): Way[] {
  return before.flatMap((first) => after.map((second) => [...first, ...second])).slice(0, MOST_WAYS)
}

function untiedIdsOn(way: Way): UntiedId[] {
  const steps = way.filter(({ isNegated }) => !isNegated)
  // A route that checks the caller's tenant is not meant to serve the records of others, whatever else it requires.
  const hasTenant = steps.some(checksTenant)
  if (way.some(callsOut) || (hasTenant ? asksForVerdict(way) : way.some(readsAttribute))) return []
  const links = steps.map((step) => linkOf(step, hasTenant))
  const ofCaller = linkedTo([CALLER], links)
  const tied = linkedTo([CALLER, OPENED], links)
  // A role alone, such as Admin, may rightly open every record. A role in something that the client names does not.
  const checksAnotherId = steps.flatMap(selectorsOf).some((it) => isOfClient(it) && ofCaller.has(nodeOf(it)))
  if (!hasTenant && !checksAnotherId && !way.every(letsAnyoneIn)) return []
  return steps
    .flatMap(({ leaf }) => (leaf.kind === 'load' ? { id: leaf.id, repository: leaf.repository } : []))
    .filter(({ id }) => isOfClient(id) && !tied.has(nodeOf(id)))
}

const isOfClient = (selector: SelectorNode): boolean => originOf(selector) === 'client'
const selectorsOf = ({ leaves }: Step): SelectorNode[] =>
  leaves.flatMap((leaf) => (leaf.kind === 'can' ? valuesJudgedBy(leaf) : leaf.inputs.map(({ selector }) => selector)))
// An action says who may have its record, so it ties that record to the caller whatever its rules are.
const readsCaller = ({ leaves }: Step): boolean => leaves.some(({ needsCaller, kind }) => needsCaller || kind === 'can')
const isSignIn = ({ leaf }: Step): boolean => isDeepStrictEqual(leaf.credentials, { caller: true })

/** What names the record, and those of the changes that the action reads. */
function valuesJudgedBy({ action, inputs, changes = [] }: CanNode): SelectorNode[] {
  const fields = [action.rules, action.after ?? action.rules].flatMap((rules) => fieldsReadBy(rules, action.table))
  const ofChanges = changes.flatMap((source) =>
    source === 'body'
      ? fields.map((field) => parseSelector({ body: field }))
      : source.flatMap(({ field, selector }) => (selector && fields.includes(field) ? selector : [])),
  )
  return [...inputs.flatMap(({ selector, at }) => (at[0] === 'changes' ? [] : selector)), ...ofChanges]
}

/** The app's own code and a decision point may look at any record or parameter. */
function callsOut({ leaves }: Step): boolean {
  return leaves.some((leaf) => leaf.kind === 'test' && (leaf.readsAnyRecord ?? leaf.isLate))
}

function readsAttribute(step: Step): boolean {
  return selectorsOf(step).some(({ source }) => source === 'attribute')
}

/** An attribute that has to be true or false after a `load`, such as `mayRead`, is taken to judge the record. */
function asksForVerdict(way: Way): boolean {
  const isVerdict = ({ leaf }: Step): boolean =>
    leaf.kind === 'condition' &&
    leaf.subject.source === 'attribute' &&
    leaf.comparison.clauses.some(({ operator, operand }) => operator === 'equals' && typeof operand === 'boolean')
  return way.slice(way.findIndex(({ leaf }) => leaf.kind === 'load') + 1).some(isVerdict)
}

/** A role in an organization, or a check of the caller against a value such as `orgId`. */
function checksTenant(step: Step): boolean {
  if (step.leaf.credentials?.membership) return true
  const namesTenant = (it: SelectorNode): boolean => isOfClient(it) && /org|tenant/i.test(String(it.keys.at(-1)))
  return readsCaller(step) && selectorsOf(step).some(namesTenant)
}

function isPrivilege(step: Step): boolean {
  if (isSignIn(step) || checksTenant(step) || step.leaf.kind === 'can') return false
  return readsCaller(step) && selectorsOf(step).every((it) => originOf(it) === 'caller')
}

function letsAnyoneIn(step: Step): boolean {
  return isSignIn(step) || (!readsCaller(step) && recordsOf(step).length > 0)
}

function nodeOf(selector: SelectorNode): string {
  if (originOf(selector) === 'caller' || selector.source === 'attribute') return CALLER
  return recordNameIn(selector) === undefined ? describeValue(selector) : `record ${recordNameIn(selector)}`
}

function recordsOf(step: Step): string[] {
  const { leaf } = step
  const read = selectorsOf(step).filter(({ source }) => source === 'resource')
  return [...read.map(nodeOf), ...(leaf.kind === 'load' || leaf.kind === 'can' ? [`record ${leaf.name}`] : [])]
}

/** The values that a rule holds together. */
function linkOf(step: Step, hasTenant: boolean): string[] {
  const values = selectorsOf(step).filter((it) => originOf(it) !== 'clock')
  const anchors = [...(readsCaller(step) ? [CALLER] : []), ...(opensRecord(step, hasTenant) ? [OPENED] : [])]
  return [...values.map(nodeOf), ...recordsOf(step), ...anchors]
}

function opensRecord(step: Step, hasTenant: boolean): boolean {
  const { leaf } = step
  if (recordsOf(step).length === 0 && leaf.kind !== 'some') return false
  const comparisons = comparisonsWrittenIn(leaf)
  // That a record is not deleted does not say whose it is. As an alternative, "it has no owner" does.
  const asksForState = comparisons
    .flatMap(({ clauses }) => clauses)
    .some(({ operator, selector }) => selector === undefined && (operator !== 'exists' || step.isAlternative))
  const compared = selectorsOf(step).slice(leaf.kind === 'load' ? 1 : 0)
  const asksForSecret = compared.some((it) => isOfClient(it) && !/id$/i.test(String(it.keys.at(-1))))
  return asksForSecret || (asksForState && (!hasTenant || step.isException === true))
}

function comparisonsWrittenIn(leaf: LeafNode): ComparisonNode[] {
  if (leaf.kind === 'condition') return [leaf.comparison]
  const isLookup = leaf.kind === 'load' || leaf.kind === 'some'
  return !isLookup || leaf.credentials?.membership ? [] : whereOf(leaf).map(({ comparison }) => comparison)
}

function linkedTo(starts: readonly string[], links: readonly (readonly string[])[]): Set<string> {
  const reached = new Set(starts)
  // A Set's iterator also visits what is added on the way.
  for (const node of reached) {
    for (const other of links.filter((link) => link.includes(node)).flat()) reached.add(other)
  }
  return reached
}
