// Keeps a route that declares a list from answering 2xx with records that the caller may not see.
import type { FastifyReply } from 'fastify'
import { answerFor } from '../../authorizer/decision.js'
import { denialOf } from '../../authorizer/denial.js'
import { checkListed } from '../../authorizer/listed-records.js'
import { observe } from '../request/observe.js'
import { findState, type GuardedState } from '../request/request-state.js'
import { discard, isSuccess, misuse, type Next } from './discard.js'

const NO_FILTER =
  'declares a list, but answered without its filter; await request.accessFilter() and use it in the query'

const NO_RECORDS =
  'declares a list, but answered with nothing, text, bytes or a stream, which cannot be checked; send an object, or set response: false and use request.accessFilter()'

/** The replies whose current payload has had its records checked. */
const checked = new WeakSet<FastifyReply>()

export function forgetCheckedLists(reply: FastifyReply): void {
  checked.delete(reply)
}

/** For an answer that is still an object. It calls `done` at once if there is nothing to look up. */
export function checkLists(reply: FastifyReply, payload: unknown, done: Next): void {
  const state = stateOfHandled(reply, payload)
  if (state === undefined) return done(null)
  if (lacksFilter(state)) return done(misuse(reply, payload, NO_FILTER))
  if (!checksRecords(state)) return done(null)
  state.isAnswering = true
  findLeak(state, payload).then(done, (error: Error) => {
    discard(reply, payload, 500)
    done(error)
  })
}

/** For an answer that is about to be sent. Says why it must not be, if there is a reason. */
export function findUncheckedList(reply: FastifyReply, payload: unknown): string | undefined {
  const state = stateOfHandled(reply, payload)
  if (state === undefined) return undefined
  if (lacksFilter(state)) return NO_FILTER
  return checksRecords(state) && !checked.delete(reply) ? NO_RECORDS : undefined
}

async function findLeak(state: GuardedState, payload: unknown): Promise<Error | null> {
  const { reply, plan, authorizer } = state
  const failures = await Promise.all(plan.access.actionLists.map((list) => checkListed(list, payload, authorizer)))
  const failure = failures.find((it) => it !== undefined)
  if (failure === undefined) {
    checked.add(reply)
    return null
  }
  if ('kind' in failure) {
    observe(state, failure, false)
    discard(reply, payload, answerFor(failure).statusCode)
    return denialOf(failure)
  }
  if (failure.detail !== undefined) reply.log.error({ authorization: failure.detail }, 'a listed record was refused')
  return misuse(reply, payload, failure.cause)
}

/** The request's state, if this is a 2xx answer from after its rules allowed it. */
function stateOfHandled(reply: FastifyReply, payload: unknown): GuardedState | undefined {
  const state = findState(reply.request)
  const isHandled = state?.earlierHeaders !== undefined && state.isAllowed
  return isHandled && isSuccess(reply, payload) ? (state as GuardedState) : undefined
}

function checksRecords({ plan }: GuardedState): boolean {
  return plan.access.actionLists.some(({ keys }) => keys !== undefined)
}

/** Where the records cannot be checked, the handler must at least have received the filter. */
function lacksFilter({ plan, receivedFilters }: GuardedState): boolean {
  const { list, actionLists } = plan.access
  const needed = list ? [list.policy] : actionLists.flatMap(({ action, keys }) => (keys ? [] : action.name))
  return needed.some((name) => !receivedFilters?.has(name))
}
