import { LIMITS } from '../common/limits.js'
import { allOfMaybe, andThen, type MaybePromise } from '../common/maybe-promise.js'
import { acceptsKey } from '../model/repositories.js'
import { testFields } from '../rules/conditions/comparison.js'
import { innerUseOf } from '../rules/record-use.js'
import {
  EvaluationError,
  isMoreSevere,
  unavailable,
  undecided,
  type DeniedResult,
  type Result,
} from '../rules/result.js'
import type { KeyField, RuleNode, SomeNode } from '../rules/tree.js'
import type { Scalar } from '../rules/values/scalars.js'
import { Judging, type EvaluationContext } from './context.js'
import { readFollowedValues, readKeyValues, type KeyValues } from './key-values.js'
import type { Matches } from './records/by-keys.js'
import type { Lookup } from './records/keys.js'

export type EvaluateRules = (rules: readonly RuleNode[], context: EvaluationContext) => MaybePromise<Result>

/** `every` holds where a search for a record that fails its rules surely finds none. */
export function evaluateSome(
  node: SomeNode,
  context: EvaluationContext,
  evaluateRules: EvaluateRules,
): Promise<Result> {
  if (node.writtenAs !== 'every') return runSearch(new Search(node, context, evaluateRules), context)
  const fails = { ...node.refusals.lacking, why: `a related "${node.repository}" record does not pass` }
  const negated = (result: Result): Result => (result === true ? fails : result.kind === 'denied' || result)
  const search = new Search(node, context, (...given) => andThen(evaluateRules(...given), negated))
  return runSearch(search, context).then(negated)
}

/** The records that the rule's keys find, without any that `follow` leads on to. Nothing is judged. */
export async function findRelated(node: SomeNode, context: EvaluationContext): Promise<object[]> {
  const search = new Search({ ...node, atLeast: Infinity }, context, () => true)
  return search.newRecordsIn(await search.find(search.firstLookups()))
}

/** Looks for a related record that passes. With `follow`, it judges each step's records before it takes the next step. */
async function runSearch(search: Search, context: EvaluationContext): Promise<Result> {
  try {
    for (let lookups = search.firstLookups(); lookups.length > 0;) {
      const records = search.newRecordsIn(await search.find(lookups))
      for (let start = 0; start < records.length;) {
        const results = await search.judge(records, start)
        if (search.isAllowedBy(results)) return true
        start += results.length
      }
      lookups = search.nextLookups(records)
    }
  } catch (cause) {
    search.gap = context.fail(search.title, cause)
  }
  return search.refusal()
}

/** The state of one search for a related record. */
class Search {
  /** Why there may be related records that the search has not seen, if there is a reason. */
  gap: 'badKey' | 'stray' | EvaluationError | undefined
  private worst: DeniedResult | undefined
  private steps = 0
  /** How many more records have to pass, and how many of the others are not surely denied. */
  private lacking: number
  private inDoubt = 0
  /** The records that have been judged. Skipping them is what ends a walk round a cycle. */
  private readonly seen = new SeenRecords()
  private readonly judging: Judging
  /** Whether only the existence of a record is asked, so that one is enough. */
  private readonly needsOnlyOne: boolean

  constructor(
    private readonly node: SomeNode,
    private readonly context: EvaluationContext,
    private readonly evaluateRules: EvaluateRules,
  ) {
    this.judging = context.judging ?? new Judging(context)
    this.lacking = node.atLeast ?? 1
    const isBare = node.conditions.length === 0 && node.rules.length === 0
    this.needsOnlyOne = isBare && this.lacking === 1 && context.options.pendingWrite?.table !== node.repository
  }

  get title(): string {
    return `looking up "${this.node.repository}"`
  }

  firstLookups(): Lookup[] {
    const { node, context } = this
    return this.lookupsOf(node.keys.map((key) => readKeyValues(key, node, context)))
  }

  nextLookups(records: readonly object[]): Lookup[] {
    const { keys, follow } = this.node
    if (follow === undefined) return []
    const lookups: Lookup[] = []
    for (const record of records) {
      if (this.judging.count > LIMITS.judgedRecords) break
      const values = keys.map((key) => readFollowedValues(key, record, follow[key.field] as string))
      for (const lookup of this.lookupsOf(values)) lookups.push(lookup)
    }
    if (!this.count(0)) return []
    if (lookups.length === 0 || ++this.steps <= LIMITS.followSteps) return lookups
    this.stopAtLimit(`"follow" went past the limit of ${LIMITS.followSteps} steps`)
    return []
  }

  find(lookups: readonly Lookup[]): MaybePromise<(Matches | EvaluationError)[]> {
    const { node, context } = this
    const stored = context.evaluator.loader.findRelated(node, lookups, this.needsOnlyOne, context)
    const { pendingWrite } = context.options
    if (pendingWrite?.table !== node.repository) return stored
    return andThen(stored, (answers) => pendingWrite.applyTo(answers, node.keys, lookups))
  }

  newRecordsIn(answers: readonly (Matches | EvaluationError)[]): object[] {
    const records: object[] = []
    for (const answer of new Set(answers)) {
      if (answer instanceof EvaluationError) {
        this.gap = answer
        continue
      }
      if (answer.hasStray) this.gap ??= 'stray'
      const found = this.needsOnlyOne ? answer.records.slice(0, 1) : answer.records
      if (!this.count(found.length)) return []
      for (const record of found) if (this.seen.add(record)) records.push(record)
    }
    return records
  }

  /**
   * Starts on the records at once, so that their own lookups share calls. It starts no more once one has passed. A
   * relation may be asked of a whole page, so its searches share a bound on the records that wait, and each takes a part.
   */
  judge(records: readonly object[], start: number): MaybePromise<Result[]> {
    const { node } = this
    const { waiting } = this.judging
    const room = node.via === undefined ? Infinity : LIMITS.judgedTogether - (waiting.get(node.rules) ?? 0)
    const results: MaybePromise<Result>[] = []
    let started = 0
    for (let index = start; index < records.length; index++) {
      const result = this.judgeRecord(records[index] as object)
      results.push(result)
      if (result instanceof Promise ? ++started >= room : result === true && this.lacking === 1) break
    }
    const all = allOfMaybe(results)
    if (!(all instanceof Promise) || node.via === undefined) return all
    const addWaiting = (count: number): unknown => waiting.set(node.rules, (waiting.get(node.rules) ?? 0) + count)
    addWaiting(started)
    return all.finally(() => addWaiting(-started))
  }

  /** Whether enough records have passed. Until then, it keeps the most severe of the results for the refusal. */
  isAllowedBy(results: readonly Result[]): boolean {
    for (const result of results) {
      if (result === true) {
        if (--this.lacking === 0) return true
        continue
      }
      if (result.kind !== 'denied') this.inDoubt++
      if (isMoreSevere(result, this.worst)) this.worst = result
    }
    return false
  }

  refusal(): DeniedResult {
    const { gap, worst } = this
    const { refusals, source } = this.node
    if (gap instanceof EvaluationError) return unavailable(source, gap)
    if (this.node.atLeast !== undefined && gap === undefined && this.inDoubt < this.lacking) {
      return { ...refusals.lacking, why: `fewer than ${this.node.atLeast} related records pass` }
    }
    if (worst?.kind === 'error' || worst?.kind === 'unauthenticated') return worst
    if (gap !== undefined) return refusals[gap]
    if (worst === undefined) return refusals.nothingFound
    // The client can meet a step-up, so an action passes it on.
    if (worst.stepUp !== undefined && this.node.via !== undefined) return worst
    return {
      ...refusals.nonePasses,
      kind: worst.kind,
      why: `${refusals.nonePasses.why}: ${worst.why ?? worst.message}`,
    }
  }

  private judgeRecord(record: object): MaybePromise<Result> {
    const { node, context, judging } = this
    const result = this.testWhere(record)
    if (result !== true || node.rules.length === 0) return result
    return judging.verdicts.resultOf(node, record, innerUseOf(node), context.resources, () =>
      this.evaluateRules(node.rules, context.withRecord(node.name, record, judging)),
    )
  }

  private testWhere(record: object): Result {
    const { node, context } = this
    for (const condition of node.conditions) {
      try {
        const truth = testFields(record, [condition], context)
        if (truth === true) continue
        const refusal = { ...node.refusals.lacking, why: `its "${condition.field}" does not match` }
        if (truth === false) return refusal
        const cause = truth.cause ?? 'a value is missing'
        return undecided({ ...refusal, why: `its "${condition.field}" cannot be compared: ${cause}` })
      } catch (cause) {
        return unavailable(node.source, context.fail('reading a value', cause))
      }
    }
    return true
  }

  /** Each value of a list gets a lookup of its own, so that lists which overlap share them. Several lists stay one. */
  private lookupsOf(keys: readonly KeyValues[]): Lookup[] {
    const lookup = keys.map((values, index) => this.acceptedValues(this.node.keys[index] as KeyField, values))
    if (lookup.some((values) => values.length === 0)) return []
    const lists = lookup.filter((values) => values.length > 1)
    if (lists.length !== 1) return [lookup]
    const [list] = lists as [Scalar[]]
    return list.map((value) => lookup.map((values) => (values === list ? [value] : values)))
  }

  /** The values that the key's column can hold. Any other leaves a gap in the search. */
  private acceptedValues({ field }: KeyField, { values, isIncomplete }: KeyValues): Scalar[] {
    if (values.length > LIMITS.relatedRecords) {
      this.stopAtLimit(`a key has more than the limit of ${LIMITS.relatedRecords} values`)
      return []
    }
    if (!this.count(Math.max(values.length - 1, 0))) return []
    const repository = this.context.evaluator.loader.repositoryNamed(this.node.repository)
    const accepted = values.filter((value) => acceptsKey(repository, field, value))
    if (isIncomplete || accepted.length < values.length) this.gap ??= 'badKey'
    return accepted
  }

  /** Counts work against the limit, and tells whether the search may go on. */
  private count(records: number): boolean {
    const error = this.context.countJudged(this.judging, records, this.title)
    if (error !== undefined) this.gap = error
    return error === undefined
  }

  private stopAtLimit(cause: string): void {
    this.gap = this.context.evaluator.failPastLimit(this.title, cause)
  }
}

/** A set of records. Thousands of walks may be under way at once, and a short list takes a third of a Set's memory. */
class SeenRecords {
  private readonly first: object[] = []
  private further: Set<object> | undefined

  /** Adds the record, and tells whether it is new. */
  add(record: object): boolean {
    if (this.first.includes(record) || this.further?.has(record)) return false
    if (this.first.length < LIMITS.followSteps) this.first.push(record)
    else (this.further ??= new Set()).add(record)
    return true
  }
}
