import { isDeepStrictEqual } from 'node:util'
import { ConfigPath } from '../common/config-path.js'
import { configError } from '../common/errors.js'
import { isThenable } from '../common/maybe-promise.js'
import { isList, isRecord } from '../common/objects.js'
import type { ClauseNode } from '../rules/conditions/comparison.js'
import type { SelectorNode } from '../rules/conditions/selectors.js'
import type { ActionFilter, FilterConditionNode, FilterNode, FilterRelationNode, FilterRule } from '../rules/filter.js'
import { RuleParser } from '../rules/parser.js'
import { type LeafNode, type ConditionNode, type RuleNode } from '../rules/tree.js'
import type { Restrictions } from './list-probes.js'

// The app gets a filter as plain rules, which it may log, copy or translate itself. The very object that it got also
// carries the tree that those rules were written from, with what JSON cannot hold, such as the time of its making.

/** A filter as the translator reads it. */
export interface ParsedFilter {
  readonly tree: FilterNode
  /** The same for two filters that mean the same. A filter that is long, or whose JSON does not say it all, has none. */
  readonly cacheKey?: string | undefined
  /** A copy of a filter has lost these. */
  readonly restrictions?: Restrictions | undefined
  /** Set for an action's filter, which selects rows of this repository alone. */
  readonly table?: string
  /** Set if its lookups lead away from one known record, as those of `whoCan` do. */
  readonly startsFromRow?: boolean
  /** For a store that works in steps: the tree as its queries can say it, or why they cannot. */
  readonly resolved?: FilterNode | Error | undefined
  /** For such a store: whether its ORM may leave out rows of the listed table, which plain SQL would select. */
  readonly hidesListed?: boolean
}

/** A registered symbol, because the plugin and an adapter may come from different builds. */
const PARSED = Symbol.for('fastify-authorize.filter.1')

const MAX_CACHE_KEY_LENGTH = 4000

export const ONLY_FIELDS =
  'a filter has only conditions on { resource: [record, field] } and "some" rules, all about one record and those related to it'

/** The filter as the app gets it: a frozen rule. */
export function writeFilter(tree: FilterNode, restrictions: Restrictions): FilterRule {
  const writer = new FilterWriter()
  const rule = writer.write(tree)
  const json = writer.fitsJson ? JSON.stringify(rule) : undefined
  const cacheKey = json !== undefined && json.length <= MAX_CACHE_KEY_LENGTH ? json : undefined
  return attachFilter({ ...rule }, { tree, cacheKey, restrictions }) as FilterRule
}

/** An action's filter is not written out, because no public rule can say all that an action can. */
export function writeActionFilter(
  action: string,
  table: string,
  tree: FilterNode,
  restrictions: Restrictions | undefined,
  more: Pick<ParsedFilter, 'startsFromRow' | 'resolved' | 'hidesListed'> = {},
): ActionFilter {
  return attachFilter({ action, table }, { ...more, tree, restrictions, table }) as ActionFilter
}

/** The repository whose rows the filter selects, if it is an action's. */
export function tableOfFilter(filter: unknown): string | undefined {
  return attachedFilter(filter)?.table
}

/** The connection on which the filter was asked for, if the app gave one. */
export function connectionOfFilter(filter: unknown): unknown {
  return attachedFilter(filter)?.restrictions?.db
}

/**
 * Reads a filter that the app hands back. Any other than the very object that it got is checked as a rule first.
 * `owner` names the argument in error messages, and `refuse` makes the error for a rule that no filter can have.
 */
export function readFilter(
  filter: unknown,
  owner: string,
  refuse: (what: string, cause: string) => Error,
): ParsedFilter {
  const parsed = attachedFilter(filter)
  if (parsed !== undefined) return parsed
  const issues = new Set<string>()
  const path = new ConfigPath(issues, owner)
  if (isThenable(filter)) path.report('is a promise; await request.accessFilter()')
  if (isRecord(filter) && 'action' in filter) {
    path.report(
      "is a copy of an action's filter, which has lost its rules; pass the very object that accessFilter gave",
    )
  }
  const [node] = issues.size > 0 ? [] : new RuleParser().parseList([filter], path)
  if (node === undefined || issues.size > 0) throw configError(issues)
  return { tree: toFilterTree(node, refuse) }
}

export function cacheKeyOf(filter: unknown): string | undefined {
  return attachedFilter(filter)?.cacheKey
}

function attachedFilter(rule: unknown): ParsedFilter | undefined {
  const isCarrier = typeof rule === 'object' && rule !== null && Object.hasOwn(rule, PARSED)
  return isCarrier ? (rule as { [PARSED]: ParsedFilter })[PARSED] : undefined
}

/** The property is not enumerable, so the object stays a valid rule. */
function attachFilter(rule: object, parsed: ParsedFilter): object {
  return Object.freeze(Object.defineProperty(rule, PARSED, { value: parsed }))
}

/** An app may combine a filter, or a part of one, with rules of its own. Such a part still knows its time. */
function toFilterTree(node: RuleNode, refuse: (what: string, cause: string) => Error): FilterNode {
  const original = attachedFilter(node.source?.rule)
  if (original !== undefined) return original.tree
  const convert = (part: RuleNode): FilterNode => toFilterTree(part, refuse)
  if (node.kind === 'all') return { kind: 'all', parts: node.parts.map(convert) }
  if (node.kind === 'any') return readRoleList(node.parts) ?? { kind: 'any', parts: node.parts.map(convert) }
  if (node.kind === 'not') return { kind: 'not', part: convert(node.part) }
  if (node.kind === 'some') return { ...node, rules: node.rules.map(convert) }
  if (node.kind === 'condition' && readsOneField(node)) return node
  // A rule with a mistake has been reported before.
  throw refuse(`the rule that ${(node as LeafNode).describe()}`, ONLY_FIELDS)
}

/** Reads back the alternatives that the writer makes of a membership's roles, so that a copy gets the same SQL. */
function readRoleList(alternatives: readonly RuleNode[]): FilterNode | undefined {
  const [first] = alternatives
  if (first?.kind !== 'condition' || !readsOneField(first)) return undefined
  const rules = alternatives.map(({ source }) => source?.rule as { includes?: unknown })
  const roles = rules.map(({ includes }) => includes)
  const isRole = (rule: object, index: number): boolean =>
    typeof roles[index] === 'string' &&
    isDeepStrictEqual(rule, { resource: first.subject.keys, includes: roles[index] })
  if (!rules.every(isRole)) return undefined
  const clause: ClauseNode = { operator: 'includes', operand: roles, selector: undefined }
  return { kind: 'condition', subject: first.subject, comparison: { clauses: [clause] } }
}

function readsOneField({ subject }: ConditionNode): boolean {
  return subject.source === 'resource' && subject.keys.length === 2
}

/** Writes a tree as frozen rules. It copies each list of values, since those of a policy belong to the app. */
class FilterWriter {
  /** False once it has met the time, or a bigint, which an app's own `BigInt.prototype.toJSON` may round. */
  fitsJson = true

  write(node: FilterNode): object {
    switch (node.kind) {
      case 'all':
        return Object.freeze({ allOf: this.writeAll(node.parts) })
      case 'any':
        return Object.freeze({ anyOf: this.writeAll(node.parts) })
      case 'not':
        return Object.freeze({ not: this.write(node.part) })
      case 'some':
        return this.writeRelation(node)
      default:
        // Only an action's filter has the other kinds, and that is not written out.
        return this.writeCondition(node as FilterConditionNode)
    }
  }

  private writeAll(nodes: readonly FilterNode[]): readonly object[] {
    return Object.freeze(nodes.map((node) => this.write(node)))
  }

  private writeRelation({ repository, name, keys, byId, follow, rules }: FilterRelationNode): object {
    const where = keys.map(({ field, clause }) => {
      const operand = this.writeOperand(clause)
      return [field, clause.operator === 'in' ? Object.freeze({ in: operand }) : operand] as const
    })
    return Object.freeze({
      some: repository,
      where: Object.freeze(Object.fromEntries(where)),
      as: name,
      ...(byId && { byId }),
      ...(follow && { follow: Object.freeze({ ...follow }) }),
      ...(rules.length > 0 && { rules: this.writeAll(rules) }),
    })
  }

  private writeCondition(node: FilterConditionNode): object {
    const { subject, comparison, instant } = node
    const { ignoreCase, dateOrder, separator } = comparison
    const [clause] = comparison.clauses as [ClauseNode]
    const { resource, ...fallback } = this.writeField(subject)
    const withOperand = (operand: unknown): object => ({
      resource,
      [clause.operator]: operand,
      ...(ignoreCase && { ignoreCase }),
      ...(dateOrder && { dateOrder }),
      // No public rule has this key, so a copy of such a filter is refused.
      ...(separator !== undefined && { separator }),
      ...fallback,
    })
    // No public operator says "includes one of these roles", so the rules have a condition for each.
    if (clause.operator === 'includes' && isList(clause.operand)) {
      const anyOf = Object.freeze(clause.operand.map((role) => Object.freeze(withOperand(role))))
      return anyOf.length === 1 ? (anyOf[0] as object) : Object.freeze({ anyOf })
    }
    const condition = withOperand(this.writeOperand(clause))
    if (instant === undefined) return Object.freeze(condition)
    this.fitsJson = false
    return attachFilter(condition, { tree: node })
  }

  private writeOperand({ operand, selector }: ClauseNode): unknown {
    return selector === undefined ? this.writeLiteral(operand) : Object.freeze(this.writeField(selector))
  }

  private writeField({ keys, fallback }: SelectorNode): { resource: unknown; default?: unknown } {
    return {
      resource: Object.freeze([...keys]),
      ...(fallback !== undefined && { default: this.writeLiteral(fallback) }),
    }
  }

  private writeLiteral(literal: unknown): unknown {
    if (isList(literal)) return Object.freeze(literal.map((element) => this.writeLiteral(element)))
    if (typeof literal === 'bigint') this.fitsJson = false
    return literal
  }
}
