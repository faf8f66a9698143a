// Translates a `some` rule: which related rows it finds, and when those rows allow or deny the outer one.
import { and, combinePartial, type Formula } from '../common/partial-result.js'
import type { SelectorNode } from '../rules/conditions/selectors.js'
import { filterNodesIn, type FilterNode, type FilterRelationNode } from '../rules/filter.js'
import { refusalFor, type Backend, type JoinPlan, type Refusal } from './backend.js'
import { translateCondition } from './conditions.js'
import { matchKeys, matchKeyToField } from './keys.js'
import { originThrough } from './origins.js'
import { CurrentRecord, type Translated, type TranslateRule } from './records.js'
import { Walk } from './recursion.js'

/** Allows where a related row is allowed. Denies where the keys are usable and every related row is denied. */
export function translateRelation<Atom extends object, Table, Field>(
  rule: FilterRelationNode,
  outer: CurrentRecord<Atom, Table, Field>,
  isNegatedInLookup: boolean,
  translateRule: TranslateRule<Atom, Table, Field>,
): Translated<Atom> {
  const { backend } = outer
  const refusal = refusalFor(backend, `the rule { some: ${JSON.stringify(rule.repository)} }`)
  const { table, rules, isWalk } = rowsOf(rule, backend, translateRule, refusal)
  const keys = matchKeys(rule, table, outer, refusal)
  const follow = planFollow(backend, rule, table, refusal)
  const findOrigin = originThrough(rule, outer, refusal)
  const join = backend.join({
    outer: outer.table,
    related: table,
    keys,
    follow,
    findStarts() {
      const rows = findOrigin() ?? { tables: [backend.relatedTable(rule, refusal)], condition: true }
      const last = rows.tables.at(-1) as Table
      return { ...rows, keys: rule.keys.map(({ field }) => backend.field(last, field, refusal, false)) }
    },
    atLeast: rule.atLeast,
    isBroad: rule.isBroad === true,
    startsWalks: backend.startsFromRow === true && rule.rules.flatMap(filterNodesIn).some(walks),
    isNegatedInLookup,
    refusal,
  })

  const related = new CurrentRecord(backend, table, rule.name, outer, follow ? undefined : findOrigin)
  const conditions = rule.conditions.map(({ field, fallback, comparison }) => {
    const subject: SelectorNode = { source: 'resource', keys: [rule.name, field], fallback }
    return translateCondition({ subject, comparison }, related, (...operand) => related.readOuter(...operand))
  })
  const parts = [...conditions, ...rules.map((inner) => translateRule(inner, related))]
  const { allows, denies } = combinePartial('all', parts)

  // If ids narrow the related rows down whatever the outer row is, it is faster to find them once.
  const startsFromIds = isWalk || rule.isBroad || [...keys, ...parts].some((part) => part.isSelective)
  const someFromRelated =
    startsFromIds && !related.readsOuter && !backend.startsFromRow ? join.someFromRelated : undefined
  // A row whose followed field is unusable may lead to rows that the query does not find, so it prevents a denial.
  const isRowDenied = and(denies, ...(follow?.steps ?? []).map(({ match }) => match.isUsable))
  return {
    allows: someFromRelated ? someFromRelated(allows) : join.some(allows),
    denies: !isWalk && and(...keys.map(({ match }) => match.isUsable), join.none(backend.fails(isRowDenied))),
    isSelective: someFromRelated !== undefined,
  }
}

function walks(node: FilterNode): boolean {
  return node.kind === 'recursion' || (node.kind === 'some' && node.follow !== undefined)
}

/** The rows that a relation finds, if it reads no outer row. */
export function translateSelection<Atom extends object, Table, Field>(
  rule: FilterRelationNode,
  backend: Backend<Atom, Table, Field>,
  translateRule: TranslateRule<Atom, Table, Field>,
  refusal: Refusal,
): { readonly table: Table; readonly condition: Formula<Atom> } {
  const { table, rules } = rowsOf(rule, backend, translateRule, refusal)
  const row = new CurrentRecord(backend, table, rule.name)
  const keys = matchKeys(rule, table, row, refusal).map(({ match }) => match.matches)
  return { table, condition: and(...keys, ...rules.map((inner) => translateRule(inner, row).allows)) }
}

/** If all that a relation asks is a recursive action, the rows of that action's query stand for its table. */
function rowsOf<Atom extends object, Table, Field>(
  rule: FilterRelationNode,
  backend: Backend<Atom, Table, Field>,
  translateRule: TranslateRule<Atom, Table, Field>,
  refusal: Refusal,
): { readonly table: Table; readonly rules: FilterRelationNode['rules']; readonly isWalk: boolean } {
  const { rules, name, follow, atLeast } = rule
  const [only, other] = rules
  const isWalk = only?.kind === 'recursion' && only.holdsFor === 'some' && only.name === name && other === undefined
  if (!isWalk || follow !== undefined || atLeast !== undefined || backend.startsFromRow) {
    return { table: backend.relatedTable(rule, refusal), rules, isWalk: false }
  }
  return { table: new Walk(only, backend, translateRule).backwards().found, rules: [], isWalk }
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
