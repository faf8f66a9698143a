import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { findListWarnings } from '../authorizer/stepwise/warnings.js'
import { configError } from '../common/errors.js'
import { toList } from '../common/objects.js'
import { checkProbes } from '../query/list-probes.js'
import { pendingChecks } from '../rules/values/matching.js'
import type { Plan } from './boot/plan.js'
import { RouteTable, tagOnRequest, type PlannedRoute } from './boot/routes.js'
import { repositoriesIn } from './boot/scopes.js'
import type { Setup } from './boot/setup.js'
import { warn, warnOfOtherHooks } from './boot/warnings.js'
import { runFirstStep, runSecondStep, type Done } from './request/guard.js'
import { guardHandler } from './request/handler-guard.js'
import { multipartError } from './request/raw-body.js'
import { findState, RequestState, type GuardedState } from './request/request-state.js'
import { hideCause } from './response/hide-cause.js'

/**
 * A request is checked in two steps: before its body is parsed, and after validation.
 * The first is a preParsing hook of the scope, so it also covers routes that `onRoute` never sees.
 * The second is the first of each route's own preHandlers. For unseen routes, the scope's preHandler runs it.
 */
export function installHooks(app: FastifyInstance, setup: Setup): RouteTable {
  const routes = new RouteTable(setup)
  const waiting: PlannedRoute[] = []

  function addWaitingHooks(): void {
    for (const route of waiting.splice(0)) {
      addRouteHooks(route)
      routes.prepareAnswers(route)
    }
  }

  app.addHook('onRoute', function (options: RouteOptions) {
    options.handler = guardHandler(options.handler)
    // Later onRoute hooks may replace the route's hooks, so the second step is added once they have all run.
    if (waiting.push(routes.add(this, options)) === 1) app.after(addWaitingHooks)
  })

  app.addHook('preParsing', function authorizeBeforeParsing(request, reply, payload, done) {
    const plan = routes.planOf(request)
    if (plan instanceof Promise)
      plan.then(() => authorizeBeforeParsing.call(this, request, reply, payload, done)).catch(done)
    else if (plan === undefined || plan.isIdle) done()
    else runFirstStep(beginState(request, reply, plan, setup), payload, done)
  })

  app.addHook('preHandler', function authorizeInScope(request, reply, done) {
    const state = findState(request)
    const plan = request.is404 ? routes.planOf(request) : state?.plan
    if (plan instanceof Promise)
      return void plan.then(() => authorizeInScope.call(this, request, reply, done)).catch(done)
    if (plan === undefined || plan.isIdle || plan.hasOwnHook) return done()
    if (plan.isPreflight) return answerPreflight(request, reply)
    if (plan === state?.plan) return runSecondStep(state as GuardedState, done)
    // After reply.callNotFound(), only the preHandler hooks of the not-found handler run.
    const forwarded = beginState(request, reply, plan, setup)
    runFirstStep(forwarded, request.raw, (error) => (error ? done(error) : runSecondStep(forwarded, done)))
  })

  app.addHook('onError', hideCause)

  app.addHook('onReady', async () => {
    routes.check(app)
    await pendingChecks()
    if (setup.issues.size > 0) {
      const error = configError(setup.issues)
      // `fastify start` logs a failed boot as an error, but by default shows only fatal lines.
      if (app.log.level === 'fatal') app.log.fatal(error.message)
      throw error
    }
    routes.compile(app)
    for (const warning of setup.warnings) warn(app.log, warning)
    routes.hasEarlyMiddleware = warnOfOtherHooks(app, routes.known)
    const repositories = new Set([app, ...routes.known.map(({ scope }) => scope)].map(repositoriesIn))
    const { policies, actions } = setup.definitions
    for (const warning of findListWarnings(actions.values(), repositories)) warn(app.log, warning)
    await checkProbes(
      [...policies.values(), ...[...actions.values()].map(({ rules }) => rules.parts)],
      [...repositories],
    )
  })

  return routes
}

/** Keeps the resources that earlier hooks have set. A principal that they set is kept only on a public route. */
function beginState(request: FastifyRequest, reply: FastifyReply, plan: Plan, setup: Setup): GuardedState {
  const earlier = findState(request)
  const state = new RequestState(request, setup, plan, reply).attach()
  if (earlier !== undefined) {
    const { context, evaluator } = state.authorizer
    context.resources = earlier.authorizer.context.resources
    if (plan.access.level === 'public') evaluator.principal = earlier.authorizer.evaluator.principal
  }
  return state as GuardedState
}

function authorizeOnRoute(request: FastifyRequest, _reply: FastifyReply, done: Done): void {
  const state = findState(request)
  if (state === undefined) done()
  else runSecondStep(state as GuardedState, done)
}

/** Refuses a multipart body on a `rawBody` route before validation, which would answer a misleading 400. */
function refuseMultipart(request: FastifyRequest, _reply: FastifyReply, done: Done): void {
  done(findState(request)?.rawBody === undefined ? undefined : multipartError(request))
}

function addRouteHooks(route: PlannedRoute): void {
  const { options, methods } = route
  options.preHandler = [authorizeOnRoute, ...toList(options.preHandler ?? [])] as RouteOptions['preHandler']
  if (methods.some((method) => method !== 'GET' && method !== 'HEAD')) {
    options.preValidation = [refuseMultipart, ...toList(options.preValidation ?? [])] as RouteOptions['preValidation']
  }
  tagOnRequest(route)
}

/**
 * Answers as the handler of `@fastify/cors` does. Fastify hides the constraints of a route that `onRoute` did not show,
 * so this could be the app's own `OPTIONS *`, whose handler must not run.
 */
function answerPreflight(request: FastifyRequest & { corsPreflightEnabled?: boolean }, reply: FastifyReply): void {
  if (request.corsPreflightEnabled) void reply.send()
  else reply.callNotFound()
}
