import { isDeepStrictEqual } from 'node:util'
import type { Table } from '../../model/tables.js'
import { leavesIn, type LeafNode, type RuleNode } from '../../rules/tree.js'
import { usualRelationOf, type WritePath } from '../../rules/values/writes.js'
import type { CheckedField } from './field-rules.js'
import { hasOwnRule, findOtherNames, type OtherName } from './other-names.js'

/** The facts about a route from which it can be told which table its body is for. */
export interface WritingRoute {
  readonly access: { readonly rules: readonly RuleNode[]; readonly fields: readonly CheckedField[] }
  readonly tables: readonly Table[]
  /** The field rules that the route declares itself, as opposed to those of its scopes. */
  readonly ownFields: readonly CheckedField[]
  /** Whether the body's schema has that path. `decide()` has no schema. */
  declares?(keys: readonly string[]): boolean
}

/** The keys of Prisma's nested writes. */
const OPERATIONS =
  'connect connectOrCreate create createMany delete deleteMany disconnect set update updateMany upsert'.split(' ')

/** The paths by which a body reaches the field's column without naming the field. */
export function findOtherWritePaths(field: CheckedField, route: WritingRoute): WritePath[] {
  const { rules, fields } = route.access
  const leaves = leavesIn(rules)
  const others = findOtherNames(field, fields, route.tables).filter((it) => !isUnrelated(it, field, route, leaves))
  const direct = others.filter(
    ({ kind, keys }) => kind === 'column' || (kind === 'foreign key' && !readsBodyPath(leaves, keys)),
  )
  const relations = others
    .filter(({ kind }) => kind === 'relation')
    .map(({ keys, position }) => keys.slice(0, position + 1))
  // A table that no adapter describes may have the key too, and then only its spelling tells the relation's name.
  const usualName = usualRelationOf(field.keys.at(-1) as string)
  if (usualName !== undefined) relations.push(field.keys.with(-1, usualName))
  return [
    ...direct.map(({ keys }) => keys),
    ...relations
      .filter((keys) => !hasOwnRule('body', keys, fields))
      .map((keys) => [...keys, OPERATIONS.filter((operation) => !hasOwnRule('body', [...keys, operation], fields))]),
  ]
}

/**
 * Whether a scope's rule has reached a route for another table, in which the name means something else.
 * The client chooses the body's keys, so only what the route declares can tell.
 */
function isUnrelated(other: OtherName, field: CheckedField, route: WritingRoute, leaves: readonly LeafNode[]): boolean {
  if (other.unrelated.length === 0 || route.ownFields.includes(field) || route.declares?.(field.keys)) return false
  const loaded = leaves.flatMap((leaf) => {
    if (leaf.kind === 'can') return leaf.action.table
    return leaf.kind === 'load' && !leaf.isMany ? leaf.repository : []
  })
  const isLoaded = ({ name }: Table): boolean => loaded.includes(name)
  return !other.tables.some(isLoaded) && (other.unrelated.some(isLoaded) || route.declares?.(other.keys) === true)
}

/** Whether a rule reads this path. A route may forbid the nested writes of `org`, and judge `orgId` by its own rules. */
function readsBodyPath(leaves: readonly LeafNode[], keys: readonly string[]): boolean {
  return leaves
    .flatMap(({ inputs }) => inputs)
    .some(({ selector }) => selector.source === 'body' && isDeepStrictEqual(selector.keys, keys))
}
