import { isList } from '../../common/objects.js'
import { and, or } from '../../common/partial-result.js'
import type { Literal } from '../../rules/conditions/selectors.js'
import { keysIn } from '../../rules/values/joined-text.js'
import { areEqual, readId, readScalar, UnknownValue } from '../../rules/values/scalars.js'
import type { Column, Reading } from './column.js'
import { LONE_SURROGATE, UUID } from './equality.js'
import { fails } from './field-comparison.js'
import { exists, negation, none, select, sql, type Predicate } from './fragment.js'
import { numberSpelt } from './numbers.js'
import type { SqlColumn, SqlOptions } from './options.js'
import type { Field, Refusal } from './scope.js'

const DECIMAL = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/

/** Whether the column can hold the value as it is spelt. `'07'` is no integer, though a database would convert it. */
export function acceptsKey({ type, list, storage }: SqlColumn, key: unknown, dialect: SqlOptions['dialect']): boolean {
  const value = readScalar(key)
  if (value instanceof UnknownValue || list || type === 'timestamp') return false
  if (typeof value === 'boolean') return type === 'boolean' || type === 'integer'
  const text = String(value)
  if (type === 'boolean') return text === '1' || text === '0'
  if (type === 'uuid') return UUID.test(text.toLowerCase())
  if (type === 'text') return !LONE_SURROGATE.test(text) && (dialect === 'sqlite' || !text.includes('\0'))
  if (type === 'number' && storage === 'decimal' && dialect === 'postgres') return DECIMAL.test(text)
  const number = numberSpelt(text)
  return number !== undefined && (type === 'number' || Number.isInteger(Number(number)))
}

/** How one key of a `some` finds rows. */
export interface KeyMatch {
  /** The related row has this key. */
  readonly matches: Predicate
  /** For denying: it also holds for a row with the key in another kind of value than its column was declared with. */
  readonly mayMatch: Predicate
  /** Every value of the key can be looked up, so there are no further related rows. */
  readonly isUsable: Predicate
}

/** What a key accepts. */
export interface KeyForm {
  readonly takesList: boolean
  readonly byId?: boolean
}

const UNUSABLE: KeyMatch = { matches: false, mayMatch: false, isUsable: false }

function keyColumnOf(key: Field, refusal: Refusal): Column {
  if (key.declared.list) throw refusal('a list cannot be a key in "where"; write { includes } for that field')
  if (key.declared.type === 'timestamp') throw refusal("a column of the type 'timestamp' cannot be a key")
  return key.column(key.declared.type === 'uuid' ? 'key' : 'value')
}

export function matchLiteral(key: Field, given: unknown, { takesList, byId }: KeyForm, refusal: Refusal): KeyMatch {
  const { declared, translation } = key
  const column = keyColumnOf(key, refusal)
  if (isList(given) && !takesList) return UNUSABLE
  const all = takesList ? keysIn(given) : [given]
  const operands = all.filter(
    (value) => acceptsKey(declared, value, translation.options.dialect) && (!byId || readId(value) !== undefined),
  ) as Literal[]
  const isUsable = operands.length === all.length
  if (declared.type === 'uuid') {
    const uuids = operands.map((uuid) => String(uuid).toLowerCase())
    const matches = translation.dialect.isOneOf((column.key as Reading).value, uuids)
    return { matches, mayMatch: matches, isUsable }
  }
  const test = (value: unknown): boolean => operands.some((operand) => areEqual(value, operand, false) === true)
  const find = (isExhaustive: boolean): Predicate =>
    (column as Required<Column>).equality({ operands, test, refusal, isExhaustive }).allows
  return { matches: find(false), mayMatch: find(true), isUsable }
}

/** Whether a plain comparison joins the two columns, so that an index on either can serve it. */
export function isPlainJoin(key: Field, source: Field): boolean {
  return key.declared.type === source.declared.type && !source.declared.list && source.fallback === undefined
}

export function keyOf(field: Field): Reading {
  return field.column('key').key as Reading
}

/** A key whose value is another record's field. */
export function matchField(key: Field, source: Field, form: KeyForm, refusal: Refusal): KeyMatch {
  const { absent, fallback } = source
  const { matches, mayMatch, isUsable } = matchPresent(key, source, form, refusal)
  if (fallback === undefined) {
    // An absent value finds no row, which denies. With `byId` it leaves the rule undecided instead.
    if (form.byId) return { matches, mayMatch, isUsable: and(sql`${source.name} IS NOT NULL`, isUsable) }
    return { matches, mayMatch, isUsable: isUsable === true || or(absent, isUsable) }
  }
  const other = matchLiteral(key, fallback, form, refusal)
  return {
    matches: or(matches, and(absent, other.matches)),
    mayMatch: or(mayMatch, and(absent, other.mayMatch)),
    isUsable: or(and(fails(absent, key.translation.dialect), isUsable), and(absent, other.isUsable)),
  }
}

function canJoin({ declared: { type }, translation }: Field, source: Field, { byId }: KeyForm): boolean {
  const sourceType = source.declared.type
  if (sourceType === 'boolean') return type === 'boolean' && !byId
  // SQLite cannot write every fraction as JavaScript does. An id is never one.
  if (sourceType === 'number' && type === 'text') return byId === true || translation.options.dialect !== 'sqlite'
  return sourceType !== 'timestamp'
}

function matchPresent(key: Field, source: Field, form: KeyForm, refusal: Refusal): KeyMatch {
  const column = keyColumnOf(key, refusal)
  const [type, sourceType] = [key.declared.type, source.declared.type]
  if (source.declared.list && !form.takesList) return UNUSABLE
  if (!column.key || !canJoin(key, source, form)) {
    throw refusal(
      `${form.byId ? 'an id' : 'a key'} of the type '${type}' cannot come from a column of the type '${sourceType}'`,
    )
  }
  const { dialect } = key.translation
  const { value, readable } = keyOf(key)
  const use = type === sourceType ? 'key' : 'value'
  const asKey = (from: Column): Reading => {
    if (type === sourceType) return from.key as Reading
    const { spelling, isFraction = false } = from as Required<Column>
    // A fraction is no id. Only a text key needs this test, as no other can be spelt '1.5'.
    const isChecked = form.byId && type === 'text' && isFraction !== false
    const converted = (column as Required<Column>).keySpelt(
      isChecked ? sql`CASE WHEN ${fails(isFraction, dialect)} THEN ${spelling} END` : spelling,
    )
    return { value: converted, readable: sql`${converted} IS NOT NULL` }
  }
  if (!source.declared.list) {
    const from = source.column(use)
    const own = asKey(from)
    const { listText } = from
    const hidesNoKeys = !form.takesList || !listText || negation(or(listText.hasEdges(), listText.hasSeparator()))
    // A converted key is NULL where it cannot be used, and NULL equals nothing.
    const mayMatch = and(sql`${value} = ${own.value}`, type !== sourceType || own.readable)
    return { matches: and(mayMatch, readable), mayMatch, isUsable: and(own.readable, hidesNoKeys) }
  }
  const { from, element } = source.elements(use)
  const each = asKey(element)
  const mayMatch = dialect.isSelectedBy(value, select([each.value], from, each.readable))
  const unusable = exists(from, or(element.absent, fails(each.readable, dialect)))
  return { matches: and(mayMatch, readable), mayMatch, isUsable: and(source.list().isList, none(unusable)) }
}
