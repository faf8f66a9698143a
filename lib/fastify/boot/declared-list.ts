import type { ConfigPath } from '../../common/config-path.js'
import { unknownName } from '../../common/suggest.js'
import type { RouteAccess } from './access.js'
import type { Setup } from './setup.js'
import { compileFilter } from '../../evaluate/partial/list.js'
import { requestedRecordsIn, resourceUseOf } from '../../rules/record-use.js'

/** Reports a declared list whose policy cannot filter it. `route` is the route that has or inherits the list. */
export function checkDeclaredList({ list }: RouteAccess, { definitions, checker }: Setup, route: ConfigPath): void {
  if (list === undefined || !checker.isWalkable(list.rules[0])) return
  const path = list.path.seenFrom(route)
  const { policies } = definitions
  const { needs, bindings } = resourceUseOf(list.rules[0], policies)
  if (bindings.some(({ name }) => name === list.as)) {
    return path.report(`the policy "${list.policy}" loads "${list.as}" itself, so it judges no row; move the load out`)
  }
  // A policy about the caller alone gives all rows or none, under any name.
  const subjects = [...needs.keys(), ...requestedRecordsIn(list.rules, policies)]
  if (subjects.length > 0 && !needs.has(list.as)) {
    return path
      .at('as')
      .report(`is not read by the policy "${list.policy}": ${unknownName('record', list.as, subjects)}`)
  }
  try {
    compileFilter(list.policy, list.as, definitions)
  } catch (error) {
    path.report((error as Error).message)
  }
}
