import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { entryIn, isList, isRecord, newMap } from '../../common/objects.js'
import type { Id, Repository } from '../../common/types.js'
import type { Invoke } from '../call.js'
import type { EvaluationContext } from '../context.js'
import { EvaluationError } from '../../rules/result.js'
import { readKey } from '../../rules/values/paths.js'
import { idText } from '../../rules/values/scalars.js'

/** A record, `null` where there is none, or the error that kept us from knowing. */
export type Found = object | null | EvaluationError

/** Fetches from one repository, each record at most once per request. */
export class RecordSource {
  private readonly title: string

  constructor(private readonly name: string) {
    this.title = `the repository "${name}"`
  }

  /** Whether the id's column can hold it as it is spelt. Only the repository can tell. */
  accepts(context: EvaluationContext, id: Id): boolean {
    const repository = this.repositoryOf(context)
    if (repository.acceptsKey != null) return repository.acceptsKey(repository.idField ?? 'id', id) === true
    return !isMongooseModel(repository) || canCast(repository, id)
  }

  one(context: EvaluationContext, id: Id): MaybePromise<Found> {
    const known = this.knownTo(context)
    const key = String(id)
    let found = known.get(key)
    if (found === undefined) known.set(key, (found = this.fetchOne(context, id)))
    return found
  }

  /** One entry per id, in their order, or the error if any lookup failed. */
  async many(context: EvaluationContext, ids: readonly Id[]): Promise<Found[] | EvaluationError> {
    const known = this.knownTo(context)
    const distinct = new Map(ids.map((id) => [String(id), id]))
    const wanted = [...distinct.values()].filter((id) => !known.has(String(id)))
    if (wanted.length > 0 && readsInBatches(this.repositoryOf(context))) {
      const batch = this.fetchBatch(context, wanted)
      for (const key of wanted.map(String)) {
        known.set(
          key,
          batch.then((index) => (index instanceof EvaluationError ? index : (index.get(key) ?? null))),
        )
      }
    } else {
      const error = await this.fetchEach(wanted, (id) => this.one(context, id))
      if (error !== undefined) return error
    }
    const found = await Promise.all(ids.map(async (id) => this.one(context, id)))
    return found.find((record) => record instanceof EvaluationError) ?? found
  }

  /** Like `many`, but never through `findByIds`. */
  async each(context: EvaluationContext, ids: readonly Id[]): Promise<Found[] | EvaluationError> {
    const found: Found[] = []
    const error = await this.fetchEach(ids, (id) =>
      andThen(this.one(context, id), (record) => (found.push(record), record)),
    )
    return error ?? found
  }

  private fetchOne(context: EvaluationContext, id: Id): MaybePromise<Found> {
    const find: Invoke<unknown> = (given) => {
      const repository = this.repositoryOf(context)
      // Mongoose would take the context for a projection.
      return isMongooseModel(repository) ? repository.findById(id) : repository.findById(id, given)
    }
    return context.callShared(this.title, find, asRecord) as MaybePromise<Found>
  }

  private async fetchBatch(
    context: EvaluationContext,
    ids: readonly Id[],
  ): Promise<Map<string, Found> | EvaluationError> {
    const index = await context.callShared(this.title, async (given) => {
      const repository = this.repositoryOf(context) as Required<Repository>
      return indexById(await repository.findByIds([...ids], given), repository.idField)
    })
    if (index instanceof EvaluationError) return index
    const error = await this.fetchEach(unsettledIn(index, ids), async (id) => {
      const found = await this.fetchOne(context, id)
      index.set(String(id), found)
      return found
    })
    return error ?? index
  }

  /** A few lookups at a time, so that one request cannot drain a connection pool, and none after a failure. */
  private async fetchEach(
    ids: readonly Id[],
    fetch: (id: Id) => MaybePromise<Found>,
  ): Promise<EvaluationError | undefined> {
    const queue = ids.values()
    let error: EvaluationError | undefined
    const work = async (): Promise<void> => {
      for (const id of queue) {
        const found = await fetch(id)
        if (found instanceof EvaluationError) error = found
        if (error !== undefined) return
      }
    }
    await Promise.all(Array.from({ length: Math.min(ids.length, LIMITS.lookupsInFlight) }, work))
    return error
  }

  private repositoryOf(context: EvaluationContext): Repository {
    return context.repositories[this.name] as Repository
  }

  private knownTo({ cache: { records } }: EvaluationContext): Map<string, MaybePromise<Found>> {
    return entryIn(records, this.name, newMap<MaybePromise<Found>>)
  }
}

function asRecord(result: unknown): object | null {
  if (result === undefined || result === null) return null
  // An empty list of rows, or a fetch's 404, must not count as a record that exists.
  if (isRecord(result) && !(result instanceof Error) && !isResponse(result)) return result
  throw new TypeError('findById must give one record, or null or undefined for none')
}

// `instanceof Response` would make Node load its whole HTTP client.
function isResponse(value: object): boolean {
  return (value as Record<symbol, unknown>)[Symbol.toStringTag] === 'Response'
}

function readsInBatches(repository: Repository | undefined): boolean {
  return typeof repository?.findByIds === 'function'
}

function indexById(records: unknown, idField = 'id'): Map<string, Found> {
  if (!isList(records)) throw new TypeError('findByIds must give a list of records')
  const index = new Map<string, Found>()
  // A loader in the style of DataLoader leaves a null where a record is missing.
  for (const record of records.filter((entry) => entry !== null && entry !== undefined)) {
    const id = idText(readKey(record, idField))
    if (id === undefined) throw new TypeError(`findByIds gave a record with no id in "${idField}"; set idField`)
    index.set(id, record)
  }
  return index
}

/**
 * A database may find a record under another spelling of its id, such as a UUID in upper case or '07' for 7.
 * These are the ids that a record of the batch may belong to in that way. Only `findById` can tell.
 */
function unsettledIn(index: ReadonlyMap<string, Found>, ids: readonly Id[]): Id[] {
  const unmatched = ids.filter((id) => !index.has(String(id)))
  const hasStrayRecord = index.size > ids.length - unmatched.length
  if (hasStrayRecord || unmatched.length === 0) return unmatched
  const returned = new Set([...index.keys()].map(looseSpelling))
  return unmatched.filter((id) => returned.has(looseSpelling(String(id))))
}

function looseSpelling(id: string): string {
  if (Number.isFinite(Number(id))) return String(Number(id))
  return id
    .normalize('NFKD')
    .toUpperCase()
    .replace(/[^\p{L}\p{N}]/gu, '')
}

interface MongooseModel {
  findById(id: Id): PromiseLike<object | null>
  where(filter: object): { cast(): unknown }
}

function isMongooseModel(repository: object): repository is MongooseModel {
  return typeof repository === 'function' && 'modelName' in repository && 'schema' in repository
}

/** Casting the query does not run it. An id that cannot be cast must not count as a missing record, which `not` allows. */
function canCast(model: MongooseModel, id: Id): boolean {
  // A `findById` of the app's own may take other ids. If it throws for one, that is an error as in any repository.
  if (Object.hasOwn(model, 'findById')) return true
  try {
    model.where({ _id: id }).cast()
    return true
  } catch {
    return false
  }
}
