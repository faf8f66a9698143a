import type { FastifyInstance, FastifyRequest } from 'fastify'
import { denialOf } from '../../authorizer/denial.js'
import { noPrincipal } from '../../rules/result.js'
import { setChallenge } from '../response/refuse.js'
import { findState, type GuardedState } from './request-state.js'

const NO_CALLER = noPrincipal(undefined)
const NO_ID = { ...NO_CALLER, message: 'A credential that names its caller is required' }

/** An app may have its own decorator of this name, added before or after the plugin. So this waits for all plugins. */
export function decorateRequirePrincipal(app: FastifyInstance): void {
  app.addHook('onReady', async () => {
    if (!app.hasRequestDecorator('requirePrincipal')) app.decorateRequest('requirePrincipal', requirePrincipal)
  })
}

function requirePrincipal(this: FastifyRequest): ReturnType<FastifyRequest['requirePrincipal']> {
  const { principal } = this
  if (principal?.id !== undefined) return principal as typeof principal & { id: string }
  const refusal = principal === null ? NO_CALLER : NO_ID
  const denial = denialOf(refusal)
  const state = findState(this)
  if (state?.reply !== undefined) setChallenge(state as GuardedState, refusal, denial.statusCode)
  // A public route has no scheme, and its reply is out of reach here. Fastify's error handler sends these headers.
  else Object.defineProperty(denial, 'headers', { value: { 'www-authenticate': 'Bearer' } })
  throw denial
}
