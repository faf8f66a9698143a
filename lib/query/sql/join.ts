// Writes the subqueries that lead from an outer row to the related rows of one `some`.
import { and } from '../../common/partial-result.js'
import type { FollowStep, Join, JoinKey, JoinPlan } from '../backend.js'
import type { Dialect } from './dialect.js'
import {
  bare,
  constant,
  exists,
  none,
  select,
  separated,
  sql,
  Subquery,
  type Fragment,
  type Identifier,
  type Predicate,
} from './fragment.js'
import { readKey } from './keys.js'
import type { Field, JoinedTable, RelatedTable, Statement, Table } from './tables.js'

/** The recursive query for `follow`. */
interface Walk {
  /** The query's name. It holds the keys of the rows that are reached. */
  readonly found: Identifier
  readonly next: RelatedTable
  readonly steps: readonly FollowStep<Fragment, Field>[]
}

const keyName = (index: number): Fragment => constant(`k${index + 1}`)
const keyValue = (field: Field): Fragment => readKey(field).value

export class SqlJoin implements Join<Fragment> {
  readonly someFromRelated: Join<Fragment>['someFromRelated']
  private readonly dialect: Dialect
  private readonly table: JoinedTable
  private readonly keys: readonly JoinKey<Fragment, Field>[]
  private readonly walk: Walk | undefined
  private readonly atLeast: number | undefined
  private readonly isBroad: boolean
  private readonly startsWalks: boolean

  constructor(plan: JoinPlan<Fragment, Table, Field>, statement: Statement) {
    const { related, keys, follow, atLeast, isBroad, startsWalks } = plan
    this.dialect = statement.dialect
    this.table = related as JoinedTable
    this.keys = keys
    this.atLeast = atLeast
    this.isBroad = isBroad
    this.startsWalks = startsWalks
    this.walk = follow && { found: statement.newAlias(), next: follow.next as RelatedTable, steps: follow.steps }
    this.someFromRelated = this.isReversible() ? (condition) => this.reversed(condition) : undefined
  }

  some(condition: Predicate): Predicate {
    return this.correlated('matches', condition)
  }

  none(condition: Predicate): Predicate {
    return none(this.correlated('mayMatch', condition))
  }

  /** `EXISTS`, which the database runs for each outer row. */
  private correlated(match: 'matches' | 'mayMatch', condition: Predicate): Predicate {
    const { table, keys, walk, dialect, atLeast } = this
    const start = and(...keys.map((key) => key.match[match]))
    if (atLeast !== undefined) {
      const count = this.startsWalks
        ? select([sql`count(CASE WHEN ${bare(condition)} THEN 1 END)`], table.from, start)
        : select([constant('count(*)')], table.from, and(start, condition))
      return sql`(${count}) >= ${constant(atLeast)}`
    }
    if (start === false || condition === false) return false
    if (walk === undefined) {
      const withWalks = this.startsWalks ? dialect.testFoundRows?.(table.from, start, condition) : undefined
      return withWalks ?? exists(table.from, and(start, condition))
    }
    const { found, next, steps } = walk
    const keyFields = keys.map(({ field }) => field)
    const isFound = equalsFound(keyFields, found)
    const leadsOn = and(isFound, ...steps.map((step) => step.match[match]))
    const recursion = this.recursion(walk, start, sql`${table.from} CROSS JOIN ${next.from}`, leadsOn)
    const passing = dialect.selectForEach(found, [[constant(1)], table.from, and(isFound, condition)])
    return sql`EXISTS (WITH RECURSIVE ${recursion} ${passing})`
  }

  /** Whether indexes can also lead from the related rows back to the outer ones. */
  private isReversible(): boolean {
    const { keys, walk } = this
    const isReversibleKey = ({ field, source, hasDefault }: JoinKey<Fragment, Field>): boolean =>
      source ? !hasDefault && isPlainJoin(field, source) : walk === undefined
    return (
      this.atLeast === undefined &&
      keys.some(({ source }) => source) &&
      keys.every(isReversibleKey) &&
      (walk?.steps ?? []).every(({ nextKey, followed }) => isPlainJoin(nextKey, followed))
    )
  }

  /** Starts from the allowed rows and finds the outer keys that lead to them. The database runs that once. */
  private reversed(condition: Predicate): Predicate {
    const { table, keys, walk, dialect } = this
    const where = and(
      condition,
      ...keys.map(({ field, source, match }) => (source ? readKey(field).readable : match.matches)),
    )
    if (where === false) return false
    const joined = keys.filter(({ source }) => source)
    const relatedValues = joined.map(({ field }) => keyValue(field))
    const query = walk
      ? this.walkBackwards(walk, where)
      : new Subquery({ select: select(relatedValues, table.from, where), readsOuter: false })
    const sources = joined.map(({ source }) => readKey(source as Field))
    const outerValues = sources.map(({ value }) => value)
    const outer = separated(outerValues, ', ')
    const isSelected =
      joined.length === 1
        ? dialect[this.isBroad ? 'isAmongMany' : 'isSelectedBy'](outer, query)
        : sql`(${outer}) IN (${query})`
    return and(isSelected, ...sources.map(({ readable }) => readable))
  }

  /** Selects the keys of the rows that meet the condition, and of all rows from which `follow` leads to one of those. */
  private walkBackwards(walk: Walk, condition: Predicate): Fragment {
    const { found, next, steps } = walk
    const followed = steps.map(({ nextFollowed }) => nextFollowed)
    const readable = steps.flatMap(({ nextKey, nextFollowed }) => [
      readKey(nextKey).readable,
      readKey(nextFollowed).readable,
    ])
    const leadsToFound = and(equalsFound(followed, found), ...readable)
    const recursion = this.recursion(walk, condition, next.from, leadsToFound)
    return new Subquery({ recursion, select: sql`SELECT * FROM ${found}`, readsOuter: false })
  }

  /** `UNION` drops a key that it has seen, so a cycle ends. */
  private recursion({ found, steps }: Walk, start: Predicate, from: Fragment, step: Predicate): Fragment {
    const names = steps.map((_step, index) => keyName(index))
    const firstKeys = this.keys.map(({ field }) => keyValue(field))
    const nextKeys = steps.map(({ nextKey }) => keyValue(nextKey))
    const first = select(firstKeys, this.table.from, start)
    const later = this.dialect.selectForEach(found, [nextKeys, from, step])
    return sql`${found}(${separated(names, ', ')}) AS (${first} UNION ${later})`
  }
}

/** Whether a plain comparison joins the two columns, so that an index on either can serve it. */
function isPlainJoin(key: Field, source: Field): boolean {
  return key.declared.type === source.declared.type && !source.declared.list
}

function equalsFound(fields: readonly Field[], found: Identifier): Predicate {
  return and(...fields.map((field, index) => sql`${keyValue(field)} = ${found}.${keyName(index)}`))
}
