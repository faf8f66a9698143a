// Answers the lookups of actions in one statement, however deep they go, where all their tables are in one store.
// The evaluator then finds those results here. Whatever has no exact SQL, it looks up as usual.
import { entryIn } from '../../common/objects.js'
import type { Context, KeyValue } from '../../common/types.js'
import { storeOf } from '../../model/repositories.js'
import type { PendingChange, Store } from '../../model/store.js'
import { tableFactsOf } from '../../model/table-facts.js'
import { fieldsReadBy, repositoriesReachedBy } from '../../rules/actions.js'
import { EvaluationError, unavailable, type Result } from '../../rules/result.js'
import { allOf, type AllNode, type SomeNode } from '../../rules/tree.js'
import { readField } from '../../rules/values/paths.js'
import type { EvaluationContext } from '../context.js'
import { Matches } from '../records/by-keys.js'
import { distribute, matcherOf, mergeLookups, type Lookup } from '../records/keys.js'
import { afterPendingWork } from '../records/shared-lookups.js'
import type { EvaluateRules } from '../some.js'
import { LookupTests, type PrepareTest } from './lookup-tests.js'

/** What is about to be asked of some records of one table. */
export interface Intent {
  readonly table: string
  readonly rules: readonly AllNode[]
  /** Whether a denial has to be told from any other refusal. */
  readonly isNegated: boolean
  readonly context: EvaluationContext
}

/** The functions that evaluate rules in full and in part. They are passed in, because they call this file in turn. */
export interface Evaluators {
  readonly evaluateRules: EvaluateRules
  readonly prepareTest: PrepareTest
}

/** The questions about one table that wait for the same statement. */
interface Batch<Item, Answer> {
  readonly intents: Intent[]
  readonly items: Item[]
  readonly answers: Promise<readonly Answer[] | undefined>
}

/** Each lookup as a list of rules, for which the fields that it reads are remembered. */
const asRules = new WeakMap<SomeNode, AllNode>()

/** The statements of questions that are asked together. */
export class Statements {
  private readonly results = new Map<object, Map<SomeNode, Result>>()
  private readonly batches = new Map<string, Batch<never, unknown>>()

  constructor(private readonly evaluators: Evaluators) {}

  /** The results that the database has given for the lookups of this record. */
  resultsFor(record: unknown): ReadonlyMap<SomeNode, Result> | undefined {
    return this.results.get(record as object)
  }

  /** Finds the rows for each lookup by these fields. It gives nothing if they have to be looked up as usual. */
  async findStored(
    intent: Intent,
    fields: readonly string[],
    lookups: readonly Lookup[],
  ): Promise<readonly (Matches | EvaluationError)[] | undefined> {
    const { table, context } = intent
    const store = storeFor(intent)
    const facts = tableFactsOf(context.evaluator.loader.repositoryNamed(table))
    // A column of a custom type may find a row under another spelling of its key.
    if (store === undefined || lookups.length === 0 || fields.some((field) => !facts[field]?.type)) return undefined
    return this.inBatch<Lookup, Matches | EvaluationError>(
      JSON.stringify([table, fields]),
      intent,
      lookups,
      async (intents, all) => {
        const tests = await this.testsFor(intents)
        if (tests.lookups.length === 0) return undefined
        const merged = mergeLookups(all)
        const keys = Object.fromEntries(fields.map((field, index) => [field, merged[index] as KeyValue[]]))
        const run = context.evaluator.loader.runStatement(table, context, (it) =>
          store.testStored(table, keys, tests.tests, it),
        )
        const found = await run
        if (found === undefined || found instanceof EvaluationError) return found && all.map(() => found)
        for (const [record, truths] of found) this.keep(record, tests.resultsFor(truths))
        const fitting = [...found.keys()].filter(matcherOf(fields, merged))
        return distribute(fitting, fields, all, merged).map((own) => new Matches(own, fitting.length < found.size))
      },
    )
  }

  /** Answers the lookups for records that are at hand. */
  async prepareGiven(intent: Intent, records: readonly object[]): Promise<void> {
    const store = storeFor(intent)
    if (store === undefined || records.length === 0) return
    await this.inBatch(intent.table, intent, records, (intents, all) => this.testGiven(store, intents, all))
  }

  /** The same, and in the same statement for `later`, which judges them beside the data as the change would leave it. */
  async prepareChanged(
    intent: Intent,
    records: readonly object[],
    change: PendingChange,
    later: Statements,
  ): Promise<void> {
    const store = storeFor(intent)
    if (store !== undefined) await this.testGiven(store, [intent], records, { change, later })
  }

  private async testGiven(
    store: Store,
    intents: readonly Intent[],
    records: readonly object[],
    write?: { readonly change: PendingChange; readonly later: Statements },
  ): Promise<undefined> {
    const { table, context } = intents[0] as Intent
    const tests = await this.testsFor(intents)
    const { lookups } = tests
    const fields = lookups.flatMap((lookup) =>
      fieldsReadBy(
        entryIn(asRules, lookup, () => allOf([lookup])),
        table,
      ),
    )
    const rows = records.map((record) => Object.fromEntries(fields.map((field) => [field, readField(record, field)])))
    const run = (it: Context): ReturnType<Store['testGiven']> =>
      store.testGiven(table, rows, tests.tests, it, write?.change)
    const found =
      tests.tests.length === 0
        ? records.map(() => '')
        : await context.evaluator.loader.runStatement(table, context, run)
    for (const [index, record] of records.entries()) {
      if (found instanceof EvaluationError)
        this.keep(
          record,
          lookups.map((it) => [it, unavailable(it.source, found)]),
        )
      else if (found?.[index] !== undefined) {
        this.keep(record, tests.resultsFor(found[index]))
        write?.later.keep(record, tests.resultsFor(found[index].slice(tests.tests.length)))
      }
    }
  }

  private keep(record: object, results: readonly (readonly [SomeNode, Result])[]): void {
    const known = entryIn(this.results, record, () => new Map())
    for (const [lookup, result] of results) known.set(lookup, result)
  }

  private async testsFor(intents: readonly Intent[]): Promise<LookupTests> {
    const { table, context } = intents[0] as Intent
    const tests = new LookupTests(table, context, this.evaluators.evaluateRules, this.evaluators.prepareTest)
    const isNegated = intents.some((intent) => intent.isNegated)
    for (const rules of new Set(intents.flatMap((intent) => intent.rules))) await tests.add(rules, isNegated)
    return tests
  }

  /** Sends the items with those of all questions that are asked in the same go, and gives the answers to these. */
  private async inBatch<Item, Answer>(
    key: string,
    intent: Intent,
    items: readonly Item[],
    send: (intents: readonly Intent[], items: readonly Item[]) => Promise<readonly Answer[] | undefined>,
  ): Promise<readonly Answer[] | undefined> {
    if (!intent.context.hasCompany) return send([intent], items)
    const batches = this.batches as Map<string, Batch<Item, Answer>>
    const batch = entryIn(batches, key, (): Batch<Item, Answer> => {
      const answers = afterPendingWork().then(() => {
        batches.delete(key)
        return send(batch.intents, batch.items)
      })
      return { intents: [], items: [], answers }
    })
    const start = batch.items.length
    batch.intents.push(intent)
    for (const item of items) batch.items.push(item)
    return (await batch.answers)?.slice(start, start + items.length)
  }
}

/** A trace, an explanation and a pending write all need the related records themselves. */
function storeFor({ table, rules, context }: Intent): Store | undefined {
  const { tracer, pendingWrite, needsRecords } = context.options
  if (tracer !== undefined || pendingWrite !== undefined || needsRecords) return undefined
  const related = rules.flatMap(repositoriesReachedBy)
  return related.length === 0 ? undefined : storeOf(context.evaluator.repositories, [table, ...related])
}
