// Finds the actions that name themselves, and prepares each for a walk from record to record.
//
// An action's outcome for a record is the best of what its rules give without the step, and of its outcome for each
// record that the step reaches. That is what lets both the evaluator and SQL treat it as a search in a graph. It holds
// only if the step stands under nothing but `anyOf`, `via`, and the last place of an `allOf`.
import { LIMITS } from '../common/limits.js'
import { entryIn } from '../common/objects.js'
import { allOf, INVALID, leavesIn, nodesIn, type Action, type AllNode, type RuleNode } from '../rules/tree.js'

type Report = (action: Action, issue: string) => void

/** Actions that all lead to each other. */
type Cycle = ReadonlySet<Action>

/** An action with a mistake is left with rules that never allow, so that later checks can follow every action. */
export function linkActions(actions: readonly Action[], report: Report): void {
  const fail: Report = (action, issue) => {
    report(action, issue)
    Object.assign(action, { rules: allOf([INVALID]), after: undefined, recursion: undefined })
  }
  const linked = new Set<Action>()
  for (const action of actions) {
    if (linked.has(action)) continue
    const reached = reachedFrom(action)
    if (!reached.has(action)) continue
    const cycle = new Set(actions.filter((other) => reached.has(other) && reachedFrom(other).has(action)))
    for (const member of cycle) linked.add(member)
    const issue = linkCycle(cycle)
    if (issue === undefined) continue
    const names = [...cycle].map(({ name }) => `"${name}"`).join(' and ')
    fail(action, `${cycle.size === 1 ? 'names itself' : `${names} name each other`}${issue}`)
    for (const member of cycle) member.rules = action.rules
  }
  checkExtents(actions, fail)
}

function actionsNamedIn(rules: readonly RuleNode[], options?: { nested: boolean }): Action[] {
  return leavesIn(rules, options).flatMap((leaf) => (leaf.kind === 'action' ? leaf.action : []))
}

/** The actions that this one leads to. `next` gives those that an action leads to directly. */
function reachedFrom(start: Action, next = (action: Action): Action[] => actionsNamedIn([action.rules])): Set<Action> {
  const reached = new Set(next(start))
  // A Set's iterator also visits what is added on the way.
  for (const action of reached) for (const other of next(action)) reached.add(other)
  return reached
}

function leadsInto(cycle: Cycle, node: RuleNode): boolean {
  return actionsNamedIn([node]).some((action) => cycle.has(action))
}

/** Gives the end of the message for a cycle that cannot be walked. */
function linkCycle(cycle: Cycle): string | undefined {
  const members = [...cycle]
  const forSameRecord = (action: Action): Action[] => actionsNamedIn([action.rules], { nested: false })
  if (members.some((action) => reachedFrom(action, forSameRecord).has(action))) {
    return ' for the same record, which would never end; a cycle of actions needs a "via"'
  }
  const issue = nodesIn(members.map(({ rules }) => rules))
    .filter((node) => leadsInto(cycle, node))
    .map((node) => findObstacle(node, cycle))
    .find((it) => it !== undefined)
  if (issue !== undefined) return issue

  const isOnEveryWayRound = (head: Action): boolean => {
    const withoutHead = (action: Action): Action[] => actionsNamedIn([action.rules]).filter((it) => it !== head)
    return members.every((action) => !reachedFrom(action, withoutHead).has(action))
  }
  const head = members.find(isOnEveryWayRound)
  if (head === undefined) {
    return ' in several cycles that have no action in common, which no exact SQL can say; merge those actions into one'
  }
  for (const action of members) action.rules = withStepLast(action.rules, cycle) as AllNode
  head.recursion = markSteps(head, cycle)
  if (canHoldWithoutStep(head.recursion)) return undefined
  return ' in every alternative, so no chain of records could end; put the step in an "anyOf", beside a rule that allows'
}

function canHoldWithoutStep(node: RuleNode): boolean {
  if (node.kind === 'any') return node.parts.some(canHoldWithoutStep)
  if (node.kind === 'all') return node.parts.every(canHoldWithoutStep)
  if (node.kind === 'some') return node.rules.every(canHoldWithoutStep)
  if (node.kind !== 'action' || node.place === undefined) return true
  return node.place === 'before step' && canHoldWithoutStep(node.action.rules)
}

function findObstacle(node: RuleNode, cycle: Cycle): string | undefined {
  const through = (key: string): string => ` through "${key}"; only "via", "anyOf" and "allOf" may lead round a cycle`
  if (node.kind === 'not') return through('not')
  if (node.kind === 'some' && node.writtenAs !== 'via') return through(node.writtenAs)
  if (node.kind === 'some' && node.atLeast !== undefined) return through('atLeast')
  const allHold = node.kind === 'some' ? node.rules : node.kind === 'all' ? node.parts : []
  if (allHold.filter((part) => leadsInto(cycle, part)).length < 2) return undefined
  return ' in two rules that must both hold, which no exact SQL can say; keep one of them, or join them with "anyOf"'
}

/** The rules beside a step are judged before it, wherever they are written, so that they stop the walk. */
function withStepLast(node: RuleNode, cycle: Cycle): RuleNode {
  return mapParts(node, cycle, (parts) => {
    const isStep = (part: RuleNode): boolean => node.kind !== 'any' && leadsInto(cycle, part)
    return [...parts.filter((part) => !isStep(part)), ...parts.filter(isStep)].map((part) => withStepLast(part, cycle))
  })
}

/** A copy of the head's rules, in which the other actions of the cycle are copies too, and the head itself is a step. */
function markSteps(head: Action, cycle: Cycle): AllNode {
  const copies = new Map<Action, Action>()
  const mark = (node: RuleNode): RuleNode => {
    if (node.kind !== 'action' || !cycle.has(node.action)) return mapParts(node, cycle, (parts) => parts.map(mark))
    const { action } = node
    if (action === head) return { ...node, place: 'step' }
    const copy = entryIn(copies, action, () => ({ ...action, rules: mark(action.rules) as AllNode }))
    return { ...node, place: 'before step', action: copy }
  }
  return mark(head.rules) as AllNode
}

/** Changes the rules inside a node that leads into the cycle. */
function mapParts(node: RuleNode, cycle: Cycle, change: (parts: readonly RuleNode[]) => RuleNode[]): RuleNode {
  if (!leadsInto(cycle, node)) return node
  if (node.kind === 'some') return { ...node, rules: change(node.rules) }
  return node.kind === 'all' || node.kind === 'any' ? { ...node, parts: change(node.parts) } : node
}

interface Extent {
  /** How many actions stand inside each other. */
  readonly depth: number
  readonly size: number
}

/** A list's filter has every action written out where it is named, so that is what the limits are about. */
function checkExtents(actions: readonly Action[], fail: Report): void {
  const extents = new Map<AllNode, Extent>()
  const measure = (rules: AllNode): Extent =>
    entryIn(extents, rules, () => {
      const nodes = nodesIn(rules.parts)
      const named = nodes.flatMap((node) => (node.kind === 'action' && node.place !== 'step' ? check(node.action) : []))
      return {
        depth: 1 + named.reduce((deepest, { depth }) => Math.max(deepest, depth), 0),
        size: named.reduce((sum, { size }) => sum + size, nodes.length),
      }
    })
  const check = (action: Action, rules = action.recursion ?? action.rules): Extent => {
    const extent = measure(rules)
    const { depth, size } = extent
    if (depth <= LIMITS.ruleDepth && size <= LIMITS.ruleSize) return extent
    const tooDeep = `names actions that name others, more than ${LIMITS.ruleDepth} deep`
    fail(
      action,
      depth > LIMITS.ruleDepth ? tooDeep : `comes to more than ${LIMITS.ruleSize} rules with its actions written out`,
    )
    return measure(action.rules)
  }
  for (const action of actions) check(action)
  for (const action of actions) if (action.after !== undefined) check(action, action.after)
}
