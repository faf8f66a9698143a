import { channel } from 'node:diagnostics_channel'
import { decisionOf } from '../../authorizer/decision.js'
import { isThenable } from '../../common/maybe-promise.js'
import { copyOf } from '../../common/objects.js'
import type { Result } from '../../rules/result.js'
import { locationOf } from '../boot/route.js'
import type { RouteDecision } from '../types.js'
import { logFailure } from './log-failure.js'
import type { RequestState } from './request-state.js'

const decisions = channel('fastify-authorize:decision')

/** Logs a refusal, and passes every decision to `onDecision` and the diagnostics channel. */
export function observe(state: RequestState, result: Result, isTrial: boolean): void {
  // Making a decision that no one reads would cost 8% in the benchmark `role`.
  const isHeard = state.setup.onDecision !== undefined || decisions.hasSubscribers
  if (isHeard || (result !== true && hasLog(state))) publish(state, result, isTrial)
}

/** With logging off, Fastify's logger has no level. */
function hasLog({ request }: RequestState): boolean {
  return request.log.level !== undefined
}

function publish(state: RequestState, result: Result, isTrial: boolean): void {
  const { request } = state
  const { onDecision } = state.setup
  const act = state.caller?.claims.act
  const decision: RouteDecision = {
    ...decisionOf(result),
    route: { method: request.method, url: locationOf(request).url },
    principalId: state.caller?.id,
    scheme: state.caller?.scheme,
    ...(isTrial && { trial: true }),
    ...(act !== undefined && { act: copyOf(act) }),
  }
  if (result !== true && hasLog(state)) {
    const line = { authorization: decision, why: result.why }
    request.log.info(line, isTrial ? 'trial would have refused' : 'request refused')
  }
  if (decisions.hasSubscribers) decisions.publish({ decision, request })
  const failed = (cause: unknown): void => logFailure(request, 'onDecision failed', cause)
  try {
    const returned = onDecision?.(decision, request)
    if (isThenable(returned)) returned.then(undefined, failed)
  } catch (error) {
    failed(error)
  }
}
