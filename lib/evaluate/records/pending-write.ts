import { EvaluationError } from '../../rules/result.js'
import type { KeyField } from '../../rules/tree.js'
import { readKey } from '../../rules/values/paths.js'
import { UnknownValue } from '../../rules/values/scalars.js'
import { Matches } from './by-keys.js'
import { matcherOf, readKeyField, type Lookup } from './keys.js'

type Answer = Matches | EvaluationError

/** Rows that a write is about to change. It makes lookups in their table answer as they will afterwards. */
export class PendingWrite {
  private readonly replaced: ReadonlySet<string>

  constructor(
    readonly table: string,
    /** The fields by which a row is told from the others. */
    private readonly identity: readonly string[],
    before: readonly object[],
    private readonly after: readonly object[],
  ) {
    this.replaced = new Set(before.map((row) => this.identify(row)))
  }

  applyTo(answers: readonly Answer[], keys: readonly KeyField[], lookups: readonly Lookup[]): Answer[] {
    const fields = keys.map(({ field }) => field)
    // A row whose key only the write can tell may be among any lookup's records.
    const isOpen = this.after.some((row) => fields.some((field) => readKey(row, field) instanceof UnknownValue))
    return answers.map((answer, index) => {
      if (answer instanceof EvaluationError) return answer
      const kept = answer.records.filter((row) => !this.replaced.has(this.identify(row)))
      const added = this.after.filter(matcherOf(fields, lookups[index] as Lookup))
      return new Matches([...kept, ...added], answer.hasStray || isOpen)
    })
  }

  private identify(row: object): string {
    return JSON.stringify(this.identity.map((field) => readKeyField(row, field)?.toString()))
  }
}
