import { LIMITS } from '../common/limits.js'
import { andThen, type MaybePromise } from '../common/maybe-promise.js'
import { entryIn, isList, newMap } from '../common/objects.js'
import type { Id, Repository } from '../common/types.js'
import type { EvaluationContext } from './context.js'
import { bucketOf, FEW, matcherOf, separateByCase, signatureOf, signatureOfKey, type Lookup } from './lookup-keys.js'
import { RecordSource, type Found } from './records.js'
import { EvaluationError } from './result.js'
import { readKey } from './values/paths.js'
import { readId, readScalar, type Scalar } from './values/scalars.js'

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

  /** Whether the field can hold this value as it is spelt. Only the repository can tell. */
  accepts(context: EvaluationContext, field: string, value: Scalar): boolean {
    const repository = context.repositories[this.name] as Repository
    if (repository.acceptsKey) return repository.acceptsKey(field, value) === true
    if (repository.findWhere !== undefined) return true
    const id = readId(value)
    return id !== undefined && this.records.accepts(context, id)
  }

  /** The request's one entry for this lookup. */
  entryFor({ cache }: EvaluationContext, lookup: Lookup): LookupEntry {
    const entries = entryIn((cache.lookups ??= newMap()), this.cacheKey, newMap<object>)
    return entryIn(entries, signatureOf(lookup), () => ({
      lookup,
      matches: undefined,
      pending: undefined,
    })) as LookupEntry
  }

  /** Fills in the entries' matches, with one call for all that are new. */
  fill(context: EvaluationContext, entries: Iterable<LookupEntry>): MaybePromise<unknown> {
    const fresh: LookupEntry[] = []
    const others: Promise<void>[] = []
    for (const entry of entries) {
      if (entry.matches !== undefined) continue
      if (entry.pending instanceof Promise) others.push(entry.pending)
      else fresh.push(entry)
    }
    const pending = fresh.length > 0 ? this.fetchAll(context, fresh) : undefined
    for (const entry of fresh) entry.pending = pending
    return others.length === 0 ? pending : Promise.all([...new Set(others), Promise.resolve(pending)])
  }

  private fetchAll(context: EvaluationContext, entries: LookupEntry[]): MaybePromise<void> {
    const groups = separateByCase(entries)
    if (groups?.length === 1) return this.fetch(context, entries)
    if (groups !== undefined)
      return Promise.all(groups.map(async (it) => this.fetch(context, it))).then(() => undefined)
    const cause = new RangeError(`its keys spell a UUID in more than the limit of ${LIMITS.uuidSpellings} ways`)
    const error = context.fail(this.title, cause)
    for (const entry of entries) entry.matches = error
  }

  private fetch(context: EvaluationContext, entries: readonly LookupEntry[]): MaybePromise<void> {
    const keys = keysOf(entries)
    const keep = (answer: unknown): void => {
      const all = answer instanceof EvaluationError ? answer : this.matchesIn(answer, context, keys, entries)
      entries.forEach((entry, index) => (entry.matches = all instanceof EvaluationError ? all : all[index]))
    }
    if (context.cache.relatedRecords > LIMITS.relatedRecords) return keep([])
    return andThen(this.ask(context, keys), keep)
  }

  private ask(context: EvaluationContext, keys: Lookup): MaybePromise<unknown> {
    const repository = context.repositories[this.name] as Repository
    if (repository.findWhere) {
      const byField = Object.fromEntries(this.fields.map((field, index) => [field, [...(keys[index] as Scalar[])]]))
      return context.callShared(this.title, (given) => repository.findWhere?.(byField, given))
    }
    // The boot has checked that the id is the only key.
    const ids = keys[0] as Id[]
    if (ids.length === 1) return andThen(this.records.one(context, ids[0] as Id), asList)
    if (!repository.findByIds) return this.records.each(context, ids)
    return context.callShared(this.title, (given) => repository.findByIds?.([...ids], given))
  }

  private matchesIn(
    records: unknown,
    context: EvaluationContext,
    keys: Lookup,
    entries: readonly LookupEntry[],
  ): Matches[] | EvaluationError {
    const { cache } = context
    try {
      if (!isList(records)) throw new TypeError('findWhere and findByIds must give a list of records')
      cache.relatedRecords += records.length
      if (cache.relatedRecords > LIMITS.relatedRecords) {
        throw new RangeError(`one request looked up more than the limit of ${LIMITS.relatedRecords} related records`)
      }
      return this.distribute(records, keys, entries)
    } catch (cause) {
      return context.fail(this.title, cause)
    }
  }

  /** Gives each lookup the records that fit its own keys. */
  private distribute(records: readonly unknown[], keys: Lookup, entries: readonly LookupEntry[]): Matches[] {
    const fits = matcherOf(keys)
    const rows: Row[] = []
    let hasStray = false
    for (const record of records) {
      // A loader in the style of DataLoader leaves a null where a record is missing.
      if (record == null) continue
      const values = this.fields.map((field) => readScalar(readKey(record, field)))
      if (fits(values)) rows.push({ record, values: values as Scalar[] })
      else hasStray = true
    }
    if (entries.length === 1) return [{ records: rows.map(recordOf), hasStray }]
    const candidatesOf = rows.length <= FEW ? (): Row[] => rows : groupRows(rows, keys)
    return entries.map(({ lookup }) => {
      const fitsOwn = matcherOf(lookup)
      const found = candidatesOf(lookup).filter(({ values }) => fitsOwn(values))
      return { records: found.map(recordOf), hasStray }
    })
  }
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
  return (entries[0] as LookupEntry).lookup.map((first, index) => {
    if (entries.length === 1 && first.length === 1) return first
    const distinct = new Map<string, Scalar>()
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
