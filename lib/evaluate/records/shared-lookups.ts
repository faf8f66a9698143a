import { andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { entryIn } from '../../common/objects.js'
import type { Scalar } from '../../rules/values/scalars.js'
import { canonicalKey, type Lookup } from './keys.js'
import type { Asker } from './repository-calls.js'

/** Gives one answer for each lookup, in their order. It must neither throw nor reject. */
export type Fetch<Answer> = (lookups: readonly Lookup[], asker: Asker) => MaybePromise<readonly Answer[]>

/** A lookup that has been asked for, and has no answer yet. */
class Pending<Answer> {
  answer: Answer | undefined
  /** Settles once the call that brings the answer has ended. */
  call: MaybePromise<void> = undefined

  constructor(readonly lookup: Lookup) {}
}

interface Batch<Answer> {
  readonly entries: Pending<Answer>[]
  readonly call: Promise<void>
}

/** Makes each lookup of one kind once, and puts those that are asked for together into one call. */
export class SharedLookups<Answer extends object | null> {
  private readonly known: LookupMap<Answer | Pending<Answer>>
  private batch: Batch<Answer> | undefined

  /** `fieldOrder` has the indexes of the key fields, with those that vary most at the end. */
  constructor(
    private readonly fetch: Fetch<Answer>,
    fieldOrder: readonly number[],
  ) {
    this.known = new LookupMap(fieldOrder)
  }

  has(lookup: Lookup): boolean {
    return this.known.get(lookup) !== undefined
  }

  /** Keeps the answer of a lookup that was made without `find`, for those who ask later. */
  share(lookup: Lookup, answer: MaybePromise<Answer>): MaybePromise<Answer> {
    const pending = new Pending<Answer>(lookup)
    this.known.set(lookup, pending)
    pending.call = andThen(answer, (settled) => this.settle(pending, settled))
    return answer
  }

  /** `fetch` is for a lookup that has to be made in another way than usual, if it is not known yet. */
  find(lookups: readonly Lookup[], asker: Asker, fetch = this.fetch): MaybePromise<Answer[]> {
    const fresh: Pending<Answer>[] = []
    const entries = lookups.map((lookup) => {
      const known = this.known.get(lookup)
      if (known !== undefined) return known
      const pending = new Pending<Answer>(lookup)
      this.known.set(lookup, pending)
      fresh.push(pending)
      return pending
    })
    if (fresh.length > 0) {
      const call = asker.hasCompany ? this.joinBatch(fresh, asker, fetch) : this.send(fresh, asker, fetch)
      for (const pending of fresh) pending.call = call
    }
    const calls = new Set<Promise<void>>()
    for (const entry of entries) {
      if (!(entry instanceof Pending) || entry.answer !== undefined) continue
      // A repository may itself ask for what it is just being asked for. Its call has then not even been returned yet.
      calls.add(entry.call ?? Promise.resolve().then(() => entry.call))
    }
    const readAnswers = (): Answer[] =>
      entries.map((entry) => (entry instanceof Pending ? (entry.answer as Answer) : entry))
    if (calls.size === 0) return readAnswers()
    const [only] = calls
    return (calls.size === 1 ? (only as Promise<unknown>) : Promise.all(calls)).then(readAnswers)
  }

  private joinBatch(fresh: readonly Pending<Answer>[], asker: Asker, fetch: Fetch<Answer>): Promise<void> {
    if (this.batch === undefined) {
      const entries: Pending<Answer>[] = []
      const call = afterPendingWork().then(() => {
        this.batch = undefined
        return this.send(entries, asker, fetch)
      })
      this.batch = { entries, call }
    }
    for (const pending of fresh) this.batch.entries.push(pending)
    return this.batch.call
  }

  private send(entries: readonly Pending<Answer>[], asker: Asker, fetch: Fetch<Answer>): MaybePromise<void> {
    const lookups = entries.map(({ lookup }) => lookup)
    return andThen(fetch(lookups, asker), (answers) => {
      entries.forEach((pending, index) => this.settle(pending, answers[index] as Answer))
    })
  }

  private settle(pending: Pending<Answer>, answer: Answer): void {
    pending.answer = answer
    this.known.set(pending.lookup, answer)
  }
}

/**
 * Settles once every evaluation that can go on without I/O has done so, and has asked for its next lookup.
 * Node runs a tick that was queued by a promise's callback only after all other such callbacks.
 */
export function afterPendingWork(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)))
}

type Level = Map<Scalar, unknown>

/** A map with a lookup as its key. It has one level for each field, so that an entry needs no text of its own. */
class LookupMap<Value> {
  private readonly bySingleValues: Level = new Map()
  /** For the rare lookups in which a field has a list of values. */
  private byLists: Level | undefined

  constructor(private readonly fieldOrder: readonly number[]) {}

  get(lookup: Lookup): Value | undefined {
    return this.levelOf(lookup).get(this.keyOf(lookup)) as Value | undefined
  }

  set(lookup: Lookup, value: Value): void {
    this.levelOf(lookup).set(this.keyOf(lookup), value)
  }

  /** The innermost map, which all fields but the last lead to. */
  private levelOf(lookup: Lookup): Level {
    if (lookup.some(hasSeveral)) return (this.byLists ??= new Map<Scalar, unknown>())
    let level = this.bySingleValues
    for (let depth = 0; depth < lookup.length - 1; depth++) {
      level = entryIn(level, this.valueAt(lookup, depth), () => new Map()) as Level
    }
    return level
  }

  private keyOf(lookup: Lookup): Scalar {
    if (lookup.some(hasSeveral)) return JSON.stringify(lookup.map((values) => values.map(toJsonKey)))
    return this.valueAt(lookup, lookup.length - 1)
  }

  private valueAt(lookup: Lookup, depth: number): Scalar {
    return canonicalKey(lookup[this.fieldOrder[depth] as number]?.[0] as Scalar)
  }
}

function hasSeveral(values: readonly Scalar[]): boolean {
  return values.length > 1
}

function toJsonKey(value: Scalar): string | boolean {
  return typeof value === 'boolean' ? value : String(value)
}
