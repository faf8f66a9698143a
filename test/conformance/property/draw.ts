import type { SqlColumn } from '../../../lib/index.js'
import { NOW } from '../../query/support.js'
import { ASKS, BOUNDS, LITERALS, TIME_TESTS } from '../../query/table.js'
import type { Random } from './random.js'
import { KEYS, ROLES, type Table } from './tables.js'

/** The records that a rule can read, the innermost last. */
type InReach = Array<{ name: string; table: string }>
type Fits = (column: SqlColumn) => boolean

const ORDERINGS = ['gt', 'gte', 'lt', 'lte']
const TEXT_OPERATORS = ['startsWith', 'endsWith', 'contains', 'prefixOf', 'suffixOf', 'partOf']
const TEXTS = [...LITERALS.filter((it) => typeof it === 'string'), 'a', 'b', 'B', 'bc', '_', '7', 'abcd', 'xABC', '\\']
const DATES = [NOW, NOW / 1000, '2028-02-29', '2028-02-29T13:55:00+02:00', '2028-02-29T12:00:00.001Z', '1960-01-01']
const CLOCKS = [true, true, '+24h', '-5m', '-1y'].map((now) => ({ now }))
export const RELATED = ['folders', 'folders', 'shares', 'shares', 'docs', 'tags', 'users']

const MEMBER = { repository: 'shares', userField: 'member', roleField: 'role', roles: ROLES }

/** One keeps its roles in a list, if the library under test has such columns. */
export const membershipsOf = ({ shares }: Record<string, Table>) => ({
  byNumber: { ...MEMBER, targetField: 'parent' },
  byText: { ...MEMBER, targetField: 'ref' },
  ...(shares.columns.refs && { inList: { ...MEMBER, targetField: 'parent', roleField: 'refs' } }),
})

const ofType =
  (...types: string[]): Fits =>
  ({ type }) =>
    types.includes(type)
const single =
  (fits: Fits): Fits =>
  (column) =>
    !column.list && fits(column)
const isKey = ofType('integer', 'text', 'uuid')
const isDate: Fits = ({ type, storage }) => type === 'timestamp' || storage === 'seconds'

/** Draws policies about `row`, a record of the listed table. It reads only the columns that the tables declare. */
export class Drawer {
  readonly policies: Record<string, object[]> = {}
  private count = 0

  constructor(
    protected readonly random: Random,
    protected readonly tables: Record<string, Table>,
    /** The weight of lookups, where that of conditions is 10. */
    private readonly lookups: number,
  ) {}

  /** Adds a policy, and gives its name. */
  policy(records: InReach, depth: number): string {
    const name = `p${this.count++}`
    this.policies[name] = [this.rule(records, depth)]
    return name
  }

  claims(): object | null {
    const { pick, oneIn, list } = this.random
    const stray = () => pick([undefined, null, '', {}, 2 ** 60])
    const element = () =>
      oneIn(6) ? stray() : pick(pick([KEYS, KEYS, DATES, LITERALS.filter((it) => typeof it !== 'bigint')]))
    const claim = () => (oneIn(3) ? list(0, 3, element) : element())
    return oneIn(14) ? null : { sub: pick(['7', '7', 'abc']), a: claim(), b: claim(), roles: pick([[], ['Admin']]) }
  }

  protected rule(records: InReach, depth: number): object {
    const { random, lookups } = this
    const inner = () => this.rule(records, depth - 1)
    const leaves: Array<[number, () => object]> = [
      [10, () => this.condition(records)],
      [2, () => this.aboutCaller()],
      [lookups, () => this.lookup(records, depth)],
    ]
    if (depth <= 0) return random.weighted(...leaves)
    return random.weighted(
      ...leaves,
      [8, () => ({ [random.pick(['allOf', 'anyOf'])]: random.list(1, 3, inner) })],
      [8, () => ({ not: inner() })],
      [1, () => ({ policy: this.policy(records, depth - 1) })],
    )
  }

  private aboutCaller(): object {
    const { pick, oneIn } = this.random
    if (oneIn(2)) return { ...this.ofCaller(), equals: pick(KEYS) }
    return pick([{ role: 'Admin' }, { role: 'Admin' }, { authenticated: true }, { attribute: 'down', equals: 1 }])
  }

  private sometimes(key: string, draw: () => unknown, oneIn = 5): object {
    return this.random.oneIn(oneIn) ? { [key]: draw() } : {}
  }

  private fallback(): object {
    const { pick, list } = this.random
    const literal = () => pick(pick([KEYS, LITERALS, DATES]))
    return this.sometimes('default', () => pick([literal(), literal(), list(1, 3, literal)]), 7)
  }

  private ofCaller(): object {
    return {
      ...this.random.pick([{ claim: 'a' }, { claim: 'b' }, { principal: 'id' }, { attribute: 'fact' }]),
      ...this.fallback(),
    }
  }

  private columnOf(table: string, fits: Fits): [string, SqlColumn] {
    return this.random.pick(Object.entries(this.tables[table].columns).filter(([, column]) => fits(column)))
  }

  private recordIn(records: InReach): InReach[number] {
    return this.random.oneIn(3) ? this.random.pick(records) : records.at(-1)!
  }

  /** A selector of a field, or of the caller where no field fits. */
  private field(records: InReach, fits: Fits): object {
    const { name, table } = this.recordIn(records)
    const [field] = this.columnOf(table, fits) ?? []
    return field ? { resource: [name, field], ...this.fallback() } : this.ofCaller()
  }

  /** Most often a value that the column holds. */
  protected literal(table: string, field: string): unknown {
    const { pick, oneIn } = this.random
    const stored = [pick(this.tables[table].rows)[field]].flat()[0]
    const isLiteral = ['string', 'boolean', 'bigint'].includes(typeof stored) || Number.isSafeInteger(stored)
    return isLiteral && stored !== '' && !oneIn(3) ? stored : pick(pick([KEYS, LITERALS]))
  }

  /** An operator and its operand for the field. */
  private operator(records: InReach, table: string, [field, column]: [string, SqlColumn]): object {
    const { random } = this
    const { pick, oneIn } = random
    const literal = () => this.literal(table, field)
    const operand = (draw: () => unknown, fits: Fits) =>
      random.weighted([4, draw], [2, () => this.ofCaller()], [2, () => this.field(records, fits)])
    const isAlike = isKey(column) ? isKey : ofType(column.type)
    if (oneIn(10)) return { exists: oneIn(2) }
    if (column.list) return { includes: operand(literal, single(isAlike)) }
    const asks = {
      equality: () =>
        oneIn(3)
          ? { in: operand(() => random.list(1, 4, literal), isAlike) }
          : { [pick(['equals', 'equals', 'includes'])]: operand(literal, single(isAlike)) },
      ordering: () => ({ [pick(ORDERINGS)]: operand(() => pick(BOUNDS), single(ofType('integer', 'number'))) }),
      time: () =>
        oneIn(2)
          ? pick(TIME_TESTS)
          : { [pick(['before', 'after'])]: operand(() => pick([...DATES, ...CLOCKS]), isDate) },
      text: () => ({ [pick(TEXT_OPERATORS)]: operand(() => pick(TEXTS), single(ofType('text'))) }),
    }
    return asks[pick<string>([...ASKS[column.type], ...(column.type === 'text' ? ['text'] : [])])]()
  }

  condition(records: InReach): object {
    const { pick, oneIn } = this.random
    const { name, table } = this.recordIn(records)
    const entry = this.columnOf(table, () => true)
    const [field, { type, list }] = entry
    const selector = { resource: [name, field], ...this.fallback() }
    const ignoreCase = this.sometimes('ignoreCase', () => !oneIn(4))
    const operator = () => this.operator(records, table, entry)
    const mirrored = {
      text: ['equals', 'in', 'includes', ...TEXT_OPERATORS],
      integer: ['equals', 'in', 'includes', ...ORDERINGS],
      number: ['equals', ...ORDERINGS],
      timestamp: ['before', 'after'],
    }
    if (oneIn(5)) {
      const name = list ? 'in' : pick<string>(mirrored[type] ?? ['equals', 'in'])
      return {
        ...this.ofCaller(),
        ...this.sometimes('exists', () => oneIn(2)),
        [name]: selector,
        ...(type === 'text' && !list && ignoreCase),
      }
    }
    return { ...selector, ...operator(), ...(oneIn(5) && operator()), ...(type !== 'timestamp' && ignoreCase) }
  }

  /** Where a key gets its value from: mostly a column of its own type, and often one of another. */
  private source(records: InReach, { type }: SqlColumn, takesList: boolean): object {
    const { oneIn } = this.random
    if (oneIn(8)) return this.ofCaller()
    const fits = oneIn(3) ? (oneIn(5) ? ofType('number') : isKey) : ofType(type)
    return this.field(records, takesList || oneIn(12) ? fits : single(fits))
  }

  protected lookup(records: InReach, depth: number): object {
    const { pick } = this.random
    const table = pick(RELATED)
    const membership = () => {
      const [name, { targetField }] = pick(Object.entries(membershipsOf(this.tables)))
      const on = { [name]: this.source(records, this.tables.shares.columns[targetField], false) }
      return { ...pick([{ role: 'member' }, { anyRole: ['admin'] }, { permission: 'delete' }]), on }
    }
    return this.random.weighted(
      [6, () => this.some(records, table, depth)],
      [2, () => this.load(records, table, depth)],
      [1, membership],
    )
  }

  /** The part of a `where` that judges records. */
  protected judging(records: InReach, table: string): object {
    if (!this.random.oneIn(3)) return {}
    const entry = this.columnOf(table, () => true)
    const operator = this.operator(records, table, entry)
    // A second operator keeps a field that cannot be a key from being taken for one.
    return {
      [entry[0]]: {
        ...operator,
        ...this.fallback(),
        ...(!single(isKey)(entry[1]) && !('exists' in operator) && { exists: true }),
      },
    }
  }

  private load(records: InReach, table: string, depth: number): object {
    const name = `loaded${this.count++}`
    const where = this.judging(records, table)
    const id = this.source(records, this.tables[table].columns.id, false)
    const later = this.random.list(0, 2, () => this.rule([...records, { name, table }], depth - 1))
    return { allOf: [{ load: table, id, as: name, ...(Object.keys(where).length > 0 && { where }) }, ...later] }
  }

  private some(records: InReach, table: string, depth: number): object {
    const { pick, oneIn, list } = this.random
    const keys = list(1, oneIn(3) ? 2 : 1, () =>
      oneIn(2) ? ['id', this.tables[table].columns.id] : this.columnOf(table, single(isKey)),
    ) as Array<[string, SqlColumn]>
    const where = { ...this.judging(records, table) }
    const follow = {}
    for (const [field, column] of keys) {
      const literal = () => this.literal(table, field)
      where[field] = this.random.weighted(
        [6, () => this.source(records, column, false)],
        [2, () => ({ in: this.source(records, column, true) })],
        [1, () => (oneIn(2) ? literal() : { in: list(1, 3, literal) })],
      )
      const fits = oneIn(4) ? isKey : ofType(column.type)
      follow[field] = this.columnOf(table, where[field].in || oneIn(12) ? fits : single(fits))[0]
    }
    const as = pick([undefined, undefined, 'near', 'row'])
    const name = as ?? table
    const inside = [...records.filter((record) => record.name !== name), { name, table }]
    const rules = depth < 0 || oneIn(4) ? undefined : list(1, oneIn(4) ? 2 : 1, () => this.rule(inside, depth - 1))
    const options = { ...(oneIn(3) && { follow }), ...(oneIn(6) && { byId: true }) }
    return { some: table, where, ...(as && { as }), ...(rules && { rules }), ...options }
  }
}
