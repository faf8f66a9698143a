import { Value } from '@sinclair/typebox/value'
import { OPTIONS_OWNER, type ConfigPath } from '../../common/config-path.js'
import { isList, isRecord } from '../../common/objects.js'
import { isStandardSchema } from '../../common/standard-schema.js'
import { nearest, unknownName } from '../../common/suggest.js'
import type { Definitions } from '../../model/definitions.js'
import { checkEnumValues, hasEnums } from '../../model/enum-values.js'
import type { LeafVisitor } from '../../model/record-flow.js'
import { usesDb, type RepositoryMap } from '../../model/repositories.js'
import { tablesIn } from '../../model/tables.js'
import { checkUsage } from '../../model/usage.js'
import { repositoriesReachedBy } from '../../rules/actions.js'
import type { SelectorNode, Source } from '../../rules/conditions/selectors.js'
import { RuleSchema } from '../../rules/registry.js'
import { allOf } from '../../rules/tree.js'
import { enforcedRulesOf, type RouteAccess } from './access.js'
import { followAccess, recordReadsOfRoute } from './follow-access.js'
import { SchemaReader } from './json-schema.js'
import type { RouteFacts } from './route.js'
import { repositoriesIn } from './scopes.js'
import type { Setup } from './setup.js'
import { parseUrlPattern } from './url-pattern.js'

export function schemaReaderOf({ scope }: RouteFacts): SchemaReader {
  return new SchemaReader((id) => scope.getSchema(id))
}

/** Reports a misspelt `authorize`, which would leave the route with only its scope's rules or the fallback. */
export function checkConfigKeys(config: object, path: ConfigPath): void {
  for (const key of Object.keys(config)) {
    if (isMeantAsAccess(key, config)) path.at(key).report(`unknown key "${key}"; did you mean "authorize"?`)
  }
}

/** Whether the config has `authorize`, or a misspelling of it. */
export function mentionsAccess(config: object): boolean {
  return 'authorize' in config || Object.keys(config).some((key) => isMeantAsAccess(key, config))
}

function isMeantAsAccess(key: string, config: object): boolean {
  const isMisspelt = key !== 'authorize' && nearest(key, ['authorize']) !== undefined
  if (key !== 'authorization' && !isMisspelt) return false
  const value = (config as Record<string, unknown>)[key]
  const isWord = value === 'public' || value === 'authenticated'
  // Another plugin may use the key "authorization", so it counts only with a value that is clearly an access.
  if (key === 'authorization') return isWord || (isList(value) && value.length > 0 && value.every(isRule))
  return isWord || isList(value) || isRecord(value)
}

function isRule(value: unknown): boolean {
  return Value.Check(RuleSchema, value)
}

/** Reports what the route's rules read that the route does not have. */
export function checkRouteUsage(route: RouteFacts, access: RouteAccess, setup: Setup, path: ConfigPath): void {
  const check: LeafVisitor = (leaf, before, place) => {
    for (const { selector, at } of leaf.inputs) {
      const unknown = unknownField(route, selector)
      if (unknown?.stopsBoot) place.at(...at).report(unknown.issue)
      else if (unknown) setup.warnings.add(`${place.at(...at).toString()}: ${unknown.issue}`)
    }
    checkUsage(leaf, before, place, repositoriesIn(route.scope))
  }
  followAccess(access, path, () => check)
  checkTablesOfAccess(access, setup.definitions, repositoriesIn(route.scope), path)
}

/** Reports a listed table that the route's scope lacks, and a repository that would ignore the `db` option. */
export function checkTablesOfAccess(
  access: RouteAccess,
  { needsDb }: Definitions,
  repositories: RepositoryMap,
  route: ConfigPath,
): void {
  for (const { action, path } of access.actionLists) {
    if (action.table in repositories) continue
    path.seenFrom(route).report(unknownName('repository', action.table, Object.keys(repositories)))
  }
  if (!needsDb) return
  const listed = access.actionLists.map(({ action }) => action.table)
  for (const name of [...listed, ...repositoriesReachedBy(allOf(enforcedRulesOf(access)))]) {
    const repository = repositories[name]
    if (repository === undefined || usesDb(repository)) continue
    route
      .elsewhere(OPTIONS_OWNER)
      .at('db')
      .report(`the repository "${name}" would ignore the connection; make it use context.db, and give it usesDb: true`)
  }
}

/** Reports the literals of a route's rules that misspell a value of an enum column. */
export function checkRouteLiterals(route: RouteFacts, access: RouteAccess, issues: Set<string>): void {
  const tables = tablesIn(repositoriesIn(route.scope))
  if (hasEnums(tables)) checkEnumValues(recordReadsOfRoute(access, route.label), tables, issues)
}

/** The route's schema for the part of the request that a selector reads. */
export function schemaFor({ schema }: RouteFacts, source: Source): unknown {
  const parts = (schema ?? {}) as Record<string, unknown>
  if (source === 'query') return parts.querystring ?? parts.query
  return source === 'body' || source === 'params' ? parts[source] : undefined
}

/** Says why the route's requests cannot have the value. With a schema such as Zod's, only a near miss stops the boot. */
export function unknownField(
  route: RouteFacts,
  { source, keys }: SelectorNode,
): { issue: string; stopsBoot: boolean } | undefined {
  const schema = schemaFor(route, source)
  if (source === 'params') {
    const name = String(keys[0])
    const names = parseUrlPattern(route.url).flatMap((part) => (typeof part === 'string' ? [] : part.name))
    // A transform may add a parameter.
    const status = isStandardSchema(schema) ? schemaReaderOf(route).field(schema, [name]).status : undefined
    const mayBeAdded = status === 'declared' || (status === 'open' && nearest(name, names) === undefined)
    if (!names.includes(name) && !mayBeAdded)
      return { issue: unknownName('URL parameter', name, names), stopsBoot: true }
    // JSON Schema keeps the parameters that it does not declare, and Zod drops them.
    if (status === undefined) return undefined
  }
  const gap = schema === undefined ? undefined : schemaReaderOf(route).undeclared(schema, keys)
  if (gap === undefined) return undefined
  return {
    issue: `not in the route's schema: ${unknownName(`${source} field`, gap.key, gap.declared)}`,
    stopsBoot: !gap.isConverted || nearest(gap.key, gap.declared) !== undefined,
  }
}
