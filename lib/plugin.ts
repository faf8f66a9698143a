import type { FastifyError, FastifyInstance, FastifyPluginCallback, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { authorizerFactory } from './authorizer/factory.js'
import type { AuthorizerFactory } from './authorizer/types.js'
import { ConfigPath, OPTIONS_OWNER } from './common/config-path.js'
import { codedError } from './common/errors.js'
import { claimScope, overlapsRegistration } from './fastify/boot/outside.js'
import type { RouteList } from './fastify/boot/resolve-route.js'
import { repositoriesIn } from './fastify/boot/scopes.js'
import { createSetup, type Setup } from './fastify/boot/setup.js'
import { warnOnce } from './fastify/boot/warnings.js'
import { installHooks } from './fastify/hooks.js'
import { logFailure } from './fastify/request/log-failure.js'
import { decorateQuestions } from './fastify/request/questions.js'
import { stateOf } from './fastify/request/request-state.js'
import { serveResourceMetadata } from './fastify/resource-metadata.js'
import type { AuthorizeOptions } from './fastify/types.js'
import { documentAccess } from './inspect/openapi/index.js'
import { routeReporter } from './inspect/report/index.js'
import type { RepositoryMap } from './model/repositories.js'
import { registerJwt } from './schemes/bearer-jwt/register.js'

const plugin: FastifyPluginCallback<AuthorizeOptions> = (app, options, done) => {
  try {
    install(app, options)
  } catch (error) {
    const { code, message } = error as FastifyError
    return done(code === 'FST_ERR_DEC_ALREADY_PRESENT' ? nameClash(message) : (error as Error))
  }
  done()
}

function nameClash(cause: string): Error {
  return codedError('AUTH_CONFIG_INVALID', `${cause} fastify-authorize needs that name; rename the app's decorator`)
}

function install(app: FastifyInstance, options: AuthorizeOptions): void {
  if (overlapsRegistration(app)) {
    const advice = 'register fastify-authorize once for a scope and its children, and use app.authorize() inside'
    throw codedError('AUTH_CONFIG_INVALID', `app.authorize is already there: ${advice}`)
  }
  if (app.hasDecorator('authorize')) throw nameClash("The decorator 'authorize' has already been added!")
  const setup = createSetup(options, app.prefix)
  claimScope(app, setup.issues)
  const routes = installHooks(app, setup)
  app.decorate('authorize', function (this: FastifyInstance, access: unknown) {
    if (routes.isReady)
      throw codedError('AUTH_CONFIG_INVALID', 'app.authorize() must be called before the app is ready')
    routes.declare(this, access)
    return this
  })
  if (options.repositories !== undefined) decorateRepositories(app, options.repositories, setup)
  app.decorate('authorization', {
    ...routeReporter(app, routes, setup),
    ...authorizersOf(app, routes, setup),
    openapi: (document, swagger) => documentAccess(document, routes, setup, swagger?.transform),
  })
  decorateRequest(app, setup)
  decorateQuestions(app, setup)
  serveResourceMetadata(app, setup, routes)
  if (options.jwt !== undefined) registerJwt(app, options.jwt)
}

/** Until the app is ready, its rules may have mistakes and its repositories may be incomplete. */
function authorizersOf(app: FastifyInstance, routes: RouteList, setup: Setup): AuthorizerFactory {
  const findRepositories = (): RepositoryMap => {
    if (routes.isReady) return repositoriesIn(app)
    throw codedError(
      'AUTH_CONFIG_INVALID',
      'app.authorization can answer questions only in a ready app: await app.ready() first',
    )
  }
  return authorizerFactory(setup.definitions, findRepositories, {
    logError: (message, cause) => logFailure(app, message, cause),
    warnOnce: (message) => warnOnce(app.log, message, setup.warnings),
  })
}

function decorateRepositories(app: FastifyInstance, repositories: object, { issues }: Setup): void {
  if (!Object.hasOwn(app, 'repositories')) return void app.decorate<object>('repositories', repositories)
  const path = new ConfigPath(issues, OPTIONS_OWNER, ['repositories'])
  path.report('the app has already decorated "repositories"; keep either the option or the decorator')
}

/** Getters, so that a request pays for its own copy of the principal only if something reads it. */
function decorateRequest(app: FastifyInstance, setup: Setup): void {
  app.decorateRequest('principal', {
    getter(this: FastifyRequest) {
      return stateOf(this, setup).authorizer.evaluator.principal
    },
    setter(this: FastifyRequest, principal) {
      stateOf(this, setup).authorizer.evaluator.principal = principal
    },
  })
  app.decorateRequest<Record<string, unknown>, string>('resources', {
    getter(this: FastifyRequest) {
      return (stateOf(this, setup).authorizer.context.resources ??= {})
    },
    setter(this: FastifyRequest, resources) {
      stateOf(this, setup).authorizer.context.resources = resources
    },
  })
}

/**
 * Enforces each route's `config.authorize`, in the scope in which it is registered. Await it before adding routes.
 *
 * @example
 * await app.register(authorize, { jwt: { secret } })
 * app.get('/invoices', { config: { authorize: [{ role: 'Admin' }] } }, listInvoices)
 */
export const fastifyAuthorize: FastifyPluginCallback<AuthorizeOptions> = fastifyPlugin(plugin, {
  fastify: '5.x',
  name: 'fastify-authorize',
})
