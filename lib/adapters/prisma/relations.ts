import { toList } from '../../common/objects.js'
import { and, or } from '../../common/partial-result.js'
import type { Join, JoinPlan } from '../../query/backend.js'
import { constant, negation, toWhere, type Column, type Predicate, type Where } from './column.js'
import type { Model, Relation, Schema } from './schema.js'

/** The relation fields that lead from one model to another: one, or two by way of a parent that both refer to. */
type Path = readonly [Relation] | readonly [toParent: Relation, fromParent: Relation]

/** The rows of a model at one place in a query. */
export interface Table {
  readonly model: Model
  /** The condition that the client's extensions add to a lookup of these rows. */
  readonly restriction?: Where | undefined
}

/** Prisma has no subqueries, so the keys of a `some` have to be those of a relation in the schema. */
export function joinByRelation(plan: JoinPlan<Where, Table, Column>, schema: Schema): Join<Where> {
  const { keys, refusal } = plan
  const outer = plan.outer.model
  const { model, restriction } = plan.related
  if (keys.some(({ hasDefault }) => hasDefault)) throw refusal('a key of a relation cannot have a "default"')
  const pairs = keys.flatMap(({ field: key, source }) => (source ? [[source.field.name, key.field.name] as const] : []))
  const path = pairs.length > 0 && findPath(schema, outer, model, pairs)
  if (!path) {
    const wanted = pairs.map(([own, other]) => `${outer.name}.${own} to ${model.name}.${other}`)
    throw refusal(`no relation of the schema joins ${wanted.join(' and ') || `${outer.name} to it by a key`}`)
  }
  const isRelated = and<Where>(
    restriction === undefined || { AND: [restriction] },
    ...keys.map(({ match }) => match.matches),
  )
  const hasNoKey = or(...keys.map(({ source }) => source?.isAbsent ?? false))
  // Prisma joins a relation to one row, so a restriction that is NULL there makes the whole filter NULL. Under a `not`
  // in another lookup, that would pass for a row which is denied.
  const isUnsure = plan.isNegatedInLookup && !path.at(-1)?.isList && mayBeNull(restriction, model)
  return {
    some: (condition) => and(!isUnsure, someAlong(path, and(isRelated, condition)), negation(hasNoKey)),
    none: (condition) => noneAlong(path, and(isRelated, condition), hasNoKey),
  }
}

const pairsAsText = (pairs: Relation['pairs']): string => pairs.map(String).sort().join(' ')

/** Finds the path that joins the models on exactly these pairs of fields. */
function findPath(schema: Schema, from: Model, to: Model, pairs: Relation['pairs']): Path | undefined {
  const joins = (model: Model, wanted: Relation['pairs']): Relation | undefined =>
    model.relations.find((it) => it.model === to.name && pairsAsText(it.pairs) === pairsAsText(wanted))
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
function someAlong(path: readonly Relation[], condition: Predicate): Predicate {
  return path.reduceRight<Predicate>((inner, { name, isList, pairs }) => {
    if (inner === false) return false
    const filter = inner === true ? constant(pairs[0]?.[1] as string, true) : toWhere(inner)
    return { [name]: { [isList ? 'some' : 'is']: filter } }
  }, condition)
}

/** Holds where no row at the end of the path meets the condition. `hasNoKey` is where the first key is absent. */
function noneAlong(path: Path, condition: Predicate, hasNoKey: Predicate): Predicate {
  // Without a foreign key, the parent may be gone while rows that share its key remain. The path does not reach those.
  const isReached = path.length === 1 || someAlong([path[0]], true)
  return or(hasNoKey, and(isReached, negation(someAlong(path, condition))))
}

/** Whether a condition that the adapter did not write could be NULL in SQL. A test for `null` itself never is. */
function mayBeNull(where: Where | undefined, model: Model): boolean {
  return Object.entries(where ?? {}).some(([key, filter]) => {
    if (['AND', 'OR', 'NOT'].includes(key)) return toList(filter).some((part) => mayBeNull(part as Where, model))
    const field = model.fields.get(key)
    return filter !== null && (field === undefined || field.isOptional || field.isList)
  })
}
