import { entryIn } from '../common/objects.js'
import { and } from '../common/partial-result.js'
import type { RecordKey } from '../evaluate/actions/targets.js'
import type { EvaluationContext } from '../evaluate/context.js'
import { evaluate } from '../evaluate/evaluate.js'
import { prepareFilter, type MakeFilter } from '../evaluate/partial/list.js'
import { toFilterNode } from '../evaluate/partial/relation.js'
import { stepStoreOf, storeOf } from '../model/repositories.js'
import type { Store } from '../model/store.js'
import { writeActionFilter } from '../query/filter-format.js'
import { findRestrictions } from '../query/list-probes.js'
import { repositoriesReachedBy } from '../rules/actions.js'
import { filterNodesIn, rowsReadBy, type ActionFilter, type FilterNode } from '../rules/filter.js'
import { EvaluationError, unavailable, type DeniedResult } from '../rules/result.js'
import { actionNode, type Action } from '../rules/tree.js'
import { actionNamed, askActions } from './ask-action.js'
import type { CallerAuthorizer } from './authorizer.js'
import { withCallerKeys } from './caller-keys.js'
import { reverseChains } from './reverse-chains.js'
import { resolveInSteps } from './stepwise/filter.js'
import { TargetReader } from './targets.js'

const filters = new WeakMap<Action, Map<boolean, MakeFilter>>()

/** Throws if the action cannot be a filter. */
export function filterOfAction(action: Action, keepsLookups = false): MakeFilter {
  const title = `The action "${action.name}"`
  const prepare = (): MakeFilter => prepareFilter(actionNode(action), title, action.table, { evaluate, keepsLookups })
  return entryIn(
    entryIn(filters, action, () => new Map()),
    keepsLookups,
    prepare,
  )
}

/** The rows for which the action allows, or with `{ id }` that one row if it does. */
export async function actionFilter(authorizer: CallerAuthorizer, name: string, target: unknown): Promise<ActionFilter> {
  const action = actionNamed(name, authorizer, 'accessFilter')
  const { table } = action
  const reader = new TargetReader(`accessFilter("${name}")`, authorizer.repositoryNamed(table))
  const ofRow = target === undefined || filterOfKey(table, reader.readId(target))
  return askActions(authorizer, [action], undefined, async ({ context }) => {
    const filter = await findFilter(action, ofRow, context)
    if ('code' in filter) throw authorizer.errorOf(filter)
    const { repositories } = context.evaluator
    const restrictions = await findRestrictions(filter, repositories, context)
    if (restrictions instanceof EvaluationError) throw authorizer.errorOf(unavailable(undefined, restrictions))
    const stepStore = stepStoreOf(repositories, [table, ...repositoriesReachedBy(action.rules)])
    const steps = stepStore && (await resolveInSteps(filter, table, stepStore, restrictions, authorizer, context))
    return writeActionFilter(name, table, filter, restrictions, steps)
  })
}

async function findFilter(
  action: Action,
  ofRow: FilterNode | boolean,
  context: EvaluationContext,
): Promise<FilterNode | DeniedResult> {
  const { table, rules } = action
  const store = storeOf(context.evaluator.repositories, [table, ...repositoriesReachedBy(rules)])
  const whole = store && (await filterOfAction(action, true)(context))
  if (store && whole && 'filter' in whole && canList(store, action, toFilterNode(whole.filter))) {
    // The filter of one row goes into a write, which must see the data as it is by then.
    if (ofRow !== true) return toFilterNode(and(ofRow, whole.filter))
    const filter = reverseChains(toFilterNode(whole.filter), (name) => context.evaluator.loader.repositoryNamed(name))
    const resolved = await withCallerKeys(filter, table, store, context)
    return resolved instanceof EvaluationError ? unavailable(undefined, resolved) : resolved
  }
  const result = await filterOfAction(action)(context)
  return 'filter' in result ? toFilterNode(and(ofRow, result.filter)) : result
}

/** Only a lookup that reads no row can be made in another way, so only an action that has one is tried. */
function canList(store: Store, action: Action, filter: FilterNode): boolean {
  const hasChoice = filterNodesIn(filter).some((node) => node.kind === 'some' && rowsReadBy(node).length === 0)
  return !hasChoice || store.canList(action.table, filter)
}

function filterOfKey(name: string, key: RecordKey | undefined): FilterNode | false {
  return key !== undefined && { kind: 'key', name, key }
}
