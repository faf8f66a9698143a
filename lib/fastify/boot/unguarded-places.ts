import { isOfResponse } from '../../authorizer/fields/field-rules.js'
import { findOtherNames } from '../../authorizer/fields/other-names.js'
import { PathTree } from '../../authorizer/fields/path-tree.js'
import { tablesIn } from '../../model/tables.js'
import { EACH } from '../../rules/values/paths.js'
import type { RouteAccess } from './access.js'
import { schemaReaderOf } from './route-checks.js'
import type { RouteFacts } from './route.js'
import { repositoriesIn } from './scopes.js'

/** The paths at which the route's response schemas have the name of a guarded field, and which no rule reaches. */
export function unguardedPlacesOf(route: RouteFacts, access: RouteAccess): (readonly string[])[] {
  const fields = access.fields.filter(isOfResponse)
  if (fields.length === 0) return []
  const tables = tablesIn(repositoriesIn(route.scope))
  const others = fields.flatMap((it) => findOtherNames(it, fields, tables)).filter((it) => it.unrelated.length === 0)
  const paths = [...fields, ...others].map(({ keys }, field) => ({ field, keys }))
  const names = paths.map(({ keys }) => keys.at(-1)).filter((name) => name !== EACH)
  const nothingGuarded = PathTree.of([])
  const places: (readonly string[])[] = []
  for (const schema of Object.values<unknown>({ ...(route.schema?.response as object) })) {
    schemaReaderOf(route).walk(schema, PathTree.of(paths), (tree, { key, isElement }, keys) => {
      if (isElement) return tree.ofList.length > 0 ? undefined : tree.inner.elements
      if (tree.ofObject.some(([, guarded]) => guarded === key || guarded === EACH)) return undefined
      if (names.includes(key)) places.push(keys)
      return tree.inner.members.get(key) ?? tree.inner.otherMembers ?? nothingGuarded
    })
  }
  return places
}

/** The words of both the boot's warning and the audit's finding. */
export function describeUnguarded(keys: readonly string[]): { cause: string; advice: string } {
  const name = JSON.stringify(keys.at(-1))
  const path = JSON.stringify(keys.join('.'))
  return {
    cause: `A field rule hides ${name}, but the response schema also has it at ${path}, where no rule applies.`,
    advice: `Write response: ["**", ${name}] to hide it at any depth. If it is another field, give the route a reason.`,
  }
}
