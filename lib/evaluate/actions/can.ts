// Evaluates a route's `can` rule: it reads the ids and the changes from the request, and keeps what was allowed.
import { isList, isRecord, toList } from '../../common/objects.js'
import type { Id } from '../../common/types.js'
import { idFieldOf, keyFieldsOf } from '../../model/repositories.js'
import { testFields } from '../../rules/conditions/comparison.js'
import { describeValue, originOf, readSelector, type SelectorNode } from '../../rules/conditions/selectors.js'
import { undecided, type DeniedResult, type Result } from '../../rules/result.js'
import { loadIn, type CanNode, type ChangeSource, type LoadNode } from '../../rules/tree.js'
import { readKey } from '../../rules/values/paths.js'
import { isAbsent, readId, UnknownValue } from '../../rules/values/scalars.js'
import type { EvaluationContext } from '../context.js'
import { readIds } from '../load.js'
import type { Judge } from './judge.js'
import { answerQuestion, findLackingField, rulesAskedBy } from './question.js'
import { because, findTargets, keyOfRecord, type RecordKey, type Target } from './targets.js'

export async function evaluateCan(node: CanNode, judge: Judge): Promise<Result> {
  const { context } = judge
  const { action, read, name, source, isAtHand } = node
  const load = loadIn(node)
  let targets: Target[] | undefined
  if (isAtHand) targets = targetsAtHand(node, context)
  else if (load !== undefined) {
    const keys = readKeys(load, context)
    if (!Array.isArray(keys)) return keys
    targets = (await findTargets(action.table, keys, rulesAskedBy(node), judge)).map((target) =>
      matchWhere(target, load, context),
    )
  }
  const changes = node.changes?.map((it) => readSource(it, context))
  const question = { action, read, name, source, targets, areGiven: isAtHand, changes, namesId: load?.isMany }
  const answer = await answerQuestion(question, judge)
  if ('kind' in answer) return answer
  const records = targets?.map(({ record }) => record)
  if (load) context.resources = { ...context.resources, [name]: load.isMany ? records : records?.[0] }
  if (answer.changes) context.changes = { ...context.changes, [name]: answer.changes }
  return true
}

function readKeys(load: LoadNode, context: EvaluationContext): RecordKey[] | DeniedResult {
  const idField = idFieldOf(context.evaluator.loader.repositoryNamed(load.repository))
  if (load.isMany) {
    const ids = readIds(load, context)
    return Array.isArray(ids) ? ids.map((id) => ({ [idField]: id })) : ids
  }
  const key: Record<string, Id> = {}
  for (const { field, clause } of load.key ?? [{ field: idField, clause: { selector: load.id } }]) {
    const id = readId(readSelector(clause.selector as SelectorNode, context))
    if (id === undefined) return load.refusals.badId
    key[field] = id
  }
  return [key]
}

function matchWhere(target: Target, { conditions, refusals }: LoadNode, context: EvaluationContext): Target {
  const truth = target.record === undefined || testFields(target.record, conditions, context)
  return truth === true
    ? target
    : { key: target.key, lack: truth === false ? refusals.mismatched : refusals.unreadable }
}

/** The record may be a part of an answer, so nothing says that it is whole. */
function targetsAtHand({ action, name, changes }: CanNode, context: EvaluationContext): Target[] {
  const repository = context.evaluator.loader.repositoryNamed(action.table)
  return toList(readKey(context.resources, name)).map((record): Target => {
    if (!isRecord(record) || record instanceof UnknownValue) {
      return { key: undefined, lack: undecided(because(`"${name}" is no record`)) }
    }
    const key = keyOfRecord(record, repository)
    const lacksKey = changes && keyFieldsOf(repository).find((field) => readKey(record, field) === undefined)
    const field = findLackingField(action, record, changes !== undefined) ?? lacksKey
    if (field === undefined) return { key, record }
    const why = `the record "${name}" lacks the field "${field}", which the action "${action.name}" needs`
    context.evaluator.environment.warnOnce(`A rule is undecided because ${why}. Select that column, or give it as null`)
    return { key, lack: undecided(because(why)) }
  })
}

function readSource(source: ChangeSource, context: EvaluationContext): unknown {
  if (!isList(source)) return context.readBody() === undefined ? {} : context.readBody()
  const entries: [string, unknown][] = []
  for (const { field, literal, selector } of source) {
    const value = selector ? readSelector(selector, context) : literal
    if (selector && isMissing(value, selector)) return new UnknownValue(`${describeValue(selector)} is missing`)
    entries.push([field, value])
  }
  return Object.fromEntries(entries)
}

/** A client may well send `null` or `''` to be stored. From a credential or a record, they say that there is no value. */
function isMissing(value: unknown, selector: SelectorNode): boolean {
  return value === undefined || value instanceof UnknownValue || (isAbsent(value) && originOf(selector) !== 'client')
}
