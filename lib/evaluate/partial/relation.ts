import { andThen } from '../../common/maybe-promise.js'
import { combinePartial, isTooLarge, UNDECIDED, writeFormula, type Formula } from '../../common/partial-result.js'
import { leavesReachedBy } from '../../rules/actions.js'
import type { ClauseNode } from '../../rules/conditions/comparison.js'
import { fieldSelector, originOf, type SelectorNode } from '../../rules/conditions/selectors.js'
import { filterPartsOf, type FilterNode, type FilterRelationNode } from '../../rules/filter.js'
import { allOf, type KeyField, type LeafNode, type Relation, type RuleNode } from '../../rules/tree.js'
import type { EvaluationContext } from '../context.js'
import { readKeyValues } from '../key-values.js'
import { prepareComparison } from './comparison.js'
import type { Remainder } from './evaluate.js'
import type { Reduce, Refuse, Rows } from './rows.js'

/** What a filter has in place of rules that were too large to write out. `sizeOfFilter` counts it as infinite. */
export const TOO_LARGE_NODE: FilterNode = { kind: 'any', parts: [] }

export function toFilterNode(formula: Formula<FilterNode>): FilterNode {
  // All of no parts hold, and none of them does.
  if (typeof formula === 'boolean') return { kind: formula ? 'all' : 'any', parts: [] }
  if (isTooLarge(formula)) return TOO_LARGE_NODE
  return writeFormula<FilterNode, FilterNode>(
    formula,
    (atom) => atom,
    (kind, parts) => ({ kind, parts }),
  )
}

/** The number of conditions when the filter is written out. Its parts are shared, so each size is remembered. */
export function sizeOfFilter(node: FilterNode, sizes = new Map([[TOO_LARGE_NODE, Infinity]])): number {
  let size = sizes.get(node)
  if (size === undefined) {
    const own = node.kind === 'all' || node.kind === 'any' || node.kind === 'not' ? 0 : 1
    size = filterPartsOf(node).reduce((sum, part) => sum + sizeOfFilter(part, sizes), own)
    sizes.set(node, size)
  }
  return size
}

/** How a relation is reduced at its place in a policy. */
export interface RelationPlace {
  readonly rows: Rows
  readonly refuse: Refuse
  /** Prepares the relation's rules, which see these rows. */
  prepareRules(rules: readonly RuleNode[], rows: Rows): Reduce
  /** For a `load`, whose key is a field that only the request's repository can name. */
  nameOfKey?(context: EvaluationContext): string
}

/** What is left of a relation for the database: the same relation, with the request's values filled in. */
export function prepareRelation(relation: Relation<RuleNode>, place: RelationPlace): Reduce {
  const { rows, refuse } = place
  const { repository, follow, byId, needsKeys, atLeast } = relation
  const { inner, alias } = rows.enter(relation.name)
  const keyReducers = relation.keys.map((key) => prepareKey(key, relation, place))
  const conditions = relation.conditions.map(({ field, fallback, comparison }) => {
    const subject = fieldSelector(alias, field, fallback)
    return prepareComparison(subject, subject, comparison, rows, refuse)
  })
  const reduceRules = place.prepareRules(relation.rules, inner)
  const isOfCaller = isChosenByCaller(relation)

  return (context) => {
    const reduced = keyReducers.map((reduce) => reduce(context))
    const keys = reduced.flatMap(({ key }) => key ?? [])
    const isComplete = reduced.every(({ isIncomplete }) => !isIncomplete)
    const found: FilterRelationNode = {
      kind: 'some',
      repository,
      name: alias,
      keys,
      follow,
      byId,
      needsKeys,
      atLeast,
      isOfCaller,
      conditions: [],
      rules: [],
    }
    // A key without a value finds nothing. That denies wherever the other keys can be used.
    if (keys.length < reduced.length) {
      return {
        allows: false,
        denies: isComplete && (keys.length === 0 || noneIn({ ...found, follow: undefined }, true)),
      }
    }
    const fields = combinePartial(
      'all',
      conditions.map((reduce) => reduce(context)),
    )
    const { resources } = context
    return andThen<Remainder<FilterNode>, Remainder<FilterNode>>(
      fields.allows === false ? UNDECIDED : reduceRules(context),
      (rules) => {
        context.resources = resources
        const { allows, denies } = combinePartial('all', [fields, rules])
        return { allows: someIn(found, allows), denies: isComplete && noneIn(found, denies), error: rules.error }
      },
    )
  }
}

function isChosenByCaller({ keys, conditions, rules }: Relation<RuleNode>): boolean {
  const own = [...keys.map(({ clause }) => clause), ...conditions.flatMap(({ comparison }) => comparison.clauses)]
  const isOfCaller = (selector: SelectorNode | undefined): boolean =>
    selector !== undefined && (originOf(selector) === 'caller' || selector.source === 'attribute')
  const readsCaller = (leaf: LeafNode): boolean =>
    leaf.kind !== 'test' && (leaf.needsCaller || leaf.attributes.length > 0)
  return own.some(({ selector }) => isOfCaller(selector)) || leavesReachedBy(allOf(rules)).some(readsCaller)
}

interface ReducedKey {
  /** Nothing if the request gives the key no value. */
  readonly key: KeyField | undefined
  readonly isIncomplete: boolean
}

function prepareKey(
  key: KeyField,
  relation: Relation<RuleNode>,
  place: RelationPlace,
): (context: EvaluationContext) => ReducedKey {
  const source = place.rows.fieldReadBy(key.clause.selector, place.refuse)
  return (context) => {
    const field = place.nameOfKey?.(context) ?? key.field
    if (source !== undefined)
      return { key: { ...key, field, clause: { ...key.clause, selector: source } }, isIncomplete: false }
    const { values, isIncomplete } = readKeyValues(key, relation, context)
    if (values.length === 0) return { key: undefined, isIncomplete }
    // `follow` leads on from a list only for a key with `in`, so there a single value stays a list.
    const isList = values.length > 1 || (relation.follow !== undefined && key.clause.operator === 'in')
    const clause: ClauseNode = isList
      ? { operator: 'in', operand: values, selector: undefined }
      : { operator: 'equals', operand: values[0], selector: undefined }
    return { key: { field, clause }, isIncomplete }
  }
}

/** Holds where some related record is allowed. */
function someIn(relation: FilterRelationNode, allows: Formula<FilterNode>): Formula<FilterNode> {
  return typeof allows === 'boolean' ? allows && relation : { ...relation, rules: [toFilterNode(allows)] }
}

/** Holds where the keys can be used and every related record is denied. */
function noneIn(relation: FilterRelationNode, denies: Formula<FilterNode>): FilterNode {
  if (denies === false) return { kind: 'not', part: relation }
  const rule = denies === true ? deniesEveryRecord(relation) : negationOf(toFilterNode(denies))
  return { kind: 'not', part: { ...relation, rules: [rule] } }
}

/** A record is found only if its key is set, so "the key does not exist" denies every one. */
function deniesEveryRecord({ name, keys }: FilterRelationNode): FilterNode {
  const subject = fieldSelector(name, (keys[0] as KeyField).field)
  return {
    kind: 'condition',
    subject,
    comparison: { clauses: [{ operator: 'exists', operand: false, selector: undefined }] },
  }
}

/** A rule that denies exactly where this one allows. "Neither A nor B" gives "A or B", which makes shorter SQL. */
function negationOf(node: FilterNode): FilterNode {
  if (node.kind === 'not') return node.part
  if (node.kind !== 'all' || !node.parts.every((part) => part.kind === 'not')) return { kind: 'not', part: node }
  return { kind: 'any', parts: node.parts.map(({ part }) => part) }
}
