import { Type } from '@sinclair/typebox'
import { findPathIssue } from '../../authorizer/fields/field-rules.js'
import type { ListedRecords } from '../../authorizer/listed-records.js'
import { checkShape } from '../../common/check-shape.js'
import type { ConfigPath } from '../../common/config-path.js'
import { isList, isRecord, toList } from '../../common/objects.js'
import { Exact, ListOf, Name, PathSchema } from '../../common/shapes.js'
import type { RuleParser } from '../../rules/parser.js'
import { actionNode, type ActionNode, type RuleNode } from '../../rules/tree.js'
import type { ActionList, DeclaredList } from '../types.js'

/** A `list`, with its policy as a rule. */
export interface CheckedList extends DeclaredList {
  readonly rule: RuleNode
  readonly path: ConfigPath
}

/** One entry of a `list` that names an action. */
export interface CheckedActionList extends ListedRecords {
  /** The action as a rule, for all that reads a route's rules. */
  readonly rule: ActionNode
  readonly path: ConfigPath
}

const FORMS = "an object such as { can: 'doc.read' } or { policy: 'readDoc', as: 'doc' }"

const PolicyListSchema = Exact({ policy: Name, as: Name }, FORMS)
const ResponseSchema = Type.Union([...PathSchema.anyOf, Type.Literal(false)], { description: 'a path, or false' })
const ActionListSchema = Exact(
  { can: Name, response: Type.Optional(ResponseSchema) },
  "an object such as { can: 'doc.read', response: 'items' }",
)

/** Reads the `list` of a block. It gives nothing after a mistake, which has then been reported. */
export function readLists(
  given: unknown,
  path: ConfigPath,
  parser: RuleParser,
): { list: CheckedList } | { actionLists: CheckedActionList[] } | undefined {
  if (!isList(given) && !namesAction(given)) {
    if (!checkShape(PolicyListSchema, given, path)) return undefined
    const { policy, as } = given as DeclaredList
    return { list: { policy, as, rule: parser.parseRule({ policy }, path), path } }
  }
  if (isList(given) && !checkShape(ListOf(Type.Unknown(), 'a list of one or more entries'), given, path))
    return undefined
  const entries = Array.from(toList<unknown>(given), (it, index) =>
    readEntry(it, isList(given) ? path.at(index) : path, parser),
  )
  return entries.every((it) => it !== undefined) ? { actionLists: entries } : undefined
}

/** An object with a key of neither form is taken for an action's, which is the usual one. */
function namesAction(given: unknown): boolean {
  if (!isRecord(given)) return false
  return 'can' in given || (Object.keys(given).length > 0 && !('policy' in given) && !('as' in given))
}

function readEntry(entry: unknown, path: ConfigPath, parser: RuleParser): CheckedActionList | undefined {
  if (isRecord(entry) && 'policy' in entry && !('can' in entry)) {
    path.report('names a policy, which cannot be one of several entries; write list: { policy, as }, or name an action')
    return undefined
  }
  if (!checkShape(ActionListSchema, entry, path)) return undefined
  const { can, response = [] } = entry as ActionList
  const action = parser.findAction(can, path.at('can'))
  const issue = response === false ? undefined : findPathIssue(response, 'response')
  if (issue !== undefined) path.at('response').report(issue)
  if (action === undefined || issue !== undefined) return undefined
  return { action, keys: response === false ? undefined : [...toList(response)], rule: actionNode(action), path }
}
