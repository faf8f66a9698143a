// Works out a recursive action level by level, backwards from the rows at which a walk would end.
import { LIMITS } from '../../common/limits.js'
import { and, or } from '../../common/partial-result.js'
import type { FilterRecursionNode, FilterRelationNode, FilterStep } from '../../rules/filter.js'
import { readKey } from '../../rules/values/paths.js'
import { PastBound } from './failures.js'
import { negate, sidesOf, type Condition } from './condition.js'
import { enter, Join, type Place, type Scope } from './join.js'
import type { Queries } from './queries.js'
import type { Match } from './terms.js'

/** The rows of that place which may meet the condition. If the place has its rows, it chooses among those. */
export type Select = (place: Place, condition: Condition, scope: Scope) => Promise<Match[]>

const NO_SCOPE: Scope = new Map()

/** Rows without repeats. Rows that agree in these fields count as one. */
class RowSet {
  private readonly byIdentity = new Map<string, object>()

  constructor(private readonly fields: readonly string[]) {}

  get rows(): object[] {
    return [...this.byIdentity.values()]
  }

  /** Gives those that are new. */
  add(rows: readonly object[]): object[] {
    const added = rows.filter((row) => {
      const values = this.fields.map((field) => readKey(row, field))
      const identity = JSON.stringify(values.map((value) => (typeof value === 'bigint' ? String(value) : value)))
      return !this.byIdentity.has(identity) && this.byIdentity.set(identity, row)
    })
    if (this.byIdentity.size > LIMITS.resolvedKeys) throw new PastBound(LIMITS.resolvedKeys, 'related records')
    return added
  }
}

/** "Every row is denied" is "no step leads to a row that is not denied", so both kinds of walk look for some row. */
export class Walk {
  private readonly start: Place
  /** Set if only some rows are asked about: all that their steps may lead to, and the rows on the way. */
  private reachable: Map<object, object[]> | undefined

  constructor(
    private readonly node: FilterRecursionNode,
    private readonly queries: Queries,
    private readonly select: Select,
  ) {
    this.start = { name: node.name, repository: node.repository }
  }

  /** The rows that lead to one that is looked for. With `from`, it has only those that these rows lead to. */
  async findRows(from?: readonly object[]): Promise<object[]> {
    if (from !== undefined) await this.goForwards(from)
    const start = { ...this.start, rows: this.reachable?.get(this.node) }
    const find = async (condition: Condition): Promise<object[]> =>
      (await this.select(start, condition, NO_SCOPE)).map(({ row }) => row)
    return this.repeat(await find(this.isLookedFor), async (level) => find(await this.leadsTo(level)))
  }

  /** The same as a condition on the fields of a row, given the rows that were found. It may still have relations. */
  async describe(found: readonly object[]): Promise<Condition> {
    return or(this.isLookedFor, await this.leadsTo(found))
  }

  private get isLookedFor(): Condition {
    const { allows } = sidesOf([this.node.own])
    return this.node.holdsFor === 'some' ? allows : negate(allows)
  }

  private async repeat(first: readonly object[], next: (level: object[]) => Promise<object[]>): Promise<object[]> {
    const { identity, repository } = this.node
    const found = new RowSet(identity.isKey ? identity.fields : this.queries.fieldsOf(repository).all)
    let level = found.add(first)
    for (let steps = 0; level.length > 0; steps++) {
      if (steps > LIMITS.followSteps) throw new PastBound(LIMITS.followSteps, 'steps')
      level = found.add(await next(level))
    }
    return found.rows
  }

  /** Holds for the rows from which one step leads to one of these. */
  private async leadsTo(level: readonly object[]): Promise<Condition> {
    const ways: Condition[] = []
    for (const { guards, relations } of this.node.steps) {
      let onwards: Condition = true
      for (const [index, relation] of [...relations.entries()].reverse()) {
        const scope = relations.slice(0, index).reduce((outer, it) => enter(outer, it), enter(NO_SCOPE, this.start))
        const join = this.join(relation, scope)
        const rows = index === relations.length - 1 ? level : this.reachable?.get(relation)
        const condition: Condition = and(join.hasLiteralKeys, onwards, sidesOf(relation.rules).allows)
        onwards = join.toOuter(await this.select({ ...relation, rows }, condition, scope))
      }
      ways.push(and(onwards, sidesOf(guards).allows))
    }
    return or(...ways)
  }

  /** It follows the keys alone. The way back then tests the conditions, and needs no more of these rows. */
  private async goForwards(from: readonly object[]): Promise<void> {
    const reachable = (this.reachable = new Map<object, object[]>())
    const follow = async ({ relations }: FilterStep, level: readonly object[]): Promise<readonly object[]> => {
      let scope = enter(NO_SCOPE, this.start, level)
      let rows = level
      for (const relation of relations) {
        const join = this.join(relation, scope)
        ;({ rows } = await this.queries.fetch(relation, join.hasLiteralKeys, join.mayBelong))
        const passed = [...(reachable.get(relation) ?? []), ...rows]
        if (passed.length > LIMITS.resolvedKeys) throw new PastBound(LIMITS.resolvedKeys, 'related records')
        reachable.set(relation, passed)
        scope = enter(scope, relation, rows)
      }
      return rows
    }
    const all = await this.repeat(from, async (level) => {
      const next: (readonly object[])[] = []
      for (const step of this.node.steps) next.push(await follow(step, level))
      return next.flat()
    })
    reachable.set(this.node, all)
  }

  private join(relation: FilterRelationNode, scope: Scope): Join {
    return new Join(relation, scope, this.queries.store, this.queries.context)
  }
}
