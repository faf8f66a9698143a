import type { ConfigPath } from '../common/config-path.js'
import { loadIn, type CanNode, type LeafNode, type LoadNode, type RuleNode } from '../rules/tree.js'

// Works out, without a request, which records are at hand when each rule runs.

/** A name under which rules can read a record. */
export interface Binding {
  readonly name: string
  /** Not set for a list of records, nor for a record that no rule has looked up. */
  readonly repository: string | undefined
  /** Set if a `load` gave it the name. */
  readonly load?: LoadNode
  /** Set if an enclosing record has the same name. */
  readonly hidesAnother?: boolean
}

/** The records at one point of an evaluation. */
export interface Loaded {
  /** Loaded on every path to here. Undefined after a rule with a mistake, which may have loaded anything. */
  readonly surely: ReadonlySet<string> | undefined
  /** Loaded on some path to here. */
  readonly maybe: readonly Binding[]
  /** The names of related records whose `some` rules have ended. They are kept only for an error message. */
  readonly ended: readonly string[]
  /** The rules that have judged `changes` on some path to here. */
  readonly writes: readonly CanNode[]
}

export const NOTHING_LOADED: Loaded = { surely: new Set(), maybe: [], ended: [], writes: [] }

/** Is shown each leaf, with the records at hand before it and the place at which it is written. */
export type LeafVisitor = (leaf: LeafNode, before: Loaded, path: ConfigPath) => void

/** Follows every path through a list of rules, and gives the records that are at hand after it. */
export function followRules(rules: readonly RuleNode[], before: Loaded, path: ConfigPath, visit: LeafVisitor): Loaded {
  return rules.reduce((loaded, rule, index) => followRule(rule, loaded, path.at(index), visit), before)
}

export function followRule(node: RuleNode, before: Loaded, path: ConfigPath, visit: LeafVisitor): Loaded {
  switch (node.kind) {
    case 'invalid':
      return { ...before, surely: undefined }
    case 'all': {
      const inner = node.policy === undefined ? path.at('allOf') : path.inside(`policy "${node.policy}"`)
      return followRules(node.parts, before, inner, visit)
    }
    case 'any':
      return node.parts.map((part, index) => followRule(part, before, path.at('anyOf', index), visit)).reduce(either)
    case 'not':
      followRule(node.part, before, path.at('not'), visit)
      return before
    default:
      visit(node, before, path)
      return afterLeaf(node, before, path, visit)
  }
}

function afterLeaf(leaf: LeafNode, before: Loaded, path: ConfigPath, visit: LeafVisitor): Loaded {
  const load = loadIn(leaf)
  const after = load ? withLoad(load, before) : before
  if (leaf.kind === 'can' && leaf.changes) return { ...after, writes: [...after.writes, leaf] }
  if (leaf.kind !== 'some' || leaf.writtenAs === 'on') return after
  const inside = withRecord(leaf.name, before, leaf.repository)
  // The further relations of a `callerIs` are written in that same rule.
  if (leaf.writtenAs === 'callerIs') for (const rule of leaf.rules) followRule(rule, inside, path, visit)
  else followRules(leaf.rules, inside, path.at('rules'), visit)
  return { ...before, ended: [...before.ended, leaf.name] }
}

/** Adds a record that is being judged. It hides an outer one of that name. */
export function withRecord(name: string, { surely, maybe }: Loaded, repository?: string): Loaded {
  const others = maybe.filter((binding) => binding.name !== name)
  return {
    surely: surely && new Set([...surely, name]),
    maybe: [...others, { name, repository, hidesAnother: others.length < maybe.length }],
    ended: [],
    writes: [],
  }
}

function withLoad(load: LoadNode, { surely, maybe, ended, writes }: Loaded): Loaded {
  const { name } = load
  const binding = { name, repository: load.isMany ? undefined : load.repository, load }
  return {
    surely: surely && new Set([...surely, name]),
    maybe: maybe.some((other) => other.name === name) ? maybe : [...maybe, binding],
    ended,
    writes,
  }
}

function either(left: Loaded, right: Loaded): Loaded {
  const { surely } = right
  return {
    surely: left.surely && surely && new Set([...left.surely].filter((name) => surely.has(name))),
    maybe: [...new Set([...left.maybe, ...right.maybe])],
    ended: [...new Set([...left.ended, ...right.ended])],
    writes: [...new Set([...left.writes, ...right.writes])],
  }
}
