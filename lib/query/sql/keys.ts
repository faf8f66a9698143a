// Writes the tests by which the keys of a `some` find rows.
import { and, or } from '../../common/partial-result.js'
import type { Literal } from '../../rules/conditions/selectors.js'
import { areEqual } from '../../rules/values/scalars.js'
import type { KeyForm, KeyMatch, Refusal } from '../backend.js'
import type { Column, LooseTexts, Reading } from './dialect.js'
import { fails } from './field-comparison.js'
import { negation, none, select, sql, type Fragment, type Predicate } from './fragment.js'
import { exists } from './syntax.js'
import type { Field } from './tables.js'

export function keyColumn(key: Field, refusal: Refusal): Column {
  if (key.declared.list) throw refusal('a list cannot be a key in "where"; write { includes } for that field')
  if (key.declared.type === 'timestamp') throw refusal("a column of the type 'timestamp' cannot be a key")
  return key.column(key.declared.type === 'uuid' ? 'key' : 'value')
}

export function readKey(field: Field): Reading {
  return field.column('key').key as Reading
}

/** Where an index cannot serve the exact key: the column as the index compares it. Otherwise the list is empty. */
export function indexedForm({ name, declared, dialect, isGiven }: Field): Fragment[] {
  const indexed = isGiven ? undefined : dialect.looseTexts?.indexed(name, declared)
  return indexed ? [indexed] : []
}

/** What a join of two columns of one type compares. */
export function joinedValues(field: Field): Fragment[] {
  return [...indexedForm(field), readKey(field).value]
}

/** A looser test than that the key has this value, which an index can serve. `source` has the value. */
function findsByIndex(key: Field, source: Field, value: Fragment): Predicate {
  const [indexed] = indexedForm(key)
  if (indexed === undefined) return true
  const [own] = key.declared.type === source.declared.type ? indexedForm(source) : []
  return sql`${indexed} = ${own ?? (key.dialect.looseTexts as LooseTexts).operand(value)}`
}

export function matchValues(
  key: Field,
  operands: readonly Literal[],
  { refusal }: KeyForm,
): Omit<KeyMatch<Fragment>, 'isUsable'> {
  const column = keyColumn(key, refusal)
  if (key.declared.type === 'uuid') {
    const uuids = operands.map((uuid) => String(uuid).toLowerCase())
    const matches = and(...joinedValues(key).map((value) => key.dialect.isOneOf(value, uuids)))
    return { matches, mayMatch: matches }
  }
  const test = (value: unknown): boolean => operands.some((operand) => areEqual(value, operand, false) === true)
  const find = (isExhaustive: boolean): Predicate =>
    (column as Required<Column>).equality({ operands, test, refusal, isExhaustive }).allows
  return { matches: find(false), mayMatch: find(true) }
}

export function matchSet(field: Field, values: readonly string[]): Predicate {
  const isInSet = and(...joinedValues(field).map((value) => field.dialect.isInSet(value, values, field.declared)))
  return field.dialect.enforcesTypes ? isInSet : and(isInSet, readKey(field).readable)
}

function canJoin({ declared: { type }, dialect }: Field, source: Field, { byId }: KeyForm): boolean {
  const sourceType = source.declared.type
  if (sourceType === 'boolean') return type === 'boolean' && !byId
  // A text key would have to spell a fraction as JavaScript does. An id is never a fraction.
  if (sourceType === 'number' && type === 'text') return byId || dialect.spellsFractions
  return sourceType !== 'timestamp'
}

export function matchField(key: Field, source: Field, form: KeyForm): KeyMatch<Fragment> {
  const { refusal } = form
  const column = keyColumn(key, refusal)
  const { type } = key.declared
  const sourceType = source.declared.type
  if (source.declared.list && !form.takesList) return { matches: false, mayMatch: false, isUsable: false }
  if (!column.key || !canJoin(key, source, form)) {
    throw refusal(
      `${form.byId ? 'an id' : 'a key'} of the type '${type}' cannot come from a column of the type '${sourceType}'`,
    )
  }
  const { dialect } = key
  const { value, readable } = readKey(key)
  const use = type === sourceType ? 'key' : 'value'
  const asKey = (from: Column): Reading => {
    if (type === sourceType) return from.key as Reading
    const { spelling, isFraction = false } = from as Required<Column>
    // A fraction is no id. Only a text key needs this test, as no other can be spelt '1.5'.
    const isChecked = form.byId && type === 'text' && isFraction !== false
    const converted = (column as Required<Column>).keyFromText(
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
    const mayMatch = and(
      findsByIndex(key, source, own.value),
      sql`${value} = ${own.value}`,
      type !== sourceType || own.readable,
    )
    return { matches: and(mayMatch, readable), mayMatch, isUsable: and(own.readable, hidesNoKeys) }
  }
  const { from, element } = source.elements(use)
  const each = asKey(element)
  const mayMatch = dialect.isSelectedBy(value, select([each.value], from, each.readable))
  const unusable = exists(from, or(element.absent, fails(each.readable, dialect)), dialect)
  return { matches: and(mayMatch, readable), mayMatch, isUsable: and(source.list().isList, none(unusable)) }
}
