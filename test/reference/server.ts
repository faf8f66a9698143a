import querystring from 'node:querystring'
import jwt from '@fastify/jwt'
import Fastify, { type FastifyInstance } from 'fastify'
import { REPORTER, type Reporter } from '../../lib/inspect/report/access-report.js'
import type { Cell } from '../../lib/inspect/report/cells.js'
import authorize, { apiKey, bearerJwt } from '../../lib/index.js'
import type { DrawnApp, DrawnScope } from './draw/apps.js'
import type { DrawnRequest } from './draw/requests.js'
import { ROLES } from './draw/rules.js'
import type { Facts, Identity } from './interpreter/facts.js'
import type { Stage } from './stage.js'

export interface Route {
  path: string
  /** The access values around the route, outermost first, and last its own. */
  chain: unknown[]
  validates: boolean
}

const VALIDATING = { headers: { type: 'object', properties: { 'x-validated': { type: 'integer', default: 7 } } } }

/** The facts as the handler of that route sees them. */
export function validated(facts: Facts, route: Route): Facts {
  if (!route.validates) return facts
  return { ...facts, headers: { ...facts.headers, 'x-validated': Number(facts.headers['x-validated'] ?? 7) } }
}

const HOOKS = ['onRequest', 'preParsing', 'preValidation', 'preHandler', 'preSerialization', 'onSend', 'onResponse']

const wrap = (hook) =>
  function (this: unknown, ...args: unknown[]) {
    return hook.apply(this, args)
  }

/** As tracing plugins do, gives every hook that is added from here on another name and identity. */
function wrapScopeHooks(app): void {
  const { addHook } = app
  app.addHook = function (name, hook) {
    return addHook.call(this, name, HOOKS.includes(name) ? wrap(hook) : hook)
  }
}

function wrapRouteHooks(app: FastifyInstance): FastifyInstance {
  return app.addHook('onRoute', (route) => {
    for (const name of HOOKS) route[name] = [route[name] ?? []].flat().map(wrap)
    route.handler = wrap(route.handler)
  })
}

/** Hides the body and query until the last hook of the scope, so that rules which run too soon disagree. */
function withholdInputs(app: FastifyInstance): void {
  const withheld = new WeakMap<object, object>()
  app.addHook('preValidation', async (request) => {
    withheld.set(request, { body: request.body, query: request.query })
    Object.assign(request, { body: {}, query: {} })
  })
  app.addHook('preHandler', async (request) => void Object.assign(request, withheld.get(request)))
}

/** A real app, built from a drawn one. */
export class Server {
  readonly app = Fastify()
  readonly routes: Route[] = []
  /** What each run of a handler found in `request.resources`. */
  private handled: object[] = []

  constructor(private readonly stage: Stage) {}

  async boot({ settings, root }: DrawnApp, cache: boolean, traced = false): Promise<void> {
    const { app, stage } = this
    const verify = (key: string) => (key === 'valid' ? (stage.request.key as Identity) : null)
    const schemes = { jwt: bearerJwt({ cache }), key: apiKey({ verify }) }
    const jwtOptions = { secret: 'a secret for the reference tests' }
    // Of the apps with no token cache, about half register @fastify/jwt themselves.
    const ownJwt = !cache && root.routes.length % 2 === 0
    if (ownJwt) await app.register(jwt, jwtOptions)
    if (traced) wrapScopeHooks(app)
    await app.register(authorize, {
      ...stage.cast(settings),
      ...stage.options,
      schemes,
      jwt: ownJwt ? undefined : jwtOptions,
    })
    if (traced) withholdInputs(wrapRouteHooks(app))
    this.declare(app, root, [])
    await app.ready()
  }

  private declare(instance: FastifyInstance, scope: DrawnScope, outer: unknown[]): void {
    const chain = [...outer, scope.access]
    const declareAccess = () => scope.access && instance.authorize(this.stage.cast(scope.access))
    if (!scope.declaresLast) declareAccess()
    for (const { access, validates } of scope.routes) {
      const path = `/r${this.routes.length}`
      this.routes.push({ path, chain: [...chain, access], validates })
      const config = access ? { authorize: this.stage.cast(access) } : {}
      instance.post(`${path}/:id`, { config, ...(validates && { schema: VALIDATING }) }, async ({ resources }) => {
        this.handled.push({ ...resources })
        return 'handled'
      })
    }
    for (const child of scope.children) instance.register(async (inner) => this.declare(inner, child, chain))
    if (scope.declaresLast) declareAccess()
  }

  /** The row of the access report for each route's path. */
  report(): Map<string, readonly Cell[]> {
    const { routes } = (this.app.authorization[REPORTER] as Reporter).accessReport(ROLES)
    return new Map(routes.map(({ url, cells }) => [url.replace('/:id', ''), cells]))
  }

  private tokenFor({ token }: DrawnRequest): string {
    if (token === 'forged') return this.app.jwt.sign({ sub: '5', roles: ['Admin'] }, { key: 'another secret' })
    return this.app.jwt.sign(token === 'expired' ? { sub: '5', roles: ['Admin'], exp: 1 } : (token as object))
  }

  /** Signs and encodes the request once. The function sends it to a route. */
  prepare(request: DrawnRequest) {
    const headers = {
      ...request.headers,
      ...(request.token !== 'missing' && { authorization: `Bearer ${this.tokenFor(request)}` }),
      ...(request.key !== 'missing' && { 'x-api-key': request.key === 'invalid' ? 'invalid' : 'valid' }),
      ...(request.body && { 'content-type': 'application/json' }),
    }
    const payload = JSON.stringify(request.body)
    const rest = `/${request.id}?${querystring.stringify(request.query)}`
    return async ({ path }: Route) => {
      const handled = (this.handled = [])
      const options = { method: 'POST', url: path + rest, headers, payload, remoteAddress: request.ip } as const
      const { statusCode, body } = await this.app.inject(options)
      return { statusCode, body, handled }
    }
  }
}
