import { entryIn } from '../../common/objects.js'
import { ANY_DEPTH, EACH } from '../../rules/values/paths.js'

/** The keys of one path that are still to be followed. `field` is the index of its rule. */
export interface Remainder {
  readonly field: number
  readonly keys: readonly string[]
}

/** What the paths ask for inside an object's named members, inside all other members, and inside a list's elements. */
interface InnerTrees {
  readonly members: ReadonlyMap<string, PathTree>
  readonly otherMembers: PathTree | undefined
  readonly elements: PathTree
}

const advanced = ({ field, keys }: Remainder): Remainder => ({ field, keys: keys.slice(1) })
const isEach = ({ keys }: Remainder): boolean => keys[0] === EACH
const isAnyDepth = ({ keys }: Remainder): boolean => keys[0] === ANY_DEPTH
const leadsOn = ({ keys }: Remainder): boolean => keys.length > 1

/** The ways to read a path at a list. There may be several, because `'**'` may stand for no step at all. */
function readingsInList(remainder: Remainder): Remainder[] {
  return isAnyDepth(remainder) ? [remainder, ...readingsInList(advanced(remainder))] : [remainder]
}

/** The ways to read a path at an object. A handler may send one in place of a list, so `'*'` may be skipped too. */
function readingsInObject(remainder: Remainder): Remainder[] {
  const maySkip = (isEach(remainder) || isAnyDepth(remainder)) && leadsOn(remainder)
  return maySkip ? [remainder, ...readingsInObject(advanced(remainder))] : [remainder]
}

/** What a route's response paths ask for at one place in an answer, so that one walk serves them all. */
export class PathTree {
  /** The fields that an object here holds, and those that a list here holds. */
  readonly ofObject: readonly (readonly [field: number, key: string])[]
  readonly ofList: readonly number[]
  /** Whether a path goes on from here to any depth. */
  readonly hasAnyDepth: boolean
  private readonly inObject: readonly Remainder[]
  private readonly inList: readonly Remainder[]
  private innerTrees: InnerTrees | undefined

  /** Places with the same remainders share one tree, which is what keeps the trees of `'**'` finite. */
  static of(remainders: readonly Remainder[], known = new Map<string, PathTree>()): PathTree {
    const distinct = new Map(remainders.map((it) => [JSON.stringify([it.field, it.keys]), it]))
    return entryIn(known, [...distinct.keys()].sort().join(), () => new PathTree([...distinct.values()], known))
  }

  private constructor(
    remainders: readonly Remainder[],
    private readonly known: Map<string, PathTree>,
  ) {
    this.inObject = remainders.flatMap(readingsInObject)
    this.inList = remainders.flatMap(readingsInList)
    this.ofObject = this.inObject.filter((it) => !leadsOn(it)).map(({ field, keys }) => [field, keys[0] as string])
    this.ofList = this.inList.filter((it) => isEach(it) && !leadsOn(it)).map(({ field }) => field)
    this.hasAnyDepth = this.inObject.some(isAnyDepth)
  }

  /** They are made on first use, because a tree with `'**'` is inside itself. */
  get inner(): InnerTrees {
    this.innerTrees ??= this.makeInnerTrees()
    return this.innerTrees
  }

  private makeInnerTrees(): InnerTrees {
    const toTree = (remainders: readonly Remainder[]): PathTree => PathTree.of(remainders, this.known)
    const leading = this.inObject.filter(leadsOn)
    const inEach = [...leading.filter(isEach).map(advanced), ...leading.filter(isAnyDepth)]
    const byName = new Map<string, Remainder[]>()
    for (const remainder of leading.filter((it) => !isEach(it) && !isAnyDepth(it))) {
      entryIn(byName, remainder.keys[0] as string, () => [...inEach]).push(advanced(remainder))
    }
    const inElements = this.inList.flatMap((remainder) => {
      if (!isEach(remainder)) return [remainder]
      return leadsOn(remainder) ? [advanced(remainder)] : []
    })
    return {
      members: new Map([...byName].map(([name, inner]) => [name, toTree(inner)])),
      otherMembers: inEach.length > 0 ? toTree(inEach) : undefined,
      elements: toTree(inElements),
    }
  }
}
