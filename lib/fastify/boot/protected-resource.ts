import { Type } from '@sinclair/typebox'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { isList, toList } from '../../common/objects.js'
import { Exact, ListOf, Maybe, Name, Names } from '../../common/shapes.js'
import { issuerIssue } from '../../schemes/oauth/discovery.js'

/**
 * An API as OAuth clients know it (RFC 9728). Its metadata tells them where to get a token.
 *
 * @example
 * ```ts
 * await app.register(authorize, { schemes, protectedResource: { resource: 'https://api.example.com/mcp' } })
 * ```
 */
export interface ProtectedResource {
  /** The address that clients use. They ask for a token with this audience. */
  resource: string
  /** A name that a client may show to its user. */
  name?: string | undefined
  /** The issuers that clients are sent to. The default is those of the routes' schemes. */
  authorizationServers?: readonly string[] | undefined
}

export interface ResolvedResource extends ProtectedResource {
  readonly host: string
  /** The parts of its path. */
  readonly segments: readonly string[]
  /** The URL of the metadata's route, without the scope's prefix. */
  readonly route: string
  readonly metadataUrl: string
}

const ResourceSchema = Exact(
  { resource: Name, name: Maybe(Name), authorizationServers: Maybe(Names) },
  'an object: { resource, name?, authorizationServers? }',
)

const OptionSchema = Maybe(
  Type.Union([ResourceSchema, ListOf(ResourceSchema, 'a list of resources')], {
    description: '{ resource, name?, authorizationServers? } or a list of them',
  }),
)

/** Reports the issues of the `protectedResource` option, and gives the entries that have none. */
export function resolveResources(
  option: ProtectedResource | readonly ProtectedResource[] | undefined,
  prefix: string,
  at: ConfigPath,
): ResolvedResource[] {
  if (option === undefined || !checkShape(OptionSchema, option, at)) return []
  const resolved: ResolvedResource[] = []
  toList(option).forEach((entry, index) => {
    const path = isList(option) ? at.at(index) : at
    // The app fetches nothing from these addresses, so plain HTTP is for the client to refuse.
    entry.authorizationServers?.forEach((issuer, position) => {
      const issue = issuerIssue(issuer, true)
      if (issue !== undefined) path.at('authorizationServers', position).report(issue)
    })
    const issue = issuerIssue(entry.resource, true)
    if (issue !== undefined) return path.at('resource').report(issue)
    const { origin, host, pathname } = new URL(entry.resource)
    // The router would read other characters as a pattern, or decode them.
    if (/[^\w./~@+-]/.test(pathname))
      return path.at('resource').report('may have only letters, digits and - . _ ~ @ + in its path')
    const route = `/.well-known/oauth-protected-resource${pathname === '/' ? '' : pathname}`
    const metadataUrl = new URL(origin + prefix.replace(/\/$/, '') + route).href
    if (resolved.some((it) => it.host === host && it.route === route)) return path.report('repeats an earlier resource')
    resolved.push({ ...entry, host, segments: splitPath(pathname), route, metadataUrl })
  })
  return resolved
}

/**
 * The resources that a path or a route's URL belongs to: those with the longest path that it starts with.
 * If there is only one resource, every route belongs to it, since a proxy may have changed the path.
 */
export function resourcesAt(
  resources: readonly ResolvedResource[],
  host: string,
  url: string,
): readonly ResolvedResource[] {
  if (resources.length === 1) return resources
  const parts = splitPath(url)
  const fits = (segment: string, index: number): boolean =>
    parts[index] === segment || parts[index]?.startsWith(':') || parts.slice(0, index + 1).includes('*')
  const onHost = resources.filter((it) => it.host === host)
  const covering = (onHost.length > 0 ? onHost : resources).filter(({ segments }) => segments.every(fits))
  return covering.filter(({ segments }) => covering.every((other) => other.segments.length <= segments.length))
}

function splitPath(url: string): string[] {
  return url.replace(/\?.*/s, '').split('/').filter(Boolean)
}
