import { entryIn } from '../common/objects.js'
import { and } from '../common/partial-result.js'
import type { RecordKey } from '../evaluate/actions/targets.js'
import { prepareFilter, type MakeFilter } from '../evaluate/partial/list.js'
import { toFilterNode } from '../evaluate/partial/relation.js'
import { writeActionFilter } from '../query/filter-format.js'
import { findRestrictions } from '../query/list-probes.js'
import type { ActionFilter, FilterNode } from '../rules/filter.js'
import { EvaluationError, unavailable } from '../rules/result.js'
import { actionNode, type Action } from '../rules/tree.js'
import { actionNamed, askActions } from './ask-action.js'
import type { CallerAuthorizer } from './authorizer.js'
import { TargetReader } from './targets.js'

const filters = new WeakMap<Action, MakeFilter>()

/** Throws if the action cannot be a filter. */
export function filterOfAction(action: Action): MakeFilter {
  return entryIn(filters, action, () => prepareFilter(actionNode(action), `The action "${action.name}"`, action.table))
}

/** The rows for which the action allows, or with `{ id }` that one row if it does. */
export async function actionFilter(authorizer: CallerAuthorizer, name: string, target: unknown): Promise<ActionFilter> {
  const action = actionNamed(name, authorizer, 'accessFilter')
  const { table } = action
  const reader = new TargetReader(`accessFilter("${name}")`, authorizer.repositoryNamed(table))
  const ofRow = target === undefined || filterOfKey(table, reader.readId(target))
  const makeFilter = filterOfAction(action)
  return askActions(authorizer, [action], undefined, async ({ context }) => {
    const result = await makeFilter(context)
    if (!('filter' in result)) throw authorizer.errorOf(result)
    const filter = toFilterNode(and(ofRow, result.filter))
    const restrictions = await findRestrictions(filter, context.evaluator.repositories, context)
    if (restrictions instanceof EvaluationError) throw authorizer.errorOf(unavailable(undefined, restrictions))
    return writeActionFilter(name, table, filter, restrictions)
  })
}

function filterOfKey(name: string, key: RecordKey | undefined): FilterNode | false {
  return key !== undefined && { kind: 'key', name, key }
}
