import type { RouteAccess } from '../../fastify/boot/access.js'
import { schemaFor, schemaReaderOf } from '../../fastify/boot/route-checks.js'
import type { RouteFacts } from '../../fastify/boot/route.js'
import { repositoriesIn } from '../../fastify/boot/scopes.js'
import { isRecord } from '../../common/objects.js'
import { idFieldOf } from '../../model/repositories.js'
import { leavesIn, type CanNode } from '../../rules/tree.js'
import { quoted, type Finding } from './finding.js'

/** Finds a route that stores a body, and whose action judges only the record as it was. */
export function auditWrites(method: string, facts: RouteFacts, access: RouteAccess): Finding[] {
  const cans = leavesIn(access.rules, { nested: false }).filter((leaf) => leaf.kind === 'can')
  if (cans.length === 0 || !mayStoreBody(method, facts, access)) return []
  const judged = cans.filter(({ changes }) => changes !== undefined).map(({ name }) => name)
  const isForWrites = ({ action }: CanNode): boolean => action.sets !== undefined || action.after !== undefined
  const forWrites = cans.filter((can) => isForWrites(can) && !judged.includes(can.name))
  // Beside a rule that judges the changes, another one may be about a record that the route only reads, such as a parent.
  const suspects = forWrites.length > 0 || judged.length > 0 ? forWrites : cans.slice(-1)
  return suspects.map(({ action }) => ({
    title: 'A write that is not judged',
    cause: `${method} takes a body, but ${quoted(action.name)} judges only the stored record, so the body may give it to someone else.`,
    advice:
      'Give the rule changes: "body", and store request.changes. For a new record, add a "can" rule with its create action.',
  }))
}

/** A POST may be a bare command, and any body may hold nothing but what the rules read, such as a list of ids. */
function mayStoreBody(method: string, facts: RouteFacts, { rules }: RouteAccess): boolean {
  const schema = schemaFor(facts, 'body')
  if (method !== 'PATCH' && method !== 'PUT' && (method !== 'POST' || schema === undefined)) return false
  const declared: string[] = []
  schemaReaderOf(facts).walk(schema, true, (_state, { key }) => void declared.push(key))
  const read = leavesIn(rules).flatMap(({ inputs }) =>
    inputs.flatMap(({ selector }) => (selector.source === 'body' ? String(selector.keys[0]) : [])),
  )
  return declared.length === 0 || declared.some((key) => !read.includes(key))
}

/** `response: false` is right for a count or a stream. This finds it where the response schema has a list of records. */
export function auditActionLists(facts: RouteFacts, { actionLists }: RouteAccess): Finding[] {
  if (actionLists.some(({ keys }) => keys !== undefined)) return []
  return actionLists.flatMap(({ action }): Finding[] => {
    const repository = repositoriesIn(facts.scope)[action.table]
    const keys = repository && findListWith(idFieldOf(repository), facts)
    if (keys === undefined) return []
    return [
      {
        title: 'A list that is not checked',
        cause: `The answer has a list of records, but with response: false nothing checks that ${quoted(action.name)} allows them.`,
        advice: keys.length === 0 ? 'Leave "response" out.' : `Write response: ${JSON.stringify(keys)}.`,
      },
    ]
  })
}

/** The path to the first list whose elements have that field, in the schema of a successful answer. */
function findListWith(field: string, facts: RouteFacts): readonly string[] | undefined {
  const { response } = facts.schema ?? {}
  const paths: (readonly string[])[] = []
  for (const [status, schema] of Object.entries(isRecord(response) ? response : {})) {
    if (!status.startsWith('2')) continue
    schemaReaderOf(facts).walk(schema, false, (isInElement, { key, isElement }, keys) => {
      if (isInElement && key === field) paths.push(keys.slice(0, -2))
      return isElement
    })
  }
  return paths[0]
}
