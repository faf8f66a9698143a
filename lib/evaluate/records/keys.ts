import { LIMITS } from '../../common/limits.js'
import { entryIn } from '../../common/objects.js'
import { readKey } from '../../rules/values/paths.js'
import { areEqual, readScalar, UnknownValue, type Scalar } from '../../rules/values/scalars.js'

// When two values are the same key, and when a record fits the keys that it was looked up by.

/** The values that each key field may have, in the order of the fields. */
export type Lookup = readonly (readonly Scalar[])[]

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i

/** One value for all spellings of a key: `5`, `'5'` and `5n` give `5`. A boolean stays, as it equals both 1 and 'true'. */
export function canonicalKey(value: Scalar): Scalar {
  if (typeof value === 'number' || typeof value === 'boolean') return value
  const text = String(value)
  return String(Number(text)) === text ? Number(text) : text
}

/** Gives the same text for any two values that may fit each other, so that an index can find the candidates. */
function bucketOf(value: Scalar): string {
  const text = String(value).toLowerCase()
  if (text === 'true') return '1'
  return text === 'false' ? '0' : text
}

function isUuid(key: Scalar): key is string {
  return typeof key === 'string' && UUID.test(key)
}

/** A database may give a UUID in another case than it was asked for. */
function fitsKey(value: Scalar, key: Scalar): boolean {
  return areEqual(value, key, isUuid(key)) === true
}

export function readKeyField(record: unknown, field: string): Scalar | undefined {
  const value = readScalar(readKey(record, field))
  return value instanceof UnknownValue ? undefined : value
}

/** Gives a test of whether a record has one of the lookup's values in every field. */
export function matcherOf(fields: readonly string[], lookup: Lookup): (record: unknown) => boolean {
  const candidates = lookup.map(candidatesAmong)
  return (record) =>
    fields.every((field, index) => {
      const value = readKeyField(record, field)
      return value !== undefined && candidates[index]?.(value).some((key) => fitsKey(value, key))
    })
}

/** Gives a function that finds the keys which a value may fit. */
function candidatesAmong(keys: readonly Scalar[]): (value: Scalar) => readonly Scalar[] {
  if (keys.length === 1) return () => keys
  const index = new Map<string, Scalar[]>()
  for (const key of keys) entryIn(index, bucketOf(key), () => []).push(key)
  return (value) => index.get(bucketOf(value)) ?? []
}

/** One lookup with one value for each field. Skipping the work of batching for it saves 10% in the benchmark `related`. */
export function isOnePlainLookup(lookups: readonly Lookup[]): boolean {
  return lookups.length === 1 && (lookups[0] as Lookup).every((values) => values.length === 1)
}

/** The values of all these lookups, for one call. */
export function mergeLookups(lookups: readonly Lookup[]): Lookup {
  if (isOnePlainLookup(lookups)) return lookups[0] as Lookup
  return (lookups[0] as Lookup).map((_values, index) => {
    const values = lookups.flatMap((lookup) => lookup[index] as Scalar[])
    return [...new Map(values.map((value) => [canonicalKey(value), value])).values()]
  })
}

/** For each lookup, the records that fit it. They all fit `merged`, the keys of the call that found them. */
export function distribute(
  records: readonly object[],
  fields: readonly string[],
  lookups: readonly Lookup[],
  merged: Lookup,
): (readonly object[])[] {
  if (lookups.length === 1) return [records]
  // The field with the most values tells the records apart best.
  const sizes = merged.map((values) => values.length)
  const widest = sizes.indexOf(Math.max(...sizes))
  const groups = new Map<string, object[]>()
  for (const record of records) {
    entryIn(groups, bucketOf(readKeyField(record, fields[widest] as string) as Scalar), () => []).push(record)
  }
  return lookups.map((lookup) => {
    const buckets = new Set((lookup[widest] as Scalar[]).map(bucketOf))
    const candidates = [...buckets].flatMap((bucket) => groups.get(bucket) ?? [])
    return candidates.length === 0 ? candidates : candidates.filter(matcherOf(fields, lookup))
  })
}

/**
 * Groups lookups into calls, so that no call asks for one UUID in two cases on behalf of different records. A text
 * column tells the two apart, but a row that it found for one would fit the other too. Gives nothing past the limit.
 */
export function separateByCase(lookups: readonly Lookup[]): Lookup[][] | undefined {
  const calls: { lookups: Lookup[]; spellings: Map<string, string> }[] = []
  for (const lookup of lookups) {
    const own = uuidSpellingsIn(lookup)
    let call = calls.find(({ spellings }) => own.every(([uuid, spelt]) => (spellings.get(uuid) ?? spelt) === spelt))
    if (call === undefined) calls.push((call = { lookups: [], spellings: new Map() }))
    if (calls.length > LIMITS.uuidSpellings) return undefined
    call.lookups.push(lookup)
    for (const [uuid, spelt] of own) call.spellings.set(uuid, spelt)
  }
  return calls.map((call) => call.lookups)
}

/** For each UUID of each field, all the ways in which the lookup spells it. */
function uuidSpellingsIn(lookup: Lookup): [uuid: string, spellings: string][] {
  const spellings = new Map<string, string>()
  lookup.forEach((keys, field) => {
    for (const key of keys.filter(isUuid)) {
      const uuid = field + key.toLowerCase()
      spellings.set(uuid, (spellings.get(uuid) ?? '') + key)
    }
  })
  return [...spellings]
}
