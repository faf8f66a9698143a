import { LIMITS } from '../common/limits.js'
import { entryIn } from '../common/objects.js'
import { areEqual, UnknownValue, type Scalar } from './values/scalars.js'

// When two values are the same key, and when a record's value fits a key.

/** The values that each key field may have, in the order of the fields. */
export type Lookup = readonly (readonly Scalar[])[]

/** Up to this many values, looking at each is faster than making an index. */
export const FEW = 8

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i

/** `5`, `'5'` and `5n` are one key. A boolean is a key of its own, since it equals both `1` and `'true'`. */
export function signatureOfKey(value: Scalar): string {
  if (typeof value === 'boolean') return String(value)
  const text = String(value)
  // With the length in front, no two lists of keys join to the same text.
  return `${text.length}:${text}`
}

/** Equal for two lookups exactly when they have the same keys. */
export function signatureOf(lookup: Lookup): string {
  let signature = ''
  for (const values of lookup) {
    for (const value of values) signature += signatureOfKey(value)
    signature += ';'
  }
  return signature
}

/** The same for any two values that can be equal as keys. */
export function bucketOf(value: Scalar): string {
  const text = String(value).toLowerCase()
  return text === 'true' ? '1' : text === 'false' ? '0' : text
}

function fitsKey(value: Scalar, key: Scalar): boolean {
  if (value === key) return true
  // Values in one bucket differ at most in case, which does not matter for a UUID.
  return bucketOf(value) === bucketOf(key) && (areEqual(value, key, false) === true || isUuid(key))
}

/** Gives a function that finds the keys which a value may fit. */
function indexOf(keys: readonly Scalar[]): (value: Scalar) => readonly Scalar[] {
  if (keys.length <= FEW) return () => keys
  const index = new Map<string, Scalar[]>()
  for (const key of keys) entryIn(index, bucketOf(key), () => []).push(key)
  return (value) => index.get(bucketOf(value)) ?? []
}

/** Gives a test of whether each value of a record is among the lookup's for that field. */
export function matcherOf(lookup: Lookup): (values: readonly (Scalar | UnknownValue)[]) => boolean {
  const indexes = lookup.map(indexOf)
  return (values) =>
    indexes.every((keysFor, field) => {
      const value = values[field] as Scalar | UnknownValue
      return !(value instanceof UnknownValue) && keysFor(value).some((key) => fitsKey(value, key))
    })
}

/**
 * Groups lookups into calls, so that no call asks for one UUID in two cases on behalf of different records. A text
 * column tells the two apart, but a row that it found for one would fit the other too. Gives nothing past the limit.
 */
export function separateByCase<Entry extends { readonly lookup: Lookup }>(entries: Entry[]): Entry[][] | undefined {
  if (entries.length === 1) return [entries]
  const calls: { entries: Entry[]; spellings: Map<string, string> }[] = []
  for (const entry of entries) {
    const own = [...spellingsIn(entry.lookup)]
    let call = calls.find(({ spellings }) => own.every(([uuid, spelt]) => (spellings.get(uuid) ?? spelt) === spelt))
    if (call === undefined) calls.push((call = { entries: [], spellings: new Map() }))
    if (calls.length > LIMITS.uuidSpellings) return undefined
    call.entries.push(entry)
    for (const [uuid, spelt] of own) call.spellings.set(uuid, spelt)
  }
  return calls.map((call) => call.entries)
}

/** For each UUID of each field, all the ways in which the lookup spells it. */
function spellingsIn(lookup: Lookup): Map<string, string> {
  const spellings = new Map<string, string>()
  lookup.forEach((keys, field) => {
    for (const key of keys.filter(isUuid)) {
      const uuid = field + key.toLowerCase()
      spellings.set(uuid, (spellings.get(uuid) ?? '') + key)
    }
  })
  return spellings
}

function isUuid(key: Scalar): key is string {
  return typeof key === 'string' && UUID.test(key)
}
