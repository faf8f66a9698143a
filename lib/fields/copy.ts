import { isList, isPlain } from '../common/objects.js'
import { EACH } from '../engine/values/paths.js'
import type { PathTree } from './path-tree.js'

export type Members = Record<string, unknown>

/**
 * Copies the objects along the paths, as JSON would show them, and shares the rest with the original.
 * Adds each copy that holds a guarded field to that field's list in `holders`.
 */
export function copyAlong(value: unknown, tree: PathTree, holders: readonly object[][]): unknown {
  if (!mayHaveMembers(value)) return value
  const { toJSON } = value as { toJSON?: unknown }
  const shown: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value
  if (isList(shown)) {
    const { elements } = tree
    const copy = Array.from(shown, (element) => copyAlong(element, elements, holders))
    if (copy.length > 0) for (const field of tree.ofList) holders[field]?.push(copy)
    return copy
  }
  if (typeof shown === 'object' && shown !== null) return copyObject(shown as Members, tree, holders)
  // A Date or Decimal stays as it is, for a schema that asks for one, unless it has a member that a path names.
  const leadsOn = [...tree.members.keys(), ...tree.ofObject.map(([, key]) => key)].some((key) => key in value)
  return leadsOn ? shown : value
}

/** JSON shows a function that has a `toJSON` as it shows any object. */
function mayHaveMembers(value: unknown): value is object {
  if (typeof value === 'function') return 'toJSON' in value && typeof value.toJSON === 'function'
  return typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)
}

function copyObject(source: Members, tree: PathTree, holders: readonly object[][]): Members {
  const copy = { ...source }
  // The serializer would call it again, and it may give the original.
  if (typeof copy.toJSON === 'function') delete copy.toJSON
  const { members, otherMembers } = tree
  const inherited = isPlain(source) ? undefined : inheritGetters(copy, source, otherMembers, holders.length)
  if (members.size > 0) {
    for (const [name, inner] of members) {
      if (Object.hasOwn(copy, name)) copy[name] = copyAlong(copy[name], inner, holders)
      // What a getter gives stays inherited, since JSON without a schema would not have shown it.
      else if (inherited !== undefined) inherited[name] = copyAlong(source[name], inner, holders)
    }
  }
  if (otherMembers !== undefined) {
    for (const name of Object.keys(copy)) {
      if (!members.has(name)) copy[name] = copyAlong(copy[name], otherMembers, holders)
    }
  }
  for (const [field, key] of tree.ofObject) if (key === EACH || copy[key] !== undefined) holders[field]?.push(copy)
  return copy
}

/**
 * A serializer with a schema also reads the getters of a model class. Each is read once, so it cannot change its answer.
 * Gives the object that keeps what they gave.
 */
function inheritGetters(copy: Members, source: Members, tree: PathTree | undefined, fields: number): Members {
  const read = (key: string): unknown => {
    const value = source[key]
    if (tree === undefined) return value
    // The rules have run by the time that a serializer asks, so a member that holds a guarded field is left out whole.
    const holders = Array.from({ length: fields }, (): object[] => [])
    const member = copyAlong(value, tree, holders)
    return holders.every(({ length }) => length === 0) ? member : undefined
  }
  const get = (values: Members, key: string): unknown => {
    const value = key in values ? values[key] : (values[key] = read(key))
    return typeof value === 'function' ? undefined : value
  }
  const has = (values: Members, key: string): boolean => get(values, key) !== undefined
  const values = Object.create(null) as Members
  Object.setPrototypeOf(copy, new Proxy(values, { get, has }))
  return values
}

/** Removes every key from a copy, and all that it inherits. */
export function removeAll(copy: Members): void {
  for (const name of Object.keys(copy)) delete copy[name]
  Object.setPrototypeOf(copy, Object.prototype)
}

/** Removes a key from a copy, and from what the copy inherits. */
export function removeKey(copy: Members, key: string): void {
  delete copy[key]
  if (!isPlain(copy)) (Object.getPrototypeOf(copy) as Members)[key] = undefined
}
