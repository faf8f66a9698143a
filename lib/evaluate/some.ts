import { LIMITS } from '../common/limits.js'
import { appended } from '../common/objects.js'
import { clausesOf, type Clause } from '../rules/conditions/comparison.js'
import type { EvaluationContext } from './context.js'
import { hasSeveral, type Lookup } from './records/keys.js'
import { LookupSource, type LookupEntry, type Matches } from './records/by-keys.js'
import { EvaluationError, type RuleBase } from '../rules/result.js'
import { compileSelector } from '../rules/conditions/selectors.js'
import { keysIn } from '../rules/values/joined-text.js'
import { readField } from '../rules/values/paths.js'
import { readId, readScalar, UnknownValue, type Scalar } from '../rules/values/scalars.js'
import { fieldsOf, type Where } from '../rules/conditions/where.js'

/** Which records of a repository are related to a request or to another record. */
export interface Relation {
  readonly some: string
  readonly where: NonNullable<Where>
  readonly follow?: Readonly<Record<string, string>>
  readonly byId?: true
}

/** A `some` rule as the engine reads it. Other kinds, such as a role with `on`, are rewritten as one. */
export interface RelationRule extends Relation, RuleBase {
  readonly as?: string
  readonly rules?: readonly RuleBase[]
}

export const recordNameOf = (rule: RelationRule): string => rule.as ?? rule.some

/** A field of `where` that finds records, as opposed to judging them. */
export interface KeyField {
  readonly field: string
  readonly clause: Clause
}

/** The fields with a plain `equals` or `in`. With `follow`, only those that it names. Sorted, so that equal lookups match. */
export function keyFieldsOf({ where, follow }: Relation): KeyField[] {
  const keys = fieldsOf(where).flatMap(([field, comparison]) => {
    const [clause] = clausesOf(comparison)
    const isPlain = Object.keys(comparison).length === 1 && (clause?.operator === 'equals' || clause?.operator === 'in')
    return isPlain && (follow === undefined || Object.hasOwn(follow, field)) ? { field, clause } : []
  })
  return keys.sort((left, right) => (left.field < right.field ? -1 : 1))
}

/** The part of `where` that judges records. */
export function judgingFieldsOf(relation: Relation): NonNullable<Where> {
  const keys = keyFieldsOf(relation).map(({ field }) => field)
  return Object.fromEntries(Object.entries(relation.where).filter(([field]) => !keys.includes(field)))
}

export interface KeyValues {
  readonly values: Scalar[]
  /** A value was missing or unreadable, so there may be related records that these values do not find. */
  readonly isIncomplete: boolean
}

/** A record's field that is `null` or `''` refers to nothing. Any other missing value is unknown. */
function readKeyValues(value: unknown, { operator }: Clause, isRecordField: boolean): KeyValues {
  if (isRecordField && (value === null || value === '')) return { values: [], isIncomplete: false }
  if (operator !== 'in') {
    const one = readScalar(value)
    return one instanceof UnknownValue ? { values: [], isIncomplete: true } : { values: [one], isIncomplete: false }
  }
  const all = Array.from(keysIn(value), readScalar)
  const values = all.filter((element): element is Scalar => !(element instanceof UnknownValue))
  return { values, isIncomplete: values.length < all.length }
}

function onlyIds({ values, isIncomplete }: KeyValues): KeyValues {
  const ids = values.filter((value) => readId(value) !== undefined)
  return { values: ids, isIncomplete: isIncomplete || ids.length < values.length }
}

export function compileKey(clause: Clause, { byId }: Relation): (context: EvaluationContext) => KeyValues {
  const { operand, selector } = clause
  const read = selector ? compileSelector(selector) : (): unknown => operand
  if (byId) return (context) => onlyIds(readKeyValues(read(context), clause, false))
  return (context) => readKeyValues(read(context), clause, selector?.source === 'resource')
}

/** The search for one context's related records. A rule may have 100,000 at once, so the sets are made only if needed. */
export interface Search {
  records: Set<object> | undefined
  /** Why there may be further related records, if there is a reason. */
  gap: 'key' | 'stray' | EvaluationError | undefined
  /** The lookups that have been made or planned, where one could come up again, as in a cycle. */
  seen: Set<LookupEntry> | undefined
  next: LookupEntry[]
}

/** Finds related records for many contexts, with one call to the repository for each step. */
export class RelatedFinder {
  private readonly keys: readonly KeyField[]
  private readonly readers: readonly ((context: EvaluationContext) => KeyValues)[]
  private readonly source: LookupSource

  constructor(private readonly relation: Relation) {
    this.keys = keyFieldsOf(relation)
    this.readers = this.keys.map(({ clause }) => compileKey(clause, relation))
    this.source = new LookupSource(
      relation.some,
      this.keys.map(({ field }) => field),
    )
  }

  /** Throws past a limit. `judged` counts the records of all searches, which can be far more than were fetched. */
  async find(contexts: readonly EvaluationContext[], judged: { count: number }): Promise<Search[]> {
    const first = contexts[0] as EvaluationContext
    const searches = contexts.map((context) => {
      const search: Search = { records: undefined, gap: undefined, seen: this.relation.follow && new Set(), next: [] }
      const lookup = this.readers.map((read, index) => this.usableOf(read(context), index, search, context, judged))
      this.plan(search, context, lookup)
      return search
    })
    for (let step = 0; ; step++) {
      const entries = nextOf(searches)
      if (entries.length === 0) return searches
      if (step > LIMITS.followSteps) throw new RangeError(`"follow" went past the limit of ${LIMITS.followSteps} steps`)
      await this.source.fill(first, entries)
      for (const search of searches) if (search.next.length > 0) this.collect(search, first, judged)
    }
  }

  private collect(search: Search, context: EvaluationContext, judged: { count: number }): void {
    const { follow } = this.relation
    const made = search.next
    search.next = []
    for (const { matches } of made) {
      if (matches instanceof EvaluationError) {
        search.gap = matches
        continue
      }
      const { records, hasStray } = matches as Matches
      if (hasStray) search.gap ??= 'stray'
      countJudged(judged, records.length)
      for (const record of records) {
        ;(search.records ??= new Set()).add(record)
        if (follow === undefined) continue
        const lookup = this.keys.map(({ field, clause }, index) => {
          const key = readKeyValues(readField(record, follow[field] as string), clause, true)
          return this.usableOf(key, index, search, context, judged)
        })
        this.plan(search, context, lookup)
      }
    }
  }

  /** The values that the key field at this index can hold. Any other leaves a gap in the search. */
  private usableOf(
    { values, isIncomplete }: KeyValues,
    index: number,
    search: Search,
    context: EvaluationContext,
    judged: { count: number },
  ): Scalar[] {
    if (values.length > LIMITS.relatedRecords) {
      throw new RangeError(`a key has more than the limit of ${LIMITS.relatedRecords} values`)
    }
    countJudged(judged, Math.max(values.length - 1, 0))
    const { field } = this.keys[index] as KeyField
    const usable = this.source.accepted(context, field, values)
    if (isIncomplete || usable.length < values.length) search.gap ??= 'key'
    return usable
  }

  /** Adds the lookups for these keys that the search has not made yet. */
  private plan(search: Search, context: EvaluationContext, lookup: Lookup): void {
    if (lookup.some(isEmpty)) return
    const at = lookup.findIndex(hasSeveral)
    // Each value of a list gets a lookup of its own, so that lists which overlap share them. Several lists stay one.
    if (at !== -1 && at === lookup.findLastIndex(hasSeveral)) {
      search.seen ??= new Set()
      for (const value of lookup[at] as Scalar[]) this.plan(search, context, lookup.with(at, [value]))
      return
    }
    const entry = this.source.entryFor(context, lookup)
    if (search.seen?.has(entry)) return
    search.seen?.add(entry)
    search.next = appended(search.next, entry)
  }
}

const isEmpty = (values: readonly Scalar[]): boolean => values.length === 0

/** The lookups that the searches need next, each once. */
function nextOf(searches: readonly Search[]): readonly LookupEntry[] {
  if (searches.length === 1) return (searches[0] as Search).next
  const entries = new Set<LookupEntry>()
  for (const { next } of searches) for (const entry of next) entries.add(entry)
  return [...entries]
}

/** Throws past the limit on the work of one outermost `some`. */
export function countJudged(judged: { count: number }, more: number): void {
  judged.count += more
  if (judged.count > LIMITS.judgedRecords) {
    throw new RangeError(
      `one rule had to judge more than the limit of ${LIMITS.judgedRecords} pairs of related records`,
    )
  }
}
