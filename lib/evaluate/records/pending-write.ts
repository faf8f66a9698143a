import { EvaluationError } from '../../rules/result.js'
import type { KeyField } from '../../rules/tree.js'
import { readKey } from '../../rules/values/paths.js'
import { UnknownValue, type Scalar } from '../../rules/values/scalars.js'
import { Matches } from './by-keys.js'
import { matcherOf, readKeyField, type Lookup } from './keys.js'

type Answer = Matches | EvaluationError

/** Rows that a write is about to change. It makes lookups in their table answer as they will afterwards. */
export class PendingWrite {
  /** The fields by which a row is told from the others. Without a key, these are all that are known of it. */
  private readonly identity: readonly string[]
  /** For each identity, how many rows of it are changed. */
  private readonly replaced = new Map<string, number>()
  private readonly after: object[] = []

  /** `after` has each row of `before` as it would be, with all the fields that rules read. */
  constructor(
    readonly table: string,
    keyFields: readonly string[],
    before: readonly object[],
    after: readonly object[],
  ) {
    const hasKey = keyFields.length > 0
    const isKnown = (field: string): boolean => before.every((row) => readKey(row, field) !== undefined)
    this.identity = hasKey ? keyFields : Object.keys(after[0] as object).filter(isKnown)
    before.forEach((row, index) => {
      const identity = this.identify(row)
      const count = this.replaced.get(identity) ?? 0
      // A row whose id is given twice must not count twice under `atLeast`.
      if (hasKey && count > 0) return
      this.replaced.set(identity, count + 1)
      this.after.push(after[index] as object)
    })
  }

  applyTo(answers: readonly Answer[], keys: readonly KeyField[], lookups: readonly Lookup[]): Answer[] {
    const fields = keys.map(({ field }) => field)
    // A row whose key only the write can tell may be among any lookup's records.
    const isOpen = this.after.some((row) => fields.some((field) => readKey(row, field) instanceof UnknownValue))
    return answers.map((answer, index) => {
      if (answer instanceof EvaluationError) return answer
      const { kept, hasTwin } = this.withoutReplaced(answer.records)
      const added = this.after.filter(matcherOf(fields, lookups[index] as Lookup))
      return new Matches([...kept, ...added], answer.hasStray || isOpen || hasTwin)
    })
  }

  /** A twin cannot be told from a changed row, so the write may or may not leave it there. It must decide nothing. */
  private withoutReplaced(rows: readonly object[]): { kept: object[]; hasTwin: boolean } {
    const kept: object[] = []
    const found = new Map<string, number>()
    for (const row of rows) {
      const identity = this.identify(row)
      if (this.replaced.has(identity)) found.set(identity, (found.get(identity) ?? 0) + 1)
      else kept.push(row)
    }
    return { kept, hasTwin: [...found].some(([identity, count]) => count > (this.replaced.get(identity) as number)) }
  }

  /** A record that the app gives may have `true` where a lookup finds `1`. */
  private identify(row: object): string {
    const spell = (value: Scalar | undefined): string | undefined =>
      (typeof value === 'boolean' ? Number(value) : value)?.toString()
    return JSON.stringify(this.identity.map((field) => spell(readKeyField(row, field))))
  }
}
