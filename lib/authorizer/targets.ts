// Reads the arguments that say which records a question is about. A mistake in them throws, and names its cause.
import { codedError } from '../common/errors.js'
import { LIMITS } from '../common/limits.js'
import { isThenable } from '../common/maybe-promise.js'
import { isList, isRecord } from '../common/objects.js'
import type { Repository } from '../common/types.js'
import { findLackingField } from '../evaluate/actions/question.js'
import { readRecordKey, type RecordKey } from '../evaluate/actions/targets.js'
import { keyFieldsOf } from '../model/repositories.js'
import { createsRecords } from '../rules/actions.js'
import type { Action } from '../rules/tree.js'
import { hidesEntries, isNoRecord, readKey } from '../rules/values/paths.js'

/** With neither `key` nor `record`, it is a new record. */
export interface ReadTarget {
  /** Set for an id. Its `value` is not set if the id can be no record's. */
  readonly key?: { readonly value: RecordKey | undefined }
  readonly record?: object
  readonly changes?: unknown
}

const FORMS = '{ id }, { record } or, for a new record, { changes }'

export class TargetReader {
  constructor(
    /** The call, for messages, such as `can("doc.read")`. */
    private readonly call: string,
    private readonly repository: Repository,
  ) {}

  readOne(target: unknown, action: Action): ReadTarget {
    const given = this.readForm(target, ['id', 'record', 'changes'], FORMS)
    const { changes } = given
    if (isThenable(changes)) throw this.mistake('was given a promise as its changes; await it first')
    if ('id' in given && 'record' in given) throw this.mistake('has "id" and "record"; keep one of them')
    if ('id' in given) return { key: { value: this.readKey(given.id) }, changes }
    if ('record' in given) return { record: this.readRecord(given.record, [action], changes !== undefined), changes }
    if (!createsRecords(action)) {
      throw this.mistake(
        'needs { id } or { record }; only an action whose name starts with "create" judges a new record',
      )
    }
    if (changes === undefined) throw this.mistake(`takes ${FORMS}`)
    return { changes }
  }

  readMany(targets: unknown, actions: readonly Action[]): { keys?: (RecordKey | undefined)[]; records?: object[] } {
    const forms = '{ records } or { ids }, with a list'
    const given = this.readForm(targets, ['records', 'ids'], forms)
    const [list, other] = Object.values(given)
    if (!isList(list) || other !== undefined) throw this.mistake(`takes ${forms}`)
    if (list.length > LIMITS.recordsPerQuestion) {
      throw this.mistake(`takes at most ${LIMITS.recordsPerQuestion} records; ask for one page at a time`)
    }
    if ('ids' in given) return { keys: Array.from(list, (id) => this.readKey(id)) }
    return { records: Array.from(list, (record) => this.readRecord(record, actions, false)) }
  }

  /** For a filter of one row. */
  readId(target: unknown): RecordKey | undefined {
    const given = this.readForm(target, ['id'], 'nothing more, or { id }')
    if (!('id' in given)) throw this.mistake('takes nothing more, or { id }')
    return this.readKey(given.id)
  }

  mistake(cause: string): Error {
    return codedError('AUTH_CONFIG_INVALID', `${this.call} ${cause}`)
  }

  /** A row that is passed bare has an `id` too, so any further key is a mistake. */
  private readForm(given: unknown, keys: readonly string[], forms: string): Record<string, unknown> {
    if (isThenable(given)) throw this.mistake('was given a promise; await it first')
    if (isRecord(given) && Object.keys(given).every((key) => keys.includes(key))) return { ...given }
    throw this.mistake(`takes ${forms}`)
  }

  /** An id may come from a client, so one that is no id is not a mistake. It just finds no record. */
  private readKey(id: unknown): RecordKey | undefined {
    if (keyFieldsOf(this.repository).length > 0) return readRecordKey(id, this.repository)
    throw this.mistake('was given an id, but the table has no key; give its repository keyFields, or pass the record')
  }

  private readRecord(record: unknown, actions: readonly Action[], isWrite: boolean): object {
    if (isThenable(record)) throw this.mistake('was given a promise as a record; await it first')
    if (!isRecord(record) || isNoRecord(record, '') || hidesEntries(record)) {
      throw this.mistake('was given a record that is no object of fields')
    }
    for (const action of actions) {
      const field = findLackingField(action, record, isWrite)
      if (field === undefined) continue
      const advice = 'select that column, give it as null, or pass the id'
      throw this.mistake(`was given a record without the field "${field}", which "${action.name}" reads; ${advice}`)
    }
    const field = isWrite ? keyFieldsOf(this.repository).find((it) => readKey(record, it) === undefined) : undefined
    if (field !== undefined) throw this.mistake(`was given changes for a record without its key "${field}"`)
    return record
  }
}
