// Answers whether an action allows for some records, and for a write to them. Routes and the authorizer both ask here.
import { findUndeclaredColumns, findWriteFacts, type TableFacts } from '../../model/table-facts.js'
import { fieldsReadBy } from '../../rules/actions.js'
import {
  denied,
  EvaluationError,
  unavailable,
  undecided,
  type DeniedResult,
  type ShownId,
  type Result,
} from '../../rules/result.js'
import type { Action, AllNode } from '../../rules/tree.js'
import { readKey } from '../../rules/values/paths.js'
import { UnknownValue } from '../../rules/values/scalars.js'
import type { Judge } from './judge.js'
import { Refusals, type Asked } from './refusals.js'
import { because, showKey, type Target } from './targets.js'
import { Write, type ChangedCheck } from './write.js'

export interface Question extends Asked {
  /** Not set for a new record. */
  readonly targets: readonly Target[] | undefined
  /** Whether the app gave the records, and so may have left fields out. */
  readonly areGiven: boolean
  /** The objects whose fields a write would store. */
  readonly changes: readonly unknown[] | undefined
  /** Set if the app stores those objects itself, since it is not given the judged changes. */
  readonly areChangesStoredAsGiven?: boolean
  /** Set if the caller is told which of several ids was refused. */
  readonly namesId?: boolean
  /** Set if only a yes or a no is wanted, which saves the lookups that choose between 403 and 404. */
  readonly isYesOrNo?: boolean
  /** For an explanation: it is given what has been judged of a write. */
  readonly checks?: ChangedCheck[] | undefined
}

/** `changes` is what the handler may store. */
export type Answer = { readonly changes: Record<string, unknown> | undefined } | DeniedResult

/** A field that the action reads and the record does not have, not even as `null`. */
export function findLackingField(action: Action, record: object, isWrite: boolean): string | undefined {
  const rules = isWrite && action.after ? [action.rules, action.after] : [action.rules]
  return rules.flatMap((it) => fieldsReadBy(it, action.table)).find((field) => readKey(record, field) === undefined)
}

/** The rules that may be judged for a stored record: the action's, and those that choose between 403 and 404. */
export function rulesAskedBy({ action, read }: Pick<Asked, 'action' | 'read'>): AllNode[] {
  return read === undefined ? [action.rules] : [action.rules, read.rules]
}

export async function answerQuestion(question: Question, judge: Judge): Promise<Answer> {
  const { action, targets = [], changes } = question
  const refusals = new Refusals(question, judge.context)
  if (question.areGiven) {
    const records = targets.flatMap(({ record }) => record ?? [])
    await judge.statements.prepareGiven(judge.intend(action.table, rulesAskedBy(question)), records)
  }
  const results = await judge.judgeTargets(action, targets)
  const failed = findFailure(results)
  if (failed !== undefined) {
    const target = targets[failed.index] as Target
    return about(await refuseStored(question, target, failed.result, judge, refusals), question, target)
  }
  return changes === undefined ? { changes } : answerWrite(question, changes, judge, refusals)
}

/** The first result that does not allow. A failed call comes before all others, as it may have hidden an earlier one. */
function findFailure(results: readonly Result[]): { index: number; result: DeniedResult } | undefined {
  const error = results.findIndex((result) => result !== true && result.kind === 'error')
  const index = error === -1 ? results.findIndex((result) => result !== true) : error
  return index === -1 ? undefined : { index, result: results[index] as DeniedResult }
}

async function refuseStored(
  { action, read, areGiven, isYesOrNo }: Question,
  { record }: Target,
  cause: DeniedResult,
  judge: Judge,
  refusals: Refusals,
): Promise<DeniedResult> {
  if (cause.kind === 'error') return refusals.outage(cause)
  if (isYesOrNo) return cause
  const mayBeReadable = record !== undefined && read !== undefined && read !== action
  if (!mayBeReadable || (areGiven && findLackingField(read, record, false))) return refusals.hidden(cause)
  const reading = await judge.judge(read, record)
  if (reading === true) return refusals.open(cause)
  return reading.kind === 'error' ? refusals.outage(reading) : refusals.hidden(cause)
}

/** The action has allowed for the stored records, so from here on the caller may know that they exist. */
async function answerWrite(
  question: Question,
  sources: readonly unknown[],
  judge: Judge,
  refusals: Refusals,
): Promise<Answer> {
  const { action, targets, areGiven, source } = question
  if (targets?.length === 0) return { changes: {} }
  const only = targets?.length === 1 ? targets[0] : undefined
  const stored = (targets ?? []).map(({ record }) => record as object)
  const repository = judge.context.evaluator.loader.repositoryNamed(action.table)
  const facts = await judge.context.call(`the repository "${action.table}"`, (it) => findWriteFacts(repository, it))
  if (facts instanceof EvaluationError) return refusals.outage(unavailable(undefined, facts))
  const write = new Write(action, judge, facts, stored, areGiven)
  const changes = write.read(sources, question.areChangesStoredAsGiven === true)
  if (changes instanceof UnknownValue) {
    const cause = undecided(because(`the changes cannot be judged: ${changes.cause ?? 'a value is missing'}`))
    return about(refusals.open(cause), question, only)
  }
  if (!question.areChangesStoredAsGiven) warnOfLostColumns(action, facts, sources, judge)
  const field = write.findForbiddenField(changes)
  if (field !== undefined) {
    // It is no denial of the action, which `not` would turn into a yes.
    const refusal = undecided(denied(source, 'AUTH_FIELD_DENIED', `The field "${field}" may not be set`))
    return about({ ...refusal, why: `the action does not list "${field}" in "sets"` }, question, only)
  }
  const results = await (targets ? write.judgeChanged(changes) : write.judgeNew(changes))
  question.checks?.push(...write.checks)
  const failed = findFailure(results)
  if (failed === undefined) return { changes: changes.written }
  const { result, index } = failed
  const cause = { ...result, why: `with the changes, ${result.why ?? result.message}` }
  return about(refusals.open(cause), question, targets?.[index])
}

/** The handler is given only declared fields, so such a write would succeed without storing the value. */
function warnOfLostColumns({ table }: Action, facts: TableFacts, sources: readonly unknown[], judge: Judge): void {
  const keys = sources.flatMap((source) => Object.keys(source as object))
  for (const column of findUndeclaredColumns(facts, keys)) {
    const cause = `The judged changes leave out the column "${column}", which the repository "${table}" does not declare`
    judge.context.evaluator.environment.warnOnce(`${cause}. If it should be stored, add it to that table's "columns"`)
  }
}

function about(refusal: DeniedResult, { action, namesId }: Question, target: Target | undefined): DeniedResult {
  const recordId: ShownId | undefined = target?.key && showKey(target.key)
  const isNamed = namesId && recordId !== undefined && refusal.kind !== 'error' && refusal.kind !== 'unauthenticated'
  const message = isNamed ? `${refusal.message} (id ${JSON.stringify(recordId)})` : refusal.message
  return { ...refusal, message, about: { action: action.name, recordId } }
}
