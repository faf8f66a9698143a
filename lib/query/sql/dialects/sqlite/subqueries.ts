// Before version 3.46, SQLite's parser runs out of stack after a few subqueries inside each other, and actions that
// name other actions soon have more. A subquery that reads no outer row can stand anywhere. So where they are nested
// deeply, such subqueries move side by side into a WITH of the outermost one.
import { entryIn } from '../../../../common/objects.js'
import { Junction } from '../../../../common/partial-result.js'
import { Fragment, separated, sql, Subquery, type Identifier, type Predicate, type Slot } from '../../fragment.js'

/** So many subqueries inside each other are left as they are. */
const MAX_DEPTH = 2

export function hoistSubqueries(predicate: Predicate, newAlias: () => Identifier): Predicate {
  const depths = new Map<object, number>()
  const depthOf = (slot: Slot): number => {
    if (!(slot instanceof Fragment || slot instanceof Junction)) return 0
    const deepest = (): number => partsOf(slot).reduce<number>((most, part) => Math.max(most, depthOf(part)), 0)
    return entryIn(depths, slot, () => deepest() + (slot instanceof Subquery ? 1 : 0))
  }
  if (depthOf(predicate) <= MAX_DEPTH) return predicate
  const rewrite = rewriter((outermost) =>
    depthOf(outermost) > MAX_DEPTH ? withHoisted(outermost, newAlias) : outermost,
  )
  return rewrite(predicate) as Predicate
}

const partsOf = (slot: Fragment | Junction<Fragment>): readonly Slot[] =>
  slot instanceof Junction ? slot.parts : slot.slots

/** Gives a function that replaces the outermost subqueries. A part that stands in several places is rewritten once. */
function rewriter(replace: (subquery: Subquery) => Fragment): (slot: Slot) => Slot {
  const copies = new Map<object, Slot>()
  const copy = (slot: Fragment | Junction<Fragment>): Slot => {
    if (slot instanceof Subquery) return replace(slot)
    const parts = partsOf(slot).map(rewrite)
    return slot instanceof Junction
      ? new Junction(slot.connective, parts as Fragment[])
      : new Fragment(slot.texts, parts)
  }
  const rewrite = (slot: Slot): Slot =>
    slot instanceof Fragment || slot instanceof Junction ? entryIn(copies, slot, () => copy(slot)) : slot
  return rewrite
}

function withHoisted(outermost: Subquery, newAlias: () => Identifier): Fragment {
  const definitions: Fragment[] = []
  const withoutRecursion = ({ recursion, select }: Subquery['parts']): Fragment => {
    if (recursion !== undefined) definitions.push(rewrite(recursion) as Fragment)
    return rewrite(select) as Fragment
  }
  const rewrite = rewriter(({ parts }) => {
    const select = withoutRecursion(parts)
    if (parts.readsOuter || parts.recursion !== undefined) return select
    const name = newAlias()
    definitions.push(sql`${name} AS (${select})`)
    return sql`SELECT * FROM ${name}`
  })
  const select = withoutRecursion(outermost.parts)
  return definitions.length === 0 ? outermost : sql`WITH RECURSIVE ${separated(definitions, ', ')} ${select}`
}
