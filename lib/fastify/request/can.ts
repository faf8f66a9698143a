import type { FastifyInstance, FastifyRequest } from 'fastify'
import { codedError } from '../../common/errors.js'
import type { NameIn, Policies } from '../../common/names.js'
import type { AccessFilter } from '../../rules/filter.js'
import type { Setup } from '../boot/setup.js'
import { stateOf } from './request-state.js'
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

const NO_LIST =
  "accessFilter() needs a policy and a record's name, or a route with authorize: { list: { policy, as } } and a call " +
  'after its onRequest hooks'

export function decorateCan(app: FastifyInstance, setup: Setup): void {
  app.decorateRequest('can', function (this: FastifyRequest, policy, records) {
    return stateOf(this, setup).authorizer.can(policy, records)
  })

  app.decorateRequest('accessFilter', function (this: FastifyRequest, ...given: [string?, string?]) {
    const state = stateOf(this, setup)
    const list = state.plan?.access.list
    const [policy, record] = given.length === 0 ? [list?.policy, list?.as] : given
    if (policy === undefined) return Promise.reject(codedError('AUTH_CONFIG_INVALID', NO_LIST))
    const filter = state.authorizer.accessFilter(policy, record)
    const isDeclared = list !== undefined && policy === list.policy && record === list.as
    return isDeclared ? WatchedPromise.of(filter, () => (state.hasListFilter = true)) : filter
  })
}
