import { isDeepStrictEqual } from 'node:util'
import type { RouteAccess } from '../../fastify/boot/access.js'
import type { CheckedField } from './field-rules.js'
import { hasOwnRule, otherNamesOf, type OtherName } from './other-names.js'
import { schemaReaderOf } from '../../fastify/boot/route-checks.js'
import type { RouteFacts } from '../../fastify/boot/route.js'
import { repositoriesIn } from '../../fastify/boot/scopes.js'
import { tablesIn, type Table } from '../../model/tables.js'
import type { Definitions } from '../../evaluate/context.js'
import { inputsOf, type Leaf } from '../../rules/kind.js'
import { leavesOf } from '../../rules/registry.js'
import type { WritePath } from './writes.js'

/** What tells which table a route's body is for. */
export interface WritingRoute {
  readonly access: RouteAccess
  readonly tables: readonly Table[]
  /** The field rules that the route declares itself, as opposed to those of its scopes. */
  readonly ownFields: readonly CheckedField[]
  /** Whether the body's schema has that path. `decide()` has no schema. */
  declares?(keys: readonly string[]): boolean
}

/** The keys of Prisma's nested writes. */
const OPERATIONS =
  'connect connectOrCreate create createMany delete deleteMany disconnect set update updateMany upsert'.split(' ')

/** The `org` of `orgId` and `org_id`. */
const RELATION_IN_KEY = /^(.+?)(?:_id|_?Id|_?ID)$/

export function writingRouteOf(route: RouteFacts, access: RouteAccess): WritingRoute {
  const own = 'authorize' in { ...route.config } ? access.declarations.at(-1) : undefined
  return {
    access,
    tables: tablesIn(repositoriesIn(route.scope)),
    ownFields: own?.fields ?? [],
    declares: (keys) =>
      schemaReaderOf(route).field(route.schema?.body, keys, { entersLists: true }).status === 'declared',
  }
}

/** The paths by which a body reaches the field's column without naming the field. */
export function otherWritePathsOf(field: CheckedField, route: WritingRoute, { policies }: Definitions): WritePath[] {
  const { rules, fields } = route.access
  const leaves = leavesOf(rules, policies)
  const others = otherNamesOf(field, fields, route.tables).filter((it) => !isUnrelated(it, field, route, leaves))
  const direct = others.filter(
    ({ kind, keys }) => kind === 'column' || (kind === 'foreign key' && !reads(leaves, keys)),
  )
  const relations = others
    .filter(({ kind }) => kind === 'relation')
    .map(({ keys, position }) => keys.slice(0, position + 1))
  // A table that no adapter describes may have the key too, and then only its spelling tells the relation's name.
  const usualName = RELATION_IN_KEY.exec(field.keys.at(-1) as string)?.[1]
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
function isUnrelated(other: OtherName, field: CheckedField, route: WritingRoute, leaves: readonly Leaf[]): boolean {
  if (other.unrelated.length === 0 || route.ownFields.includes(field) || route.declares?.(field.keys)) return false
  const loaded = leaves.map(({ rule, kind }) => kind.binding?.(rule).repository)
  const isLoaded = ({ name }: Table): boolean => loaded.includes(name)
  return !other.tables.some(isLoaded) && (other.unrelated.some(isLoaded) || route.declares?.(other.keys) === true)
}

/** A route may forbid the nested writes of `org`, and judge `orgId` by its own rules. */
function reads(leaves: readonly Leaf[], keys: readonly string[]): boolean {
  return leaves
    .flatMap(inputsOf)
    .some(({ selector }) => selector.source === 'body' && isDeepStrictEqual(selector.keys, keys))
}
