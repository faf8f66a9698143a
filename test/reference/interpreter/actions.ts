import { FAILS, type Outcomes, type Settings, type World } from './facts.js'
import type { Outcome } from './outcome.js'
import { evaluate } from './rules.js'

// Recursion is the least fixed point, found in the plainest way. Every record starts as denied, and all records are
// judged again with the last round's outcomes until nothing changes. Nothing walks from record to record.

type Model = Pick<Settings, 'policies' | 'relations' | 'actions'>

const tableOf = (action: string) => action.slice(0, action.lastIndexOf('.'))

function rulesOf(action: string, { actions }: Model): any[] {
  const written = actions![tableOf(action)][action.slice(action.lastIndexOf('.') + 1)]
  return written.rules ?? written
}

/** Keeps what depends on the written rules alone, since every round and record asks for it again. */
function remembered<T>(memory: WeakMap<object, T>, rules: object, work: () => T): T {
  if (!memory.has(rules)) memory.set(rules, work())
  return memory.get(rules)!
}

const reaches = new WeakMap<object, Set<string>>()
const reachedRules = new WeakMap<object, object[]>()
const names = new WeakMap<object, string[]>()

/** The rule and all rules in it, each with the table of the record that its `can` is about. */
function partsOf(rule: any, outer: string, model: Model): Array<[rule: any, table: string]> {
  const relation = rule.via ?? rule.every
  const table = rule.some ?? (relation ? model.relations![outer][relation].to : outer)
  const inner = [rule.allOf, rule.anyOf, rule.not, rule.rules, model.policies?.[rule.policy]].flat().filter(Boolean)
  return [[rule, table], ...inner.flatMap((part) => partsOf(part, table, model))]
}

/** The full names of the actions that a rule names. No rule that names one may be shared by two tables. */
const namedIn = (rule: any, table: string, model: Model): string[] =>
  remembered(names, rule, () =>
    partsOf(rule, table, model).flatMap(([part, about]) => (part.can ? `${about}.${part.can}` : [])),
  )

/** The actions that this one leads to, in any number of steps. */
export function reachedFrom(action: string, model: Model): Set<string> {
  const next = (name: string) => namedIn({ allOf: rulesOf(name, model) }, tableOf(name), model)
  return remembered(reaches, rulesOf(action, model), () => {
    const reached = new Set(next(action))
    for (const name of reached) for (const other of next(name)) reached.add(other)
    return reached
  })
}

/** Every rule that the action may come to. */
export const rulesReachedFrom = (action: string, model: Model): any[] =>
  remembered(reachedRules, rulesOf(action, model), () =>
    [action, ...reachedFrom(action, model)]
      .flatMap((name) => partsOf({ allOf: rulesOf(name, model) }, tableOf(name), model))
      .map(([rule]) => rule),
  )

/** The actions that lead to this one and back. There are none unless it is recursive. */
export const cycleOf = (action: string, model: Model): string[] =>
  [...reachedFrom(action, model)].filter((other) => reachedFrom(other, model).has(action))

/** Of rules that must all hold, the one that leads round the cycle is judged last. */
export function inOrderOfJudging(rules: any[], world: World): any[] {
  const { atHand } = world
  if (!atHand?.assumed.size || rules.length < 2) return rules
  const isStep = (rule: any) => namedIn(rule, atHand.table, world).some((action) => atHand.assumed.has(action))
  return [...rules.filter((rule) => !isStep(rule)), ...rules.filter(isStep)]
}

export const withRelated = (world: World, table: string, record: object): World =>
  world.atHand ? { ...world, atHand: { ...world.atHand, table, record, isRelated: true } } : world

/** An action sees its own record under the name of its table, and no record of the rule that named it. */
function judgeOnce(action: string, record: object, assumed: Outcomes, world: World): Outcome {
  const table = tableOf(action)
  const atHand = { table, record, isRelated: false, assumed }
  return evaluate({ allOf: rulesOf(action, world) }, { ...world, atHand }, { [table]: record })[0]
}

function forAllRecords(
  cycle: string[],
  world: World,
  outcomeOf: (action: string, record: object) => Outcome,
): Outcomes {
  const entries = cycle.map((action) => {
    const { records } = world.repositories[tableOf(action)]
    const stored = records === FAILS ? [] : records
    return [action, new Map(stored.map((record) => [record, outcomeOf(action, record)]))] as const
  })
  return new Map(entries)
}

function fixedPoint(cycle: string[], world: World): Outcomes {
  const { steps = Infinity, start = 'deny' } = world.distortion ?? {}
  const listed = (outcomes: Outcomes) => String([...outcomes.values()].map((byRecord) => [...byRecord.values()]))
  let outcomes = forAllRecords(cycle, world, () => start)
  for (let round = 0; round < steps; round++) {
    const assumed = outcomes
    outcomes = forAllRecords(cycle, world, (action, record) => judgeOnce(action, record, assumed, world))
    if (listed(outcomes) === listed(assumed)) break
  }
  return outcomes
}

/** The outcome of an action, by its full name, for a record of its table. The record need not be a stored one. */
export function actionOutcome(action: string, record: object, world: World): Outcome {
  if (!world.known.has(action)) {
    world.known.set(action, { assumed: fixedPoint(cycleOf(action, world), world), outcomes: new Map() })
  }
  const { assumed, outcomes } = world.known.get(action)!
  if (!outcomes.has(record)) outcomes.set(record, judgeOnce(action, record, assumed, world))
  return outcomes.get(record)!
}

/** `{ can: 'read' }` inside an action. */
export function actionOfRecordAtHand(name: string, world: World): Outcome {
  const { table, record, isRelated, assumed } = world.atHand!
  const action = `${table}.${name}`
  if (!assumed.has(action)) return actionOutcome(action, record, world)
  return isRelated ? assumed.get(action)!.get(record)! : judgeOnce(action, record, assumed, world)
}
