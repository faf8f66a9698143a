import { entryIn } from '../common/objects.js'
import { nearest, unknownName } from '../common/suggest.js'
import { recordNameIn } from './conditions/selectors.js'
import { leavesIn, loadIn, type Action, type AllNode, type LeafNode, type RuleNode } from './tree.js'

// What can be told about actions without a request.

export const READ = 'read'

type ActionName = Pick<Action, 'name' | 'table'>

/** The name without its table, such as `read`. */
export function shortName({ name, table }: ActionName): string {
  return name.slice(table.length + 1)
}

/** Only such an action can judge a record that is not stored yet. */
export function createsRecords(action: Action): boolean {
  return shortName(action).startsWith('create')
}

/** For a name that is used outside an action, and so must have its table. */
export function unknownAction(name: string, actions: ReadonlyMap<string, ActionName>): string {
  const all = [...actions.values()]
  const meant = all.filter((action) => shortName(action) === name).map((action) => `"${action.name}"`)
  if (meant.length > 0) {
    return `unknown action "${name}"; outside an action, put its table in front, as in ${meant.slice(0, 3).join(' or ')}`
  }
  // With a long table name, any of its actions would pass for a misspelling.
  const ofTable = all.filter(({ table }) => name.startsWith(`${table}.`))
  const [first] = ofTable
  if (first === undefined) return unknownName('action', name, actions.keys())
  const isNear = (it: ActionName): boolean => nearest(name.slice(it.table.length + 1), [shortName(it)]) !== undefined
  if (ofTable.some(isNear))
    return unknownName(
      'action',
      name,
      ofTable.filter(isNear).map((it) => it.name),
    )
  return `unknown action "${name}"; the table "${first.table}" has ${ofTable.map(shortName).join(', ')}`
}

export function asksActions(rules: readonly RuleNode[]): boolean {
  return leavesIn(rules).some(({ kind }) => kind === 'can')
}

/** The actions that these rules name, directly or through other actions. A route's write also uses their `after`. */
export function actionsReachedBy(rules: readonly RuleNode[]): Action[] {
  const reached = new Set<Action>()
  const addFrom = (nodes: readonly RuleNode[]): void => {
    for (const leaf of leavesIn(nodes)) {
      if (leaf.kind === 'action' || leaf.kind === 'can') reached.add(leaf.action)
      if (leaf.kind === 'can' && leaf.changes && leaf.action.after) addFrom([leaf.action.after])
    }
  }
  addFrom(rules)
  // A Set's iterator also visits what is added on the way.
  for (const action of reached) addFrom([action.rules])
  return [...reached]
}

const leavesByRules = new WeakMap<AllNode, readonly LeafNode[]>()

/** Every leaf that may run for these rules, those of the actions that they name included. */
export function leavesReachedBy(rules: AllNode): readonly LeafNode[] {
  return entryIn(leavesByRules, rules, () => leavesIn([rules, ...actionsReachedBy([rules]).map((it) => it.rules)]))
}

const fieldsByRules = new WeakMap<AllNode, readonly string[]>()

/** The fields of its own record that an action's rules read. `name` is the one by which they read it. */
export function fieldsReadBy(rules: AllNode, name: string): readonly string[] {
  return entryIn(fieldsByRules, rules, () => [...new Set(findFields([rules], name))])
}

function findFields(rules: readonly RuleNode[], name: string): string[] {
  return leavesIn(rules, { nested: false }).flatMap((leaf) => {
    if (leaf.kind === 'action') return leaf.record === name ? fieldsReadBy(leaf.action.rules, leaf.action.table) : []
    const own = leaf.inputs.flatMap(({ selector }) =>
      recordNameIn(selector) === name ? selector.keys.slice(1, 2).map(String) : [],
    )
    // A related record of the same name hides this one.
    return leaf.kind === 'some' && leaf.name !== name ? [...own, ...findFields(leaf.rules, name)] : own
  })
}

/** The repositories in which these rules may look records up. To choose its refusal, a `can` also asks `read`. */
export function repositoriesReachedBy(rules: AllNode): string[] {
  const withRead = (leaf: LeafNode): LeafNode[] =>
    leaf.kind === 'can' && leaf.read && (leaf.load || leaf.isAtHand)
      ? [leaf, ...leavesReachedBy(leaf.read.rules)]
      : [leaf]
  const names = leavesReachedBy(rules)
    .flatMap(withRead)
    .flatMap((leaf) => (leaf.kind === 'some' ? leaf : loadIn(leaf))?.repository ?? [])
  return [...new Set(names)]
}
