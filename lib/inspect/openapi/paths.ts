import { isList, isRecord } from '../../common/objects.js'
import { parseUrlPattern } from '../../fastify/boot/url-pattern.js'

/** The path of each server's URL, with its variables at their defaults. */
export function readBasePaths(servers: unknown): string[] {
  const paths = (isList(servers) ? servers : []).filter(isRecord).map(({ url, variables }) => {
    const defaults = variables as Record<string, { default?: string } | undefined> | undefined
    const address = String(url).replace(/\{([^{}]+)\}/g, (_, name: string) => defaults?.[name]?.default ?? '')
    return URL.canParse(address) ? new URL(address).pathname : address
  })
  return paths.filter((path) => path.startsWith('/') && path !== '/')
}

/** What the `stripBasePath` option of `@fastify/swagger` leaves of a URL. */
export function withoutBasePaths(url: string, basePaths: readonly string[]): string {
  return basePaths.reduce((rest, base) => (rest.startsWith(base) ? rest.slice(base.length) : rest), url)
}

const INNERMOST_GROUP = /\([^()]*\)/
// A line break, which no URL has, stands for a pattern in parentheses.
const SWAGGER_SPECIAL = /::|\*|(?::(\w*))?\n|:(\w*)(.?)/g

/** The path that `@fastify/swagger` writes for a URL. Its reading differs from the router's, as for `:café`. */
export function toSwaggerPath(url: string): string {
  let flat = url
  while (INNERMOST_GROUP.test(flat)) flat = flat.replace(INNERMOST_GROUP, '\n')
  let unnamed = 0
  return flat.replace(SWAGGER_SPECIAL, (match, patterned?: string, plain?: string, next?: string) => {
    if (match === '::') return ':'
    if (match === '*') return '{*}'
    if (plain !== undefined) return `{${plain}}${next}`
    if (patterned) return `{${patterned}}`
    unnamed++
    return `{regexp${unnamed}}`
  })
}

/** A path without what writers of a document choose freely: the names of parameters and a final slash. */
export function shapeOfPath(path: string): string {
  return path.replace(/\{[^{}]*\}\??/g, '{}').replace(/\/$/, '')
}

/** The shapes of the paths that a route serves: with an optional parameter, there are two. */
export function shapesOfUrl(url: string): string[] {
  const parts = parseUrlPattern(url)
  const required = parts.filter((part) => typeof part === 'string' || !part.optional)
  return [parts, required].map((it) => shapeOfPath(it.map((part) => (typeof part === 'string' ? part : '{}')).join('')))
}

/** What a path keeps when a prefix or a version is changed: its last fixed word, and how many parameters follow. */
export function toResourceKey(path: string): string {
  const segments = shapeOfPath(path).toLowerCase().split('/')
  const kept = segments.filter((segment) => !/^(api|v\d[\d.]*)$/.test(segment))
  return kept.slice(kept.findLastIndex((segment) => segment !== '{}')).join('/')
}
