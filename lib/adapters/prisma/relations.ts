import { toList } from '../../common/objects.js'
import { and, or } from '../../common/partial-result.js'
import { constant, negation, toWhere, type Predicate, type Where } from './column.js'
import type { Model, Relation, Schema } from './schema.js'

/** The relation fields that lead from one model to another: one, or two by way of a parent that both refer to. */
export type Path = readonly [Relation] | readonly [toParent: Relation, fromParent: Relation]

const signatureOf = (pairs: Relation['pairs']): string => pairs.map(String).sort().join(' ')

/** Finds the path that joins the models on exactly these pairs of fields. */
export function findPath(schema: Schema, from: Model, to: Model, pairs: Relation['pairs']): Path | undefined {
  const joins = (model: Model, wanted: Relation['pairs']): Relation | undefined =>
    model.relations.find((it) => it.model === to.name && signatureOf(it.pairs) === signatureOf(wanted))
  const direct = joins(from, pairs)
  if (direct !== undefined) return [direct]
  for (const toParent of from.relations) {
    const parentFields = new Map(toParent.pairs)
    if (toParent.isList || parentFields.size !== new Set(pairs.map(([own]) => own)).size) continue
    const onward = pairs.map(([own, other]) => [String(parentFields.get(own)), other] as const)
    const fromParent = joins(schema.models.get(toParent.model) as Model, onward)
    if (fromParent !== undefined) return [toParent, fromParent]
  }
  return undefined
}

/** Holds where the path leads to a row that meets the condition. */
export function someAlong(path: readonly Relation[], condition: Predicate): Predicate {
  return path.reduceRight<Predicate>((inner, { name, isList, pairs }) => {
    if (inner === false) return false
    const filter = inner === true ? constant(pairs[0]?.[1] as string, true) : toWhere(inner)
    return { [name]: { [isList ? 'some' : 'is']: filter } }
  }, condition)
}

/** Holds where no row at the end of the path meets the condition. `hasNoKey` is where the first key is absent. */
export function noneAlong(path: Path, condition: Predicate, hasNoKey: Predicate): Predicate {
  // Without a foreign key, the parent may be gone while rows that share its key remain. The path does not reach those.
  const isReached = path.length === 1 || someAlong([path[0]], true)
  return or(hasNoKey, and(isReached, negation(someAlong(path, condition))))
}

/** Whether a condition that the adapter did not write could be NULL in SQL. A test for `null` itself never is. */
export function mayBeNull(where: Where | undefined, model: Model): boolean {
  return Object.entries(where ?? {}).some(([key, filter]) => {
    if (['AND', 'OR', 'NOT'].includes(key)) return toList(filter).some((part) => mayBeNull(part as Where, model))
    const field = model.fields.get(key)
    return filter !== null && (field === undefined || field.isOptional || field.isList)
  })
}
