// Writes the recursive query of an action that names itself.
import { entryIn } from '../../common/objects.js'
import { and, or } from '../../common/partial-result.js'
import type { Recursion, Refusal, Selection } from '../backend.js'
import {
  constant,
  select,
  separated,
  sql,
  Subquery,
  type Fragment,
  type Identifier,
  type Predicate,
  type Select,
} from './fragment.js'
import type { Field, RelatedTable, Statement, Table } from './tables.js'

type Rows = Selection<Fragment, Table>
type Finish = Recursion<Fragment, Table, Field>['finish']

/**
 * The query holds only those fields of the rows that the steps read, and those that identify a row. `UNION` drops a row
 * that it has seen, so a cycle ends.
 */
export class SqlRecursion implements Recursion<Fragment, Table, Field> {
  readonly found: Table = { field: (name) => this.field(name) }
  private readonly alias: Identifier
  private readonly fields = new Map<string, Field>()

  constructor(
    private readonly table: Table,
    private readonly statement: Statement,
    private readonly refusal: Refusal,
  ) {
    this.alias = statement.newAlias()
  }

  finish(...[first, steps, { fields, isKey }]: Parameters<Finish>): ReturnType<Finish> {
    if (first.condition === false) return { isFound: false, isNotFound: true }
    const { dialect } = this.statement
    const own = [...fields.values()].map((field) => this.exact(field))
    const theirs = [...fields.keys()].map((name) => this.exact(this.field(name)))
    const recursion = this.definition(first, steps)
    if (!isKey) {
      const isSame = (value: Fragment, other: Fragment): Predicate =>
        or(sql`${value} = ${other}`, and(sql`${value} IS NULL`, sql`${other} IS NULL`))
      const areSame = and(...own.map((value, index) => isSame(value, theirs[index] as Fragment)))
      const same = select([constant(1)], sql`${this.alias}`, areSame)
      const isFound = sql`EXISTS (${new Subquery({ recursion, select: same, readsOuter: true })})`
      return { isFound, isNotFound: sql`NOT ${isFound}` }
    }
    const found = sql`SELECT ${separated(theirs, ', ')} FROM ${this.alias}`
    const keys = new Subquery({ recursion, select: found, readsOuter: false })
    const isAmong = sql`(${separated(own, ', ')}) IN (${keys})`
    return {
      isFound: own.length === 1 ? dialect.isSelectedBy(own[0] as Fragment, keys) : isAmong,
      isNotFound: and(...own.map((value) => sql`${value} IS NOT NULL`), dialect.fails(isAmong)),
    }
  }

  private field(name: string): Field {
    return entryIn(this.fields, name, () => {
      const column = `c${this.fields.size + 1}`
      const original = this.table.field(name, this.refusal, false)
      return original.copiedTo(sql`${this.alias}.${constant(column)}`, `${this.alias.name}.${column}`)
    })
  }

  private definition(first: Rows, steps: readonly Rows[]): Fragment {
    const { alias, statement } = this
    const start = this.select(first)
    const names = start[0].map((_value, index) => constant(`c${index + 1}`))
    const later = steps.filter(({ condition }) => condition !== false).map((step) => this.select(step))
    const parts = [select(...start), ...(later.length === 0 ? [] : [statement.dialect.selectForEach(alias, ...later)])]
    return sql`${alias}(${separated(names, ', ')}) AS (${separated(parts, ' UNION ')})`
  }

  /** A column may take two values for equal that the rules tell apart. Its exact form beside it keeps both rows. */
  private select({ tables, condition }: Rows): Select {
    const fields = [...this.fields.keys()].map((name) => (tables.at(-1) as Table).field(name, this.refusal, false))
    const values = new Set([...fields.map(({ name }) => name), ...fields.map((field) => this.exact(field))])
    const from = tables.map((table) => (table as RelatedTable).from)
    return [[...values], separated(from, ' CROSS JOIN '), condition]
  }

  private exact({ name, declared }: Field): Fragment {
    return this.statement.dialect.exactValue(name, declared)
  }
}
