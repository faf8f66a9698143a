import { pathOfPolicy, type ConfigPath } from '../common/config-path.js'
import type { ComparisonNode, FieldComparison } from '../rules/conditions/comparison.js'
import { OPERATORS } from '../rules/conditions/operators.js'
import { recordNameIn, type SelectorNode } from '../rules/conditions/selectors.js'
import type { RuleBase } from '../rules/result.js'
import { loadIn, whereOf, type LeafNode, type LoadNode, type RuleNode, type SomeNode } from '../rules/tree.js'
import { followRules, NOTHING_LOADED, type Loaded } from './record-flow.js'
import type { Table } from './tables.js'

/** One place at which a rule reads a field of a record. */
export interface RecordRead {
  /** The rule as it is written. */
  readonly rule: RuleBase | undefined
  /** The place in the configuration, as an error message names it. */
  readonly place: string
  /** The name by which the rule reads the record. */
  readonly record: string
  /** Undefined for a record that no rule has looked up: one that is listed, answered or given to `can()`. */
  readonly repository: string | undefined
  readonly field: string
  /** What the field itself is compared with, if anything. */
  readonly compared?: Pick<FieldComparison, 'comparison' | 'fallback'> | undefined
  /** Set if the comparison has all the roles that meet a rule, some of which may exist only to be included by others. */
  readonly isOfRoles?: true
  readonly isListed?: boolean
}

/** A field of a table. */
export interface Column {
  readonly repository: string
  readonly field: string
}

/** The field that the selector reads, if it is one of a record whose repository is known. */
export function fieldReadBy(selector: SelectorNode, { maybe }: Loaded): Column | undefined {
  const [, field] = selector.keys
  const repository = maybe.find(({ name }) => name === recordNameIn(selector))?.repository
  return repository === undefined || field === undefined ? undefined : { repository, field: String(field) }
}

/** The reads of a policy that a handler may give any record. */
export function recordReadsOfPolicy(name: string, rules: readonly RuleNode[]): RecordRead[] {
  const reads: RecordRead[] = []
  followRules(rules, NOTHING_LOADED, pathOfPolicy(name, new Set()), (...at) => reads.push(...recordReadsOfLeaf(...at)))
  return reads
}

export function recordReadsOfLeaf(leaf: LeafNode, before: Loaded, path: ConfigPath): RecordRead[] {
  return [...readsOfSelectors(leaf, before, path), ...readsOfLookup(leaf, path)]
}

function readsOfSelectors(leaf: LeafNode, { maybe }: Loaded, path: ConfigPath): RecordRead[] {
  return leaf.inputs.flatMap(({ selector, at }) => {
    const [record, field] = [recordNameIn(selector), selector.keys[1]]
    if (record === undefined || field === undefined) return []
    const binding = maybe.find(({ name }) => name === record)
    // A load with `ids` gives a list, whose keys are no fields.
    if (binding?.load?.isMany) return []
    const isSubject = leaf.kind === 'condition' && selector === leaf.subject && selector.keys.length === 2
    const compared = isSubject ? { comparison: leaf.comparison, fallback: selector.fallback } : undefined
    const place = path.at(...at).toString()
    return { rule: leaf.source?.rule, place, record, repository: binding?.repository, field: String(field), compared }
  })
}

/** The `where` of a `load` or `some`, and the role field of a membership. */
function readsOfLookup(node: LeafNode, path: ConfigPath): RecordRead[] {
  const leaf = node.kind === 'some' ? node : loadIn(node)
  if (leaf === undefined) return []
  const read = { rule: leaf.source?.rule, record: leaf.repository, repository: leaf.repository }
  if (leaf.credentials?.membership) {
    // The test of the role is the last condition, unless a separator or grants have made rules of it.
    const ofRole = leaf.kind === 'some' && leaf.rules.length === 0 ? leaf.conditions.slice(-1) : []
    return ofRole.map((it) => ({
      ...read,
      place: path.toString(),
      field: it.field,
      compared: it,
      isOfRoles: true,
    }))
  }
  return ownWhere(leaf).map((it) => ({
    ...read,
    place: path.at('where', it.field).toString(),
    field: it.field,
    compared: it,
  }))
}

/** The fields that the rule's own `where` names, without those that its relation adds. */
export function ownWhere(leaf: LoadNode | SomeNode): readonly FieldComparison[] {
  return (leaf.kind === 'some' && leaf.via?.where) || whereOf(leaf)
}

/** The literals that the field must equal or include for the comparison to hold. */
export function literalsOf({ clauses }: ComparisonNode): unknown[] {
  return clauses.flatMap(({ operator, operand, selector }) =>
    selector === undefined && OPERATORS[operator].takes === 'value' ? operand : [],
  )
}

/** Whether the table has the record's name, as `docs` has that of `doc`. */
export function isNamedAfter({ name }: Table, record: string): boolean {
  const lower = record.toLowerCase()
  return [lower, `${lower}s`, `${lower}es`, lower.replace(/y$/, 'ies')].includes(name.toLowerCase())
}

/** The tables that the record may be from. Without a repository, those that have every field which `all` read of it. */
export function tablesOfRead(read: RecordRead, all: readonly RecordRead[], tables: readonly Table[]): Table[] {
  if (read.repository !== undefined) return tables.filter(({ name }) => name === read.repository)
  const ofRecord = all.filter(({ record, repository }) => record === read.record && repository === undefined)
  const fitting = tables.filter(({ keys }) => ofRecord.every(({ field }) => keys.includes(field)))
  const named = fitting.filter((table) => isNamedAfter(table, read.record))
  return named.length > 0 ? named : fitting
}
