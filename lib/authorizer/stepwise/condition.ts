// A filter's parts may allow, deny or be undecided. Here each becomes a plain condition, which holds or does not, so
// that it can be negated.
import { entryIn, toList } from '../../common/objects.js'
import { and, combinePartial, Junction, or, type Formula, type PartialResult } from '../../common/partial-result.js'
import { toFilterNode } from '../../evaluate/partial/relation.js'
import { filterNodesIn, rowsReadBy, type FilterNode } from '../../rules/filter.js'

export type Side = keyof PartialResult<object>

/** A test that only a fetched row can be put to. */
export interface RowTest {
  readonly kind: 'test'
  readonly name: string
  /** The same for two tests that mean the same. */
  readonly meaning: readonly unknown[]
  holdsFor(row: object): boolean
  /** The error if it is the listed row that would have to be tested. */
  refusal(): Error
}

/** Holds where that side of the node does, or if it is negated everywhere else. */
export interface Atom {
  readonly node: Exclude<FilterNode, { kind: 'all' | 'any' | 'not' | 'unless' }> | RowTest
  readonly side: Side
  readonly isNegated: boolean
}

export type Condition = Formula<Atom>

export function atomOf(node: Atom['node'], side: Side = 'allows'): Atom {
  return { node, side, isNegated: false }
}

export function isOneOf(name: string, field: string, values: Iterable<string>): Condition {
  const distinct = [...new Set(values)]
  return distinct.length > 0 && atomOf({ kind: 'set', name, field, values: distinct })
}

/** Where all of these nodes allow, and where they deny. */
export function sidesOf(nodes: readonly FilterNode[]): PartialResult<Atom> {
  return combinePartial('all', nodes.map(sidesOfNode))
}

function sidesOfNode(node: FilterNode): PartialResult<Atom> {
  switch (node.kind) {
    case 'all':
    case 'any':
      return combinePartial(node.kind, node.parts.map(sidesOfNode))
    case 'not':
      return combinePartial('not', [sidesOfNode(node.part)])
    case 'unless':
      return { allows: negate(sidesOfNode(node.part).allows), denies: false }
    default:
      return {
        allows: atomOf(node),
        denies: (node.kind === 'condition' || node.kind === 'some') && atomOf(node, 'denies'),
      }
  }
}

export function negate(condition: Condition): Condition {
  if (typeof condition === 'boolean') return !condition
  if (!(condition instanceof Junction)) return { ...condition, isNegated: !condition.isNegated }
  return (condition.connective === 'all' ? or : and)(...condition.parts.map(negate))
}

export function mapAtoms<To extends object>(condition: Condition, replace: (atom: Atom) => Formula<To>): Formula<To> {
  if (typeof condition === 'boolean') return condition
  if (!(condition instanceof Junction)) return replace(condition)
  return (condition.connective === 'all' ? and : or)(...condition.parts.map((part) => mapAtoms(part, replace)))
}

export function atomsIn(condition: Condition): Atom[] {
  if (typeof condition === 'boolean') return []
  return condition instanceof Junction ? condition.parts.flatMap(atomsIn) : [condition]
}

/** The conditions that all have to hold. */
export function conjunctsOf(condition: Condition): Condition[] {
  const isAll = condition instanceof Junction && condition.connective === 'all'
  return isAll ? condition.parts.flatMap(conjunctsOf) : [condition]
}

export function readsOnly({ node }: Atom, name: string): boolean {
  return node.kind !== 'test' && rowsReadBy(node).every((read) => read === name)
}

/** The filter that allows where the condition holds. Throws for a test that needs a fetched row. */
export function toFilter(condition: Condition): FilterNode {
  return toFilterNode(
    mapAtoms<FilterNode>(condition, ({ node, side, isNegated }) => {
      if (node.kind === 'test') throw node.refusal()
      const part: FilterNode = side === 'allows' ? node : { kind: 'not', part: node }
      return isNegated ? { kind: 'unless', part } : part
    }),
  )
}

/** About how many parameters a query needs for the condition. */
export function countValues(condition: Condition): number {
  const nodes = atomsIn(condition).flatMap(({ node }) => (node.kind === 'test' ? [] : filterNodesIn(node)))
  return nodes.reduce((sum, node) => sum + countOwnValues(node), 0)
}

function countOwnValues(node: FilterNode): number {
  if (node.kind === 'set') return node.values.length
  if (node.kind !== 'condition' && node.kind !== 'some') return 0
  const clauses = node.kind === 'some' ? node.keys.map(({ clause }) => clause) : node.comparison.clauses
  return clauses.reduce((sum, { operand }) => sum + toList(operand).length, 0)
}

/** Gives equal conditions the same short text, by which they can be grouped. */
export class Signatures {
  private readonly byNode = new Map<object, number>()
  private readonly byJson = new Map<string, number>()

  of(condition: Condition): string {
    if (typeof condition === 'boolean') return String(condition)
    if (condition instanceof Junction)
      return `${condition.connective}(${condition.parts.map((it) => this.of(it)).join()})`
    const { node, side, isNegated } = condition
    const number = entryIn(this.byNode, node, () => {
      const json = JSON.stringify(Object.entries(node), function (this: Record<string, unknown>, key, value: unknown) {
        // An app's own `BigInt.prototype.toJSON` may have rounded `value`.
        return typeof this[key] === 'bigint' ? { bigint: String(this[key]) } : value
      })
      return entryIn(this.byJson, json, () => this.byJson.size)
    })
    return `${isNegated ? '!' : ''}${side}${number}`
  }
}
