// What a handler can ask of its request: `can`, `accessFilter`, `authorizer`, `changes` and `requirePrincipal`.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { denialOf, type Denial } from '../../authorizer/denial.js'
import { accessFilter, can, publicAuthorizer } from '../../authorizer/questions.js'
import type { Authorizer } from '../../authorizer/types.js'
import { codedError } from '../../common/errors.js'
import { noPrincipal, type DeniedResult } from '../../rules/result.js'
import type { Setup } from '../boot/setup.js'
import { setChallenge } from '../response/refuse.js'
import { observe } from './observe.js'
import { findState, stateOf, type GuardedState, type RequestState } from './request-state.js'
import { WatchedPromise } from './watched-promise.js'

const NO_LIST =
  "accessFilter() needs an action, a policy and a record's name, or a route with authorize: { list } and a call " +
  'after its onRequest hooks'

const NO_CALLER = noPrincipal(undefined)
const NO_ID = { ...NO_CALLER, message: 'A credential that names its caller is required' }

export function decorateQuestions(app: FastifyInstance, setup: Setup): void {
  app.decorateRequest<unknown, string>('can', function (this: FastifyRequest, name: string, about: unknown) {
    return can(stateOf(this, setup).authorizer, name, about)
  })
  app.decorateRequest<unknown, string>('accessFilter', function (this: FastifyRequest, ...given: [string?, unknown?]) {
    const state = stateOf(this, setup)
    const { list, actionLists } = state.plan?.access ?? {}
    const [name, about] = given.length === 0 ? [list?.policy ?? actionLists?.[0]?.action.name, list?.as] : given
    if (name === undefined) return Promise.reject(codedError('AUTH_CONFIG_INVALID', NO_LIST))
    return watchFilter(state, accessFilter(state.authorizer, name, about), name, about)
  })
  // An app may have its own decorators of these names, added before or after the plugin. So this waits for all plugins.
  app.addHook('onReady', async () => {
    if (!app.hasRequestDecorator('requirePrincipal')) app.decorateRequest('requirePrincipal', requirePrincipal)
    decorateUnlessTaken(app, 'authorizer', (request) => keep(request, 'authorizer', authorizerOf(request, setup)))
    if (setup.definitions.actions.size === 0) return
    decorateUnlessTaken(app, 'changes', (request) => (stateOf(request, setup).authorizer.context.changes ??= {}))
  })
}

/** A value that the app assigns, as an inner scope's decorator does, takes the place of the plugin's. */
function decorateUnlessTaken(app: FastifyInstance, name: string, read: (request: FastifyRequest) => unknown): void {
  if (app.hasRequestDecorator(name)) return
  app.decorateRequest<unknown, string>(name, {
    getter(this: FastifyRequest) {
      return read(this)
    },
    setter(this: FastifyRequest, value: unknown) {
      keep(this, name, value)
    },
  })
}

function keep(request: FastifyRequest, name: string, value: unknown): unknown {
  Object.defineProperty(request, name, { value, writable: true, enumerable: true, configurable: true })
  return value
}

function authorizerOf(request: FastifyRequest, setup: Setup): Authorizer {
  return publicAuthorizer(() => stateOf(request, setup).authorizer, {
    watchFilter: (...asked) => watchFilter(stateOf(request, setup), ...asked),
    onRefusal(refusal, denial) {
      observe(stateOf(request, setup), refusal, false)
      challenge(request, refusal, denial)
    },
  })
}

/** Notes when the handler has received the filter of a list that its route declares. */
function watchFilter(state: RequestState, filter: Promise<unknown>, name: string, about: unknown): Promise<unknown> {
  const { list, actionLists = [] } = state.plan?.access ?? {}
  const isDeclared = list
    ? name === list.policy && about === list.as
    : actionLists.some((it) => it.action.name === name)
  return isDeclared ? WatchedPromise.of(filter, () => (state.receivedFilters ??= new Set()).add(name)) : filter
}

function requirePrincipal(this: FastifyRequest): ReturnType<FastifyRequest['requirePrincipal']> {
  const { principal } = this
  if (principal?.id !== undefined) return principal as typeof principal & { id: string }
  const refusal = principal === null ? NO_CALLER : NO_ID
  throw challenge(this, refusal, denialOf(refusal))
}

/** Adds the challenge for a refusal that a handler throws. */
function challenge(request: FastifyRequest, refusal: DeniedResult, denial: Denial): Denial {
  const state = findState(request)
  if (state?.reply !== undefined) setChallenge(state as GuardedState, refusal, denial.statusCode)
  // A public route has no scheme, and its reply is out of reach here. Fastify's error handler sends these headers.
  else if (denial.statusCode === 401)
    Object.defineProperty(denial, 'headers', { value: { 'www-authenticate': 'Bearer' } })
  return denial
}
