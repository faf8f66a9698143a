import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { answerFor } from '../../authorizer/decision.js'
import { denialOf } from '../../authorizer/denial.js'
import { ConfigPath } from '../../common/config-path.js'
import { EvaluationError, unavailable } from '../../rules/result.js'
import type { Done } from '../request/guard.js'
import { formatRouteLabel, locationOf } from './route.js'
import { listScopeChain } from './scopes.js'
import { warn } from './warnings.js'

// Global symbols, so that the ESM and the CommonJS copy of the package recognise each other's registrations.
const GUARDED = Symbol.for('fastify-authorize.guarded')
const ABOVE_GUARDED = Symbol.for('fastify-authorize.above-guarded')

const OUTSIDE =
  'has config.authorize, but is outside the scope that registers fastify-authorize; ' +
  'register it at the root, or wrap the plugin that registers it in fastify-plugin'

const UNENFORCED = unavailable(
  undefined,
  new EvaluationError("Access could not be checked: nothing enforces the route's rules"),
)

/** Whether the plugin is already registered in this scope, around it or inside it. */
export function overlapsRegistration(scope: FastifyInstance): boolean {
  return GUARDED in scope || Object.hasOwn(scope, ABOVE_GUARDED)
}

/** Marks the scope as guarded, and reports routes outside it whose `config.authorize` nothing would enforce. */
export function claimScope(app: FastifyInstance, issues: Set<string>): void {
  app.decorate(GUARDED, true)
  const routes: { scope: FastifyInstance; options: RouteOptions }[] = []
  for (const [depth, ancestor] of listScopeChain(app).slice(0, -1).entries()) {
    if (Object.hasOwn(ancestor, ABOVE_GUARDED)) continue
    ancestor.decorate(ABOVE_GUARDED, true)
    ancestor.addHook('onRoute', function (options) {
      routes.push({ scope: this, options })
    })
    if (depth === 0) refuseUnenforced(ancestor)
  }
  app.addHook('onReady', async () => {
    for (const { scope, options } of routes.splice(0)) {
      if (GUARDED in scope || !restrictsAccess(options.config)) continue
      new ConfigPath(issues, formatRouteLabel(options.method, options.url)).report(OUTSIDE)
    }
  })
}

function restrictsAccess(config: RouteOptions['config']): boolean {
  return (config?.authorize ?? 'public') !== 'public'
}

/** The same check at request time, for routes declared before the plugin loaded and for not-found handlers. */
function refuseUnenforced(root: FastifyInstance): void {
  const reported = new WeakSet<object>()
  function check(request: FastifyRequest, reply: FastifyReply, done: Done): void {
    if (GUARDED in request.server) return done()
    const { config } = request.routeOptions
    if (!restrictsAccess(config)) return done()
    if (!reported.has(config)) warn(request.log, `${locationOf(request).label} refuses every request: it ${OUTSIDE}`)
    reported.add(config)
    reply.raw.statusCode = answerFor(UNENFORCED).statusCode
    done(denialOf(UNENFORCED))
  }
  root.addHook('preParsing', (request, reply, _payload, done) => check(request, reply, done))
  // After reply.callNotFound(), only the preHandler hooks of the not-found handler run.
  root.addHook('preHandler', (request, reply, done) => (request.is404 ? check(request, reply, done) : done()))
}
