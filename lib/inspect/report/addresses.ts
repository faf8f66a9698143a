import { inspect } from 'node:util'
import { toList } from '../../common/objects.js'
import type { KnownRoute } from '../../fastify/boot/resolve-route.js'

/** What tells one route from another. */
export interface Address {
  readonly method: string
  readonly url: string
  /** Absent where the route has none. */
  readonly constraints?: Readonly<Record<string, string>>
}

/** Compares by code unit, so that no locale changes an order. */
export function compareText(left: string, right: string): number {
  if (left === right) return 0
  return left < right ? -1 : 1
}

export function sortedRecord<T>(entries: Iterable<readonly [string, T]>): Record<string, T> {
  return Object.fromEntries([...entries].sort(([left], [right]) => compareText(left, right)))
}

/** Every method and URL that a route serves. Call it once the app is ready. */
export function listAddresses({ url, options }: Pick<KnownRoute, 'url' | 'options'>): Address[] {
  // For '/' under a prefix, Fastify shows '/p' to the hooks, and then serves '/p/' too from the same options.
  const hasTwin = options.url === `${url}/` && (options as { prefix?: string }).prefix === url
  const given = Object.entries<unknown>(options.constraints ?? {}).filter(([, value]) => value !== undefined)
  const shown = given.map(([name, value]) => [name, typeof value === 'string' ? value : inspect(value)] as const)
  const constraints = shown.length > 0 ? { constraints: sortedRecord(shown) } : {}
  return (hasTwin ? [url, options.url] : [options.url]).flatMap((served) =>
    toList(options.method).map((method) => ({ method, url: served, ...constraints })),
  )
}

/** Such as `version "1.0.0"`. Empty for none. */
export function describeConstraints({ constraints = {} }: Address): string {
  return Object.entries(sortedRecord(Object.entries(constraints)))
    .map(([name, value]) => `${name} "${value}"`)
    .join(', ')
}

/** A text that identifies a route. These texts sort by URL, with HEAD right after its GET. */
export function addressKey(address: Address): string {
  const { url, method } = address
  return [url, describeConstraints(address), method === 'HEAD' ? 'GET HEAD' : method].join('\0')
}

/** Sorts routes. Of two with the same address it keeps the first, as the router does. */
export function inOrder<T extends Address>(routes: readonly T[]): T[] {
  return Object.values(sortedRecord(routes.map((route) => [addressKey(route), route] as const).reverse()))
}
