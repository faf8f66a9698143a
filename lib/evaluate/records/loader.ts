import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { entryIn } from '../../common/objects.js'
import type { Context, Id, Repository } from '../../common/types.js'
import { adapterAccessOf, idFieldOf } from '../../model/repositories.js'
import { EvaluationError } from '../../rules/result.js'
import type { KeyField, SomeNode } from '../../rules/tree.js'
import { readId } from '../../rules/values/scalars.js'
import { Slots } from '../slots.js'
import { fetchById, fetchByIds, fetchInOneCall, type Found } from './by-id.js'
import { KeyLookups, Matches, NO_MATCHES } from './by-keys.js'
import { matcherOf, type Lookup } from './keys.js'
import { RecordBudget, RepositoryCalls, type Asker, type LoaderHost } from './repository-calls.js'
import { SharedLookups } from './shared-lookups.js'

/** What one request has asked of one repository. */
interface RepositoryLookups {
  readonly calls: RepositoryCalls
  readonly byId: SharedLookups<Found>
  /** By the JSON of the key fields. */
  byKeys: Map<string, KeyLookups> | undefined
}

const STRAY = new Matches([], true)

const idIn = (lookup: Lookup): Id | undefined => readId(lookup[0]?.[0])

/**
 * Loads every record that one request's rules read. It makes each lookup once, puts lookups that are asked for together
 * into one call, keeps at most ten calls in flight, and starts none once the client has gone.
 */
export class RecordLoader {
  private readonly byRepository = new Map<string, RepositoryLookups>()
  private readonly slots: Slots
  private readonly budget = new RecordBudget()

  constructor(private readonly host: LoaderHost) {
    this.slots = host.slots ?? new Slots(LIMITS.lookupsInFlight)
  }

  /** The boot has checked that each repository which a rule names is there. */
  repositoryNamed(name: string): Repository {
    return this.host.repositories[name] as Repository
  }

  /** Says that this many more records are about to be asked about, so that the request may fetch more. */
  expectQuestions(count: number): void {
    this.budget.expectQuestions(count)
  }

  /** A lookup that has no others to wait for skips the work of batching, which costs 11% in the benchmark `loads`. */
  findById(repository: string, id: Id, asker: Asker): MaybePromise<Found> {
    const { byId, calls } = this.lookupsIn(repository)
    const lookup = [[id]]
    if (!asker.hasCompany && !byId.has(lookup)) return byId.share(lookup, fetchById(calls, id, asker))
    return andThen(byId.find([lookup], asker), ([found]) => found as Found)
  }

  /** One answer for each id, in their order. A list of ids goes to `findByIds` even if it has only one. */
  findByIds(repository: string, ids: readonly Id[], isList: boolean, asker: Asker): MaybePromise<Found[]> {
    const { byId, calls } = this.lookupsIn(repository)
    const lookups = ids.map((id) => [[id]])
    if (!isList) return byId.find(lookups, asker)
    return byId.find(lookups, asker, (wanted) => fetchInOneCall(calls, wanted.map(idIn) as Id[], asker))
  }

  /** One answer for each lookup by the rule's keys. With `needsOnlyOne`, an answer may leave further records out. */
  findRelated(
    { repository, keys }: Pick<SomeNode, 'repository' | 'keys'>,
    lookups: readonly Lookup[],
    needsOnlyOne: boolean,
    asker: Asker,
  ): MaybePromise<(Matches | EvaluationError)[]> {
    const known = this.lookupsIn(repository)
    const fields = keys.map(({ field }) => field)
    if (findsById(known, fields, lookups)) return this.findRelatedById(known, fields, lookups, asker)
    const create = (): KeyLookups => new KeyLookups(known.calls, this.budget, fields, orderByVariety(keys))
    known.byKeys ??= new Map()
    return entryIn(known.byKeys, JSON.stringify(fields), create).find(lookups, needsOnlyOne, asker)
  }

  /** A statement of the repository's store. It is timed and bounded as a lookup is. */
  runStatement<T>(
    repository: string,
    asker: Asker,
    run: (context: Context) => Promise<T>,
  ): MaybePromise<T | EvaluationError> {
    return this.lookupsIn(repository).calls.call(asker, run, (answer) => answer as T)
  }

  /** A `load` takes whatever record the repository finds for an id. A related record has to fit its key. */
  private findRelatedById(
    { byId, calls }: RepositoryLookups,
    fields: readonly string[],
    lookups: readonly Lookup[],
    asker: Asker,
  ): MaybePromise<(Matches | EvaluationError)[]> {
    const isNew = lookups.map((lookup) => !byId.has(lookup))
    const overBudget = isNew.includes(true) ? this.budget.spend(0, calls) : undefined
    if (overBudget !== undefined) return lookups.map(() => overBudget)
    return andThen(byId.find(lookups, asker), (found) =>
      found.map((record, index) => {
        if (record === null) return NO_MATCHES
        if (record instanceof EvaluationError) return record
        if (!matcherOf(fields, lookups[index] as Lookup)(record)) return STRAY
        return (isNew[index] ? this.budget.spend(1, calls) : undefined) ?? new Matches([record])
      }),
    )
  }

  private lookupsIn(name: string): RepositoryLookups {
    return entryIn(this.byRepository, name, () => {
      const calls = new RepositoryCalls(name, this.repositoryNamed(name), this.host, this.slots)
      const byId = new SharedLookups<Found>(
        (lookups, asker) => fetchByIds(calls, lookups.map(idIn) as Id[], asker),
        [0],
      )
      return { calls, byId, byKeys: undefined }
    })
  }
}

/**
 * Whether a `some` shares the records of `load`. An adapter's `findById` and `findWhere` are known to agree. Any other
 * repository that has a `findWhere` is asked through that, unless a `load` has already fetched the record.
 */
function findsById({ calls, byId }: RepositoryLookups, fields: readonly string[], lookups: readonly Lookup[]): boolean {
  const { repository } = calls
  if (repository.findWhere === undefined) return true
  if (fields.length > 1 || fields[0] !== idFieldOf(repository) || !('findById' in repository)) return false
  const isAdapter = adapterAccessOf(repository) !== undefined
  return lookups.every((lookup) => idIn(lookup) !== undefined && (isAdapter || byId.has(lookup)))
}

/** The keys' indexes. Those that take their value from a record come last, as they differ from lookup to lookup. */
function orderByVariety(keys: readonly KeyField[]): number[] {
  const varies = (index: number): number => Number(keys[index]?.clause.selector?.source === 'resource')
  return [...keys.keys()].sort((left, right) => varies(left) - varies(right))
}
