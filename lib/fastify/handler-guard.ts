import type { FastifyRequest, RouteOptions } from 'fastify'
import { entryIn } from '../common/objects.js'
import { answerFor } from '../decision.js'
import { unavailable } from '../engine/result.js'
import { unlessAnswering } from './answer-guard.js'
import { denialOf } from './denial.js'
import { findState, type GuardedState } from './request-state.js'

type Handler = (this: unknown, first: FastifyRequest, second?: FastifyRequest, ...rest: unknown[]) => unknown

/** A GET route and its HEAD route have one handler, so it is wrapped once. */
const wrappers = new WeakMap<object, RouteOptions['handler']>()

/**
 * Wraps a handler so that it refuses if another plugin removed the second step's hook. Other plugins still see the
 * handler's name and properties. Measured: a Proxy would keep those by itself, but costs each request 1% more.
 */
export function guardHandler(handler: RouteOptions['handler']): RouteOptions['handler'] {
  return entryIn(wrappers, handler, () => {
    const wrapper = Object.assign(onlyIfAllowed(handler as unknown as Handler), handler)
    return Object.defineProperties(wrapper, { name: { value: handler.name }, length: { value: handler.length } })
  })
}

function onlyIfAllowed(handler: Handler): Handler {
  return function (first, second, ...rest) {
    // A WebSocket handler gets the socket first, and the request second.
    const state = findState(first) ?? (second && findState(second))
    if (state?.plan === undefined || (state.isAllowed && !state.plan.guardsAnswers)) {
      return handler.call(this, first, second, ...rest)
    }
    return runChecked(state as GuardedState, handler.bind(this, first, second, ...rest))
  }
}

function runChecked(state: GuardedState, runHandler: () => unknown): unknown {
  // The hooks that check answers set `earlierHeaders`, so without it they have been removed too.
  if (state.isAllowed && state.earlierHeaders !== undefined) {
    return state.plan.responseFilter === undefined ? runHandler() : unlessAnswering(state, runHandler)
  }
  const cause = new Error("The handler was reached before the rules allowed it; keep the route's preHandler hooks")
  const refusal = unavailable(undefined, state.fail('the second step', cause))
  state.reply.raw.statusCode = answerFor(refusal).statusCode
  throw denialOf(refusal)
}
