// An ORM may put something between a repository and its table that a list's subquery goes around, such as a Prisma
// extension that hides revoked memberships. What it hides can depend on the request, and asking it takes a promise,
// which an adapter's `where()` cannot wait for. So `accessFilter()` asks, and the filter carries the answer.
import type { MaybePromise } from '../common/maybe-promise.js'
import { entryIn } from '../common/objects.js'
import type { RepositoryMap } from '../model/repositories.js'
import type { RuleContext } from '../rules/context.js'
import type { FilterNode } from '../rules/filter.js'
import type { EvaluationError } from '../rules/result.js'

// A registered symbol, because the plugin and an adapter may come from different builds.
export const LIST_PROBE = Symbol.for('fastify-authorize.list-probe')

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

const NO_RESTRICTIONS: Restrictions = new Map()

/** The restrictions of the repositories that the filter looks up. */
export function findRestrictions(
  filter: FilterNode,
  repositories: RepositoryMap,
  context: RuleContext,
): MaybePromise<Restrictions | EvaluationError> {
  const probes = entryIn(probesByScope, repositories, () => findProbes(repositories))
  if (probes.size === 0) return NO_RESTRICTIONS
  return context.call("the ORM client's extensions", () => askProbes(filter, probes))
}

function findProbes(repositories: RepositoryMap): Map<string, ListProbe> {
  const probes = new Map<string, ListProbe>()
  for (const [name, repository] of Object.entries(repositories)) {
    const probe = (Object(repository) as { [LIST_PROBE]?: ListProbe })[LIST_PROBE]
    if (probe !== undefined) probes.set(name, probe)
  }
  return probes
}

async function askProbes(filter: FilterNode, probes: ReadonlyMap<string, ListProbe>): Promise<Restrictions> {
  await Promise.all([...probes.values()].map((probe) => probe.prepare()))
  const names = [...new Set(repositoriesLookedUp(filter))]
  return new Map(
    await Promise.all(names.map(async (name) => [name, await probes.get(name)?.findRestriction()] as const)),
  )
}

function repositoriesLookedUp(node: FilterNode): string[] {
  if (node.kind === 'condition') return []
  if (node.kind === 'some') return [node.repository, ...node.rules.flatMap(repositoriesLookedUp)]
  return node.kind === 'not' ? repositoriesLookedUp(node.part) : node.parts.flatMap(repositoriesLookedUp)
}
