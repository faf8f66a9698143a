// Finds the records that an action is asked about.
import { isRecord } from '../../common/objects.js'
import type { Id, Repository } from '../../common/types.js'
import { acceptsId, acceptsKey, idFieldOf, keyFieldsOf } from '../../model/repositories.js'
import { denied, EvaluationError, unavailable, undecided, type DeniedResult, type ShownId } from '../../rules/result.js'
import type { AllNode, KeyField } from '../../rules/tree.js'
import { readKey } from '../../rules/values/paths.js'
import { readId } from '../../rules/values/scalars.js'
import type { Found } from '../records/by-id.js'
import type { Matches } from '../records/by-keys.js'
import type { Judge } from './judge.js'

/** The value of each field of a table's key. */
export type RecordKey = Readonly<Record<string, Id>>

/** Stands for an id that cannot be looked up as it is spelt. That is no proof that there is no such record. */
const UNUSABLE_ID = Symbol('unusable id')

type Looked = Found | typeof UNUSABLE_ID

/** A stored record that an action is asked about. */
export interface Target {
  readonly key: RecordKey | undefined
  /** Set unless there is none to judge. */
  readonly record?: object
  /** Why there is none. */
  readonly lack?: DeniedResult
}

/** A reason for the log. `Refusals` turns it into what the caller is told. */
export const because = (why: string): DeniedResult => denied(undefined, 'AUTH_ACTION_DENIED', why)

function targetOf(key: RecordKey | undefined, looked: Looked): Target {
  if (looked === null) return { key, lack: because('the repository has no such record') }
  if (looked === UNUSABLE_ID) return { key, lack: undecided(because('the id cannot be looked up as it is given')) }
  return looked instanceof EvaluationError ? { key, lack: unavailable(undefined, looked) } : { key, record: looked }
}

/** Reads an id as a caller gives it: one value, or an object with the fields of the key. */
export function readRecordKey(id: unknown, repository: Repository): RecordKey | undefined {
  const fields = keyFieldsOf(repository)
  const single = readId(id)
  if (single !== undefined) return fields.length === 1 ? { [fields[0] as string]: single } : undefined
  return isRecord(id) && Object.keys(id).length === fields.length ? keyOfRecord(id, repository) : undefined
}

/** Gives nothing if the record lacks a field of the key, or the table has no key. */
export function keyOfRecord(record: object, repository: Repository): RecordKey | undefined {
  const entries = keyFieldsOf(repository).map((field) => [field, readId(readKey(record, field))] as const)
  if (entries.length === 0 || entries.some(([, value]) => value === undefined)) return undefined
  return Object.fromEntries(entries) as RecordKey
}

export function showKey(key: RecordKey): ShownId {
  const entries = Object.entries(key).map(([field, value]) => [field, String(value)] as const)
  return entries.length === 1 ? String(Object.values(key)[0]) : Object.fromEntries(entries)
}

/** One target for each key, in their order. All keys have the same fields. `rules` are about to be judged for them. */
export async function findTargets(
  table: string,
  keys: readonly (RecordKey | undefined)[],
  rules: readonly AllNode[],
  judge: Judge,
): Promise<Target[]> {
  const { context } = judge
  const { loader } = context.evaluator
  const repository = loader.repositoryNamed(table)
  const fields = Object.keys(keys.find((key) => key !== undefined) ?? {}).sort()
  const isById = fields.length === 1 && fields[0] === idFieldOf(repository) && 'findById' in repository
  const isUsable = (key: RecordKey | undefined): boolean =>
    key !== undefined &&
    fields.every((it) => (isById ? acceptsId(repository, key[it] as Id) : acceptsKey(repository, it, key[it] as Id)))
  const usable = keys.map((key) => (isUsable(key) ? fields.map((field) => [key?.[field] as Id]) : undefined))
  const lookups = usable.filter((it) => it !== undefined)
  loader.expectQuestions(keys.length)

  async function lookUp(): Promise<readonly Looked[]> {
    const judged = await judge.statements.findStored(judge.intend(table, rules), fields, lookups)
    if (judged === undefined && isById) return loader.findByIds(table, lookups.flat(2), lookups.length > 1, context)
    const clause: KeyField['clause'] = { operator: 'equals', operand: undefined, selector: undefined }
    const relation = { repository: table, keys: fields.map((field) => ({ field, clause })) }
    const answers = judged ?? (await loader.findRelated(relation, lookups, false, context))
    return answers.map(onlyRecordIn)
  }

  function onlyRecordIn(answer: Matches | EvaluationError): Looked {
    if (answer instanceof EvaluationError) return answer
    const [record, other] = answer.records
    if (other === undefined) return record ?? (answer.hasStray ? UNUSABLE_ID : null)
    const cause = new TypeError(`it has several records with the same ${fields.join(' and ')}, which must be a key`)
    return context.fail(`the repository "${table}"`, cause)
  }

  const records = lookups.length === 0 ? [] : await lookUp()
  let next = 0
  return keys.map((key, index) => targetOf(key, usable[index] ? (records[next++] as Looked) : UNUSABLE_ID))
}
