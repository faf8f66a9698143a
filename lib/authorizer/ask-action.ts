// The questions that a handler or a job asks of an action. Each is answered from the records as they are now.
import { codedError } from '../common/errors.js'
import type { MaybePromise } from '../common/maybe-promise.js'
import { isList } from '../common/objects.js'
import { unknownName } from '../common/suggest.js'
import type { Judge } from '../evaluate/actions/judge.js'
import { answerQuestion, rulesAskedBy, type Answer, type Question } from '../evaluate/actions/question.js'
import { findTargets, keyOfRecord, type Target } from '../evaluate/actions/targets.js'
import { EvaluationContext } from '../evaluate/context.js'
import { judgeIn } from '../evaluate/evaluate.js'
import { READ, repositoriesReachedBy, shortName, unknownAction } from '../rules/actions.js'
import { unavailable, type DeniedResult, type Result } from '../rules/result.js'
import type { Action } from '../rules/tree.js'
import type { CallerAuthorizer } from './authorizer.js'
import type { Denial } from './denial.js'
import { TargetReader } from './targets.js'

/** A question about one record, with its answer and the judge that gave it. */
export interface Answered {
  readonly question: Question
  readonly answer: Answer
  readonly judge: Judge
}

/** Is told of a refusal that a handler is about to get as this error. */
export type OnRefusal = (refusal: DeniedResult, denial: Denial) => void

export function actionNamed(name: unknown, { evaluator }: CallerAuthorizer, method: string): Action {
  const { actions, policies } = evaluator.definitions
  const action = actions.get(name as string)
  if (action !== undefined) return action
  const cause = policies.has(name as string) ? `"${String(name)}" is a policy` : unknownAction(String(name), actions)
  throw codedError('AUTH_CONFIG_INVALID', `${method}() needs an action: ${cause}`)
}

/** Starts a question about these actions. `ownTable` is given if records are looked up by their ids. */
export function askActions<T>(
  authorizer: CallerAuthorizer,
  actions: readonly Action[],
  ownTable: string | undefined,
  question: (judge: Judge) => MaybePromise<T>,
  needsRecords = false,
): MaybePromise<T> {
  const tables = actions.flatMap(({ rules, after }) => [rules, after ?? rules].flatMap(repositoriesReachedBy))
  return authorizer.ask(ownTable === undefined ? tables : [ownTable, ...tables], true, ({ evaluator, verdicts }) => {
    const context = new EvaluationContext(evaluator, { ...authorizer.context.resources }, { verdicts, needsRecords })
    return question(judgeIn(context))
  })
}

export async function actionAllows(authorizer: CallerAuthorizer, name: string, target: unknown): Promise<boolean> {
  const { answer } = await askAbout(authorizer, 'can', name, target)
  if (!('kind' in answer)) return true
  if (answer.kind === 'error') throw authorizer.errorOf(answer)
  return false
}

export async function requireAction(
  authorizer: CallerAuthorizer,
  name: string,
  target: unknown,
  onRefusal?: OnRefusal,
): Promise<unknown> {
  const { question, answer } = await askAbout(authorizer, 'require', name, target)
  if (!('kind' in answer)) return question.targets?.[0]?.record ?? answer.changes
  const denial = authorizer.errorOf(answer)
  onRefusal?.(answer, denial)
  throw denial
}

export function askAbout(
  authorizer: CallerAuthorizer,
  method: 'can' | 'require' | 'explain',
  name: string,
  target: unknown,
): MaybePromise<Answered> {
  const action = actionNamed(name, authorizer, method)
  const { table } = action
  const repository = authorizer.repositoryNamed(table)
  const { key, record, changes } = new TargetReader(`${method}("${name}")`, repository).readOne(target, action)
  const read = method === 'require' ? authorizer.evaluator.definitions.actions.get(`${table}.${READ}`) : undefined
  return askActions(
    authorizer,
    read ? [action, read] : [action],
    key && table,
    async (judge) => {
      let targets: Target[] | undefined = record && [{ key: keyOfRecord(record, repository), record }]
      if (key === undefined) judge.context.evaluator.loader.expectQuestions(1)
      else targets = await findTargets(table, [key.value], rulesAskedBy({ action, read }), judge)
      const question: Question = {
        action,
        read,
        name: table,
        source: undefined,
        targets,
        areGiven: record !== undefined,
        changes: changes === undefined ? undefined : [changes],
        areChangesStoredAsGiven: method !== 'require' || targets !== undefined,
        isYesOrNo: method !== 'require',
        checks: method === 'explain' ? [] : undefined,
      }
      // Reading a value can run the app's code, such as a getter, and that may throw.
      const failed = (cause: unknown): DeniedResult =>
        unavailable(undefined, judge.context.fail('reading a value', cause))
      return { question, judge, answer: await answerQuestion(question, judge).catch(failed) }
    },
    method === 'explain',
  )
}

/** For each record, which of the actions allow. */
export async function allowedActions(
  authorizer: CallerAuthorizer,
  table: string,
  names: unknown,
  targets: unknown,
): Promise<Record<string, boolean>[]> {
  const reader = new TargetReader(`actions("${table}")`, authorizer.repositoryNamed(table))
  if (!isList(names)) throw reader.mistake("takes a list of the table's actions, such as ['read', 'update']")
  const known = [...authorizer.evaluator.definitions.actions.values()].filter((it) => it.table === table)
  const actions = Array.from(names, (name) => {
    const action = known.find((it) => shortName(it) === name)
    if (action !== undefined) return action
    throw reader.mistake(`was given an ${unknownName('action', String(name), known.map(shortName))}`)
  })
  const { keys, records = [] } = reader.readMany(targets, actions)
  return askActions(authorizer, actions, keys && table, async (judge) => {
    judge.context.evaluator.loader.expectQuestions(records.length)
    const rules = actions.map((action) => action.rules)
    await judge.statements.prepareGiven(judge.intend(table, rules), records)
    const found = keys
      ? await findTargets(table, keys, rules, judge)
      : records.map((record) => ({ key: undefined, record }))
    const columns = await Promise.all(actions.map((action) => judge.anew().judgeTargets(action, found)))
    const isAllowed = (result: Result): boolean => {
      if (result !== true && result.kind === 'error') throw authorizer.errorOf(result)
      return result === true
    }
    return found.map((_target, row) =>
      Object.fromEntries(actions.map((it, column) => [shortName(it), isAllowed(columns[column]?.[row] as Result)])),
    )
  })
}
