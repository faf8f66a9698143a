// Checks the records of an answer against an action, so that a filter which was forgotten or lost leaks nothing.
import { LIMITS } from '../common/limits.js'
import { isList, isRecord } from '../common/objects.js'
import type { Repository } from '../common/types.js'
import type { Judge } from '../evaluate/actions/judge.js'
import { findLackingField } from '../evaluate/actions/question.js'
import { findTargets, keyOfRecord, showKey, type Target } from '../evaluate/actions/targets.js'
import type { DeniedResult } from '../rules/result.js'
import type { Action } from '../rules/tree.js'
import { ANY_DEPTH, EACH, hidesEntries, readKey } from '../rules/values/paths.js'
import { askActions } from './ask-action.js'
import type { CallerAuthorizer } from './authorizer.js'

/** One entry of a route's `list` that names an action. */
export interface ListedRecords {
  readonly action: Action
  /** The path to its records in the answer. Not set if the check is turned off. */
  readonly keys: readonly string[] | undefined
}

/** Why an answer must not be sent. Only the log may see `detail`, which names a record. */
export interface Leak {
  readonly cause: string
  readonly detail?: object
}

/** Gives nothing if the action allows each record. Throws what a getter or `toJSON` throws. */
export async function checkListed(
  { action, keys }: ListedRecords,
  answer: unknown,
  authorizer: CallerAuthorizer,
): Promise<Leak | DeniedResult | undefined> {
  if (keys === undefined) return undefined
  const repository = authorizer.repositoryNamed(action.table)
  const place = keys.length === 0 ? 'as its answer' : `at ${JSON.stringify(keys)}`
  const advice = 'set "response" to the path of the records, or to false for an answer that has none'
  const found = new RecordFinder(repository).find(answer, keys)
  if (found === undefined)
    return { cause: `declares a list of "${action.name}", but has no records ${place}; ${advice}` }
  for (let start = 0; start < found.length; start += LIMITS.recordsPerQuestion) {
    const records = found.slice(start, start + LIMITS.recordsPerQuestion)
    const ownTable = records.some((record) => keyOfRecord(record, repository)) ? action.table : undefined
    const failure = await askActions(authorizer, [action], ownTable, (judge) => judgeListed(action, records, judge))
    if (failure !== undefined) return failure
  }
  return undefined
}

/** A record is judged as it is stored, since an answer may have only some of its fields. */
async function judgeListed(action: Action, records: object[], judge: Judge): Promise<Leak | DeniedResult | undefined> {
  const { name, table } = action
  const repository = judge.context.evaluator.loader.repositoryNamed(table)
  const keys = records.map((record) => keyOfRecord(record, repository))
  const stored = await findTargets(table, keys, [action.rules], judge)
  const detailOf = ({ key }: Target): object => ({ action: name, recordId: key && showKey(key) })
  const targets: Target[] = []
  for (const [index, target] of stored.entries()) {
    if (target.lack?.kind === 'error') return target.lack
    const record = (target.record ?? records[index]) as object
    const field = target.record ? undefined : findLackingField(action, record, false)
    if (field !== undefined) {
      const cause = `answered with a record that has no stored id and lacks "${field}", so "${name}" cannot judge it`
      return {
        cause: `${cause}; send its id, or check that "response" is the path of the records`,
        detail: detailOf(target),
      }
    }
    targets.push({ key: target.key, record })
  }
  const given = records.filter((_record, index) => stored[index]?.record === undefined)
  await judge.statements.prepareGiven(judge.intend(table, [action.rules]), given)
  const results = await judge.judgeTargets(action, targets)
  const refusals = results.filter((result) => result !== true)
  const refusal = refusals.find(({ kind }) => kind === 'error') ?? refusals[0]
  if (refusal === undefined || refusal.kind === 'error') return refusal
  const cause = `answered with a record that "${name}" does not allow; use request.accessFilter() in the query`
  return { cause, detail: detailOf(targets[results.indexOf(refusal)] as Target) }
}

/** Follows a path through an answer as JSON will show it. As in `fields`, a list is entered wherever it stands. */
class RecordFinder {
  private readonly records = new Set<object>()
  /** Whether the path has led anywhere: to a record, or to an empty list or a `null` that says that there is none. */
  private hasArrived = false
  private isUnreadable = false
  /** For each position in the path, the objects that have been visited there. It ends a cycle. */
  private readonly visited: Set<unknown>[] = []

  constructor(private readonly repository: Repository) {}

  /** Gives nothing if there is nothing at the path, or something that is no record. */
  find(answer: unknown, keys: readonly string[]): object[] | undefined {
    this.visit(answer, keys, 0)
    return this.hasArrived && !this.isUnreadable ? [...this.records] : undefined
  }

  private visit(original: unknown, keys: readonly string[], depth: number): void {
    const value = asJson(original)
    const [key, ...rest] = keys
    if (value === null || (isList(value) && value.length === 0)) this.hasArrived ||= key !== ANY_DEPTH || value !== null
    if (typeof value !== 'object' || value === null) {
      this.isUnreadable ||= key === undefined && value !== null && value !== undefined
      return
    }
    const visited = (this.visited[keys.length] ??= new Set())
    if (visited.has(original)) return
    visited.add(original)
    if (depth > LIMITS.answerDepth || (hidesEntries(value) && key !== ANY_DEPTH)) this.isUnreadable = true
    else if (isList(value)) {
      for (const element of value) this.visit(element, key === EACH ? rest : keys, depth + 1)
    } else if (key === undefined) this.add(original as object, value)
    else this.visitMembers(value, key, rest, depth + 1)
  }

  private visitMembers(holder: object, key: string, rest: readonly string[], depth: number): void {
    if (key !== EACH && key !== ANY_DEPTH) return this.visit(readKey(holder, key), rest, depth)
    if (key === ANY_DEPTH) this.visit(holder, rest, depth)
    for (const member of Object.values(holder)) this.visit(member, key === EACH ? rest : [key, ...rest], depth)
  }

  private add(original: object, shown: object): void {
    this.hasArrived = true
    this.records.add(keyOfRecord(shown, this.repository) === undefined && isRecord(original) ? original : shown)
  }
}

function asJson(value: unknown): unknown {
  const { toJSON } = Object(value) as { toJSON?: unknown }
  return typeof toJSON === 'function' ? (toJSON.call(value, '') as unknown) : value
}
