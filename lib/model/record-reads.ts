import { ConfigPath } from '../common/config-path.js'
import { isList } from '../common/objects.js'
import { clausesOf, type Comparison } from '../rules/conditions/comparison.js'
import type { Definitions } from '../evaluate/context.js'
import { inputsOf, type Leaf } from '../rules/kind.js'
import type { RuleBase } from '../rules/result.js'
import type { Rule } from '../rules/rule.js'
import { condition, type Condition } from '../rules/kinds/condition.js'
import { resourceNameIn } from '../rules/conditions/selectors.js'
import { fieldsOf, type Where } from '../rules/conditions/where.js'
import type { RouteAccess } from '../fastify/boot/access.js'
import type { Setup } from '../fastify/boot/setup.js'
import type { Table } from './tables.js'
import { checkDeclaredListUsage, checkFieldUsage, checkListUsage, NOTHING_LOADED } from './usage.js'
import type { Loaded, RouteContents } from './usage.js'

/** One place at which a rule reads a field of a record. */
export interface RecordRead {
  readonly rule: RuleBase
  /** The place in the configuration, as an error message names it. */
  readonly place: string
  /** The name by which the rule reads the record. */
  readonly record: string
  /** Undefined for a record that no rule has looked up: one that is listed, answered or given to `can()`. */
  readonly repository: string | undefined
  readonly field: string
  /** What the field itself is compared with, if anything. */
  readonly comparison?: Comparison | undefined
  /** Set if the comparison has all the roles that meet a rule, some of which may exist only to be included by others. */
  readonly isOfRoles?: true
  readonly isListed?: boolean
}

/** The reads of a route's rules, list and fields. The object that holds a body field is no record, and is left out. */
export function recordReadsOfRoute(
  access: RouteAccess,
  setup: Setup,
  label: string,
  given = NOTHING_LOADED,
): RecordRead[] {
  const { reads, contents } = collector(setup.definitions)
  const route = new ConfigPath(new Set(), label)
  let loaded = given
  for (const { rules, rulesPath } of access.declarations) {
    loaded = checkListUsage(rules, setup, contents, loaded, rulesPath.seenFrom(route))
  }
  for (const field of access.fields) {
    const own = collector(setup.definitions)
    checkFieldUsage(field, setup, own.contents, loaded, route)
    reads.push(...own.reads.filter(({ repository }) => field.part === 'response' || repository !== undefined))
  }
  if (access.list === undefined) return reads
  const listed = collector(setup.definitions)
  checkDeclaredListUsage(access.list, setup, listed.contents, loaded, route)
  return [...reads, ...listed.reads.map((read) => ({ ...read, isListed: read.record === access.list?.as }))]
}

export function recordReadsOfPolicy(name: string, rules: readonly RuleBase[], setup: Setup): RecordRead[] {
  const { reads, contents } = collector(setup.definitions)
  if (!isList(rules) || setup.checker.isOversized(rules)) return reads
  checkListUsage(rules as Rule[], setup, contents, NOTHING_LOADED, new ConfigPath(new Set(), `policy "${name}"`))
  return reads
}

function collector(definitions: Definitions): { reads: RecordRead[]; contents: RouteContents } {
  const reads: RecordRead[] = []
  const visitLeaf = (leaf: Leaf, loaded: Loaded, path: ConfigPath): void =>
    void reads.push(...readsOfSelectors(leaf, loaded, path), ...readsOfLookup(leaf, definitions, path))
  return { reads, contents: { checkInput() {}, checkRepository() {}, checkRecordField() {}, visitLeaf } }
}

function readsOfSelectors(leaf: Leaf, { maybe }: Loaded, path: ConfigPath): RecordRead[] {
  return inputsOf(leaf).flatMap(({ selector, at }, index) => {
    const [record, field] = [resourceNameIn(selector), selector.keys[1]]
    if (record === undefined || field === undefined) return []
    const binding = maybe.find(({ name }) => name === record)
    // A load with `ids` gives a list, whose keys are no fields.
    if (binding?.signature && binding.repository === undefined) return []
    const isSubject = leaf.kind === condition && index === 0 && selector.keys.length === 2
    const comparison = isSubject ? (leaf.rule as Condition) : undefined
    const place = path.at(...at).toString()
    return { rule: leaf.rule, place, record, repository: binding?.repository, field: String(field), comparison }
  })
}

/** The `where` of a `load` or `some`, and the role field of a membership. */
function readsOfLookup({ rule, kind }: Leaf, { memberships }: Definitions, path: ConfigPath): RecordRead[] {
  const repository = kind.lookup?.(rule, memberships)?.repository
  if (repository === undefined) return []
  const read = { rule, record: repository, repository }
  const asked = kind.credentials?.(rule).membership
  const membership = asked && memberships.get(asked.name)
  if (asked === undefined || membership === undefined) {
    return fieldsOf((rule as { where?: Where }).where).map(([field, comparison]) => ({
      ...read,
      place: path.at('where', field).toString(),
      field,
      comparison,
    }))
  }
  const { roles, roleField: field } = membership
  const byPermission = (asked.permissions ?? []).flatMap((name) => [...roles.holdersOfPermission(name)])
  const comparison = { in: [...roles.holdersOfRoles(asked.roles ?? []), ...byPermission] }
  return [{ ...read, place: path.toString(), field, comparison, isOfRoles: true }]
}

/** The literals that the field must equal or include for the comparison to hold. */
export function literalsOf(comparison: Comparison): unknown[] {
  return clausesOf(comparison).flatMap(({ operator, operand, selector }) =>
    selector === undefined && ['equals', 'in', 'includes'].includes(operator) ? operand : [],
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
