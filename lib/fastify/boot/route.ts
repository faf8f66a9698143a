import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import { listScopeChain } from './scopes.js'

/** What the plugin needs to know of a route. */
export interface RouteFacts {
  readonly scope: FastifyInstance
  readonly url: string
  /** The route's name in error messages, such as "GET /todos". */
  readonly label: string
  /** Whether it is the route of `@fastify/cors`. A preflight has no credentials to check. */
  readonly isPreflight: boolean
  readonly config: object | undefined
  readonly schema: FastifyRequest['routeOptions']['schema']
}

/** What both an `onRoute` hook and `request.routeOptions` tell of a route. */
interface RouteShape {
  readonly method: string | readonly string[]
  readonly url: string | undefined
  readonly config?: object | undefined
  readonly schema?: object | undefined
  readonly constraints?: object | undefined
}

/** A route as the plugin's `onRoute` hook saw it. */
export interface SeenRoute {
  readonly scope: FastifyInstance
  readonly methods: readonly string[]
  readonly url: string
  /** Fastify's own copy of the options, which later `onRoute` hooks may still change. */
  readonly options: RouteOptions
  readonly isPreflight: boolean
}

export function describeRoute(route: SeenRoute): RouteFacts {
  const { scope, options } = route
  const { config, schema, url: finalUrl } = options
  // A later onRoute hook may have changed the URL. Fastify adds a slash to it where it serves both '/p' and '/p/'.
  const url = finalUrl === `${route.url}/` ? route.url : finalUrl
  const isPreflight = route.isPreflight && !('authorize' in { ...config })
  return { scope, url, label: formatRouteLabel(route.methods, url), config, schema, isPreflight }
}

export function formatRouteLabel(method: RouteShape['method'], url: string): string {
  return `${typeof method === 'string' ? method : method.join(', ')} ${url}`
}

/** The pattern and label of the request's route. A not-found handler serves every path under its prefix. */
export function locationOf({ routeOptions: { method, url }, server }: FastifyRequest): { url: string; label: string } {
  if (url !== undefined) return { url, label: formatRouteLabel(method, url) }
  return { url: `${server.prefix}/*`, label: `the not-found handler of ${server.prefix || '/'}` }
}

export function hasCors(scope: FastifyInstance): boolean {
  return scope.hasRequestDecorator('corsPreflightEnabled')
}

/**
 * Whether this is the `OPTIONS *` route of `@fastify/cors`. It is in the outermost scope that has that plugin's
 * request decorator, and Fastify allows no second route with the same address there.
 */
export function isCorsPreflight(scope: FastifyInstance, route: RouteShape): boolean {
  const { method, url, config = {}, schema = {}, constraints } = route
  if (String(method) !== 'OPTIONS' || url !== `${scope.prefix}*` || constraints !== undefined) return false
  return !('authorize' in config) && 'hide' in schema && listScopeChain(scope).find(hasCors) === scope
}
