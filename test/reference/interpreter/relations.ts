import type { Resources, World } from './facts.js'
import { matches } from './load.js'
import { all, any, not, type Outcome } from './outcome.js'
import { keysOf, lookUp } from './related.js'
import { evaluate, judgeRelated } from './rules.js'
import { isMissing, valueAt } from './values.js'

// The rules of an action that follow a relation from the record at hand.

const relationOf = (name: string, { relations, atHand }: World) => relations![atHand!.table][name]

/**
 * The outcome for each related record, and for the records that the lookup may have missed.
 * `then` is given the outcome of `rules` and `can`.
 */
function search(name: string, rule: any, world: World, resources: Resources, then = (outcome: Outcome) => outcome) {
  const { to, on, where } = relationOf(name, world)
  const joins = Object.entries(on).map(([field, own]) => [field, { field: own }] as const)
  const keys = keysOf({ where: Object.fromEntries(joins) }, world, resources)
  const conditions: object[] = []
  for (const [field, test] of [...Object.entries(where ?? {}), ...Object.entries(rule.where ?? {})]) {
    const [key] = keysOf({ where: { [field]: test } }, world, resources)
    // Choice: a field is a key only once. What is said about it later judges the records that were found.
    const isKey = key && !keys.some((other) => other.field === field) && !(key.takesList && rule.atLeast > 1)
    if (isKey) keys.push(key)
    else conditions.push({ [field]: test })
  }
  const [records, unseen] = lookUp(keys, world.repositories[to])
  const outcomes = records.map((record) =>
    all([
      ...conditions.map((condition) => matches(record, condition, world, resources)),
      then(judgeRelated(rule, to, record, world, resources)),
    ]),
  )
  return { keys, outcomes, unseen }
}

export function via(rule: any, world: World, resources: Resources): Outcome {
  const { atLeast = 1 } = rule
  const { outcomes, unseen } = search(rule.via, rule, world, resources)
  if (outcomes.filter((outcome) => outcome === 'allow').length >= atLeast) return 'allow'
  if (outcomes.filter((outcome) => outcome !== 'deny').length < atLeast && unseen === 'deny') return 'deny'
  return any([unseen, ...outcomes.filter((outcome) => outcome !== 'allow')])
}

export function every(rule: any, world: World, resources: Resources): Outcome {
  const { keys, outcomes, unseen } = search(rule.every, rule, world, resources, not)
  // Choice: `''` counts as NULL, and a key that `where` takes from a record is a join as much as those of `on` are.
  const lacksJoin = keys.some(({ isFromRecord, value }) => isFromRecord && isMissing(value))
  if (lacksJoin) return 'undecided'
  return not(any([unseen, ...outcomes]))
}

export function callerIs([first, ...rest]: string[], world: World, resources: Resources): Outcome {
  if (!world.principal) return 'unauthenticated'
  const caller = { principal: 'id' }
  if (rest.length > 1) return via({ via: first, rules: [{ callerIs: rest }] }, world, resources)
  if (rest.length === 1) return via({ via: first, where: { [rest[0]]: caller } }, world, resources)
  if (valueAt(world.atHand!.record, first) === null) return 'deny'
  return evaluate({ field: first, equals: caller }, world, resources)[0]
}
