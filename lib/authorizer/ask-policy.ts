// The questions that a handler or a job asks of a policy.
import { codedError } from '../common/errors.js'
import { andThen, isThenable, type MaybePromise } from '../common/maybe-promise.js'
import { isRecord } from '../common/objects.js'
import { EvaluationContext, type Resources } from '../evaluate/context.js'
import { evaluate, evaluateAll } from '../evaluate/evaluate.js'
import { writeFilter } from '../query/filter-format.js'
import { findRestrictions } from '../query/list-probes.js'
import type { AccessFilter } from '../rules/filter.js'
import { EvaluationError, unavailable, type DeniedResult } from '../rules/result.js'
import { allOf, leavesIn, loadIn, type CanNode, type RuleNode } from '../rules/tree.js'
import { readKey } from '../rules/values/paths.js'
import type { CallerAuthorizer } from './authorizer.js'
import { Policy } from './policy.js'

/** A placeholder for the listed record. Rules that read that record become the filter, and are not run. */
const ANY_ROW = Object.freeze({})

/** Whether the policy allows for these records. Rejects with the 503 error if that cannot be told. */
export async function policyAllows(
  authorizer: CallerAuthorizer,
  name: string,
  records: unknown = {},
): Promise<boolean> {
  const policy = Policy.named(name, authorizer.evaluator.definitions)
  if (!isRecord(records) || [records, ...Object.values(records)].some(isThenable)) {
    const message = `can("${name}") takes an object of records, such as { todo }, and no promise; await it first`
    throw codedError('AUTH_CONFIG_INVALID', message)
  }
  const result = await ask(authorizer, policy, records, (context) => evaluate(policy.node, context))
  if (result !== true && result.kind === 'error') throw authorizer.errorOf(result)
  return result === true
}

/** The records for which the policy allows. Rejects with the 503 error if that cannot be told. */
export async function policyFilter(authorizer: CallerAuthorizer, name: string, record: unknown): Promise<AccessFilter> {
  const result = await findPolicyFilter(authorizer, name, record)
  if ('filter' in result) return result.filter
  if (result.kind === 'error') throw authorizer.errorOf(result)
  return false
}

/** Like `policyFilter`, but it gives a failure as its result. */
export async function findPolicyFilter(
  authorizer: CallerAuthorizer,
  name: string,
  record: unknown,
): Promise<{ filter: AccessFilter } | DeniedResult> {
  const { definitions, repositories } = authorizer.evaluator
  const policy = Policy.named(name, definitions)
  if (typeof record !== 'string' || record === '') {
    const message = `accessFilter("${name}") needs the name by which the policy reads the record, such as 'todo'`
    throw codedError('AUTH_CONFIG_INVALID', message)
  }
  const result = await ask(authorizer, policy, { [record]: ANY_ROW }, policy.filterOf(record))
  if (!('filter' in result)) return result
  const { filter } = result
  if (typeof filter === 'boolean') return { filter }
  const restrictions = await findRestrictions(filter, repositories, authorizer.context)
  if (restrictions instanceof EvaluationError) return unavailable(undefined, restrictions)
  return { filter: writeFilter(filter, restrictions) }
}

/** Puts a question to the policy, in a context of its own that has the route's records and the given ones. */
function ask<Answer>(
  authorizer: CallerAuthorizer,
  policy: Policy,
  records: Readonly<Resources>,
  question: (context: EvaluationContext) => MaybePromise<Answer>,
): MaybePromise<Answer | DeniedResult> {
  const { resources } = authorizer.context
  const given = Object.keys(records)
  policy.assertUsable(given, authorizer.evaluator.repositories)
  const missing = findMissingRecord(authorizer, policy, { ...resources, ...records })
  if (missing !== undefined) return missing
  policy.assertIsAbout(given)

  return authorizer.ask(policy.tables, policy.asksActions, ({ evaluator, verdicts }) => {
    evaluator.loader.expectQuestions(1)
    const route = new EvaluationContext(evaluator, resources)
    const loads = authorizer.entrance?.isLongLived
      ? staleLoads(authorizer.entrance.rules, policy, given, resources)
      : []
    return andThen(evaluateAll(loads, route), (reloaded): MaybePromise<Answer | DeniedResult> => {
      if (reloaded !== true) return reloaded
      return question(new EvaluationContext(evaluator, { ...route.resources, ...records }, { given, verdicts }))
    })
  })
}

function findMissingRecord(
  { evaluator }: CallerAuthorizer,
  { name: policy, use }: Policy,
  resources: Resources,
): DeniedResult | undefined {
  const name = [...use.reads.keys()].find((it) => readKey(resources, it) == null)
  if (name === undefined) return undefined
  const message = `Access could not be checked: the policy "${policy}" was not given the record "${name}"`
  evaluator.environment.logError(message)
  return unavailable(undefined, new EvaluationError(message))
}

/** The route's loads, without their conditions, if the policy may read a record that one of them loaded. */
function staleLoads(
  rules: readonly RuleNode[],
  { use }: Policy,
  given: readonly string[],
  resources: Resources = {},
): RuleNode[] {
  const isFromRoute = (name: string): boolean => Object.hasOwn(resources, name) && !given.includes(name)
  if (!use.readsAny && ![...use.reads.keys()].some(isFromRoute)) return []
  return leavesIn(rules, { nested: false }).flatMap((leaf): RuleNode[] => {
    if (!isFromRoute(loadIn(leaf)?.name as string)) return []
    if (leaf.kind === 'load') return [{ ...leaf, conditions: [] }]
    const { action, load } = leaf as CanNode
    const onlyLoads = { ...action, rules: allOf([]), recursion: undefined }
    return [{ ...(leaf as CanNode), action: onlyLoads, load: load && { ...load, conditions: [] }, changes: undefined }]
  })
}
