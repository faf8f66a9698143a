import { entryIn } from '../common/objects.js'
import type { MembershipDefinition } from '../rules/membership-definition.js'
import type { Action, RelationDefinition } from '../rules/tree.js'
import { followActions } from './actions.js'
import { recordReadsOfLeaf } from './record-reads.js'

/** By table: the fields that decide who may do what. A write may change one only if its action says so. */
export function findGuardedFields(
  actions: readonly Action[],
  relations: readonly RelationDefinition[],
  memberships: readonly MembershipDefinition[],
): Map<string, Set<string>> {
  const guarded = new Map<string, Set<string>>()
  const add = (table: string, fields: readonly string[]): void => {
    for (const field of fields) entryIn(guarded, table, () => new Set()).add(field)
  }
  for (const { from, to, on, where } of relations) {
    for (const [related, own] of on) {
      add(to, [related])
      add(from, [own])
    }
    for (const { field } of where) add(to, [field])
  }
  for (const { repository, targetField, userField, roleField, where, grants } of memberships) {
    add(repository, [targetField, userField, roleField, ...where.map(({ field }) => field)])
    if (grants === undefined) continue
    add(repository, Object.values(grants.on))
    add(grants.repository, [...Object.keys(grants.on), grants.permissionField])
  }
  followActions(actions, new Set(), (leaf, before, path) => {
    for (const { repository, field } of recordReadsOfLeaf(leaf, before, path)) if (repository) add(repository, [field])
    if (leaf.kind === 'some') add(leaf.repository, Object.values(leaf.follow ?? {}))
  })
  return guarded
}
