import { writeFormula, type Connective, type Junction } from '../../../../common/partial-result.js'
import { Fragment, joined, MAX_PARTS, separated, sql } from '../../fragment.js'

// Before version 3.46, SQLite's parser runs out of stack at about 30 nested parentheses.
const MAX_DEPTH = 6

interface Group {
  readonly combine: Connective
  readonly parts: readonly Part[]
  readonly depth: number
}

type Part = Fragment | Group

const depthOf = (part: Part): number => (part instanceof Fragment ? 0 : part.depth)

/** AND and OR in a form that SQLite can parse. The outermost list stays a list, so that an index can serve it. */
export function shallowJunction(junction: Junction<Fragment>): Fragment {
  return asList(writeFormula<Fragment, Part>(junction, (atom) => atom, group) as Group)
}

/** A long list becomes a list of shorter ones. */
function group(combine: Connective, parts: readonly Part[]): Group {
  if (parts.length <= MAX_PARTS) return { combine, parts, depth: 1 + Math.max(...parts.map(depthOf)) }
  const shorter = Array.from({ length: Math.ceil(parts.length / MAX_PARTS) }, (_, index) =>
    group(combine, parts.slice(index * MAX_PARTS, (index + 1) * MAX_PARTS)),
  )
  return group(combine, shorter)
}

function write(part: Part): Fragment {
  if (part instanceof Fragment) return part
  return part.depth > MAX_DEPTH ? asCase(part) : asList(part)
}

function asList({ combine, parts }: Group): Fragment {
  return joined(combine, parts.map(write))
}

/** `a OR (b AND c)` is `CASE WHEN a THEN 1 WHEN (b) IS NOT 1 THEN 0 ELSE c END`, which stays flat however deep `c` is. */
function asCase(outermost: Group): Fragment {
  const branches: Fragment[] = []
  let rest: Part = outermost
  while (!(rest instanceof Fragment)) {
    const { combine, parts }: Group = rest
    const [deepest, ...others] = parts.toSorted((left, right) => depthOf(right) - depthOf(left))
    for (const other of others) {
      const test = other instanceof Fragment ? sql`(${other})` : write(other)
      branches.push(combine === 'any' ? sql`WHEN ${test} THEN 1` : sql`WHEN ${test} IS NOT 1 THEN 0`)
    }
    rest = deepest as Part
  }
  return sql`CASE ${separated(branches, ' ')} ELSE ${rest} END`
}
