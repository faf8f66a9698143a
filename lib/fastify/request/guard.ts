import type { RequestPayload } from 'fastify'
import type { MaybePromise } from '../../common/maybe-promise.js'
import { evaluateAll } from '../../evaluate/evaluate.js'
import { inTurn } from '../../evaluate/in-turn.js'
import { unavailable, type Result } from '../../rules/result.js'
import type { Plan } from '../boot/plan.js'
import { refuse } from '../response/refuse.js'
import { observe } from './observe.js'
import { multipartError, readBody, replay } from './raw-body.js'
import type { GuardedState, RequestState } from './request-state.js'

/** A hook's callback. Called without an error, it lets the request go on. */
export type Done = (error?: Error, payload?: RequestPayload) => void

/** The first step: the credential, the rules that need no more than that, and the raw body. */
export function runFirstStep(state: GuardedState, payload: RequestPayload, done: Done): void {
  const { plan } = state
  state.isPending = plan.secondStep !== undefined
  if (plan.buffer === 'never') run(plan.firstStep, state, done)
  else runWithRawBody(state, payload, done)
}

function runWithRawBody(state: GuardedState, payload: RequestPayload, done: Done): void {
  const { plan, reply } = state
  const buffer = (next: Done): void =>
    readBody(state.request, reply, payload, (error, bytes) => {
      if (bytes === undefined) return done(error)
      state.request.rawBody = state.rawBody = bytes
      next()
    })
  const proceed: Done = (error) => (error ? done(error) : done(undefined, replay(state.rawBody as Buffer, payload)))
  if (plan.buffer === 'first') buffer(() => run(plan.firstStep, state, proceed))
  else run(plan.firstStep, state, (error) => (error ? done(error) : buffer(proceed)))
}

/** The second step: the rules that read the validated request, then the trial. */
export function runSecondStep(state: GuardedState, done: Done): void {
  if (state.rawBody !== undefined) {
    const error = multipartError(state.request)
    if (error !== undefined) return done(error)
    // Another plugin's hook may have put its own reading of the body there.
    state.request.rawBody = state.rawBody
  }
  if (!state.isPending) return done()
  state.isPending = false
  run(state.plan.secondStep as Plan['firstStep'], state, done)
}

function run(step: Plan['firstStep'], state: GuardedState, done: Done): void {
  const result = runSafely(step, state)
  if (result instanceof Promise) settle(result, state, (awaited) => conclude(awaited, state, done))
  else conclude(result, state, done)
}

// A scheme calls other plugins, which may throw. Treat that as an error, not as a crash.
function runSafely(step: Plan['firstStep'], state: RequestState): MaybePromise<Result> {
  try {
    return inTurn(step, state)
  } catch (cause) {
    return schemeError(state, cause)
  }
}

function settle(result: Promise<Result>, state: RequestState, next: (result: Result) => void): void {
  result.then(next, (cause: unknown) => next(schemeError(state, cause)))
}

function schemeError(state: RequestState, cause: unknown): Result {
  return unavailable(undefined, state.fail('reading the credential', cause))
}

function conclude(result: Result, state: GuardedState, done: Done): void {
  if (result !== true) {
    state.isPending = false
    observe(state, result, false)
    return refuse(state, result, done)
  }
  if (state.isPending) return done()
  state.isAllowed = true
  const { plan } = state
  if (plan.access.level !== 'public') observe(state, true, false)
  if (plan.access.trial.length === 0) done()
  else runTrial(state, done)
}

/** A trial is only reported. It has a context of its own, so that the handler sees nothing that it loads. */
function runTrial(state: GuardedState, done: Done): void {
  const result = evaluateAll(state.plan.access.trial, state.authorizer.context.fork())
  settle(Promise.resolve(result), state, (settled) => {
    observe(state, settled, true)
    done()
  })
}
