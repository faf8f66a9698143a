// What the command line has to know of an action in order to ask it.
import { keyFieldsOf, type RepositoryMap } from '../../model/repositories.js'
import { leavesReachedBy } from '../../rules/actions.js'
import type { Action, LeafNode } from '../../rules/tree.js'

const TOKEN_PARTS = ['roles', 'scopes', 'permissions', 'claims', 'scheme'] as const

export type TokenPart = (typeof TOKEN_PARTS)[number]

export interface AskableAction extends Pick<Action, 'name' | 'table'> {
  /** The fields of its table's key. Not set if only a child scope has the repository. */
  readonly keyFields: readonly string[] | undefined
  /** What it reads of the caller beside the id, also through other actions. */
  readonly reads: readonly TokenPart[]
}

export function describeAskable(
  { name, table, rules, after = rules }: Action,
  repositories: RepositoryMap,
): AskableAction {
  const repository = repositories[table]
  const leaves = [rules, after].flatMap(leavesReachedBy)
  const reads = TOKEN_PARTS.filter((part) => leaves.some((leaf) => readsPart(leaf, part)))
  return { name, table, keyFields: repository && keyFieldsOf(repository), reads }
}

function readsPart({ credentials = {}, inputs }: LeafNode, part: TokenPart): boolean {
  const { roles, scopes, permissions, stepUp } = credentials
  const asked: Partial<Record<TokenPart, unknown>> = { roles, scopes, permissions, claims: stepUp }
  const selected = inputs.map(({ selector: { source, keys } }) => {
    if (source === 'claim') return 'claims'
    return source === 'principal' ? keys[0] : undefined
  })
  return asked[part] !== undefined || selected.includes(part)
}
