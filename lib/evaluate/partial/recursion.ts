// Reduces a recursive action to what a database can walk: what the action asks of one row, and the steps to the next.
import { LIMITS } from '../../common/limits.js'
import { andThen } from '../../common/maybe-promise.js'
import { settled, type Formula } from '../../common/partial-result.js'
import { keyFieldsOf } from '../../model/repositories.js'
import { fieldsReadBy } from '../../rules/actions.js'
import type { FilterNode, FilterRecursionNode, FilterStep } from '../../rules/filter.js'
import type { Action } from '../../rules/tree.js'
import type { EvaluationContext } from '../context.js'
import type { Remainder } from './evaluate.js'
import { sizeOfFilter, toFilterNode, TOO_LARGE_NODE } from './relation.js'
import type { Reduce } from './rows.js'

/** Marks the places in a filter at which the next row is reached. */
const NEXT_ROW: FilterNode = { kind: 'key', name: '', key: {} }

/** `prepareRules` prepares the action's rules, with that result in place of each step. `name` is the row's in the filter. */
export function prepareRecursion(
  action: Action,
  name: string,
  prepareRules: (step: Remainder<FilterNode>) => Reduce,
): Reduce {
  const reduceOwn = prepareRules(settled(false))
  const reduceWithSteps = prepareRules({ allows: NEXT_ROW, denies: false })
  return (context) =>
    andThen(reduceOwn(context), (own) =>
      andThen(reduceWithSteps(context), ({ allows, error }): Remainder<FilterNode> => {
        const marked = toFilterNode(allows)
        if (sizeOfFilter(marked) > LIMITS.ruleSize) return { allows: TOO_LARGE_NODE, denies: TOO_LARGE_NODE }
        const steps = stepsIn(marked)
        const walk = {
          action: action.name,
          repository: action.table,
          name,
          identity: identityOf(action, context),
          steps,
        }
        // What holds for all rows or for none does so at the end of any walk, too.
        const along = (holdsFor: 'some' | 'every', formula: Formula<FilterNode>): Formula<FilterNode> =>
          typeof formula === 'boolean' || steps.length === 0
            ? formula
            : { kind: 'recursion', ...walk, holdsFor, own: toFilterNode(formula) }
        return { allows: along('some', own.allows), denies: along('every', own.denies), error: own.error ?? error }
      }),
    )
}

function identityOf({ table, rules }: Action, { evaluator }: EvaluationContext): FilterRecursionNode['identity'] {
  const key = keyFieldsOf(evaluator.loader.repositoryNamed(table))
  return key.length > 0 ? { fields: key, isKey: true } : { fields: fieldsReadBy(rules, table), isKey: false }
}

/** The boot has made sure that a step stands under nothing but `anyOf`, `via`, and one part of an `allOf`. */
function stepsIn(node: FilterNode): FilterStep[] {
  if (node === NEXT_ROW) return [{ guards: [], relations: [] }]
  if (node.kind === 'any') return node.parts.flatMap(stepsIn)
  if (node.kind === 'all') return stepsAmong(node.parts)
  if (node.kind !== 'some') return []
  return stepsAmong(node.rules).map(({ guards, relations }) => ({
    guards: [],
    relations: [{ ...node, rules: guards }, ...relations],
  }))
}

/** For parts that must all hold. Those beside a step are its guards. */
function stepsAmong(parts: readonly FilterNode[]): FilterStep[] {
  return parts.flatMap((part, index) =>
    stepsIn(part).map(({ guards, relations }) => ({ guards: [...parts.toSpliced(index, 1), ...guards], relations })),
  )
}
