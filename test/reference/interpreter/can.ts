import { actionOutcome, rulesReachedFrom } from './actions.js'
import { lackOfInput } from './conditions.js'
import { FAILS, type World } from './facts.js'
import { matches } from './load.js'
import { signedInWell } from './principal.js'
import { fitsKey } from './related.js'
import { valueAt, type Scalar } from './values.js'

// What a route with a `can` rule answers.

type Key = Record<string, Scalar>

const NOT_FOUND = '404 AUTH_RESOURCE_NOT_FOUND'
const DENIED = '403 AUTH_ACTION_DENIED'
const ABOUT_CALLER = ['callerIs', 'authenticated', 'role', 'anyRole', 'scope', 'permission', 'stepUp']

/** The stored record whose key has these values. */
export function findRecord(table: string, key: Key, world: World): object | undefined | typeof FAILS {
  const { records, failsFor, acceptsKey = () => true } = world.repositories[table]
  const wanted = Object.entries(key)
  if (!wanted.every(([field, value]) => acceptsKey(field, value))) return undefined
  if (records === FAILS || wanted.some(([, value]) => String(value) === String(failsFor))) return FAILS
  return records.find((record) => wanted.every(([field, value]) => fitsKey(valueAt(record, field), value)))
}

const lacksOf = (action: string, world: World) =>
  rulesReachedFrom(action, world).map((rule) =>
    !world.principal && ABOUT_CALLER.some((key) => key in rule) ? 'unauthenticated' : lackOfInput(rule, world),
  )

const lacksStepUp = (action: string, world: World) =>
  rulesReachedFrom(action, world).some(
    ({ stepUp }) => stepUp && signedInWell(stepUp, world.principal?.claims ?? {}, world.now) !== 'allow',
  )

/**
 * The answer for a record that the caller may not know about. It reads no record, so it cannot tell that one exists.
 * Choice: an outage comes before a step-up, and in a table with no `read` the action's own step-up counts.
 */
function hidden(action: string, read: string | undefined, world: World): string {
  const lacks = [action, read ?? action].flatMap((name) => lacksOf(name, world))
  if (lacks.includes('unauthenticated')) return '401'
  if (lacks.includes('failed')) return '503'
  return lacksStepUp(read ?? action, world) ? '401' : NOT_FOUND
}

/** The answers that are right. There are two where it depends on which of several refusals is reported. */
function answersForRecord(table: string, name: string, key: Key, where: object, world: World): string[] {
  const action = `${table}.${name}`
  const read = world.actions![table].read && `${table}.read`
  const record = findRecord(table, key, world)
  if (record === FAILS) return ['503']
  if (record === undefined || matches(record, where, world, {}) !== 'allow') return [hidden(action, read, world)]
  const outcome = actionOutcome(action, record, world)
  if (outcome === 'allow') return ['200']
  const readable = read ? actionOutcome(read, record, world) : 'deny'
  if (outcome === 'failed' || readable === 'failed') return ['503']
  if (readable !== 'allow') return [hidden(action, read, world)]
  if (lacksOf(action, world).includes('unauthenticated')) return ['401']
  return lacksStepUp(action, world) ? [DENIED, '401'] : [DENIED]
}

/** With several ids, the first that fails is the answer. Choice: if one of them cannot be found out, that may be it too. */
export function answersOfRoute(table: string, name: string, keys: Key[], where: object, world: World): string[] {
  const answers = keys.map((key) => answersForRecord(table, name, key, where, world))
  const first = answers.find(([answer]) => answer !== '200') ?? ['200']
  return answers.flat().includes('503') ? [...first, '503'] : first
}
