import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { isList } from '../../common/objects.js'
import type { Context } from '../../common/types.js'
import { adapterAccessOf } from '../../model/repositories.js'
import { EvaluationError } from '../../rules/result.js'
import type { Scalar } from '../../rules/values/scalars.js'
import { distribute, isOnePlainLookup, matcherOf, mergeLookups, separateByCase, type Lookup } from './keys.js'
import type { Asker, RecordBudget, RepositoryCalls } from './repository-calls.js'
import { SharedLookups, type Fetch } from './shared-lookups.js'

/** The records that fit a lookup. */
export class Matches {
  constructor(
    readonly records: readonly object[],
    /** The repository also returned a record that fits none of the keys that it was given, so it cannot be trusted. */
    readonly hasStray = false,
    /** Further records may fit too, but only one was needed. */
    readonly isSample = false,
  ) {}
}

export const NO_MATCHES = new Matches([])

type Answer = Matches | EvaluationError

/** An answer as it is kept. Most lookups find one record, which is then kept bare, in a third of the memory. */
type KeptAnswer = Answer | object

/** The result of one call for several lookups. */
interface Page {
  /** For each lookup. */
  readonly matches: readonly Matches[]
  /** How many rows the repository gave. */
  readonly size: number
  /** Whether it may have had more. */
  readonly isCut: boolean
}

/** An answer with this many rows may have been cut off. */
const FULL_PAGE = LIMITS.relatedRecords + 1

/** After this many full pages, the lookups that still lack their one record are made one by one. */
const MOST_SAMPLE_PAGES = 3

/** Finds one repository's records by the same key fields, through `findWhere`. */
export class KeyLookups {
  private readonly known: SharedLookups<KeptAnswer>
  /** For lookups of which only a sample is known, when a later rule needs all of their records. */
  private readonly inFull: SharedLookups<KeptAnswer>

  constructor(
    private readonly calls: RepositoryCalls,
    private readonly budget: RecordBudget,
    private readonly fields: readonly string[],
    fieldOrder: readonly number[],
  ) {
    const fetch: Fetch<KeptAnswer> = (lookups, asker) => this.fetch(lookups, false, asker)
    this.known = new SharedLookups(fetch, fieldOrder)
    this.inFull = new SharedLookups(fetch, fieldOrder)
  }

  find(lookups: readonly Lookup[], needsOnlyOne: boolean, asker: Asker): MaybePromise<Answer[]> {
    const found = this.known.find(lookups, asker, (wanted) => this.fetch(wanted, needsOnlyOne, asker))
    return andThen(found, (kept) => {
      const answers = kept.map(unpack)
      if (needsOnlyOne || !answers.some((answer) => answer instanceof Matches && answer.isSample)) return answers
      return andThen(this.inFull.find(lookups, asker), (all) => all.map(unpack))
    })
  }

  private async fetch(lookups: readonly Lookup[], needsOnlyOne: boolean, asker: Asker): Promise<KeptAnswer[]> {
    const fetchGroup = (group: readonly Lookup[]): Promise<readonly Answer[]> =>
      needsOnlyOne ? this.fetchSamples(group, asker) : this.fetchAll(group, asker)
    if (isOnePlainLookup(lookups)) return (await fetchGroup(lookups)).map(pack)
    const groups = separateByCase(lookups)
    if (groups === undefined) {
      const cause = `its keys spell a UUID in more than the limit of ${LIMITS.uuidSpellings} ways`
      return lookups.map(() => this.calls.host.failPastLimit(this.calls.title, cause))
    }
    const answers = new Map<Lookup, KeptAnswer>()
    const answerGroup = async (group: readonly Lookup[]): Promise<void> => {
      const own = await fetchGroup(group)
      group.forEach((lookup, index) => answers.set(lookup, pack(own[index] as Answer)))
    }
    await Promise.all(groups.map(answerGroup))
    return lookups.map((lookup) => answers.get(lookup) as KeptAnswer)
  }

  /** All records of each lookup. If they do not fit in one page, it asks again for half of the lookups at a time. */
  private async fetchAll(lookups: readonly Lookup[], asker: Asker): Promise<readonly Answer[]> {
    const { calls, budget } = this
    const page = await this.fetchPage(lookups, FULL_PAGE, asker)
    if (page instanceof EvaluationError) return lookups.map(() => page)
    const overBudget = budget.spend(page.size, calls)
    if (overBudget !== undefined) return lookups.map(() => overBudget)
    if (!page.isCut) return page.matches
    if (lookups.length === 1) {
      const cause = `one lookup found more than the limit of ${LIMITS.relatedRecords} related records`
      return [calls.host.failPastLimit(calls.title, cause)]
    }
    const middle = lookups.length >> 1
    const halves = [lookups.slice(0, middle), lookups.slice(middle)]
    return (await Promise.all(halves.map((half) => this.fetchAll(half, asker)))).flat()
  }

  /** One record of each lookup that has any. Lookups with very many can fill a page, and the others are then asked again. */
  private async fetchSamples(
    lookups: readonly Lookup[],
    asker: Asker,
    pagesLeft = MOST_SAMPLE_PAGES,
  ): Promise<Answer[]> {
    const isSingle = lookups.length === 1
    // A second row shows whether the first is the only one, which a later rule may want to know.
    const page = await this.fetchPage(lookups, isSingle ? 2 : FULL_PAGE, asker)
    if (page instanceof EvaluationError) return lookups.map(() => page)
    const samples = page.matches.map((matches) => sampleOf(matches, page.isCut))
    const overBudget = this.budget.spend(samples.filter((sample) => sample?.records.length).length, this.calls)
    if (overBudget !== undefined) return lookups.map(() => overBudget)

    const open = lookups.filter((_lookup, index) => samples[index] === undefined)
    let later: readonly Answer[] = []
    // If the rows of a single lookup do not fit its keys, a later row still may.
    if (open.length > 0 && isSingle) later = await this.fetchAll(open, asker)
    else if (open.length > 0) {
      const groups = pagesLeft > 1 ? [open] : open.map((lookup) => [lookup])
      later = (await Promise.all(groups.map((group) => this.fetchSamples(group, asker, pagesLeft - 1)))).flat()
    }
    let next = 0
    return samples.map((sample) => sample ?? (later[next++] as Answer))
  }

  /** Only an adapter can be asked for fewer rows than all. */
  private async fetchPage(lookups: readonly Lookup[], limit: number, asker: Asker): Promise<Page | EvaluationError> {
    const { calls, fields } = this
    const overBudget = this.budget.spend(0, calls)
    if (overBudget !== undefined) return overBudget
    const adapter = adapterAccessOf(calls.repository)
    const merged = mergeLookups(lookups)
    const findWhere = (context: Context): unknown => {
      const keys = Object.fromEntries(fields.map((field, index) => [field, [...(merged[index] as Scalar[])]]))
      return adapter ? adapter.findUpTo(keys, limit, context) : calls.repository.findWhere?.(keys, context)
    }
    return calls.call(asker, findWhere, (records) => {
      if (!isList(records)) throw new TypeError('findWhere must give a list of records')
      // A loader in the style of DataLoader leaves a null where a record is missing.
      const present = records.filter((record) => record !== null && record !== undefined)
      const fitting = present.filter(matcherOf(fields, merged))
      const hasStray = fitting.length < present.length
      const matches = distribute(fitting, fields, lookups, merged).map((own) =>
        own.length === 0 && !hasStray ? NO_MATCHES : new Matches(own, hasStray),
      )
      return { matches, size: records.length, isCut: records.length >= (adapter ? limit : FULL_PAGE) }
    })
  }
}

/** Gives nothing if the page has no record of the lookup, but the repository may have one. */
function sampleOf(matches: Matches, isCut: boolean): Matches | undefined {
  const { records } = matches
  if (!isCut && records.length <= 1) return matches
  return records.length === 0 ? undefined : new Matches(records.slice(0, 1), false, true)
}

function pack(answer: Answer): KeptAnswer {
  const isOneRecord = answer instanceof Matches && answer.records.length === 1 && !answer.hasStray && !answer.isSample
  return isOneRecord ? (answer.records[0] as object) : answer
}

function unpack(kept: KeptAnswer): Answer {
  return kept instanceof Matches || kept instanceof EvaluationError ? kept : new Matches([kept])
}
