import { denialOf, type Denial } from '../../authorizer/denial.js'
import { andThen } from '../../common/maybe-promise.js'
import type { DeniedResult } from '../../rules/result.js'
import type { GuardedState } from '../request/request-state.js'
import type { OnDenied } from '../types.js'
import { challengeFor } from './challenge.js'

const ANSWERS_LATER = Symbol('answers later')

// An onDenied that returns the reply may be about to send (reply.sendFile) or not (reply.header).
// The plugin waits this long before it sends its own answer.
const LATE_ANSWER_MS = 500

/**
 * Answers a refused request, by passing an error to `fail` or by sending a response without completing the hook.
 * Either way the handler does not run, however long the app's `onSend` hooks take.
 */
export function refuse(state: GuardedState, refusal: DeniedResult, fail: (denial: Denial) => void): void {
  const { plan, reply } = state
  const denial = denialOf(refusal)
  setChallenge(state, refusal, denial.statusCode)
  // Not reply.code(), which would also become the status of a reply.redirect() in onDenied.
  reply.raw.statusCode = denial.statusCode
  const redirect = refusal.otherwise?.redirect
  const answer = (): void => {
    if (redirect === undefined) fail(denial)
    else void reply.redirect(asLocation(redirect), 302)
  }
  const onDenied = plan.access.onDenied ?? state.setup.onDenied
  if (onDenied === undefined) answer()
  else callOnDenied(onDenied, denial, state, answer)
}

export function setChallenge(state: GuardedState, refusal: DeniedResult, statusCode: number): void {
  const challenge = challengeFor(statusCode, refusal, state)
  if (challenge !== undefined) void state.reply.header('www-authenticate', challenge)
}

function callOnDenied(onDenied: OnDenied, denial: Denial, state: GuardedState, otherwise: () => void): void {
  const { reply } = state
  let answered = false
  let timer: NodeJS.Timeout | undefined
  // reply.sent stays false while onSend hooks run, so watch for the call to send().
  const send = reply.send.bind(reply)
  reply.send = (payload) => {
    answered = true
    clearTimeout(timer)
    return send(payload)
  }
  const isUnanswered = (): boolean => !answered && !reply.sent && !reply.raw.headersSent
  const called = state.call('onDenied', () => {
    const result = onDenied(denial, state.request, reply)
    // A reply is a thenable that waits for the response, which may never be sent.
    return result === reply || result === reply.raw ? ANSWERS_LATER : result
  })
  const conclude = (): void => void (isUnanswered() && otherwise())
  if (called !== ANSWERS_LATER) void andThen(called, conclude)
  else if (isUnanswered()) timer = setTimeout(conclude, Math.min(LATE_ANSWER_MS, state.setup.definitions.timeout))
}

/** Escapes what a header cannot hold, and leaves alone what is already escaped. */
function asLocation(url: string): string {
  return url.replace(/[^!-~]+/g, (text) => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&'))
}
