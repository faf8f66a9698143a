import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { appended, entryIn, isList, newMap } from '../../common/objects.js'
import type { Id, Repository } from '../../common/types.js'
import type { EvaluationContext } from '../context.js'
import {
  bucketOf,
  FEW,
  hasSeveral,
  matcherOf,
  mayMixCases,
  separateByCase,
  signatureOf,
  signatureOfKey,
  type Lookup,
} from './keys.js'
import { RecordSource, type Found } from './by-id.js'
import { EvaluationError } from '../../rules/result.js'
import { readKey } from '../../rules/values/paths.js'
import { readId, readScalar, type Scalar, type UnknownValue } from '../../rules/values/scalars.js'

export interface Matches {
  readonly records: readonly object[]
  /** The repository also returned a record that fits none of the keys that it was given, so it cannot be trusted. */
  readonly hasStray: boolean
}

/** One lookup of a request. Until it has its `matches`, `pending` is the call that will bring them. */
export interface LookupEntry {
  readonly lookup: Lookup
  matches: Matches | EvaluationError | undefined
  pending: MaybePromise<void>
}

/** Finds one repository's records by the same key fields. Each lookup is made once in a request. */
export class LookupSource {
  private readonly title: string
  private readonly cacheKey: string
  private readonly records: RecordSource

  constructor(
    private readonly name: string,
    private readonly fields: readonly string[],
  ) {
    this.title = `the repository "${name}"`
    this.cacheKey = JSON.stringify([name, fields])
    this.records = new RecordSource(name)
  }

  /** The values that the field can hold as they are spelt. Only the repository can tell. */
  accepted(context: EvaluationContext, field: string, values: Scalar[]): Scalar[] {
    let accepted: Scalar[] = []
    for (const value of values) if (this.accepts(context, field, value)) accepted = appended(accepted, value)
    return accepted
  }

  private accepts(context: EvaluationContext, field: string, value: Scalar): boolean {
    const repository = context.repositories[this.name] as Repository
    if (repository.acceptsKey) return repository.acceptsKey(field, value) === true
    if (repository.findWhere !== undefined) return true
    const id = readId(value)
    return id !== undefined && this.records.accepts(context, id)
  }

  /** The request's one entry for this lookup. */
  entryFor({ cache }: EvaluationContext, lookup: Lookup): LookupEntry {
    const entries = entryIn((cache.lookups ??= newMap()), this.cacheKey, newMap<object>) as Map<unknown, LookupEntry>
    const signature = signatureOf(lookup)
    let entry = entries.get(signature)
    if (entry === undefined) entries.set(signature, (entry = { lookup, matches: undefined, pending: undefined }))
    return entry
  }

  /** Fills in the entries' matches, with one call for all that are new. */
  fill(context: EvaluationContext, entries: readonly LookupEntry[]): MaybePromise<unknown> {
    let fresh: LookupEntry[] = []
    const others: Promise<void>[] = []
    for (const entry of entries) {
      if (entry.matches !== undefined) continue
      if (entry.pending instanceof Promise) others.push(entry.pending)
      else fresh = appended(fresh, entry)
    }
    const pending = fresh.length > 0 ? this.fetchAll(context, fresh) : undefined
    for (const entry of fresh) entry.pending = pending
    return others.length === 0 ? pending : Promise.all([...new Set(others), Promise.resolve(pending)])
  }

  private fetchAll(context: EvaluationContext, entries: LookupEntry[]): MaybePromise<void> {
    if (!mayMixCases(entries)) return this.fetch(context, entries)
    const groups = separateByCase(entries)
    if (groups !== undefined)
      return Promise.all(groups.map(async (it) => this.fetch(context, it))).then(() => undefined)
    const cause = new RangeError(`its keys spell a UUID in more than the limit of ${LIMITS.uuidSpellings} ways`)
    const error = context.fail(this.title, cause)
    for (const entry of entries) entry.matches = error
  }

  private fetch(context: EvaluationContext, entries: readonly LookupEntry[]): MaybePromise<void> {
    const keys = keysOf(entries)
    const keep = (answer: unknown): void => {
      const error = answer instanceof EvaluationError ? answer : this.take(answer, context, keys, entries)
      if (error !== undefined) for (const entry of entries) entry.matches = error
    }
    if (context.cache.relatedRecords > LIMITS.relatedRecords) return keep([])
    const repository = context.repositories[this.name] as Repository
    // Without `findWhere`, the boot has checked that the id is the only key.
    const ids = keys[0] as Id[]
    if (repository.findWhere || ids.length > 1) return andThen(this.ask(context, repository, keys), keep)
    return andThen(this.records.one(context, ids[0] as Id), (found) => keep(asList(found)))
  }

  private ask(context: EvaluationContext, repository: Repository, keys: Lookup): MaybePromise<unknown> {
    if (repository.findWhere) {
      const byField = Object.fromEntries(this.fields.map((field, index) => [field, [...(keys[index] as Scalar[])]]))
      return context.callShared(this.title, (given) => repository.findWhere?.(byField, given))
    }
    const ids = keys[0] as Id[]
    if (!repository.findByIds) return this.records.each(context, ids)
    return context.callShared(this.title, (given) => repository.findByIds?.([...ids], given))
  }

  /** Gives the entries their share of a repository's answer. Returns the error if it cannot be used. */
  private take(
    records: unknown,
    context: EvaluationContext,
    keys: Lookup,
    entries: readonly LookupEntry[],
  ): EvaluationError | undefined {
    const { cache } = context
    try {
      if (!isList(records)) throw new TypeError('findWhere and findByIds must give a list of records')
      cache.relatedRecords += records.length
      if (cache.relatedRecords > LIMITS.relatedRecords) {
        throw new RangeError(`one request looked up more than the limit of ${LIMITS.relatedRecords} related records`)
      }
      this.distribute(records, keys, entries)
      return undefined
    } catch (cause) {
      return context.fail(this.title, cause)
    }
  }

  /** Gives each lookup the records that fit its own keys. */
  private distribute(records: readonly unknown[], keys: Lookup, entries: readonly LookupEntry[]): void {
    const fits = matcherOf(keys)
    let rows: Row[] = []
    let hasStray = false
    for (const record of records) {
      // A loader in the style of DataLoader leaves a null where a record is missing.
      if (record == null) continue
      const values = valuesOf(record, this.fields)
      if (fits(values, keys)) rows = appended(rows, { record, values: values as Scalar[] })
      else hasStray = true
    }
    const candidatesOf = entries.length > 1 && rows.length > FEW ? groupRows(rows, keys) : undefined
    for (const entry of entries) {
      const { lookup } = entry
      const own = entries.length === 1 ? rows.map(recordOf) : recordsFitting(lookup, candidatesOf?.(lookup) ?? rows)
      entry.matches = { records: own, hasStray }
    }
  }
}

function valuesOf(record: unknown, fields: readonly string[]): (Scalar | UnknownValue)[] {
  return fields.map((field) => readScalar(readKey(record, field)))
}

function recordsFitting(lookup: Lookup, rows: readonly Row[]): object[] {
  const fits = matcherOf(lookup)
  let records: object[] = []
  for (const { record, values } of rows) if (fits(values, lookup)) records = appended(records, record)
  return records
}

function asList(found: Found): Found[] | EvaluationError {
  return found instanceof EvaluationError ? found : [found]
}

/** A record with the values of its key fields. */
interface Row {
  readonly record: object
  readonly values: readonly Scalar[]
}

const recordOf = ({ record }: Row): object => record

/** The values of all these lookups, for one call. */
function keysOf(entries: readonly LookupEntry[]): Lookup {
  const { lookup: first } = entries[0] as LookupEntry
  if (entries.length === 1 && !first.some(hasSeveral)) return first
  return first.map((_values, index) => {
    const distinct = new Map<unknown, Scalar>()
    for (const { lookup } of entries)
      for (const value of lookup[index] as Scalar[]) distinct.set(signatureOfKey(value), value)
    return [...distinct.values()]
  })
}

/** Groups the rows by the field with the most values, so that a lookup need not look at every row. */
function groupRows(rows: readonly Row[], keys: Lookup): (lookup: Lookup) => Row[] {
  const sizes = keys.map((values) => values.length)
  const widest = sizes.indexOf(Math.max(...sizes))
  const groups = new Map<string, Row[]>()
  for (const row of rows) entryIn(groups, bucketOf(row.values[widest] as Scalar), () => []).push(row)
  return (lookup) => [...new Set(lookup[widest]?.map(bucketOf))].flatMap((bucket) => groups.get(bucket) ?? [])
}
