// An ORM may put something between a repository and its table that a list's subquery goes around, such as a Prisma
// extension that hides revoked memberships. What it hides can depend on the request, and asking it takes a promise,
// which an adapter's `where()` cannot wait for. So `accessFilter()` asks, and the filter carries the answer.
import type { MaybePromise } from '../common/maybe-promise.js'
import { entryIn, toList } from '../common/objects.js'
import type { KeyValue } from '../common/types.js'
import type { RepositoryMap } from '../model/repositories.js'
import type { RuleContext } from '../rules/context.js'
import { filterNodesIn, type FilterNode, type FilterRelationNode } from '../rules/filter.js'
import type { EvaluationError } from '../rules/result.js'
import { leavesIn, whereOf, type LeafNode, type RuleNode } from '../rules/tree.js'

// A registered symbol, because the plugin and an adapter may come from different builds.
export const LIST_PROBE = Symbol.for('fastify-authorize.list-probe')

/** Under this key, a repository has a function that gives its probe for a `context.db`, if it needs one. */
export const CONNECTION_PROBE = Symbol.for('fastify-authorize.connection-probe')

/** One place where a list reads related records. */
export interface Lookup {
  /** The values of each key. Those that come from another record are not known. */
  readonly keys: Readonly<Record<string, readonly KeyValue[] | undefined>>
  /** The fields of a related record that the rules ask something of. */
  readonly testedFields: readonly string[]
}

/** What such a repository has under `LIST_PROBE`. */
export interface ListProbe {
  /** Learns what holds for every request. It is called before each list, since any repository may be the listed one. */
  prepare(): Promise<void>
  /** Warns at boot of what a list could not follow in a policy that has these lookups and reads these fields. */
  check(lookups: readonly Lookup[], fields: readonly string[]): Promise<void>
  /** The condition that these lookups would be given in this request, in the adapter's own terms, or else an error. */
  findRestriction(lookups: readonly Lookup[]): Promise<unknown>
}

export type ConnectionProbe = Pick<ListProbe, 'prepare' | 'findRestriction'>

export interface Restrictions {
  /** The connection on which the filter was asked for, if that is not the repositories' own. */
  readonly db?: unknown
  /** Throws if no condition makes a list agree with the repository. Only a list that the adapter writes is refused. */
  get(repository: string): unknown
}

/** The boot goes on after this many milliseconds, since an extension may be waiting for a database that is down. */
const LONGEST_CHECK = 2000

const probesByScope = new WeakMap<RepositoryMap, ReadonlyMap<string, ListProbe>>()

const NO_RESTRICTIONS: Restrictions = new Map()

/** The restrictions of the repositories that the filter looks up. */
export function findRestrictions(
  filter: FilterNode,
  repositories: RepositoryMap,
  context: RuleContext,
): MaybePromise<Restrictions | EvaluationError> {
  return context.call("the ORM client's extensions", ({ db }) => {
    if (db !== undefined) return askProbes(filter, findProbesOn(db, repositories), db)
    const probes = entryIn(probesByScope, repositories, () => findProbes(repositories))
    return probes.size === 0 ? NO_RESTRICTIONS : askProbes(filter, probes, db)
  })
}

/** Lets the probes warn at boot. A handler may make a list of any policy, so all of them are checked. */
export async function checkProbes(
  policies: readonly (readonly RuleNode[])[],
  scopes: readonly RepositoryMap[],
): Promise<void> {
  const checks = scopes.flatMap((repositories) =>
    [...findProbes(repositories)].flatMap(([name, probe]) =>
      policies.map((rules) => {
        const leaves = leavesIn(rules)
        const lookups = leaves.flatMap((leaf) => lookupsInRule(leaf, name, repositories))
        return probe.check(lookups, leaves.flatMap(fieldsReadBy))
      }),
    ),
  )
  if (checks.length === 0) return
  let timer: NodeJS.Timeout | undefined
  // An extension that needs a request throws here. It is probed again by the first list.
  await Promise.race([
    Promise.allSettled(checks),
    new Promise((resolve) => (timer = setTimeout(resolve, LONGEST_CHECK))),
  ])
  clearTimeout(timer)
}

function findProbes(repositories: RepositoryMap): Map<string, ListProbe> {
  const probes = new Map<string, ListProbe>()
  for (const [name, repository] of Object.entries(repositories)) {
    const probe = (Object(repository) as { [LIST_PROBE]?: ListProbe })[LIST_PROBE]
    if (probe !== undefined) probes.set(name, probe)
  }
  return probes
}

function findProbesOn(db: unknown, repositories: RepositoryMap): Map<string, ConnectionProbe> {
  const probes = new Map<string, ConnectionProbe>()
  for (const [name, repository] of Object.entries(repositories)) {
    const own = Object(repository) as { [CONNECTION_PROBE]?: (db: unknown) => ConnectionProbe | undefined }
    const probe = own[CONNECTION_PROBE]?.(db)
    if (probe !== undefined) probes.set(name, probe)
  }
  return probes
}

async function askProbes(
  filter: FilterNode,
  probes: ReadonlyMap<string, ConnectionProbe>,
  db: unknown,
): Promise<Restrictions> {
  await Promise.all([...probes.values()].map((probe) => probe.prepare()))
  const relations = filterNodesIn(filter).filter((node) => node.kind === 'some')
  const ask = async (name: string): Promise<[string, unknown]> => {
    const lookups = relations.filter(({ repository }) => repository === name).map(toLookup)
    return [name, await probes.get(name)?.findRestriction(lookups)]
  }
  const answers = new Map(await Promise.all([...new Set(relations.map(({ repository }) => repository))].map(ask)))
  return {
    db,
    get(repository) {
      const answer = answers.get(repository)
      if (answer instanceof Error) throw answer
      return answer
    },
  }
}

function toLookup({ name, keys, rules }: FilterRelationNode): Lookup {
  const values = keys.map(({ field, clause }) => {
    return [field, clause.selector ? undefined : (toList(clause.operand) as KeyValue[])] as const
  })
  const inKeys = keys.filter(({ clause }) => !clause.selector).map(({ field }) => field)
  const inRules = rules
    .flatMap(filterNodesIn)
    .flatMap((node) => (node.kind === 'condition' && node.subject.keys[0] === name ? String(node.subject.keys[1]) : []))
  return { keys: Object.fromEntries(values), testedFields: [...inKeys, ...inRules] }
}

/** A rule becomes a subquery only if it reads another record. Any other is looked up through the repository. */
function lookupsInRule(leaf: LeafNode, name: string, repositories: RepositoryMap): Lookup[] {
  if ((leaf.kind !== 'some' && leaf.kind !== 'load') || leaf.repository !== name) return []
  const selectors = leaf.kind === 'some' ? leaf.keys.map(({ clause }) => clause.selector) : [leaf.id]
  if (!selectors.some((selector) => selector?.source === 'resource')) return []
  const fields = leaf.kind === 'some' ? leaf.keys.map(({ field }) => field) : [String(repositories[name]?.idField)]
  return [{ keys: Object.fromEntries(fields.map((field) => [field, undefined])), testedFields: [] }]
}

function fieldsReadBy(leaf: LeafNode): string[] {
  const inWhere = leaf.kind === 'some' || leaf.kind === 'load' ? whereOf(leaf).map(({ field }) => field) : []
  const selected = leaf.inputs.flatMap(({ selector }) =>
    selector.source === 'resource' ? String(selector.keys[1]) : [],
  )
  return [...inWhere, ...selected]
}
