import { LIMITS } from '../../common/limits.js'
import { entryIn } from '../../common/objects.js'
import { areEqual, UnknownValue, type Scalar } from '../../rules/values/scalars.js'

// When two values are the same key, and when a record's value fits a key.

/** The values that each key field may have, in the order of the fields. */
export type Lookup = readonly (readonly Scalar[])[]

/** Up to this many values, looking at each is faster than making an index. */
export const FEW = 8

export const hasSeveral = (keys: readonly Scalar[]): boolean => keys.length > 1

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i

/** `5`, `'5'` and `5n` are one key. A boolean is a key of its own, since it equals both `1` and `'true'`. */
export const signatureOfKey = (value: Scalar): string | boolean => (typeof value === 'boolean' ? value : String(value))

/** Equal for two lookups of the same fields exactly when they have the same keys. A lookup of one field has one key. */
export function signatureOf(lookup: Lookup): string | boolean {
  if (lookup.length === 1) return signatureOfKey(lookup[0]?.[0] as Scalar)
  let signature = ''
  for (const values of lookup) {
    for (const value of values) {
      const key = signatureOfKey(value)
      // With the length in front, no two lists of keys join to the same text.
      signature += typeof key === 'string' ? `${key.length}:${key}` : key
    }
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
  if (typeof value === 'number' && typeof key === 'number') return false
  // Values in one bucket differ at most in case, which does not matter for a UUID.
  return bucketOf(value) === bucketOf(key) && (areEqual(value, key, false) === true || isUuid(key))
}

/** Gives a function that finds the keys which a value may fit. */
function indexOf(keys: readonly Scalar[]): (value: Scalar) => readonly Scalar[] {
  const index = new Map<string, Scalar[]>()
  for (const key of keys) entryIn(index, bucketOf(key), () => []).push(key)
  return (value) => index.get(bucketOf(value)) ?? []
}

/** The values of a record's key fields. */
type RecordKeys = readonly (Scalar | UnknownValue)[]

function fitsAny(value: Scalar | UnknownValue, keys: readonly Scalar[]): boolean {
  if (value instanceof UnknownValue) return false
  for (const key of keys) if (fitsKey(value, key)) return true
  return false
}

/** Whether each value of a record is among the lookup's for that field. */
type Matcher = (values: RecordKeys, lookup: Lookup) => boolean

const fitsFew: Matcher = (values, lookup) => {
  for (let field = 0; field < lookup.length; field++)
    if (!fitsAny(values[field] as Scalar | UnknownValue, lookup[field] as Scalar[])) return false
  return true
}

const areFew = (keys: readonly Scalar[]): boolean => keys.length <= FEW

/** Gives the test to call with this lookup. For few keys it is a shared one, so that no closure is made. */
export function matcherOf(lookup: Lookup): Matcher {
  if (lookup.every(areFew)) return fitsFew
  const indexes = lookup.map(indexOf)
  return (values) =>
    indexes.every((keysFor, field) => {
      const value = values[field] as Scalar | UnknownValue
      return !(value instanceof UnknownValue) && fitsAny(value, keysFor(value))
    })
}

/** Whether several lookups are to share a call and one has a UUID, so that `separateByCase` is needed. */
export function mayMixCases(entries: readonly { readonly lookup: Lookup }[]): boolean {
  return entries.length > 1 && entries.some(({ lookup }) => lookup.some(hasUuid))
}

/**
 * Groups lookups into calls, so that no call asks for one UUID in two cases on behalf of different records. A text
 * column tells the two apart, but a row that it found for one would fit the other too. Gives nothing past the limit.
 */
export function separateByCase<Entry extends { readonly lookup: Lookup }>(entries: Entry[]): Entry[][] | undefined {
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

const hasUuid = (keys: readonly Scalar[]): boolean => keys.some(isUuid)

function isUuid(key: Scalar): key is string {
  return typeof key === 'string' && key.length === 36 && UUID.test(key)
}
