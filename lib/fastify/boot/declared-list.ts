import { filterOfAction } from '../../authorizer/action-filter.js'
import { Policy } from '../../authorizer/policy.js'
import type { ConfigPath } from '../../common/config-path.js'
import { unknownName } from '../../common/suggest.js'
import { hasForbiddenRule } from '../../model/actions.js'
import type { Definitions } from '../../model/definitions.js'
import type { RouteAccess } from './access.js'

/** Reports a declared list whose filter cannot be made. `route` is the route that has or inherits the list. */
export function checkDeclaredList(
  { list, actionLists }: RouteAccess,
  definitions: Definitions,
  route: ConfigPath,
): void {
  // A handler whose records are checked may find them in any way.
  for (const { action, keys, path } of actionLists) {
    if (keys === undefined && !hasForbiddenRule(action))
      reportThrown(() => filterOfAction(action), path.seenFrom(route))
  }
  if (list === undefined || list.rule.kind === 'invalid') return
  const path = list.path.seenFrom(route)
  const policy = Policy.named(list.policy, definitions)
  const { use, subjects } = policy
  if (use.loads.includes(list.as)) {
    return path.report(`the policy "${list.policy}" loads "${list.as}" itself, so it judges no row; move the load out`)
  }
  // A policy about the caller alone gives all rows or none, under any name.
  if (subjects.length > 0 && !use.reads.has(list.as)) {
    const cause = unknownName('record', list.as, subjects)
    return path.at('as').report(`is not read by the policy "${list.policy}": ${cause}`)
  }
  reportThrown(() => policy.filterOf(list.as), path)
}

function reportThrown(prepare: () => unknown, path: ConfigPath): void {
  try {
    prepare()
  } catch (error) {
    path.report((error as Error).message)
  }
}
