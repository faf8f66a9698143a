// Judges the changes of a write: which fields it may set, and the record as it would be.
import { isDeepStrictEqual } from 'node:util'
import type { Id } from '../../common/types.js'
import { keyFieldsOf } from '../../model/repositories.js'
import type { PendingChange } from '../../model/store.js'
import type { TableFacts } from '../../model/table-facts.js'
import { leavesReachedBy } from '../../rules/actions.js'
import type { Result } from '../../rules/result.js'
import type { Action, AllNode } from '../../rules/tree.js'
import { readKey } from '../../rules/values/paths.js'
import { readId, UnknownValue } from '../../rules/values/scalars.js'
import { PendingWrite } from '../records/pending-write.js'
import { ChangeReader, type Changes } from './changes.js'
import type { Judge } from './judge.js'

const NOT_KNOWN_YET = new UnknownValue('only the write can tell its value')
const NOT_GIVEN = new UnknownValue('the record was given without it')

/** One judgement of a record as a write would leave it. */
export interface ChangedCheck {
  readonly record: object
  readonly rules: AllNode
  readonly judge: Judge
}

/** One write to the records of an action's table. */
export class Write {
  /** What has been judged, for an explanation. */
  readonly checks: ChangedCheck[] = []
  private readonly reader: ChangeReader
  private readonly keyFields: readonly string[]

  constructor(
    private readonly action: Action,
    private readonly judge: Judge,
    facts: TableFacts,
    /** The records that it changes, or none for a new one. */
    private readonly stored: readonly object[],
    /** Whether the app gave those records, so that a field which one lacks is not known to be absent. */
    private readonly mayBePartial: boolean,
  ) {
    const { loader, definitions } = judge.context.evaluator
    const repository = loader.repositoryNamed(action.table)
    this.reader = new ChangeReader(action.table, repository, facts, definitions)
    this.keyFields = keyFieldsOf(repository)
  }

  read(sources: readonly unknown[], areStoredAsGiven: boolean): Changes | UnknownValue {
    return this.reader.findUnjudgedKey(areStoredAsGiven ? sources : []) ?? this.reader.read(sources, this.stored)
  }

  /** A field that the write changes although the action does not let it. Without `sets`, a new record may have any. */
  findForbiddenField({ changed, written }: Changes): string | undefined {
    const isNew = this.stored.length === 0
    const { sets = isNew ? [...changed.keys()] : [] } = this.action
    const isDefault = (field: string): boolean =>
      isNew && isDeepStrictEqual(this.reader.facts[field]?.initial, { value: changed.get(field) })
    // Nothing tells which columns a generated one comes from, so any update may change it.
    const { guarded, facts } = this.reader
    const generated =
      isNew || Object.keys(written).length === 0
        ? []
        : guarded.filter((it) => facts[it]?.isGenerated && !this.keyFields.includes(it))
    return [...changed.keys(), ...generated].find((field) => !sets.includes(field) && !isDefault(field))
  }

  /** Judges the new record as a lookup would find it, beside the other data as that is now. */
  judgeNew({ changed }: Changes): Promise<Result[]> {
    const initial = (field: string): unknown => (this.reader.facts[field]?.initial ?? { value: NOT_KNOWN_YET }).value
    return this.judgeAll([this.recordWith(changed, initial)], this.judge)
  }

  /**
   * One result for each stored record, as the write would leave it. It must pass beside the other data as that is now, so
   * that it cannot vouch for itself. It must also pass beside the changed rows, so that a folder cannot move into itself.
   */
  async judgeChanged({ changed }: Changes): Promise<Result[]> {
    const { action, judge, stored, reader, keyFields } = this
    const after = stored.map((record) =>
      this.recordWith(changed, (field) => {
        const value = reader.facts[field]?.changesOnUpdate ? NOT_KNOWN_YET : readKey(record, field)
        return value === undefined && this.mayBePartial ? NOT_GIVEN : value
      }),
    )
    const isUnchanged = changed.size === 0 && !reader.guarded.some((field) => reader.facts[field]?.changesOnUpdate)
    if (isUnchanged && action.after === undefined) return stored.map(() => true)
    const rules = action.after ?? action.rules
    const readsOwnTable = leavesReachedBy(rules).some((it) => it.kind === 'some' && it.repository === action.table)
    if (isUnchanged || !readsOwnTable) return this.judgeAll(after, judge)

    const later = judge.after(new PendingWrite(action.table, keyFields, stored, after))
    const change = this.pendingChange(changed)
    if (change)
      await judge.statements.prepareChanged(judge.intend(action.table, [rules]), after, change, later.statements)
    const results = await this.judgeAll(after, judge)
    return results.some((result) => result !== true) ? results : this.judgeAll(after, later)
  }

  /** The write as a database can lay it over its rows, if they are the very rows that were judged. */
  private pendingChange(changed: Changes['changed']): PendingChange | undefined {
    const { keyFields, reader, stored } = this
    const [keyField, other] = keyFields
    if (keyField === undefined || other !== undefined || this.mayBePartial) return undefined
    const unknown = reader.guarded.filter((field) => reader.facts[field]?.changesOnUpdate && !changed.has(field))
    const ids = stored.map((record) => readId(readKey(record, keyField)) as Id)
    return { keyField, ids, values: [...changed, ...unknown.map((field) => [field] as const)] }
  }

  private async judgeAll(records: readonly object[], judge: Judge): Promise<Result[]> {
    const { action } = this
    const { after, rules, table } = action
    for (const record of records) this.checks.push({ record, rules: after ?? rules, judge })
    const open = records.filter((record) => judge.statements.resultsFor(record) === undefined)
    await judge.statements.prepareGiven(judge.intend(table, [after ?? rules]), open)
    return Promise.all(records.map(async (it) => (after ? judge.judgeBy(after, table, it) : judge.judge(action, it))))
  }

  /** Actions read no other fields than the guarded ones. */
  private recordWith(changed: Changes['changed'], otherwise: (field: string) => unknown): object {
    const valueOf = (field: string): unknown => (changed.has(field) ? changed.get(field) : otherwise(field))
    return Object.fromEntries(this.reader.guarded.map((field) => [field, valueOf(field)]))
  }
}
