import { isList, type Key } from '../../common/objects.js'
import { NO_FIELDS, NOT_A_RECORD, UnknownValue, unwrapped } from './scalars.js'

export const EACH = '*'
/** In the path of a response field, any number of objects and lists, or none. */
export const ANY_DEPTH = '**'
/** The keys that a list has. */
export const LIST_KEY = /^(\*|\d+|length)$/
export const TOO_MANY = Symbol('too many')

/**
 * The key of a record's function that gives the fields which only rules may read, such as those that an ORM omits.
 * No serializer follows a symbol, and a spread keeps it. Symbol.for, so that the CommonJS and ESM builds share it.
 */
export const OMITTED_FIELDS = Symbol.for('fastify-authorize.omitted-fields')

type WithOmitted = { [OMITTED_FIELDS]?: (key: Key) => unknown }

/** Reads an own property or a model class's getter. A method, or anything from `Object.prototype`, counts as absent. */
export function readKey(holder: unknown, key: Key): unknown {
  if (typeof holder !== 'object' || holder === null) return undefined
  const value = (holder as Record<Key, unknown>)[key]
  if (value === undefined) return readOmitted(holder, key)
  if (typeof value === 'function') return undefined
  return key in Object.prototype && !ownsBelowRoot(holder, key) ? undefined : value
}

function readOmitted(holder: WithOmitted, key: Key): unknown {
  // A proxy may answer for every key, also for one that it does not have.
  return Object.hasOwn(holder, OMITTED_FIELDS) ? holder[OMITTED_FIELDS]?.(key) : undefined
}

function ownsBelowRoot(holder: object | null, key: Key): boolean {
  if (holder === null || holder === Object.prototype) return false
  return Object.hasOwn(holder, key) || ownsBelowRoot(Object.getPrototypeOf(holder) as object | null, key)
}

/** Like `readKey`, but it gives an `UnknownValue` where the value may be there and cannot be seen, as in a Map. */
export function readField(holder: unknown, key: Key): unknown {
  if (holder instanceof UnknownValue) return holder
  const value = readKey(holder, key)
  return value === undefined && hidesEntries(holder) ? NO_FIELDS : value
}

/** True for a Map, URLSearchParams, FormData, Buffer or stream: its content is not in its properties. */
export function hidesEntries(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || isList(value)) return false
  return Symbol.iterator in value || Symbol.asyncIterator in value
}

export function readPath(root: unknown, keys: readonly Key[]): unknown {
  let value = root
  for (const key of keys) {
    const holder = value
    value = readField(holder, key)
    if (value === undefined && mayHideField(holder, key)) return NOT_A_RECORD
  }
  return value
}

/** Whether the field may be inside JSON that is still text, or in a list's elements. Then it must not count as absent. */
function mayHideField(holder: unknown, key: Key): boolean {
  if (typeof holder === 'string') return /^\s*["[{]/.test(holder)
  return isList(holder) && !isIndex(key) && holder.some((element) => readKey(element, key) !== undefined)
}

/** Whether the value is a list of rows, or a single value such as an id. Both are easily given in place of a record. */
export function isNoRecord(value: unknown, key: Key): boolean {
  if (isList(value)) return !isIndex(key)
  return value !== undefined && value !== null && (value instanceof Date || typeof unwrapped(value) !== 'object')
}

function isIndex(key: Key): boolean {
  return /^\d+$/.test(String(key))
}

/** False for a body that is still text, bytes or a stream. */
export function isParsed(body: unknown): boolean {
  if (typeof body !== 'object' || body === null) return typeof body !== 'string'
  return !hidesEntries(body) && !(Symbol.toStringTag in body)
}

/** Splits a path at each `'*'`. */
export function segmentsOf(keys: readonly Key[]): Key[][] {
  const at = keys.indexOf(EACH)
  return at === -1 ? [[...keys]] : [keys.slice(0, at), ...segmentsOf(keys.slice(at + 1))]
}

/** Follows each segment from every element of the list before it. Undefined if one is no list. */
export function readEach(
  list: unknown,
  segments: readonly (readonly Key[])[],
  limit: number,
): unknown[] | typeof TOO_MANY | undefined {
  let lists = [list]
  for (const keys of segments) {
    const found: unknown[] = []
    for (const elements of lists) {
      if (!isList(elements)) return undefined
      if (found.length + elements.length > limit) return TOO_MANY
      for (const element of elements) found.push(readPath(element, keys))
    }
    lists = found
  }
  return lists
}
