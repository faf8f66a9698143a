import type { FastifyRequest, RouteOptions } from 'fastify'
import { answerFor } from '../../authorizer/decision.js'
import { denialOf } from '../../authorizer/denial.js'
import { unavailable } from '../../rules/result.js'
import { unlessAnswering } from '../response/answer-guard.js'
import { findState, type GuardedState } from './request-state.js'

type Handler = RouteOptions['handler']

/**
 * Wraps a handler so that it refuses if another plugin removed the second step's hook.
 * The wrapper is a Proxy, so that other plugins still see the handler's name and properties.
 */
export function guardHandler(handler: Handler): Handler {
  return new Proxy(handler, { apply: runIfAllowed })
}

function runIfAllowed(handler: Handler, scope: unknown, args: [FastifyRequest, FastifyRequest?]): unknown {
  // A WebSocket handler gets the socket first, and the request second.
  const [first, second] = args
  const state = findState(first) ?? (second ? findState(second) : undefined)
  const mayRun = state?.plan === undefined || (state.isAllowed && !state.plan.guardsAnswers)
  if (mayRun) return Reflect.apply(handler, scope, args)
  return runChecked(state as GuardedState, () => Reflect.apply(handler, scope, args))
}

function runChecked(state: GuardedState, runHandler: () => unknown): unknown {
  // The hooks that check answers set `earlierHeaders`, so without it they have been removed too.
  if (state.isAllowed && state.earlierHeaders !== undefined) {
    const mayWait = state.plan.responseFilter !== undefined || state.plan.access.actionLists.length > 0
    return mayWait ? unlessAnswering(state, runHandler) : runHandler()
  }
  const cause = new Error("The handler was reached before the rules allowed it; keep the route's preHandler hooks")
  const refusal = unavailable(undefined, state.fail('the second step', cause))
  state.reply.raw.statusCode = answerFor(refusal).statusCode
  throw denialOf(refusal)
}
