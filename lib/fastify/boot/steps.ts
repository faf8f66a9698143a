import { originOf } from '../../rules/conditions/selectors.js'
import { leavesIn, type Input, type LeafNode, type RuleNode } from '../../rules/tree.js'
import type { RouteAccess } from './access.js'

/** Rules that must all hold, split by when they can run. */
export interface Steps {
  /** Before the body is parsed. */
  readonly early: RuleNode[]
  /** Once the request is validated. */
  readonly late: RuleNode[]
}

/** Whether the second step may look a record up, and so starts by asking the `db` option. */
export function needsConnection({ trial, fields }: RouteAccess, late: readonly RuleNode[]): boolean {
  return [late, trial, fields].some(({ length }) => length > 0)
}

/**
 * Only rules that must all hold are split between the steps, so the split cannot change who is allowed.
 * `isValidatedHeader` tells whether validation may change a header, so that a rule has to wait for it.
 */
export function splitIntoSteps(rules: readonly RuleNode[], isValidatedHeader: (name: string) => boolean): Steps {
  const isLateInput = ({ selector }: Input): boolean => {
    if (selector.source === 'header') return isValidatedHeader(String(selector.keys[0]))
    return originOf(selector) === 'client' || originOf(selector) === 'app'
  }
  const isLateLeaf = (leaf: LeafNode): boolean =>
    leaf.kind === 'load' ||
    leaf.kind === 'can' ||
    leaf.kind === 'some' ||
    (leaf.kind === 'test' && leaf.isLate === true) ||
    leaf.inputs.some(isLateInput)

  const steps: Steps = { early: [], late: [] }
  for (const rule of rules) {
    const lateness = leavesIn([rule], { nested: false }).map(isLateLeaf)
    if (rule.kind === 'all' && lateness.includes(true) && lateness.includes(false)) {
      const { early, late } = splitIntoSteps(rule.parts, isValidatedHeader)
      if (early.length > 0) steps.early.push({ ...rule, parts: early })
      steps.late.push({ ...rule, parts: late })
    } else if (lateness.includes(true)) steps.late.push(rule)
    else steps.early.push(rule)
  }
  return steps
}
