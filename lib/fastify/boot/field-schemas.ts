import type { CheckedField } from '../../authorizer/fields/field-rules.js'
import { findOtherNames } from '../../authorizer/fields/other-names.js'
import { ConfigPath } from '../../common/config-path.js'
import { entryIn, isRecord } from '../../common/objects.js'
import { nearest, unknownName } from '../../common/suggest.js'
import { tablesIn } from '../../model/tables.js'
import { EACH } from '../../rules/values/paths.js'
import type { RouteAccess } from './access.js'
import type { Declared, FieldLookup } from './json-schema.js'
import { schemaReaderOf } from './route-checks.js'
import type { RouteFacts } from './route.js'
import { repositoriesIn } from './scopes.js'

/** What each of the route's schemas for that part says of the field. An error's schema counts only if it has the field. */
function lookUpField(route: RouteFacts, { part, keys }: CheckedField): FieldLookup[] {
  const lookUp = (schema: unknown): FieldLookup => schemaReaderOf(route).field(schema, keys, { entersLists: true })
  const { body, response } = route.schema ?? {}
  if (part === 'body') return body === undefined ? [] : [lookUp(body)]
  return Object.entries(isRecord(response) ? response : {}).flatMap(([status, schema]) => {
    const found = lookUp(schema)
    return /^(2|default)/.test(status) || found.status === 'declared' ? found : []
  })
}

/** Without a schema, a name that is nearly that of a record's field is likely misspelt, and would guard nothing. */
function guessMeantColumn({ keys }: CheckedField, { scope }: RouteFacts): string | undefined {
  const known = tablesIn(repositoriesIn(scope)).flatMap((table) => table.keys)
  const key = keys.at(-1) as string
  return key === EACH || known.includes(key) ? undefined : nearest(key, known)
}

/**
 * Checks field rules against the schemas of the routes that they apply to. A scope's rule is for routes of many shapes,
 * so its field is taken for a mistake only if none of them has it.
 */
export function checkFieldSchemas(routes: readonly (readonly [RouteFacts, RouteAccess])[], issues: Set<string>): void {
  const declared = new Set<CheckedField>()
  const lacking = new Map<CheckedField, [ConfigPath, string][]>()
  for (const [route, { fields }] of routes) {
    for (const field of fields) {
      const path = field.path.seenFrom(new ConfigPath(issues, route.label)).at(field.part)
      const lookups = lookUpField(route, field)
      const meant = lookups.length === 0 ? guessMeantColumn(field, route) : undefined
      if (meant !== undefined) {
        const issue = `no repository has this field; did you mean "${meant}"? If not, declare it in the route's schema`
        entryIn(lacking, field, () => []).push([path, issue])
      }
      for (const found of lookups) {
        if (found.status === 'undeclared') {
          const issue = `not in the route's schema: ${unknownName(`${field.part} field`, found.key, found.declared)}`
          entryIn(lacking, field, () => []).push([path, issue])
        }
        if (found.status !== 'declared') continue
        declared.add(field)
        const issue = findDeclarationIssue(field, found)
        if (issue !== undefined) path.report(issue)
      }
      checkColumnNames(route, field, fields, path)
    }
  }
  for (const [field, places] of lacking) {
    if (!declared.has(field)) for (const [path, issue] of places) path.report(issue)
  }
}

function findDeclarationIssue({ part }: CheckedField, { isRequired, hasDefault }: Declared): string | undefined {
  if (part === 'response' && isRequired) {
    return "is required by the route's response schema, so it cannot be left out; make it optional"
  }
  if (!hasDefault) return undefined
  return part === 'body'
    ? "has a default in the route's schema, so every body would have it; set the default in the handler"
    : "has a default in the route's response schema, which would be sent in its place; remove that"
}

/** The rule also guards the field under its column's name, so the schemas must fit that name too. */
function checkColumnNames(
  route: RouteFacts,
  field: CheckedField,
  all: readonly CheckedField[],
  path: ConfigPath,
): void {
  for (const { name, keys, kind, unrelated } of findOtherNames(field, all, tablesIn(repositoriesIn(route.scope)))) {
    if (kind !== 'column' || unrelated.length > 0) continue
    for (const found of lookUpField(route, { ...field, keys })) {
      const issue = found.status === 'declared' ? findDeclarationIssue(field, found) : undefined
      if (issue !== undefined) path.report(`also guards "${name}", another name of the same column, which ${issue}`)
    }
  }
}
