import { entryIn } from '../common/objects.js'
import { originOf, recordNameIn } from './conditions/selectors.js'
import { allOf, isLeaf, leavesIn, loadIn, partsOf, type LeafNode, type RuleNode, type SomeNode } from './tree.js'

/** What a rule does with the records at hand, on any request. */
export interface RecordUse {
  /** The names that it may read without having loaded them, each with a rule that does so. */
  readonly reads: ReadonlyMap<string, LeafNode>
  /** The names that it has loaded whenever it allows. */
  readonly provides: readonly string[]
  /** The names of all loads in it. */
  readonly loads: readonly string[]
  /** A rule in it that may read any record, if there is one. */
  readonly readsAny: LeafNode | undefined
  /** Whether it leads to a step of a recursion, which notes the next record as it runs. */
  readonly hasStep: boolean
}

export const NO_USE: RecordUse = { reads: new Map(), provides: [], loads: [], readsAny: undefined, hasStep: false }

const uses = new WeakMap<RuleNode, RecordUse>()
const innerUses = new WeakMap<SomeNode, RecordUse>()

export function recordUseOf(node: RuleNode): RecordUse {
  return entryIn(uses, node, () => (isLeaf(node) ? useOfLeaf(node) : useOfBranch(node)))
}

/** What the rules inside a `some` do with the records other than the related one. */
export function innerUseOf(node: SomeNode): RecordUse {
  return entryIn(innerUses, node, () => {
    const use = useOfBranch(allOf(node.rules))
    return { ...use, reads: new Map([...use.reads].filter(([name]) => name !== node.name)) }
  })
}

function useOfLeaf(leaf: LeafNode): RecordUse {
  const inner = leaf.kind === 'some' ? innerUseOf(leaf) : NO_USE
  const reads = new Map(inner.reads)
  for (const { selector } of leaf.inputs) {
    const name = recordNameIn(selector)
    if (name !== undefined) reads.set(name, leaf)
  }
  if (leaf.kind === 'action') reads.set(leaf.record, leaf)
  const load = loadIn(leaf)
  const provides = load ? [load.name] : []
  const hasStep = leaf.kind === 'action' ? leaf.place !== undefined : inner.hasStep
  const readsAny = leaf.kind === 'test' && leaf.readsAnyRecord ? leaf : inner.readsAny
  return { reads, provides, loads: [...provides, ...inner.loads], readsAny, hasStep }
}

function useOfBranch(node: RuleNode): RecordUse {
  const parts = partsOf(node).map(recordUseOf)
  const reads = new Map<string, LeafNode>()
  const loaded = new Set<string>()
  for (const part of parts) {
    for (const [name, leaf] of part.reads) if (!loaded.has(name)) reads.set(name, leaf)
    if (node.kind === 'all') for (const name of part.provides) loaded.add(name)
  }
  const isInEveryPart = (name: string): boolean => parts.every(({ provides }) => provides.includes(name))
  return {
    reads,
    provides: node.kind === 'any' ? (parts[0] as RecordUse).provides.filter(isInEveryPart) : [...loaded],
    loads: parts.flatMap(({ loads }) => loads),
    readsAny: parts.find(({ readsAny }) => readsAny)?.readsAny,
    hasStep: parts.some(({ hasStep }) => hasStep),
  }
}

/**
 * The records that the rules are about: those that they read, and those that they load by an id which the client chose.
 * A record such as the caller's own account is not among them.
 */
export function subjectsOf(node: RuleNode): string[] {
  const requested = leavesIn([node], { nested: false }).flatMap((leaf) => {
    const load = loadIn(leaf)
    return load && originOf(load.id) === 'client' ? load.name : []
  })
  return [...new Set([...recordUseOf(node).reads.keys(), ...requested])]
}
