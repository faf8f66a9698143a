// Translates the keys by which a relation finds its rows.
import { isList } from '../common/objects.js'
import { and, or } from '../common/partial-result.js'
import type { Literal } from '../rules/conditions/selectors.js'
import type { FilterRelationNode } from '../rules/filter.js'
import { keysIn } from '../rules/values/joined-text.js'
import { readId } from '../rules/values/scalars.js'
import type { Backend, JoinKey, KeyForm, KeyMatch, Refusal } from './backend.js'
import { mayBeIds } from './conditions.js'
import type { CurrentRecord, ReadField } from './records.js'

/** How each key of the rule finds rows of the table, for a row of the outer one. */
export function matchKeys<Atom extends object, Table, Field>(
  rule: FilterRelationNode,
  table: Table,
  outer: CurrentRecord<Atom, Table, Field>,
  refusal: Refusal,
): (JoinKey<Atom, Field> & { readonly isSelective: boolean })[] {
  const { backend } = outer
  return rule.keys.map(({ field: name, clause: { operator, operand, selector }, needsValue = rule.needsKeys }) => {
    const field = backend.field(table, name, refusal, false)
    const form = { takesList: operator === 'in', byId: rule.byId, needsValue, refusal }
    const source = selector && outer.read(selector, refusal, true)
    const exact = source
      ? matchKeyToField(backend, field, source, form)
      : matchKeyToLiteral(backend, field, operand, form)
    const match = rule.findsDoubtful ? { ...exact, matches: exact.mayMatch } : exact
    const isSelective = source === undefined && mayBeIds(backend, field, operand)
    return { field, source: source?.field, hasDefault: source?.fallback !== undefined, match, isSelective }
  })
}

/** A value that cannot be looked up finds no row, and makes the key unusable. */
export function matchKeyToLiteral<Atom extends object, Table, Field>(
  backend: Backend<Atom, Table, Field>,
  key: Field,
  literal: unknown,
  form: KeyForm,
): KeyMatch<Atom> {
  const given = form.takesList ? keysIn(literal) : [literal]
  const usable = given.filter(
    (value) => !isList(value) && backend.acceptsKey(key, value) && (!form.byId || readId(value) !== undefined),
  )
  return { ...backend.matchValues(key, usable as Literal[], form), isUsable: usable.length === given.length }
}

export function matchKeyToField<Atom extends object, Table, Field>(
  backend: Backend<Atom, Table, Field>,
  key: Field,
  { field: source, fallback }: ReadField<Field>,
  form: KeyForm,
): KeyMatch<Atom> {
  const isAbsent = backend.isAbsent(source)
  const present = backend.matchField(key, source, form)
  if (fallback !== undefined) {
    const byDefault = matchKeyToLiteral(backend, key, fallback, form)
    return {
      matches: or(present.matches, and(isAbsent, byDefault.matches)),
      mayMatch: or(present.mayMatch, and(isAbsent, byDefault.mayMatch)),
      isUsable: or(and(backend.fails(isAbsent), present.isUsable), and(isAbsent, byDefault.isUsable)),
    }
  }
  // An absent value finds no row, which denies. For some rules it leaves them undecided instead.
  const isUsable =
    form.byId || form.needsValue ? and(backend.fails(isAbsent), present.isUsable) : or(isAbsent, present.isUsable)
  return { ...present, isUsable }
}
