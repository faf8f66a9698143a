// Translates a `some` rule: how its keys find related rows, and when those rows allow or deny the outer one.
import { isList } from '../common/objects.js'
import { and, combinePartial, or } from '../common/partial-result.js'
import type { Literal, SelectorNode } from '../rules/conditions/selectors.js'
import type { FilterNode, FilterRelationNode } from '../rules/filter.js'
import { keysIn } from '../rules/values/joined-text.js'
import { readId } from '../rules/values/scalars.js'
import {
  refusalFor,
  type Backend,
  type JoinKey,
  type JoinPlan,
  type KeyForm,
  type KeyMatch,
  type Refusal,
} from './backend.js'
import { mayBeIds, translateCondition } from './conditions.js'
import { CurrentRecord, type ReadField, type Translated } from './records.js'

/** Allows where a related row is allowed. Denies where the keys are usable and every related row is denied. */
export function translateRelation<Atom extends object, Table, Field>(
  rule: FilterRelationNode,
  outer: CurrentRecord<Atom, Table, Field>,
  isNegatedInLookup: boolean,
  translateRule: (rule: FilterNode, related: CurrentRecord<Atom, Table, Field>) => Translated<Atom>,
): Translated<Atom> {
  const { backend } = outer
  const refusal = refusalFor(backend, `the rule { some: ${JSON.stringify(rule.repository)} }`)
  const table = backend.relatedTable(rule, refusal)
  const keys = matchKeys(rule, table, outer, refusal)
  const follow = planFollow(backend, rule, table, refusal)
  const join = backend.join({
    outer: outer.table,
    related: table,
    keys,
    follow,
    atLeast: rule.atLeast,
    isNegatedInLookup,
    refusal,
  })

  const related = new CurrentRecord(backend, table, rule.name, outer)
  const conditions = rule.conditions.map(({ field, fallback, comparison }) => {
    const subject: SelectorNode = { source: 'resource', keys: [rule.name, field], fallback }
    return translateCondition({ subject, comparison }, related, (...operand) => related.readOuter(...operand))
  })
  const parts = [...conditions, ...rule.rules.map((inner) => translateRule(inner, related))]
  const { allows, denies } = combinePartial('all', parts)

  // If ids narrow the related rows down whatever the outer row is, it is faster to find them once.
  const startsFromIds = [...keys, ...parts].some((part) => part.isSelective) && !related.readsOuter
  const someFromRelated = startsFromIds ? join.someFromRelated : undefined
  // A row whose followed field is unusable may lead to rows that the query does not find, so it prevents a denial.
  const isRowDenied = and(denies, ...(follow?.steps ?? []).map(({ match }) => match.isUsable))
  return {
    allows: someFromRelated ? someFromRelated(allows) : join.some(allows),
    denies: and(...keys.map(({ match }) => match.isUsable), join.none(backend.fails(isRowDenied))),
    isSelective: someFromRelated !== undefined,
  }
}

/** How each key of the rule finds rows of the table, for a row of the outer one. */
export function matchKeys<Atom extends object, Table, Field>(
  rule: FilterRelationNode,
  table: Table,
  outer: CurrentRecord<Atom, Table, Field>,
  refusal: Refusal,
): (JoinKey<Atom, Field> & { readonly isSelective: boolean })[] {
  const { backend } = outer
  return rule.keys.map(({ field: name, clause: { operator, operand, selector } }) => {
    const field = backend.field(table, name, refusal, false)
    const form = { takesList: operator === 'in', byId: rule.byId, needsValue: rule.needsKeys, refusal }
    const source = selector && outer.read(selector, refusal, true)
    const match = source
      ? matchKeyToField(backend, field, source, form)
      : matchKeyToLiteral(backend, field, operand, form)
    const isSelective = source === undefined && mayBeIds(backend, field, operand)
    return { field, source: source?.field, hasDefault: source?.fallback !== undefined, match, isSelective }
  })
}

function planFollow<Atom extends object, Table, Field>(
  backend: Backend<Atom, Table, Field>,
  rule: FilterRelationNode,
  table: Table,
  refusal: Refusal,
): JoinPlan<Atom, Table, Field>['follow'] {
  const { follow } = rule
  if (follow === undefined) return undefined
  const next = backend.relatedTable(rule, refusal)
  const steps = rule.keys.map(({ field, clause }) => {
    const followedName = follow[field] as string
    const followed = backend.field(table, followedName, refusal, false)
    const nextKey = backend.field(next, field, refusal, false)
    const nextFollowed = backend.field(next, followedName, refusal, false)
    const form = { takesList: clause.operator === 'in', byId: false, refusal }
    const match = matchKeyToField(backend, nextKey, { field: followed, fallback: undefined }, form)
    return { followed, nextKey, nextFollowed, match }
  })
  return { next, steps }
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

function matchKeyToField<Atom extends object, Table, Field>(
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
