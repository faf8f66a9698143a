import { actionOutcome, rulesReachedFrom } from './actions.js'
import { lackOfInput } from './conditions.js'
import { FAILS, type World } from './facts.js'
import { signedInWell } from './principal.js'
import { fitsKey } from './related.js'
import { valueAt, type Scalar } from './values.js'

// What a route with `{ can, id }` answers.

const NOT_FOUND = '404 AUTH_RESOURCE_NOT_FOUND'
const DENIED = '403 AUTH_ACTION_DENIED'
const ABOUT_CALLER = ['callerIs', 'authenticated', 'role', 'anyRole', 'scope', 'permission', 'stepUp']

/** The stored record whose key has these values. */
export function findRecord(
  table: string,
  key: Record<string, Scalar>,
  world: World,
): object | undefined | typeof FAILS {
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

/** The answer for a record that the caller may not know about. It reads no record, so it cannot tell that one exists. */
function hidden(action: string, read: string | undefined, world: World): string {
  const lacks = [action, read].flatMap((name) => (name ? lacksOf(name, world) : []))
  if (lacks.includes('unauthenticated') || (read && lacksStepUp(read, world))) return '401'
  return lacks.includes('failed') ? '503' : NOT_FOUND
}

/** The answers that are right. There are two where it depends on which of several refusals is reported. */
export function answersOfRoute(table: string, name: string, key: Record<string, Scalar>, world: World): string[] {
  const action = `${table}.${name}`
  const read = world.actions![table].read && `${table}.read`
  const record = findRecord(table, key, world)
  if (record === FAILS) return ['503']
  if (record === undefined) return [hidden(action, read, world)]
  const outcome = actionOutcome(action, record, world)
  if (outcome === 'allow') return ['200']
  const readable = read ? actionOutcome(read, record, world) : 'deny'
  if (outcome === 'failed' || readable === 'failed') return ['503']
  if (readable !== 'allow') return [hidden(action, read, world)]
  if (outcome === 'unauthenticated') return ['401']
  return lacksStepUp(action, world) ? [DENIED, '401'] : [DENIED]
}
