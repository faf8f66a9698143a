import { codedError } from '../../common/errors.js'
import { isRecord } from '../../common/objects.js'
import type { RouteList } from '../../fastify/boot/resolve-route.js'
import type { Setup } from '../../fastify/boot/setup.js'
import { listCandidates, toEntry, type Entry, type Transform } from './candidates.js'
import { glossaryFor } from './description.js'
import { asFields, withAccess, withGlossary, type Fields } from './operation.js'
import { readBasePaths } from './paths.js'
import { RouteFinder } from './route-finder.js'
import { SchemeCatalog } from './scheme-catalog.js'

/** A copy of the document with each operation's access. The parts that do not change are shared with the argument. */
export function documentAccess<Document extends object>(
  document: Document,
  routes: RouteList,
  setup: Setup,
  transform?: Transform | null,
): Document {
  assertUsable(document, routes)
  const { paths, components, servers, info } = document as Fields
  if (!isRecord(paths)) return { ...document }
  const ownSchemes = asFields(asFields(components).securitySchemes)
  const catalog = new SchemeCatalog(ownSchemes, setup.schemeNames)
  const operations: Entry[] = []
  mapOperations(paths, (operation, entry) => {
    operations.push(entry)
    return operation
  })
  const candidates = listCandidates(routes.known, document as Fields, operations, transform)
  const finder = new RouteFinder(candidates, operations, readBasePaths(servers), transform !== undefined)
  // What only the routes that the document hides use stays hidden too.
  const found = operations.flatMap((entry) => {
    const route = finder.find(entry)?.resolved
    return route ? { route, label: `${entry.method} ${entry.path}` } : []
  })
  const glossary = glossaryFor(found, setup.definitions)
  const withRoutes = mapOperations(paths, (operation, entry) => {
    const route = finder.find(entry)?.resolved
    return route ? withAccess(operation, route, catalog, glossary) : operation
  })
  const fullInfo = withGlossary(info, glossary)
  const documented = { ...document, ...(fullInfo && { info: fullInfo }), paths: withRoutes }
  if (catalog.added.size === 0) return documented
  const securitySchemes = { ...ownSchemes, ...Object.fromEntries(catalog.added) }
  return { ...documented, components: { ...asFields(components), securitySchemes } }
}

function assertUsable(document: unknown, routes: RouteList): void {
  const { openapi } = asFields(document)
  if (typeof openapi !== 'string' || !openapi.startsWith('3.')) {
    const advice = '@fastify/swagger writes Swagger 2 unless it has the option openapi: {}'
    throw codedError('AUTH_CONFIG_INVALID', `app.authorization.openapi() needs an OpenAPI 3 document; ${advice}`)
  }
  if (!routes.isReady) {
    throw codedError('AUTH_CONFIG_INVALID', 'app.authorization.openapi() needs every route; await app.ready() first')
  }
}

function mapOperations(paths: Fields, change: (operation: Fields, entry: Entry) => Fields): Fields {
  const mapItem = (item: Fields, path: string): Fields =>
    mapRecords(item, (member, key) =>
      // OpenAPI 3.2 keeps the less usual methods here.
      key === 'additionalOperations' ? mapItem(member, path) : change(member, toEntry(key.toUpperCase(), path, member)),
    )
  return mapRecords(paths, mapItem)
}

/** Changes the members that are objects, and keeps the others. */
function mapRecords(fields: Fields, change: (member: Fields, key: string) => Fields): Fields {
  const entries = Object.entries(fields).map(([key, it]) => [key, isRecord(it) ? change(it, key) : it] as const)
  return Object.fromEntries(entries)
}
