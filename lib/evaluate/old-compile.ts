import { andThen } from '../common/maybe-promise.js'
import { batchAll, batchAny, batchNot, oneByOne } from './old-batch.js'
import { evaluateAll, evaluateAny, evaluateNot, withInputs } from './evaluate.js'
import type { Definitions, Evaluate, EvaluateBatch, EvaluationContext } from './context.js'
import { inputsOf, type BranchKind, type Leaf, type RuleKind } from '../rules/kind.js'
import { withOtherwise, type Result, type RuleBase } from '../rules/result.js'
import { originOf, type Input } from '../rules/conditions/selectors.js'
import { allOfRules, foldRule, kindOf, leavesOf } from '../rules/registry.js'

/** Wraps each compiled rule, nested ones too. `decide()` records its trace this way, so a server pays nothing for that. */
export type Instrument = (rule: RuleBase, evaluate: Evaluate) => Evaluate

/** For a rule that has passed the boot checks. */
export function compileRule(root: RuleBase, definitions: Definitions, instrument?: Instrument): Evaluate {
  return foldRule<Evaluate>(root, definitions.policies, {
    leaf(leaf) {
      const evaluate = withInputs(
        leaf,
        definitions,
        leaf.kind.compile(leaf.rule, definitions, (rules) => compileBatch(rules, definitions)),
      )
      return finishRule(leaf.rule, evaluate, instrument)
    },
    branch(parts, { combine }, rule) {
      if (combine === 'not') return finishRule(rule, evaluateNot(parts[0] as Evaluate, rule), instrument)
      return finishRule(rule, combine === 'allOf' ? evaluateAll(parts) : evaluateAny(parts), instrument)
    },
  })
}

export function compileRules(rules: readonly RuleBase[], definitions: Definitions): Evaluate {
  return compileRule(allOfRules(rules), definitions)
}

/** Compiles rules that must all hold, to judge many records at once. A rule that looks records up makes one call for all. */
export function compileBatch(
  rules: readonly RuleBase[],
  definitions: Definitions,
  instrument?: Instrument,
): EvaluateBatch {
  const { policies } = definitions
  const compile = (rule: RuleBase): EvaluateBatch => {
    if (!leavesOf([rule], policies).some(({ kind }) => 'compileBatch' in kind))
      return oneByOne(compileRule(rule, definitions, instrument))
    const evaluate = compileParts(rule, kindOf(rule))
    const { otherwise } = rule
    if (otherwise === undefined) return evaluate
    return async (contexts) => (await evaluate(contexts)).map((result) => withOtherwise(result, otherwise))
  }
  const compileParts = (rule: RuleBase, kind: RuleKind): EvaluateBatch => {
    if (!('branches' in kind)) {
      const evaluate = kind.compileBatch?.(rule, definitions, (nested) => compileBatch(nested, definitions))
      // The caller and the attributes are the request's, so what holds for the first context holds for all.
      const prepare = withInputs({ rule, kind }, definitions, (): Result => true)
      return (contexts) =>
        andThen(prepare(contexts[0] as EvaluationContext), (result) =>
          result === true ? (evaluate as EvaluateBatch)(contexts) : contexts.map(() => result),
        )
    }
    const { combine, rules: inner } = kind.branches(rule, policies)
    const parts = inner.map(compile)
    if (combine === 'not') return batchNot(parts[0] as EvaluateBatch, rule)
    return combine === 'allOf' ? batchAll(parts) : batchAny(parts)
  }
  return compile(allOfRules(rules))
}

/** Adds what any kind of rule may have: its `otherwise`, and the instrument. */
function finishRule(rule: RuleBase, evaluate: Evaluate, instrument: Instrument | undefined): Evaluate {
  const { otherwise } = rule
  const finished: Evaluate =
    otherwise === undefined ? evaluate : (context) => andThen(evaluate(context), (it) => withOtherwise(it, otherwise))
  return instrument === undefined ? finished : instrument(rule, finished)
}

/** Rules that must all hold, split by when they can run. */
export interface Steps {
  /** Before the body is parsed. */
  readonly early: Evaluate[]
  /** Once the request is validated. */
  readonly late: Evaluate[]
}

export interface StepOptions {
  /** Whether validation may change that header, so that a rule has to wait for it. */
  readonly isValidatedHeader: (name: string) => boolean
  readonly instrument?: Instrument
}

/** Only rules that must all hold are split between the steps, so the split cannot change who is allowed. */
export function compileSteps(rules: readonly RuleBase[], definitions: Definitions, options: StepOptions): Steps {
  const { policies } = definitions
  const waits = ({ selector }: Input): boolean =>
    selector.source === 'header'
      ? options.isValidatedHeader(selector.keys[0] as string)
      : !['caller', 'clock'].includes(originOf(selector))
  const isLateLeaf = (leaf: Leaf): boolean => leaf.kind.isLate?.(leaf.rule) || inputsOf(leaf).some(waits)
  const steps: Steps = { early: [], late: [] }
  for (const rule of rules) {
    const leaves = leavesOf([rule], policies, { nested: false })
    const isLate = leaves.some(isLateLeaf)
    const mixed =
      isLate && !leaves.every(isLateLeaf) ? (kindOf(rule) as BranchKind).branches(rule, policies) : undefined
    if (mixed?.combine !== 'allOf') {
      steps[isLate ? 'late' : 'early'].push(compileRule(rule, definitions, options.instrument))
      continue
    }
    const inner = compileSteps(mixed.rules, definitions, options)
    for (const step of ['early', 'late'] as const) {
      if (inner[step].length > 0) steps[step].push(finishRule(rule, evaluateAll(inner[step]), options.instrument))
    }
  }
  return steps
}
