import type { FastifyInstance } from 'fastify'
import { SIGNING_ALGORITHMS } from '../schemes/credentials.js'
import { issuerIssue } from '../schemes/oauth/discovery.js'
import { scopesThatHelp } from '../schemes/required-credentials.js'
import type { Authenticator } from '../schemes/scheme.js'
import { resourcesAt, type ResolvedResource } from './boot/protected-resource.js'
import type { ResolvedRoute, RouteList } from './boot/resolve-route.js'
import type { Setup } from './boot/setup.js'

const NO_ISSUER =
  'No scheme of this protected resource has an issuer that clients can reach, so they cannot tell where to sign in. ' +
  'Set protectedResource.authorizationServers'

/** Serves the RFC 9728 metadata of each protected resource as a public route. */
export function serveResourceMetadata(app: FastifyInstance, setup: Setup, routes: RouteList): void {
  const { resources } = setup
  if (resources.length === 0) return
  const documents = new Map<ResolvedResource, object>()
  for (const url of new Set(resources.map(({ route }) => route))) {
    const served = resources.filter(({ route }) => route === url)
    app.get(url, { config: { authorize: 'public' } }, (request, reply) => {
      const resource = served.find(({ host }) => host === request.host) ?? served[0]!
      // Clients that run in a browser read it from other origins.
      reply.header('access-control-allow-origin', '*').send(documents.get(resource))
    })
  }
  // This hook follows the one that resolves the routes.
  app.addHook('onReady', async () => {
    for (const resource of resources) {
      const own = routes.known.filter(({ url }) => resourcesAt(resources, resource.host, url).includes(resource))
      const resolvedRoutes = own.map(({ resolved }) => resolved as ResolvedRoute)
      documents.set(resource, buildMetadata(resource, resolvedRoutes, app, setup))
    }
  })
}

function buildMetadata(
  resource: ResolvedResource,
  routes: readonly ResolvedRoute[],
  app: FastifyInstance,
  setup: Setup,
): object {
  const withTokens = routes.filter(({ signInSchemes }) => [...signInSchemes.values()].some(({ isBearer }) => isBearer))
  const scopes = withTokens.flatMap(({ access }) =>
    scopesThatHelp([...access.rules, ...access.actionLists.map(({ rule }) => rule)]),
  )
  // The plugin does not see routes that were declared before it loaded. With none to go by, every scheme counts.
  const schemes =
    withTokens.length > 0
      ? withTokens.flatMap(({ signInSchemes }) => [...signInSchemes.values()])
      : setup.schemeNames.map((name) => setup.schemes.authenticatorIn(app, name) as Authenticator)
  const facts = [...new Set(schemes)].filter(({ isBearer }) => isBearer).map(({ oauth }) => oauth)
  const issuers = facts.flatMap((it) => it?.issuers ?? []).filter((issuer) => issuerIssue(issuer, true) === undefined)
  const servers = resource.authorizationServers ?? [...new Set(issuers)]
  if (servers.length === 0) app.log.warn({ resource: resource.resource }, NO_ISSUER)
  return {
    resource: resource.resource,
    resource_name: resource.name,
    ...(servers.length > 0 && { authorization_servers: servers }),
    ...(scopes.length > 0 && { scopes_supported: [...new Set(scopes)].sort() }),
    bearer_methods_supported: ['header'],
    ...(facts.some((it) => it?.mtls) && { tls_client_certificate_bound_access_tokens: true }),
    ...(facts.some((it) => it?.dpop) && {
      dpop_signing_alg_values_supported: SIGNING_ALGORITHMS,
      dpop_bound_access_tokens_required: facts.every((it) => it?.dpop === 'required'),
    }),
  }
}
