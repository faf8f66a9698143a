import { instantOf, type FilterRule } from '../rules/filter.js'

/** The filters that were made from a checked policy, each with its key if it has one. */
const trusted = new WeakMap<object, string | undefined>()

const MOST_KEY_LENGTH = 4000

/** Freezes a filter that was made from a checked policy. */
export function trustFilter(filter: FilterRule): void {
  const json = freezeDeeply(filter, new Set()) ? undefined : JSON.stringify(filter)
  trusted.set(filter, json !== undefined && json.length <= MOST_KEY_LENGTH ? json : undefined)
}

/** Whether the filter was made from a checked policy. It is frozen, so `toSql` need not check it again. */
export function isTrustedFilter(filter: unknown): boolean {
  return trusted.has(filter as object)
}

/** The JSON of a trusted filter, unless that is long or does not show all that the filter means. */
export function keyOfFilter(filter: unknown): string | undefined {
  return trusted.get(filter as object)
}

/**
 * Tells whether it holds the time of its making, or a bigint, which an app's own `BigInt.prototype.toJSON` may round.
 * A filter shares its parts, so `seen` keeps each from being visited twice.
 */
function freezeDeeply(value: unknown, seen: Set<object>): boolean {
  if (typeof value !== 'object' || value === null || seen.has(value)) return typeof value === 'bigint'
  seen.add(Object.freeze(value))
  let isBeyondJson = instantOf(value) !== undefined
  for (const part of Object.values(value)) isBeyondJson = freezeDeeply(part, seen) || isBeyondJson
  return isBeyondJson
}
