import type { FastifyInstance, FastifyRequest } from 'fastify'
import { ConfigPath } from '../../common/config-path.js'
import { codedError, configError } from '../../common/errors.js'
import { andThen, isThenable, type MaybePromise } from '../../common/maybe-promise.js'
import type { NameIn, Policies } from '../../common/names.js'
import { entryIn, isRecord } from '../../common/objects.js'
import { nearest, unknownName } from '../../common/suggest.js'
import { checkRecordField, checkRepository } from '../../model/repository-checks.js'
import type { Setup } from '../boot/setup.js'
import { recordFieldsReadBy } from '../../model/usage.js'
import { compileRules } from '../../evaluate/old-compile.js'
import type { Definitions, Evaluate, RepositoryMap } from '../../evaluate/context.js'
import type { RepositoryUse } from '../../rules/kind.js'
import { EvaluationError, unavailable, type DeniedResult } from '../../rules/result.js'
import type { LoadRule } from '../../rules/kinds/load.js'
import { allOfRules, leavesOf } from '../../rules/registry.js'
import { compileFilter, type AccessFilter, type CompiledFilter } from '../../evaluate/partial/list.js'
import { withRestrictions } from '../../query/list-probes.js'
import { requestedRecordsIn, resourceUseOf, type ResourceUse } from '../../rules/record-use.js'
import { denialOf } from '../../authorizer/denial.js'
import { findState, stateOf, type RequestState } from './request-state.js'
import { WatchedPromise } from './watched-promise.js'

export interface PolicyQuestions {
  /**
   * Whether the policy holds for this request. It reads `records`, and the records that the route loaded.
   * Rejects with the 503 error if a rule cannot be evaluated, or the policy reads a record that it was not given.
   *
   * @example
   * const mayEdit = await request.can('editTodo', { todo })
   */
  can(policy: NameIn<Policies>, records?: Readonly<Record<string, unknown>>): Promise<boolean>
  /**
   * The filter of the list that the route declares with `authorize: { list }`, for `toSql`.
   * Rejects with the 503 error if a rule cannot be evaluated.
   *
   * @example
   * const filter = await request.accessFilter()
   */
  accessFilter(): Promise<AccessFilter>
  /**
   * The records for which `can(policy, { [record]: row })` is true, as a filter for `toSql`.
   * Rejects if a rule cannot become a filter, and with the 503 error if one cannot be evaluated.
   *
   * @example
   * const filter = await request.accessFilter('readTodo', 'todo')
   */
  accessFilter(policy: NameIn<Policies>, record: string): Promise<AccessFilter>
}

interface CompiledPolicy extends ResourceUse {
  readonly name: string
  readonly evaluate: Evaluate
  /** The records that the policy is about: those it reads, and those it loads by an id from the request. */
  readonly subjects: readonly string[]
  readonly lookups: readonly RepositoryUse[]
  readonly recordFields: readonly (readonly [repository: string, field: string])[]
  /** The repositories that have been found to offer those lookups and fields. */
  readonly servedBy: WeakSet<RepositoryMap>
  /** By the name of the listed record. */
  readonly filters: Map<string, CompiledFilter>
}

/** A placeholder for the listed record. Rules that read that record become the filter, and are not run. */
const ANY_ROW = Object.freeze({})

const misuse = (message: string): Error => codedError('AUTH_CONFIG_INVALID', message)

export function decorateCan(app: FastifyInstance, setup: Setup): void {
  const { definitions } = setup
  const compiled = new Map<string, CompiledPolicy>()

  // Compiled on first use, because policies are known to be valid only after the boot.
  function policyNamed(name: string): CompiledPolicy {
    if (!compiled.has(name)) compiled.set(name, compilePolicy(name, definitions))
    return compiled.get(name) as CompiledPolicy
  }

  app.decorateRequest('can', async function (this: FastifyRequest, name, records = {}) {
    const policy = policyNamed(name)
    if (!isRecord(records) || [records, ...Object.values(records)].some(isThenable)) {
      throw misuse(`can("${name}") takes an object of records, such as { todo }, and no promise; await it first`)
    }
    const result = await ask(policy, records, stateOf(this, setup), policy.evaluate)
    if (result !== true && result.kind === 'error') throw denialOf(result)
    return result === true
  })

  app.decorateRequest('accessFilter', function (this: FastifyRequest, ...given: [string?, string?]) {
    const state = stateOf(this, setup)
    const list = state.plan?.access.list
    const [name, record] = given.length === 0 ? [list?.policy, list?.as] : given
    const filter = filterFor(state, name, record)
    const isDeclared = list !== undefined && name === list.policy && record === list.as
    return isDeclared ? WatchedPromise.of(filter, () => (state.hasListFilter = true)) : filter
  })

  async function filterFor(state: RequestState, name?: string, record?: string): Promise<AccessFilter> {
    if (name === undefined) {
      const declared = 'a route with authorize: { list: { policy, as } } and a call after its onRequest hooks'
      throw misuse(`accessFilter() needs a policy and a record's name, or ${declared}`)
    }
    const policy = policyNamed(name)
    if (typeof record !== 'string' || record === '') {
      throw misuse(`accessFilter("${name}") needs the name by which the policy reads the record, such as 'todo'`)
    }
    const { make, kept } = entryIn(policy.filters, record, () => compileFilter(name, record, definitions))
    const earlier = kept?.get(state)
    if (earlier !== undefined) return restricted(earlier, state)
    const result = await ask(policy, { [record]: ANY_ROW }, state, make)
    if (result instanceof Error) throw result
    if ('filter' in result) return restricted(result.filter, state)
    if (result.kind === 'error') throw denialOf(result)
    return false
  }
}

function restricted(filter: AccessFilter, state: RequestState): MaybePromise<AccessFilter> {
  return andThen(withRestrictions(filter, state), (result) => {
    if (result instanceof EvaluationError) throw denialOf(unavailable(undefined, result))
    return result
  })
}

function compilePolicy(name: string, definitions: Definitions): CompiledPolicy {
  const { policies } = definitions
  const rules = policies.get(name)
  if (rules === undefined)
    throw misuse(`A handler asked about an ${unknownName('policy', String(name), policies.keys())}`)
  const use = resourceUseOf(allOfRules(rules), policies)
  const lookups = leavesOf(rules, policies).flatMap(
    ({ rule, kind }) => kind.lookup?.(rule, definitions.memberships) ?? [],
  )
  const subjects = [...new Set([...use.needs.keys(), ...requestedRecordsIn(rules, policies)])]
  const evaluate = compileRules(rules, definitions)
  const recordFields = recordFieldsReadBy(rules, definitions)
  return { ...use, name, subjects, lookups, recordFields, evaluate, servedBy: new WeakSet(), filters: new Map() }
}

/** Checks every branch of the policy, so that misuse shows for every caller and not only for some. */
function stateFor(
  policy: CompiledPolicy,
  records: Readonly<Record<string, unknown>>,
  state: RequestState,
): RequestState {
  const given = Object.keys(records)
  const clashes = policy.bindings.filter(({ name }) => given.includes(name))
  if (clashes.length > 0 || !policy.servedBy.has(state.repositories)) checkUse(policy, clashes, state)
  const resources = { ...state.resources, ...records }
  for (const name of policy.needs.keys()) {
    if (Object.hasOwn(resources, name) && resources[name] != null) continue
    const message = `Access could not be checked: the policy "${policy.name}" was not given the record "${name}"`
    state.request.log.error(message)
    throw denialOf(unavailable(undefined, new EvaluationError(message)))
  }
  assertAboutGiven(policy, given)
  const copy = state.withResources(resources)
  copy.given = given
  return copy
}

/** `clashes` are the policy's loads that would replace a given record. */
function checkUse(
  policy: CompiledPolicy,
  clashes: CompiledPolicy['bindings'],
  { repositories, setup }: RequestState,
): void {
  const issues = new Set<string>()
  const path = new ConfigPath(issues, `policy "${policy.name}"`)
  for (const use of policy.lookups) checkRepository(repositories, use, path, setup)
  for (const [name, field] of policy.recordFields) checkRecordField(repositories, name, field, path)
  for (const { name } of clashes) {
    path.report(`loads "${name}" itself, so it would not judge the record that is asked about; move the load out`)
  }
  if (issues.size > 0) throw configError(issues)
  policy.servedBy.add(repositories)
}

/** A record given under a wrong name would be ignored, and the answer would be about another record. */
function assertAboutGiven({ name: policy, subjects, needs, readsAny }: CompiledPolicy, given: readonly string[]): void {
  if (subjects.length === 0 || given.length === 0 || given.some((name) => needs.has(name))) return
  const meant = given.map((name) => nearest(name, needs.keys())).find((name) => name !== undefined)
  if (readsAny && meant === undefined) return
  const advice = meant === undefined ? `it would judge "${subjects.join('", "')}" instead` : `did you mean "${meant}"?`
  throw misuse(`The policy "${policy}" reads no record "${given.join('" or "')}"; ${advice}`)
}

function ask<Answer>(
  policy: CompiledPolicy,
  records: Readonly<Record<string, unknown>>,
  request: RequestState,
  question: (state: RequestState) => MaybePromise<Answer>,
): MaybePromise<Answer | DeniedResult> {
  if (!request.isLongLived) return question(stateFor(policy, records, request))
  const state = stateFor(policy, records, request.withEmptyCache())
  return reloadFor(policy, state).then((reloaded) => (reloaded === true ? question(state) : reloaded))
}

/** On a long-lived connection the route's records may be stale, so load again those that the policy reads. */
async function reloadFor({ needs, readsAny }: CompiledPolicy, state: RequestState): Promise<true | DeniedResult> {
  const { definitions, plan, given = [], resources = {} } = state
  const isFromRoute = (name: string): boolean => Object.hasOwn(resources, name) && !given.includes(name)
  if (!readsAny && ![...needs.keys()].some(isFromRoute)) return true
  const loads = leavesOf(plan?.access.rules ?? [], definitions.policies, { nested: false }).flatMap(
    ({ rule, kind }) => {
      const { where: _where, ...lookup } = rule as LoadRule
      return kind.binding && isFromRoute(kind.binding(rule).name) ? lookup : []
    },
  )
  // The route's loads read the route's records, not the given ones of the same name.
  const route = state.withResources({ ...resources, ...findState(state.request)?.resources })
  const result = await compileRules(loads, definitions)(route)
  state.resources = { ...route.resources, ...Object.fromEntries(given.map((name) => [name, resources[name]])) }
  return result
}
