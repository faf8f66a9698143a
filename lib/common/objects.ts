export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** `Array.isArray` without the `any`, and aware of readonly arrays. */
export const isList = Array.isArray as (value: unknown) => value is readonly unknown[]

export function toList<T>(value: T | readonly T[]): readonly T[] {
  return isList(value) ? value : [value]
}

// Data nested deeper than this may be a cycle or overflow the stack, so it is copied without recursion.
const RECURSION_DEPTH = 32

type Members = Record<string, unknown>

/** A deep copy of plain data. Instances of the user's own classes cannot be copied and are shared. */
export function copyOf<T>(value: T): T {
  return copyRecursively(value, 0) as T
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}

function copyRecursively(value: unknown, depth: number): unknown {
  if (!isObject(value)) return value
  if (depth > RECURSION_DEPTH) return copyInLoop(value)
  if (isList(value)) return value.map((element) => copyRecursively(element, depth + 1))
  if (!isPlain(value)) return copyInstance(value)
  const copy: Members = { ...value }
  for (const key of Object.keys(copy)) copy[key] = copyRecursively(copy[key], depth + 1)
  return copy
}

function copyInLoop(root: object): unknown {
  const copies = new Map<object, object>()
  const copyShallowly = (value: object): object => {
    if (!isList(value) && !isPlain(value)) return copyInstance(value)
    if (!copies.has(value)) copies.set(value, isList(value) ? [...value] : { ...value })
    return copies.get(value) as object
  }
  const result = copyShallowly(root)
  // A Map's iterator also visits what is added on the way.
  for (const copy of copies.values()) {
    for (const [key, member] of Object.entries(copy)) {
      if (isObject(member)) (copy as Members)[key] = copyShallowly(member)
    }
  }
  return result
}

export function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}

function copyInstance(value: object): object {
  return value instanceof Date || value instanceof Set || value instanceof Map ? structuredClone(value) : value
}

export type Key = string | number

export function capitalized(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1)
}

/** The map's entry for the key, which is created if there is none. */
export function entryIn<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: NoInfer<K>,
  create: () => NoInfer<V>,
): V {
  let value = map.get(key)
  if (value === undefined) {
    value = create()
    map.set(key, value)
  }
  return value
}

/** The same as `{ ...object, [key]: value }`, which V8 runs so slowly that it costs 15% in the benchmark `loads`. */
export function withEntry(object: Members | undefined, key: string, value: unknown): Members {
  // Assigning to `__proto__` would set the prototype.
  if (key === '__proto__' || (object && Object.hasOwn(object, '__proto__'))) return { ...object, [key]: value }
  const copy: Members = Object.assign({}, object)
  copy[key] = value
  return copy
}
