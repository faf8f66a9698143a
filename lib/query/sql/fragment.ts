import { Junction, type Connective, type Formula } from '../../common/partial-result.js'
import type { SqlCondition } from './options.js'

export type Value = SqlCondition['values'][number]

/** A name that has to be quoted. An `alias` is one that the SQL makes up for a subquery. */
export class Identifier {
  constructor(
    readonly kind: 'schema' | 'table' | 'column' | 'alias',
    readonly name: string,
    /** For a related table and its columns: the repository that the filter reads. */
    readonly repository?: string,
  ) {}
}

/** SQL text from this package's source, a name, or a parameter. */
export type SqlPiece = string | Identifier | { readonly value: Value }

/** A piece of SQL. Its text comes from this package's source; all else is an identifier or a parameter. */
export class Fragment {
  constructor(
    readonly texts: readonly string[],
    readonly slots: readonly Slot[] = [],
  ) {}
}

interface SubqueryParts {
  readonly select: Fragment
  readonly readsOuter: boolean
  /** The definition of a recursive table that `select` reads. It never reads an outer row. */
  readonly recursion?: Fragment | undefined
}

/** A query inside another, which keeps its parts so that a dialect can move them. */
export class Subquery extends Fragment {
  constructor(readonly parts: SubqueryParts) {
    const { select, recursion } = parts
    super(recursion ? ['WITH RECURSIVE ', ' ', ''] : ['', ''], recursion ? [recursion, select] : [select])
  }
}

export type Predicate = Formula<Fragment>

/** An error replaces a part that has no exact SQL. It is thrown only if that part ends up in the query. */
export type Slot = Value | Predicate | Identifier | Error

export function sql(texts: readonly string[], ...slots: Slot[]): Fragment {
  return new Fragment(texts, slots)
}

export function separated(slots: readonly Slot[], separator: string): Fragment {
  return new Fragment(['', ...slots.slice(1).map(() => separator), ''], slots)
}

/** A name with those that qualify it, such as `[schema, table]`. */
export function qualified(names: readonly string[], last: 'table' | 'column', repository?: string): Fragment {
  const kinds = last === 'column' ? (['column', 'table'] as const) : (['table'] as const)
  const parts = names.map(
    (name, index) => new Identifier(kinds[names.length - 1 - index] ?? 'schema', name, repository),
  )
  return separated(parts, '.')
}

export function joined(combine: Connective, parts: readonly Fragment[]): Fragment {
  return sql`(${separated(parts, combine === 'all' ? ' AND ' : ' OR ')})`
}

/** SQL that is fixed in the source. */
export function constant(value: number | string): Fragment {
  return new Fragment([String(value)])
}

/** From this many values on, a list is one parameter. */
export const LONG_LIST = 20

export function isOneOf(expression: Fragment, options: readonly (Value | Fragment)[]): Predicate {
  const [first] = options
  if (first === undefined) return false
  if (options.length === 1) return sql`${expression} = ${first}`
  return sql`${expression} IN (${separated(options, ', ')})`
}

/** NOT of NULL is NULL, so use this only on rows where the predicate has a value. */
export function negation(predicate: Predicate): Predicate {
  return typeof predicate === 'boolean' ? !predicate : sql`NOT (${bare(predicate)})`
}

/** SQLite counts each AND or OR of a list towards its limit of depth, so longer lists are split. */
export const MAX_PARTS = 32

/** For a place that needs no parentheses, such as after `WHERE`. Each pair takes room on the stack of SQLite's parser. */
export function bare(predicate: Predicate): Predicate {
  if (!(predicate instanceof Junction)) return predicate
  const { connective, size } = predicate
  const flat = (part: Predicate): Predicate[] =>
    part instanceof Junction && part.connective === connective ? part.parts.flatMap(flat) : [part]
  // Two joins may need the same test of a column, which is written once.
  return size > MAX_PARTS
    ? predicate
    : separated([...new Set(flat(predicate))], connective === 'all' ? ' AND ' : ' OR ')
}

/** The arguments of `select`. */
export type Select = Parameters<typeof select>

/** A table for `FROM`, with a comment for the planner that has to stand right after `SELECT`. */
export class HintedTable extends Fragment {
  constructor(
    table: Fragment,
    readonly hint: string,
  ) {
    super(['', ''], [table])
  }
}

export function select(values: readonly Fragment[], from: Fragment, where: Predicate): Fragment {
  const hint = from instanceof HintedTable ? `${from.hint} ` : ''
  const all = new Fragment([`SELECT ${hint}`, ' FROM ', ''], [separated(values, ', '), from])
  return where === true ? all : sql`${all} WHERE ${bare(where)}`
}

/** For a subquery that is never NULL, such as `EXISTS`. */
export function none(subquery: Predicate): Predicate {
  return typeof subquery === 'boolean' ? !subquery : sql`NOT ${subquery}`
}

/** Fragments share their parts, so nested subqueries can come to far more when they are written out. */
const MAX_SLOTS = 2_000_000

/** Writes the predicate out, in parentheses. Gives nothing if it is too large. */
export function flatten(
  predicate: Predicate,
  junction: (junction: Junction<Fragment>) => Fragment,
): SqlPiece[] | undefined {
  const pieces: SqlPiece[] = []
  let text = ''
  let count = 0
  const write = (slot: Slot): void => {
    count += slot instanceof Junction ? slot.size : 1
    if (count > MAX_SLOTS) return
    if (slot instanceof Fragment) {
      text += slot.texts[0] as string
      slot.slots.forEach((inner, index) => {
        write(inner)
        text += slot.texts[index + 1] as string
      })
    } else if (slot instanceof Junction) write(junction(slot))
    else if (slot instanceof Error) throw slot
    else if (typeof slot === 'boolean') text += slot ? '1 = 1' : '1 = 0'
    else {
      pieces.push(text, slot instanceof Identifier ? slot : { value: slot })
      text = ''
    }
  }
  write(predicate instanceof Junction ? predicate : sql`(${predicate})`)
  pieces.push(text)
  return count > MAX_SLOTS ? undefined : pieces
}

/** The code points of some characters, as the list after `IN`. */
export const codePoints = (characters: readonly string[]): Fragment =>
  constant(characters.map((character) => character.codePointAt(0)).join(', '))
