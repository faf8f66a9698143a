import { actionOfRecordAtHand, inOrderOfJudging, withRelated } from './actions.js'
import { lackOfInput, satisfies, select, sourceOf } from './conditions.js'
import { FAILS, type Resources, type World } from './facts.js'
import { load } from './load.js'
import { membership } from './memberships.js'
import { any, holds, not, type Outcome } from './outcome.js'
import { signedInWell } from './principal.js'
import { some } from './related.js'
import { callerIs, every, via } from './relations.js'
import { withinHours, withinRanges } from './surroundings.js'

/** The outcome of the `rules` and `can` of a `some`, `via` or `every` for one record that it found. */
export function judgeRelated(rule: any, table: string, record: object, world: World, resources: Resources): Outcome {
  const allOf = [...(rule.rules ?? []), ...(rule.can ? [{ can: rule.can }] : [])]
  return evaluate({ allOf }, withRelated(world, table, record), { ...resources, [rule.as ?? table]: record })[0]
}

function leaf(rule: any, world: World, resources: Resources): Outcome {
  const { principal } = world
  const given = (value: unknown) => (sourceOf(value) ? select(value, world, resources) : value)
  if ('some' in rule) {
    return some(rule, world, resources, (record) => judgeRelated(rule, rule.some, record, world, resources))
  }
  if ('via' in rule) return via(rule, world, resources)
  if ('every' in rule) return every(rule, world, resources)
  if ('can' in rule) return actionOfRecordAtHand(rule.can, world)
  if ('callerIs' in rule) return callerIs([rule.callerIs].flat(), world, resources)
  if ('on' in rule) return membership(rule, world, resources)
  if ('authenticated' in rule) return principal ? 'allow' : 'unauthenticated'
  if ('role' in rule) return principal ? holds(principal.roles.includes(rule.role)) : 'unauthenticated'
  if ('anyRole' in rule) return any(rule.anyRole.map((role) => leaf({ role }, world, resources)))
  if ('scope' in rule) return principal ? holds(principal.scopes.includes(rule.scope)) : 'unauthenticated'
  if ('permission' in rule)
    return principal ? holds(principal.permissions.includes(rule.permission)) : 'unauthenticated'
  // Choice: a bad credential leaves the rule undecided, as a missing one does.
  if ('scheme' in rule) return typeof world.credentials[rule.scheme] === 'object' ? 'allow' : 'undecided'
  if ('stepUp' in rule) return principal ? signedInWell(rule.stepUp, principal.claims, world.now) : 'unauthenticated'
  if ('hours' in rule) return withinHours(rule.hours, given(rule.hours.timeZone ?? 'UTC'), world.now)
  if ('ip' in rule) return withinRanges(given(rule.ip), world.ip)
  if ('check' in rule) {
    const answer = world.check(rule.name, resources)
    return answer === FAILS ? 'failed' : holds(answer)
  }
  return satisfies(select(rule, world, resources), rule, world, resources)
}

/** The outcome of a rule, and the records at hand after it. Only a rule that allows adds any. */
export function evaluate(rule: any, world: World, resources: Resources): [Outcome, Resources] {
  if ('policy' in rule) return evaluate({ allOf: world.policies![rule.policy] }, world, resources)
  if ('allOf' in rule) {
    let loaded = resources
    for (const part of inOrderOfJudging(rule.allOf, world)) {
      const [outcome, after] = evaluate(part, world, loaded)
      if (outcome !== 'allow') return [outcome, resources]
      loaded = after
    }
    return ['allow', loaded]
  }
  if ('anyOf' in rule) {
    const results: Array<[Outcome, Resources]> = rule.anyOf.map((part) => evaluate(part, world, resources))
    return results.find(([outcome]) => outcome === 'allow') ?? [any(results.map(([outcome]) => outcome)), resources]
  }
  if ('not' in rule) return [not(evaluate(rule.not, world, resources)[0]), resources]
  // The `rules` of a lookup are rules in their own right, so what they lack counts only once they are reached.
  const lack = lackOfInput((rule.some ?? rule.via ?? rule.every) ? rule.where : rule, world)
  if (lack) return [lack, resources]
  if ('load' in rule) return load(rule, world, resources)
  const outcome = leaf(rule, world, resources)
  world.onOutcome?.(rule, outcome)
  return [outcome, resources]
}
