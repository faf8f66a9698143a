import { and, combinePartial } from '../../common/partial-result.js'
import type { SelectorNode } from '../../rules/conditions/selectors.js'
import type { FilterNode, FilterRelationNode } from '../../rules/filter.js'
import type { Dialect } from './column.js'
import { areIds, translateComparison, type FieldOf, type Translated } from './comparison.js'
import { fails } from './field-comparison.js'
import {
  constant,
  exists,
  none,
  select,
  separated,
  sql,
  type Fragment,
  type Identifier,
  type Predicate,
} from './fragment.js'
import { isPlainJoin, keyOf, matchField, matchLiteral, type KeyMatch } from './keys.js'
import { Scope, TableAlias, untranslatable, type Field, type Refusal } from './scope.js'

/** Allows where a related row is allowed. Denies where the keys are usable and every related row is denied. */
export function translateSome(
  rule: FilterRelationNode,
  outer: Scope,
  translateRule: (rule: FilterNode, scope: Scope) => Translated,
): Translated {
  const join = new Join(rule, outer)
  const { name } = rule
  const scope = new Scope(outer.translation, { name, table: join.table, outer })
  const outerField: FieldOf = (selector, refusal) => {
    scope.readsOuter = true
    return outer.field(selector, refusal, true)
  }
  const conditions = rule.conditions.map(({ field, fallback, comparison }) => {
    const subject: SelectorNode = { source: 'resource', keys: [name, field], fallback }
    return translateComparison(
      { subject, comparison },
      (selector, refusal) => scope.field(selector, refusal),
      outerField,
    )
  })
  const parts = [...conditions, ...rule.rules.map((inner) => translateRule(inner, scope))]
  const { allows, denies } = combinePartial('all', parts)
  const isSelective =
    (join.hasId() || parts.some((part) => part.isSelective)) && !scope.readsOuter && join.isReversible()
  return {
    allows: isSelective ? join.reversed(allows) : join.correlated('matches', allows),
    denies: join.all(denies),
    isSelective,
  }
}

interface Key {
  readonly column: Field
  /** The outer field that gives the key its value. Without one, `literal` does. */
  readonly source: Field | undefined
  readonly literal: unknown
  /** How `where` finds the first rows. */
  readonly start: KeyMatch
  readonly takesList: boolean
  readonly field: string
}

/** What `follow` adds to a key. */
interface Step {
  /** The field that leads on from a row. */
  readonly followed: Field
  /** The key and the followed field of the row that comes next in the query. */
  readonly nextKey: Field
  readonly nextFollowed: Field
  /** How `followed` finds the next row. */
  readonly match: KeyMatch
}

/** The recursive query `found` holds the keys of the rows that are reached. `next` is a second alias of the table. */
interface Walk {
  readonly found: Identifier
  readonly next: TableAlias
  readonly steps: readonly Step[]
}

const keyName = (index: number): Fragment => constant(`k${index + 1}`)
const valueOf = (field: Field): Fragment => keyOf(field).value

/** Writes the subqueries that lead from outer records to the related rows of one `some`. */
class Join {
  /** The alias under which conditions read a related row. */
  readonly table: TableAlias
  private readonly dialect: Dialect
  private readonly keys: readonly Key[]
  private readonly walk?: Walk

  constructor(rule: FilterRelationNode, outer: Scope) {
    const [{ translation }, { follow, byId }] = [outer, rule]
    const refusal: Refusal = (cause) => untranslatable(`the rule { some: ${JSON.stringify(rule.repository)} }`, cause)
    const table = (this.table = new TableAlias(translation, rule.repository, refusal))
    this.dialect = translation.dialect
    this.keys = rule.keys.map(({ field, clause: { operator, operand: literal, selector } }) => {
      const [column, takesList] = [table.field(field, refusal), operator === 'in']
      const source = selector && outer.field(selector, refusal, true)
      const start = source
        ? matchField(column, source, { takesList, byId }, refusal)
        : matchLiteral(column, literal, { takesList, byId }, refusal)
      return { field, column, source, literal, start, takesList }
    })
    if (follow === undefined) return
    const next = new TableAlias(translation, rule.repository, refusal)
    const steps = this.keys.map(({ field, takesList }): Step => {
      const [followed, nextKey] = [table.field(follow[field] as string, refusal), next.field(field, refusal)]
      const nextFollowed = next.field(follow[field] as string, refusal)
      return { followed, nextKey, nextFollowed, match: matchField(nextKey, followed, { takesList }, refusal) }
    })
    this.walk = { found: translation.newAlias(), next, steps }
  }

  hasId(): boolean {
    return this.keys.some(({ column, source, literal }) => !source && areIds(column, literal))
  }

  /** Holds where the keys are usable, at each step too, and the condition holds for every related row. */
  all(condition: Predicate): Predicate {
    const holds = and(condition, ...(this.walk?.steps ?? []).map(({ match }) => match.isUsable))
    const isUsable = and(...this.keys.map(({ start }) => start.isUsable))
    return and(isUsable, none(this.correlated('mayMatch', fails(holds, this.dialect))))
  }

  /** `EXISTS`, which the database runs for each outer row. */
  correlated(match: 'matches' | 'mayMatch', condition: Predicate): Predicate {
    const { table, keys, walk, dialect } = this
    const start = and(...keys.map((key) => key.start[match]))
    if (walk === undefined) return exists(table.from, and(start, condition))
    if (start === false || condition === false) return false
    const { found, next, steps } = walk
    const isFound = equalsFound(
      keys.map(({ column }) => column),
      found,
    )
    const step = and(isFound, ...steps.map((it) => it.match[match]))
    const recursion = this.recursion(walk, start, sql`${table.from} CROSS JOIN ${next.from}`, step)
    return sql`EXISTS (${recursion} ${dialect.selectForEach(found, [constant(1)], table.from, and(isFound, condition))})`
  }

  /** Whether indexes can also lead from the related rows back to the outer ones. */
  isReversible(): boolean {
    const { keys, walk } = this
    return (
      keys.some(({ source }) => source) &&
      keys.every(({ column, source }) => (source ? isPlainJoin(column, source) : walk === undefined)) &&
      (walk?.steps ?? []).every(({ nextKey, followed }) => isPlainJoin(nextKey, followed))
    )
  }

  /** Starts from the allowed rows and finds the outer keys that lead to them. The database runs that once. */
  reversed(condition: Predicate): Predicate {
    const { table, keys, walk } = this
    const own = keys.map(({ column, source, start }) => (source ? keyOf(column).readable : start.matches))
    const where = and(condition, ...own)
    if (where === false) return false
    const joins = keys.filter(({ source }) => source)
    let query = select(
      joins.map(({ column }) => valueOf(column)),
      table.from,
      where,
    )
    if (walk !== undefined) {
      const { found, next, steps } = walk
      const readable = steps.flatMap(({ nextKey, nextFollowed }) => [
        keyOf(nextKey).readable,
        keyOf(nextFollowed).readable,
      ])
      const step = and(
        equalsFound(
          steps.map(({ nextFollowed }) => nextFollowed),
          found,
        ),
        ...readable,
      )
      query = sql`${this.recursion(walk, where, next.from, step)} SELECT * FROM ${found}`
    }
    const sources = joins.map(({ source }) => keyOf(source as Field))
    const values = separated(
      sources.map(({ value }) => value),
      ', ',
    )
    const isSelected = joins.length === 1 ? this.dialect.isSelectedBy(values, query) : sql`(${values}) IN (${query})`
    return and(isSelected, ...sources.map(({ readable }) => readable))
  }

  /** `UNION` drops a key that it has seen, so a cycle ends. */
  private recursion({ found, steps }: Walk, start: Predicate, from: Fragment, step: Predicate): Fragment {
    const first = select(
      this.keys.map(({ column }) => valueOf(column)),
      this.table.from,
      start,
    )
    const later = this.dialect.selectForEach(
      found,
      steps.map(({ nextKey }) => valueOf(nextKey)),
      from,
      step,
    )
    const names = separated(
      steps.map((_step, index) => keyName(index)),
      ', ',
    )
    return sql`WITH RECURSIVE ${found}(${names}) AS (${first} UNION ${later})`
  }
}

function equalsFound(fields: readonly Field[], found: Identifier): Predicate {
  return and(...fields.map((field, index) => sql`${valueOf(field)} = ${found}.${keyName(index)}`))
}
