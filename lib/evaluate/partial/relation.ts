import { andThen } from '../../common/maybe-promise.js'
import type { Clause } from '../../rules/conditions/comparison.js'
import type { EvaluationContext } from '../context.js'
import {
  fieldReferenceOf,
  reduceComparison,
  type FilterRelation,
  type FilterRule,
  type ListScope,
  type Reduce,
} from '../../rules/filter.js'
import { combinePartial, isTooLarge, UNDECIDED, writeFormula, type Formula } from '../../common/partial-result.js'
import { compileKey, judgingFieldsOf, keyFieldsOf, recordNameOf, type RelationRule } from '../some.js'
import { fieldsOf } from '../../rules/conditions/where.js'

/** What a filter has in place of rules that were too large to write out. `sizeOfFilter` counts it as infinite. */
const TOO_LARGE_RULE: FilterRule = Object.freeze({ anyOf: [] })

export function toFilterRule(formula: Exclude<Formula<FilterRule>, boolean>): FilterRule {
  if (isTooLarge(formula)) return TOO_LARGE_RULE
  return writeFormula<FilterRule, FilterRule>(
    formula,
    (atom) => atom,
    (connective, parts) => (connective === 'allOf' ? { allOf: parts } : { anyOf: parts }),
  )
}

/** The number of conditions when the filter is written out. Its parts are shared, so each is counted once and remembered. */
export function sizeOfFilter(
  rule: FilterRule,
  sizes = new Map<FilterRule, number>([[TOO_LARGE_RULE, Infinity]]),
): number {
  if ('resource' in rule) return 1
  if (!sizes.has(rule)) {
    const parts =
      'some' in rule ? (rule.rules ?? []) : 'not' in rule ? [rule.not] : 'allOf' in rule ? rule.allOf : rule.anyOf
    sizes.set(
      rule,
      parts.reduce((sum, part) => sum + sizeOfFilter(part, sizes), Number('some' in rule)),
    )
  }
  return sizes.get(rule) as number
}

interface ReducedKey {
  /** Nothing if the request gives the key no value. */
  readonly operand: FilterRelation['where'][string] | undefined
  readonly isIncomplete: boolean
}

function reduceKey(clause: Clause, rule: RelationRule, list: ListScope): (context: EvaluationContext) => ReducedKey {
  const field = fieldReferenceOf(clause.selector, list)
  if (field !== undefined)
    return () => ({ operand: clause.operator === 'in' ? { in: field } : field, isIncomplete: false })
  const read = compileKey(clause, rule)
  // `follow` leads on from a list only for a key with `in`, so there a single value stays a list.
  const leastInList = rule.follow && clause.operator === 'in' ? 1 : 2
  return (context) => {
    const { values, isIncomplete } = read(context)
    return { operand: values.length >= leastInList ? { in: values } : values[0], isIncomplete }
  }
}

/**
 * What is left of a `some` rule for the database: the same rule, with the request's values filled in.
 * `nameOfKey` is for a key whose field only the request's repository knows.
 */
export function reduceRelation(
  rule: RelationRule,
  list: ListScope,
  nameOfKey = (field: string, _context: EvaluationContext): string => field,
): Reduce {
  const inner = list.enter(recordNameOf(rule))
  const keys = keyFieldsOf(rule).map(({ field, clause }) => ({ field, reduce: reduceKey(clause, rule, list) }))
  const conditions = fieldsOf(judgingFieldsOf(rule)).map(([field, comparison]) => {
    const subject = { source: 'resource', keys: [inner.alias, field], fallback: comparison.default } as const
    return reduceComparison(subject, comparison, list, inner.alias)
  })
  const reduceRules = inner.reduce(rule.rules ?? [])
  return (context) => {
    const where: [string, FilterRelation['where'][string]][] = []
    let isComplete = true
    for (const { field, reduce } of keys) {
      const { operand, isIncomplete } = reduce(context)
      if (operand !== undefined) where.push([nameOfKey(field, context), operand])
      isComplete &&= !isIncomplete
    }
    const relation: FilterRelation = { some: rule.some, where: Object.fromEntries(where), as: inner.alias }
    if (rule.byId) relation.byId = true
    // A key without a value finds nothing. That denies wherever the other keys can be used.
    if (where.length < keys.length)
      return { allows: false, denies: isComplete && (where.length === 0 || noneIn(relation, true)) }

    const fields = combinePartial(
      'allOf',
      conditions.map((reduce) => reduce(context)),
    )
    const { resources } = context
    return andThen(fields.allows === false ? UNDECIDED : reduceRules(context), (rules) => {
      context.resources = resources
      const { allows, denies } = combinePartial('allOf', [fields, rules])
      const followed = rule.follow ? withMember(relation, { follow: { ...rule.follow } }) : relation
      return { allows: someIn(followed, allows), denies: isComplete && noneIn(followed, denies), error: rules.error }
    })
  }
}

/** Measured on Node 20: `{ ...relation, rules }` takes fifteen times as long. */
function withMember(relation: FilterRelation, member: Pick<FilterRelation, 'follow' | 'rules'>): FilterRelation {
  return Object.assign({}, relation, member)
}

/** Holds where some related record is allowed. */
function someIn(relation: FilterRelation, allows: Formula<FilterRule>): Formula<FilterRule> {
  return typeof allows === 'boolean' ? allows && relation : withMember(relation, { rules: [toFilterRule(allows)] })
}

/** Holds where the keys can be used and every related record is denied. */
function noneIn(relation: FilterRelation, denies: Formula<FilterRule>): FilterRule {
  if (denies === false) return { not: relation }
  // A record is found only if its key is set, so the first of these denies every record.
  const rule: FilterRule =
    denies === true
      ? { resource: [relation.as, Object.keys(relation.where)[0] as string], exists: false }
      : negationOf(toFilterRule(denies))
  return { not: withMember(relation, { rules: [rule] }) }
}

/** A rule that denies exactly where this one allows. "Neither A nor B" gives "A or B", which makes shorter SQL. */
function negationOf(rule: FilterRule): FilterRule {
  if (!('allOf' in rule && rule.allOf.every((part) => 'not' in part))) return { not: rule }
  return { anyOf: rule.allOf.map((part) => part.not) }
}
