import type { FastifyRequest, RouteOptions } from 'fastify'
import { answerFor } from '../../authorizer/decision.js'
import { denialOf } from '../../authorizer/denial.js'
import { entryIn } from '../../common/objects.js'
import { unavailable } from '../../rules/result.js'
import { unlessAnswering } from '../response/answer-guard.js'
import { findState, type GuardedState } from './request-state.js'

type Handler = RouteOptions['handler']

/** A GET route and its HEAD route have one handler, so it is wrapped once. */
const wrappers = new WeakMap<Handler, Handler>()

/**
 * Wraps a handler so that it refuses if another plugin removed the second step's hook. The wrapper inherits from the
 * handler, so other plugins still see its properties. Measured: a Proxy does the same, but costs a request about 1% more.
 */
export function guardHandler(handler: Handler): Handler {
  return entryIn(wrappers, handler, () => {
    const wrapper = Object.setPrototypeOf(onlyIfAllowed(handler), handler) as Handler
    return Object.defineProperties(wrapper, { name: { value: handler.name }, length: { value: handler.length } })
  })
}

function onlyIfAllowed(handler: Handler): (...args: [FastifyRequest, FastifyRequest?]) => unknown {
  return function (this: unknown, ...args) {
    // A WebSocket handler gets the socket first, and the request second.
    const state = findState(args[0]) ?? (args[1] && findState(args[1]))
    const mayRun = state?.plan === undefined || (state.isAllowed && !state.plan.guardsAnswers)
    if (mayRun) return Reflect.apply(handler, this, args) as unknown
    return runChecked(state as GuardedState, () => Reflect.apply(handler, this, args))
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
