// Finds at boot the actions that a store which works in steps can make no list of. A condition on a related row can
// always be tested after its fetch, so what is left is about the listed row and the keys.
import { stepStoreOf, type RepositoryMap } from '../../model/repositories.js'
import type { StepStore } from '../../model/step-store.js'
import { createsRecords, repositoriesReachedBy } from '../../rules/actions.js'
import type { ClauseNode, ComparisonNode } from '../../rules/conditions/comparison.js'
import { OPERATORS, type Operator, type OperatorName } from '../../rules/conditions/operators.js'
import { fieldSelector, recordNameIn, type SelectorNode } from '../../rules/conditions/selectors.js'
import { isLeaf, partsOf, type Action, type ActionNode, type RuleNode, type SomeNode } from '../../rules/tree.js'
import { enter, findJoinIssue, OuterKey, refuseRelation, whyNotNegated, type Scope } from './join.js'

/** A value for each kind of operator, in place of one that only a request has. */
const SAMPLES: Partial<Record<Operator['takes'], unknown>> = { value: '1', number: 1, text: 'a', date: 2e12 }

/** Where a rule stands in an action. */
interface Position {
  readonly scope: Scope
  /** The name by which the listed row is read here, if it can be. */
  readonly listed: string | undefined
  readonly isNegated: boolean
}

/** One for each such action. An action that creates records has no list. */
export function findListWarnings(actions: Iterable<Action>, scopes: Iterable<RepositoryMap>): Set<string> {
  const warnings = new Set<string>()
  const listable = [...actions].filter((action) => !createsRecords(action))
  for (const repositories of scopes) {
    for (const action of listable) {
      const store = stepStoreOf(repositories, [action.table, ...repositoriesReachedBy(action.rules)])
      const refusal = store && new ListCheck(action.table, store, repositories).ofAction(action, true, false)
      if (refusal) warnings.add(`A list of the action "${action.name}" can be refused. ${refusal.message}`)
    }
  }
  return warnings
}

/** Each method gives the first refusal that it finds. */
class ListCheck {
  private readonly seen = new Set<string>()

  constructor(
    private readonly table: string,
    private readonly store: StepStore,
    private readonly repositories: RepositoryMap,
  ) {}

  ofAction({ name, table, rules, recursion }: Action, isListed: boolean, isNegated: boolean): Error | undefined {
    const key = JSON.stringify([name, isListed, isNegated])
    if (this.seen.has(key)) return undefined
    this.seen.add(key)
    // The rows of a recursive action are fetched, the listed one too.
    const listed = isListed && recursion === undefined ? table : undefined
    return this.ofRule(rules, { scope: enter(new Map(), { name: table, repository: table }), listed, isNegated })
  }

  private ofRule(rule: RuleNode, at: Position): Error | undefined {
    if (rule.kind === 'action') return this.ofNamed(rule, at)
    if (rule.kind === 'some') return this.ofRelation(rule, at)
    if (rule.kind === 'condition') return this.ofComparison(rule.subject, rule.comparison, at)
    const inner = { ...at, isNegated: at.isNegated !== (rule.kind === 'not') }
    return isLeaf(rule) ? undefined : firstOf(partsOf(rule), (part) => this.ofRule(part, inner))
  }

  private ofNamed({ action, record }: ActionNode, { listed, isNegated }: Position): Error | undefined {
    return this.ofAction(action, record === listed, isNegated)
  }

  private ofRelation(relation: SomeNode, at: Position): Error | undefined {
    const { name, repository, conditions, rules, writtenAs } = relation
    const keys = relation.keys
      .filter(({ clause }) => at.scope.has(recordNameIn(clause.selector) as string))
      .map((key) => new OuterKey(key, repository, at.scope, this.repositories))
    const inner = { ...at, scope: enter(at.scope, relation), listed: name === at.listed ? undefined : at.listed }
    // The field of a `where` is never the listed row's, even if the two records have one name.
    return (
      this.ofKeys(relation, keys, { ...at, isNegated: at.isNegated !== (writtenAs === 'every') }) ??
      firstOf(conditions, ({ field, comparison }) => this.ofComparison(fieldSelector('', field), comparison, at)) ??
      firstOf(rules, (rule) => this.ofRule(rule, inner))
    )
  }

  private ofKeys(
    relation: SomeNode,
    keys: readonly OuterKey[],
    { scope, listed, isNegated }: Position,
  ): Error | undefined {
    const unsure = isNegated ? keys.find(({ outer, fitsAlways }) => outer === listed && !fitsAlways) : undefined
    const issue = findJoinIssue(relation, keys) ?? (unsure && whyNotNegated(unsure))
    // A lookup that reads no row is made before the list.
    if (issue === undefined || keys[0] === undefined) return undefined
    const bare = { ...relation, keys: keys.map(({ key }) => key), conditions: [], rules: [] }
    const outer = scope.get(keys[0].outer)?.repository as string
    return this.store.findRefusal(outer, bare, new Map()) && refuseRelation(this.store, relation, issue)
  }

  private ofComparison(subject: SelectorNode, comparison: ComparisonNode, { listed }: Position): Error | undefined {
    const isListed = (selector?: SelectorNode): boolean => listed !== undefined && recordNameIn(selector) === listed
    const check = (field: SelectorNode, clause: ClauseNode): Error | undefined => {
      const condition = { subject: field, comparison: { ...comparison, clauses: [clause] }, instant: 0 }
      return this.store.findRefusal(this.table, { kind: 'condition', ...condition }, new Map())
    }
    return firstOf(comparison.clauses, (clause) => {
      const { operator, selector } = clause
      if (isListed(subject)) return check(subject, selector && !isListed(selector) ? withSample(operator) : clause)
      if (!isListed(selector)) return undefined
      return check(selector as SelectorNode, withSample(OPERATORS[operator].mirrored as OperatorName))
    })
  }
}

function withSample(operator: OperatorName): ClauseNode {
  return { operator, operand: SAMPLES[OPERATORS[operator].takes], selector: undefined }
}

function firstOf<T>(items: readonly T[], check: (item: T) => Error | undefined): Error | undefined {
  return items.reduce<Error | undefined>((found, item) => found ?? check(item), undefined)
}
