import { copyOf } from '../../common/objects.js'
import type { KnownRoute } from '../../fastify/boot/resolve-route.js'
import type { Fields } from './operation.js'
import { readBasePaths, toSwaggerPath, withoutBasePaths } from './paths.js'

/** The fields that `@fastify/swagger` copies from a route's schema to its operation, the most telling first. */
const LABELS = ['operationId', 'summary', 'description', 'tags'] as const

/** Where a route or an operation is in the document, and what it is called. */
export interface Entry {
  readonly method: string
  readonly path: string
  /** One text for each of `LABELS`, empty where there is none. */
  readonly labels: readonly string[]
  readonly tags: readonly unknown[]
}

/** A route with one method, as `@fastify/swagger` writes it unless its options hide or rename the route. */
export interface Candidate extends Entry {
  readonly route: KnownRoute
  readonly url: string
  readonly isHidden: boolean
}

export type Transform = (given: never) => unknown

interface SwaggerRoute {
  readonly url: string
  readonly schema?: Fields
}

interface SwaggerOptions extends SwaggerRoute {
  readonly config?: { swaggerTransform?: Transform | false; swagger?: { exposeHeadRoute?: boolean } }
}

export function toEntry(method: string, path: string, fields: Fields): Entry {
  const labels = LABELS.map((label) => (fields[label] ? JSON.stringify(fields[label]) : ''))
  return { method, path, labels, tags: Array.isArray(fields.tags) ? fields.tags : [] }
}

export function listCandidates(
  routes: readonly KnownRoute[],
  document: Fields,
  operations: readonly Entry[],
  transform: Transform | null | undefined,
): Candidate[] {
  const basePaths = readBasePaths(document.servers)
  const openapiObject = copyOf(document)
  const written = routes.flatMap((route) => {
    const { url, schema } = applyTransform(route, openapiObject, transform)
    const path = toSwaggerPath(withoutBasePaths(url, basePaths))
    const isHidden = Boolean(schema.hide)
    return route.methods.map((method) => ({ ...toEntry(method, path, schema), route, url, isHidden }))
  })
  // stripBasePath was off if the document has a path that stripping cannot give.
  const stripped = new Set(written.map(({ path }) => path))
  const unstripped = new Set(operations.filter(({ path }) => !stripped.has(path)).map(operationKey))
  const whole = written.map((it) => ({ ...it, path: toSwaggerPath(it.url) }))
  const all = whole.some((it) => unstripped.has(operationKey(it))) ? whole : written
  // exposeHeadRoutes was on if the document has a HEAD operation that no route asked for.
  const asked = new Set(all.filter(({ route }) => !needsHeadOption(route)).map(operationKey))
  const heads = new Set(operations.filter(({ method }) => method === 'HEAD').map(operationKey))
  if ([...heads].some((key) => !asked.has(key))) return all
  return all.map((it) => (needsHeadOption(it.route) && !heads.has(operationKey(it)) ? { ...it, isHidden: true } : it))
}

export function operationKey({ method, path }: Pick<Entry, 'method' | 'path'>): string {
  return `${method} ${path}`
}

function needsHeadOption({ options }: KnownRoute): boolean {
  return options.method === 'HEAD' && (options as SwaggerOptions).config?.swagger?.exposeHeadRoute !== true
}

/** Applies the transform that `@fastify/swagger` would, to a copy of the schema. */
function applyTransform(
  { options }: KnownRoute,
  openapiObject: object,
  shared?: Transform | null,
): Required<SwaggerRoute> {
  // Not `route.url`: @fastify/swagger reads `options.url` after Fastify has added a slash to the root of a prefix.
  const { url, schema: own, config } = options as SwaggerOptions
  const id = options.method === 'HEAD' ? (own?.operationId as string | undefined) : undefined
  const schema = id === undefined ? own : { ...own, operationId: `${id}-head` }
  const transform = config?.swaggerTransform === undefined ? shared : config.swaggerTransform
  if (!transform) return { url, schema: schema ?? {} }
  const given = { url, schema: copyOf(schema), route: options, openapiObject }
  const changed = transform(given as never) as Partial<SwaggerRoute>
  return { url: changed.url || url, schema: changed.schema ?? given.schema ?? {} }
}
