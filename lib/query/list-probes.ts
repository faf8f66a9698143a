// An ORM may put something between a repository and its table that a list's subquery goes around, such as a Prisma
// extension that hides revoked memberships. What it hides can depend on the request, and asking it takes a promise,
// which an adapter's `where()` cannot wait for. So `accessFilter()` asks, and the filter carries the answer.
import type { MaybePromise } from '../common/maybe-promise.js'
import { entryIn } from '../common/objects.js'
import type { EvaluationContext, RepositoryMap } from '../evaluate/context.js'
import type { FilterRule } from '../rules/filter.js'
import type { EvaluationError } from '../rules/result.js'
import { trustFilter } from './filter-format.js'

// Registered symbols, because the plugin and an adapter may come from different builds.
export const LIST_PROBE = Symbol.for('fastify-authorize.list-probe')
const RESTRICTIONS = Symbol.for('fastify-authorize.restrictions')

/** What such a repository has under `LIST_PROBE`. */
export interface ListProbe {
  /** Learns what holds for every request. It is called before each list, since any repository may be the listed one. */
  prepare(): Promise<void>
  /** The condition that a lookup would be given in this request, in the adapter's own terms. */
  findRestriction(): Promise<unknown>
}

/** By repository. */
export type Restrictions = ReadonlyMap<string, unknown>

const probesByScope = new WeakMap<RepositoryMap, ReadonlyMap<string, ListProbe>>()

/** The filter with the restrictions of the repositories that it looks up. Without probes, it is the same object. */
export function withRestrictions(
  filter: boolean | FilterRule,
  context: EvaluationContext,
): MaybePromise<boolean | FilterRule | EvaluationError> {
  const probes = entryIn(probesByScope, context.repositories, () => findProbes(context.repositories))
  if (probes.size === 0 || typeof filter === 'boolean') return filter
  return context.call("the ORM client's extensions", () => restrict(filter, probes))
}

/** Nothing for a filter that was copied, or that was made without probes. */
export function restrictionsOf(filter: FilterRule): Restrictions | undefined {
  return (filter as { [RESTRICTIONS]?: Restrictions })[RESTRICTIONS]
}

function findProbes(repositories: RepositoryMap): Map<string, ListProbe> {
  const probes = new Map<string, ListProbe>()
  for (const [name, repository] of Object.entries(repositories)) {
    const probe = (Object(repository) as { [LIST_PROBE]?: ListProbe })[LIST_PROBE]
    if (probe !== undefined) probes.set(name, probe)
  }
  return probes
}

async function restrict(filter: FilterRule, probes: ReadonlyMap<string, ListProbe>): Promise<FilterRule> {
  await Promise.all([...probes.values()].map((probe) => probe.prepare()))
  const names = [...new Set(repositoriesLookedUp(filter))]
  if (names.length === 0) return filter
  const found = await Promise.all(names.map(async (name) => [name, await probes.get(name)?.findRestriction()] as const))
  // A copy, because the filter may be kept for the caller's next request. Not enumerable, so that it stays a valid rule.
  const restricted = Object.defineProperty({ ...filter }, RESTRICTIONS, { value: new Map(found) })
  trustFilter(restricted)
  return restricted
}

function repositoriesLookedUp(rule: FilterRule): string[] {
  if ('some' in rule) return [rule.some, ...(rule.rules ?? []).flatMap(repositoriesLookedUp)]
  if ('allOf' in rule) return rule.allOf.flatMap(repositoriesLookedUp)
  if ('anyOf' in rule) return rule.anyOf.flatMap(repositoriesLookedUp)
  return 'not' in rule ? repositoriesLookedUp(rule.not) : []
}
