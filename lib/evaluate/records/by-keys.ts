import { LIMITS } from '../../common/limits.js'
import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { isList } from '../../common/objects.js'
import type { Context } from '../../common/types.js'
import { adapterAccessOf } from '../../model/repositories.js'
import { EvaluationError } from '../../rules/result.js'
import type { Scalar } from '../../rules/values/scalars.js'
import { distribute, matcherOf, mergeLookups, separateByCase, type Lookup } from './keys.js'
import type { Asker, RecordBudget, RepositoryCalls } from './repository-calls.js'
import { SharedLookups, type Fetch } from './shared-lookups.js'

/** The records that fit a lookup. */
export class Matches {
  constructor(
    readonly records: readonly object[],
    /** The repository also returned a record that fits none of the keys that it was given, so it cannot be trusted. */
    readonly hasStray = false,
    /** Further records fit too, but only one was needed. */
    readonly isSample = false,
  ) {}
}

export const NO_MATCHES = new Matches([])

type Answer = Matches | EvaluationError

/** An answer as it is kept. Most lookups find one record, which is then kept bare, in a third of the memory. */
type KeptAnswer = Answer | object

/** The result of one call for several lookups. */
interface Page {
  readonly matches: readonly Matches[]
  readonly size: number
}

/** When only one record of each lookup is needed, a call for several asks for this many rows for each. */
const ROWS_PER_LOOKUP = 10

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
    const fetchAll: Fetch<KeptAnswer> = (lookups, asker) => this.fetch(lookups, false, asker)
    this.known = new SharedLookups(fetchAll, fieldOrder)
    this.inFull = new SharedLookups(fetchAll, fieldOrder)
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
    const groups = separateByCase(lookups)
    if (groups === undefined) {
      const cause = `its keys spell a UUID in more than the limit of ${LIMITS.uuidSpellings} ways`
      return lookups.map(() => this.calls.host.failPastLimit(this.calls.title, cause))
    }
    const answers = new Map<Lookup, Answer>()
    await Promise.all(groups.map((group) => this.answer(group, needsOnlyOne, asker, answers)))
    return lookups.map((lookup) => pack(answers.get(lookup) as Answer))
  }

  /** Adds an answer for each lookup to `answers`. If a call has too many records, it asks again for half at a time. */
  private async answer(
    lookups: readonly Lookup[],
    needsOnlyOne: boolean,
    asker: Asker,
    answers: Map<Lookup, Answer>,
  ): Promise<void> {
    const { calls, budget } = this
    const failAll = (error: EvaluationError): void => lookups.forEach((lookup) => answers.set(lookup, error))
    const limit = this.rowLimit(lookups.length, needsOnlyOne)
    const page = budget.spend(0, calls) ?? (await this.ask(lookups, limit, asker))
    if (page instanceof EvaluationError) return failAll(page)
    const isCut = page.size >= limit
    const error = needsOnlyOne && isCut ? undefined : budget.spend(page.size, calls)
    if (error !== undefined) return failAll(error)

    const open: Lookup[] = []
    lookups.forEach((lookup, index) => {
      const matches = page.matches[index] as Matches
      if (!isCut) answers.set(lookup, matches)
      else if (needsOnlyOne && matches.records.length > 0)
        answers.set(lookup, new Matches(matches.records.slice(0, 1), false, true))
      else open.push(lookup)
    })
    if (open.length === 0) return
    if (lookups.length > 1) {
      const half = Math.ceil(open.length / 2)
      const parts = [open.slice(0, half), open.slice(half)].filter((part) => part.length > 0)
      await Promise.all(parts.map((part) => this.answer(part, needsOnlyOne, asker, answers)))
    } else if (limit <= LIMITS.relatedRecords) {
      // The few rows that were fetched do not fit the keys, but a later one may.
      await this.answer(open, false, asker, answers)
    } else {
      const cause = `one lookup found more than the limit of ${LIMITS.relatedRecords} related records`
      failAll(calls.host.failPastLimit(calls.title, cause))
    }
  }

  /** An answer with this many rows may have been cut off. Only an adapter can be asked for fewer than all. */
  private rowLimit(lookups: number, needsOnlyOne: boolean): number {
    const most = LIMITS.relatedRecords + 1
    if (!needsOnlyOne || adapterAccessOf(this.calls.repository) === undefined) return most
    return Math.min(lookups * ROWS_PER_LOOKUP, most)
  }

  private async ask(lookups: readonly Lookup[], limit: number, asker: Asker): Promise<Page | EvaluationError> {
    const { calls, fields } = this
    const merged = mergeLookups(lookups)
    const findWhere = (context: Context): unknown => {
      const keys = Object.fromEntries(fields.map((field, index) => [field, [...(merged[index] as Scalar[])]]))
      const adapter = adapterAccessOf(calls.repository)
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
      return { matches, size: records.length }
    })
  }
}

function pack(answer: Answer): KeptAnswer {
  const isOneRecord = answer instanceof Matches && answer.records.length === 1 && !answer.hasStray && !answer.isSample
  return isOneRecord ? (answer.records[0] as object) : answer
}

function unpack(kept: KeptAnswer): Answer {
  return kept instanceof Matches || kept instanceof EvaluationError ? kept : new Matches([kept])
}
