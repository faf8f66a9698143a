// Writes the recursive query of an action that names itself.
import { entryIn } from '../../common/objects.js'
import { and, or } from '../../common/partial-result.js'
import type { Recursion, Refusal, Selection } from '../backend.js'
import {
  constant,
  none,
  select,
  separated,
  sql,
  Subquery,
  type Fragment,
  type Identifier,
  type Predicate,
  type Select,
} from './fragment.js'
import type { Field, JoinedTable, Statement, Table } from './tables.js'

type Rows = Selection<Fragment, Table>
type SqlOf = Recursion<Fragment, Table, Field>

/**
 * The query holds only those fields of the rows that are read from it. `UNION` drops a row that it has seen, so a
 * cycle ends.
 */
export class SqlRecursion implements SqlOf, JoinedTable {
  readonly found: Table = this
  private readonly alias: Identifier
  private readonly fields = new Map<string, Field>()
  private first: Parameters<SqlOf['define']>[0] = { tables: [], condition: false }
  private steps: readonly Rows[] = []

  constructor(
    /** The table whose declarations the fields have. */
    private readonly table: Table,
    private readonly statement: Statement,
    private readonly refusal: Refusal,
  ) {
    this.alias = statement.newAlias()
  }

  get from(): Fragment {
    return sql`(${this.subquery(sql`SELECT * FROM ${this.alias}`, false)}) AS ${this.alias}`
  }

  field(name: string): Field {
    return entryIn(this.fields, name, () => {
      const column = `c${this.fields.size + 1}`
      const original = this.table.field(name, this.refusal, false)
      return original.copiedTo(sql`${this.alias}.${constant(column)}`, `${this.alias.name}.${column}`)
    })
  }

  define(...[first, steps]: Parameters<SqlOf['define']>): void {
    this.first = first
    this.steps = steps
  }

  some(condition: Predicate): Predicate {
    return (
      condition !== false && sql`EXISTS (${this.subquery(select([constant(1)], sql`${this.alias}`, condition), true)})`
    )
  }

  has(...[{ fields, isKey }, isBroad]: Parameters<SqlOf['has']>): ReturnType<SqlOf['has']> {
    const { dialect } = this.statement
    const own = [...fields.values()].map((field) => this.exact(field))
    const theirs = [...fields.keys()].map((name) => this.exact(this.field(name)))
    if (!isKey) {
      const isSame = (value: Fragment, other: Fragment): Predicate =>
        or(sql`${value} = ${other}`, and(sql`${value} IS NULL`, sql`${other} IS NULL`))
      const isFound = this.some(and(...own.map((value, index) => isSame(value, theirs[index] as Fragment))))
      return { isFound, isNotFound: none(isFound) }
    }
    const keys = this.subquery(sql`SELECT ${separated(theirs, ', ')} FROM ${this.alias}`, false)
    const [only, other] = own as [Fragment, ...Fragment[]]
    const isAmong = other === undefined ? dialect.isAmongMany(only, keys) : sql`(${separated(own, ', ')}) IN (${keys})`
    return {
      isFound: other === undefined && !isBroad ? dialect.isSelectedBy(only, keys) : isAmong,
      isNotFound: and(...own.map((value) => sql`${value} IS NOT NULL`), dialect.fails(isAmong)),
    }
  }

  /** A walk that starts from an outer row reads that row, so its definition cannot be moved elsewhere. */
  private subquery(select: Fragment, readsOuter: boolean): Subquery {
    const recursion = this.definition()
    if (typeof this.first !== 'function') return new Subquery({ recursion, select, readsOuter })
    return new Subquery({ select: sql`WITH RECURSIVE ${recursion} ${select}`, readsOuter: true })
  }

  private definition(): Fragment {
    const { alias, statement, first, steps } = this
    const values = typeof first === 'function' ? this.valuesOf(first) : this.select(first)[0]
    const start = typeof first === 'function' ? sql`SELECT ${separated(values, ', ')}` : select(...this.select(first))
    const names = values.map((_value, index) => constant(`c${index + 1}`))
    const later = steps.filter(({ condition }) => condition !== false).map((step) => this.select(step))
    const parts = later.length === 0 ? [start] : [start, statement.dialect.selectForEach(alias, ...later)]
    return sql`${alias}(${separated(names, ', ')}) AS (${separated(parts, ' UNION ')})`
  }

  private select({ tables, condition }: Rows): Select {
    const values = this.valuesOf((name) => (tables.at(-1) as Table).field(name, this.refusal, false))
    const from = tables.map((table) => (table as JoinedTable).from)
    return [values, separated(from, ' CROSS JOIN '), condition]
  }

  /** A column may take two values for equal that the rules tell apart. Its exact form beside it keeps both rows. */
  private valuesOf(read: (name: string) => Field): Fragment[] {
    const fields = [...this.fields.keys()].map(read)
    return [...new Set([...fields.map(({ name }) => name), ...fields.map((field) => this.exact(field))])]
  }

  private exact({ name, declared }: Field): Fragment {
    return this.statement.dialect.exactValue(name, declared)
  }
}
