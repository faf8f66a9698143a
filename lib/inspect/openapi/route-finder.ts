import { entryIn } from '../../common/objects.js'
import type { KnownRoute } from '../../fastify/boot/resolve-route.js'
import { operationKey, type Candidate, type Entry } from './candidates.js'
import { toResourceKey, shapeOfPath, shapesOfUrl, toSwaggerPath } from './paths.js'

const LEAST_OPEN_FIRST = ['denied', 'authenticated', 'anonymous', 'public']

/**
 * Tells which route an operation stands for. The document does not say what `transform`, `hiddenTag` or
 * `hideUntagged` did, so several routes may fit. Then the least open one is taken.
 */
export class RouteFinder {
  private readonly operationAt: ReadonlyMap<string, Entry>
  private readonly tagsInUse: ReadonlySet<unknown>
  private readonly byMethod: Index
  private readonly byPath: Index
  /** The shown routes that have no operation at their own path: they were hidden or renamed. */
  private readonly unplaced: ReadonlySet<Candidate>
  private readonly unplacedByShape: Index
  private readonly unplacedByResource: Index
  /** The routes by each of their labels that the operation at their own path does not have. */
  private readonly byLostLabel: Index
  /** The routes that a hand-written path stands for, although it is spelt differently. */
  private readonly respelt: ReadonlySet<Candidate>
  private readonly methodsWithMoves: ReadonlySet<string>

  /** `isExact` says that the candidates have been through every transform, so that none is at another path. */
  constructor(
    candidates: readonly Candidate[],
    operations: readonly Entry[],
    private readonly basePaths: readonly string[],
    private readonly isExact: boolean,
  ) {
    this.operationAt = new Map(operations.map((it) => [operationKey(it), it]))
    this.tagsInUse = new Set(operations.flatMap(({ tags }) => tags))
    const unplaced = candidates.filter((it) => this.isShown(it) && !this.operationAt.has(operationKey(it)))
    this.unplaced = new Set(unplaced)
    this.byMethod = buildIndex(candidates, () => [''])
    this.byPath = buildIndex(candidates, ({ path }) => [path])
    this.unplacedByShape = buildIndex(unplaced, ({ url }) => shapesOfUrl(url))
    this.unplacedByResource = buildIndex(unplaced, ({ path }) => [toResourceKey(path)])
    this.byLostLabel = buildIndex(candidates, (it) => labelsBeyond(it, this.operationAt.get(operationKey(it))))
    const strays = operations.filter(({ method, path }) => this.byPath(method, path).length === 0)
    this.respelt = new Set(strays.flatMap((it) => this.findByShape(it).flat()))
    this.methodsWithMoves = new Set(operations.filter((it) => this.looksMoved(it)).map(({ method }) => method))
  }

  find(operation: Entry): KnownRoute | undefined {
    const own = this.shownAt(operation)
    if (this.isExact && own.length > 0) return pickBest(own, operation)?.route
    const likeliest = this.likeliest(operation, own)
    if (likeliest === undefined || needsCredential(likeliest)) return likeliest?.route
    const rivals = this.findRivals(likeliest, operation).filter((it) => rankOpenness(it) < rankOpenness(likeliest))
    return (pickBest(rivals.filter(needsCredential), operation) ?? pickBest(rivals, operation) ?? likeliest).route
  }

  private likeliest(operation: Entry, own: readonly Candidate[]): Candidate | undefined {
    const { method, path, labels } = operation
    const atPath = this.byPath(method, path)
    const claimants = this.findClaimants(operation).filter((it) => this.isShown(it))
    if (atPath.length === 0) {
      const byId = claimants.filter((it) => labels[0] && it.labels[0] === labels[0])
      return [byId, ...this.findByShape(operation)].map(onlyOne).find(Boolean)
    }
    // The first two labels, `operationId` and `summary`, name a route. The others may be shared.
    const named = claimants.filter((it) => [0, 1].some((at) => labels[at] && it.labels[at] === labels[at]))
    const hasFit = own.some((it) => fits(it, operation))
    const near = [
      ...named.filter((it) => !hasFit || this.unplaced.has(it)),
      ...this.unplacedByResource(method, toResourceKey(path)),
      ...own,
    ]
    if (near.length > 0) return pickBest(near, operation)
    // A path with only hidden routes was given to some other route, or the document was written by hand.
    return pickBest([...this.byMethod(method, '').filter((it) => this.unplaced.has(it)), ...atPath], operation)
  }

  /** The routes that a transform may have put in the place of the likeliest one. */
  private findRivals(likeliest: Candidate, operation: Entry): Candidate[] {
    const { method } = operation
    const claimants = new Set(this.findClaimants(operation))
    const isFit = fits(likeliest, operation)
    const [id] = likeliest.labels
    const isRecognised = (id !== '' && id === operation.labels[0]) || labelsBeyond(likeliest, operation).length === 0
    const twins = this.byPath(method, operation.path)
    const hasMoves = this.methodsWithMoves.has(method)
    return this.byMethod(method, '').filter((other) => {
      const isTwin = twins.includes(other)
      if ((isTwin || claimants.has(other)) && favours(operation, other, likeliest)) return true
      if (!this.isShown(other) || (isRecognised && favours(operation, likeliest, other))) return false
      if (hasMoves || (isTwin && !isFit)) return true
      // A later twin would have replaced the likeliest route's operation.
      const isMissing = isTwin
        ? twins.indexOf(other) > twins.indexOf(likeliest)
        : this.unplaced.has(other) && !this.respelt.has(other)
      // A tag that no operation has may be the `hiddenTag`.
      return isMissing && !(isFit && other.tags.some((tag) => !this.tagsInUse.has(tag)))
    })
  }

  /** Whether the operation seems to come from a route with another path. Then any other route may have moved too. */
  private looksMoved(operation: Entry): boolean {
    const { method, path } = operation
    const own = this.shownAt(operation)
    if (own.length > 0) {
      const isFromElsewhere = (other: Candidate): boolean =>
        this.isShown(other) && other.path !== path && own.every((it) => favours(operation, other, it))
      return this.findClaimants(operation).some(isFromElsewhere)
    }
    if (this.findByShape(operation).flat().length > 0) return false
    return this.byMethod(method, '').some((it) => this.unplaced.has(it) && !this.respelt.has(it))
  }

  /** With a custom `hiddenTag`, a route tagged X-HIDDEN is shown after all. */
  private isShown({ isHidden, tags }: Candidate): boolean {
    return !isHidden && (!tags.includes('X-HIDDEN') || this.tagsInUse.has('X-HIDDEN'))
  }

  private shownAt({ method, path }: Entry): Candidate[] {
    return this.byPath(method, path).filter((it) => this.isShown(it))
  }

  /** The routes that have one of the operation's labels, which the operation at their own path lacks. */
  private findClaimants(operation: Entry): Candidate[] {
    return labelsBeyond(operation).flatMap((label) => this.byLostLabel(operation.method, label))
  }

  /** One list for each base path that the operation's path may lack. */
  private findByShape({ method, path }: Entry): (readonly Candidate[])[] {
    const shapes = [...this.basePaths, ''].map((base) => shapeOfPath(base.replace(/\/$/, '') + path))
    return shapes.map((shape) => this.unplacedByShape(method, shape))
  }
}

/** The labels of the first entry that the other does not have. */
function labelsBeyond({ labels }: Entry, other?: Entry): string[] {
  return labels.filter((label, at) => label !== '' && label !== other?.labels[at])
}

function fits({ labels }: Entry, operation: Entry): boolean {
  return labels.every((label, at) => label === operation.labels[at])
}

/** Whether the operation has a label of the first route that the second lacks. */
function favours({ labels }: Entry, first: Entry, second: Entry): boolean {
  return labels.some((label, at) => label !== '' && label === first.labels[at] && label !== second.labels[at])
}

function rankOpenness({ route }: Candidate): number {
  return LEAST_OPEN_FIRST.indexOf(String(route.resolved?.access.level))
}

function needsCredential(candidate: Candidate): boolean {
  return rankOpenness(candidate) < LEAST_OPEN_FIRST.indexOf('anonymous')
}

/** Among equals, the last wins, as it does in `@fastify/swagger`. */
function pickBest(candidates: readonly Candidate[], { path, labels }: Entry): Candidate | undefined {
  let left = candidates
  const prefer = (test: (candidate: Candidate) => boolean): void => {
    if (left.some(test)) left = left.filter(test)
  }
  labels.forEach((label, at) => prefer((it) => it.labels[at] === label))
  // A client adds the server's base path, so it reaches the route that has it.
  if (left.every((it) => it.path === path)) prefer(({ url }) => toSwaggerPath(url) !== path)
  for (const level of LEAST_OPEN_FIRST) prefer(({ route }) => route.resolved?.access.level === level)
  prefer(({ route }) => Boolean(route.resolved?.access.rules.length))
  return left.at(-1)
}

/** The first candidate, if they all have the same access. */
function onlyOne(candidates: readonly Candidate[]): Candidate | undefined {
  return new Set(candidates.map(({ route }) => route.resolved)).size === 1 ? candidates[0] : undefined
}

type Index = (method: string, key: string) => readonly Candidate[]

function buildIndex(candidates: readonly Candidate[], listKeys: (candidate: Candidate) => string[]): Index {
  const index = new Map<string, Candidate[]>()
  for (const candidate of candidates) {
    for (const key of listKeys(candidate)) entryIn(index, `${candidate.method} ${key}`, () => []).push(candidate)
  }
  return (method, key) => index.get(`${method} ${key}`) ?? []
}
