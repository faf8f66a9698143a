import { allOfMaybe, andThen, type MaybePromise } from '../../common/maybe-promise.js'
import { isList, isRecord } from '../../common/objects.js'
import type { Id } from '../../common/types.js'
import { callFindById, idFieldOf } from '../../model/repositories.js'
import { EvaluationError } from '../../rules/result.js'
import { readId, type Scalar } from '../../rules/values/scalars.js'
import { canonicalKey, readKeyField } from './keys.js'
import type { Asker, RepositoryCalls } from './repository-calls.js'

/** A record, `null` where there is none, or the error that kept us from knowing. */
export type Found = object | null | EvaluationError

export function fetchById(calls: RepositoryCalls, id: Id, asker: Asker): MaybePromise<Found> {
  return calls.call(asker, (context) => callFindById(calls.repository, id, context), asRecord)
}

/** One answer for each id. */
export function fetchByIds(calls: RepositoryCalls, ids: readonly Id[], asker: Asker): MaybePromise<Found[]> {
  return ids.length === 1 ? fetchEach(calls, ids, asker) : fetchInOneCall(calls, ids, asker)
}

/** The same through `findByIds`, where the repository has that. */
export function fetchInOneCall(calls: RepositoryCalls, ids: readonly Id[], asker: Asker): MaybePromise<Found[]> {
  const { repository } = calls
  if (typeof repository.findByIds !== 'function') return fetchEach(calls, ids, asker)
  const indexed = calls.call(
    asker,
    (context) => repository.findByIds?.([...ids], context),
    (records) => indexById(records, idFieldOf(repository)),
  )
  return andThen(indexed, (index) => {
    if (index instanceof EvaluationError) return ids.map(() => index)
    const inDoubt = idsInDoubt(ids, index)
    return andThen(fetchEach(calls, inDoubt, asker), (found) => {
      inDoubt.forEach((id, position) => index.set(canonicalKey(id), found[position] as Found))
      return ids.map((id) => index.get(canonicalKey(id)) ?? null)
    })
  })
}

function fetchEach(calls: RepositoryCalls, ids: readonly Id[], asker: Asker): MaybePromise<Found[]> {
  return allOfMaybe(ids.map((id) => fetchById(calls, id, asker)))
}

function asRecord(answer: unknown): object | null {
  if (answer === undefined || answer === null) return null
  // An empty list of rows, or a fetch's 404, must not count as a record that exists.
  if (isRecord(answer) && !(answer instanceof Error) && !isResponse(answer)) return answer
  throw new TypeError('findById must give one record, or null or undefined for none')
}

/** `instanceof Response` would make Node load its whole HTTP client. */
function isResponse(value: object): boolean {
  return (value as Record<symbol, unknown>)[Symbol.toStringTag] === 'Response'
}

function indexById(records: unknown, idField: string): Map<Scalar, Found> {
  if (!isList(records)) throw new TypeError('findByIds must give a list of records')
  const index = new Map<Scalar, Found>()
  for (const record of records) {
    // A loader in the style of DataLoader leaves a null where a record is missing.
    if (record === null || record === undefined) continue
    const id = readId(readKeyField(record, idField))
    if (id === undefined) throw new TypeError(`findByIds gave a record with no id in "${idField}"; set idField`)
    index.set(canonicalKey(id), record)
  }
  return index
}

/**
 * A database may find a record under another spelling of its id, such as a UUID in upper case or '07' for 7.
 * These are the ids that a record of the answer may belong to in that way. Only `findById` can tell.
 */
function idsInDoubt(ids: readonly Id[], index: ReadonlyMap<Scalar, Found>): Id[] {
  const unmatched = ids.filter((id) => !index.has(canonicalKey(id)))
  const hasUnaskedRecord = index.size > ids.length - unmatched.length
  if (hasUnaskedRecord || unmatched.length === 0) return unmatched
  const returned = new Set([...index.keys()].map(looseSpelling))
  return unmatched.filter((id) => returned.has(looseSpelling(id)))
}

function looseSpelling(id: Scalar): string {
  if (Number.isFinite(Number(id))) return String(Number(id))
  return String(id)
    .normalize('NFKD')
    .toUpperCase()
    .replace(/[^\p{L}\p{N}]/gu, '')
}
