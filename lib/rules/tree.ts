import type { MaybePromise } from '../common/maybe-promise.js'
import type { Key } from '../common/objects.js'
import type { ClauseNode, ComparisonNode, FieldComparison } from './conditions/comparison.js'
import type { SelectorNode } from './conditions/selectors.js'
import type { RuleContext } from './context.js'
import type { DeniedResult, Otherwise, Result, RuleSource, ShownWhere, StepUp } from './result.js'

// The parser turns rules into this tree once, and everything else reads the tree. There are fewer kinds of node than
// kinds of rule: a policy becomes an `all`, a role with `on` and a `via` become a `some`, and most other rules become
// a `test`.

export type RuleNode = BranchNode | LeafNode | InvalidNode
export type BranchNode = AllNode | AnyNode | NotNode
export type LeafNode = TestNode | ConditionNode | LoadNode | SomeNode | ActionNode | CanNode

export interface NodeBase {
  /** The rule as it was written. A bare list of rules has none. */
  readonly source: RuleSource | undefined
  readonly otherwise: Otherwise | undefined
}

export interface AllNode extends NodeBase {
  readonly kind: 'all'
  readonly parts: readonly RuleNode[]
  /** Set if the parts are the rules of this policy. */
  readonly policy?: string
}

export interface AnyNode extends NodeBase {
  readonly kind: 'any'
  readonly parts: readonly RuleNode[]
}

export interface NotNode extends NodeBase {
  readonly kind: 'not'
  readonly part: RuleNode
}

/** Stands in for a rule whose mistake has been reported. Further checks pass over it, and it never allows. */
export interface InvalidNode extends NodeBase {
  readonly kind: 'invalid'
}

export const INVALID: InvalidNode = Object.freeze({ kind: 'invalid', source: undefined, otherwise: undefined })

/** A value that a rule reads. */
export interface Input {
  readonly selector: SelectorNode
  /** Where in the rule the selector is written, for error messages. */
  readonly at: readonly Key[]
}

/** What a rule asks of the request's credentials. */
export interface Credentials {
  readonly caller?: true
  readonly schemes?: readonly string[]
  readonly scopes?: readonly string[]
  readonly stepUp?: StepUp
  readonly roles?: readonly string[]
  readonly permissions?: readonly string[]
  /** Roles and permissions that come from the caller's records in a membership, and not from the credential. */
  readonly membership?: Pick<Credentials, 'roles' | 'permissions'> & { readonly name: string }
}

/** All that the access report knows about a request. */
export interface KnownCaller {
  /** The roles in the credential. `null` if the request has no credential of the schemes below. */
  readonly roles: readonly string[] | null
  /** The schemes that can sign the caller in. Any one of them may have done so. */
  readonly schemes: readonly string[]
  /** The caller's one role in every target of this membership, if that is known. */
  readonly membership?: { readonly name: string; readonly role: string }
}

/** A rule allows, denies or is undecided for every such caller, or else it depends on a clause in English. */
export type KnownOutcome = boolean | 'undecided' | { readonly allowsIf: string; readonly neverDenies?: true }

/** What the parser works out for each leaf. */
export interface LeafFacts {
  readonly inputs: readonly Input[]
  /** The attributes among the inputs. They are computed before the rule runs. */
  readonly attributes: readonly string[]
  /** If so, a request without a caller is refused, and the rule does not run. */
  readonly needsCaller: boolean
}

interface LeafBase extends NodeBase, LeafFacts {
  readonly credentials?: Credentials
  /** A clause in English that is true when the rule allows. */
  describe(): string
  /** For the access report: what is left of the rule once the caller's roles are known. By default, all of it. */
  outcomeFor?(caller: KnownCaller): KnownOutcome | undefined
}

/** A rule that decides by a function of its own. */
export interface TestNode extends LeafBase {
  readonly kind: 'test'
  /** If it throws, the result is an error. A promise that it gives must not reject. */
  test(context: RuleContext): MaybePromise<Result>
  /** Set if it waits for the validated request even where none of its inputs needs that. */
  readonly isLate?: boolean
  /** Set if it may read any record without naming it as an input. Such a rule cannot be part of a list's filter. */
  readonly readsAnyRecord?: true
  /** Set if it may read the request without naming an input. Such a rule cannot be part of an action. */
  readonly readsRequest?: true
}

export interface ConditionNode extends LeafBase {
  readonly kind: 'condition'
  readonly subject: SelectorNode
  readonly comparison: ComparisonNode
  readonly failed: DeniedResult
}

export interface LoadNode extends LeafBase {
  readonly kind: 'load'
  readonly repository: string
  /** The name under which the record is kept. */
  readonly name: string
  readonly id: SelectorNode
  /** For a table whose key has several fields: all of them. `id` is then the first one's selector. */
  readonly key?: readonly KeyField[] | undefined
  /** Whether `id` selects a list of ids. */
  readonly isMany: boolean
  readonly conditions: readonly FieldComparison[]
  /** What `where` asks of that field, in English. */
  describeField(field: string): string
  readonly refusals: Readonly<Record<'badId' | 'misspeltId' | 'missing' | 'mismatched' | 'unreadable', DeniedResult>>
}

/** A field that finds related records. Its clause is a plain `equals` or `in`. */
export interface KeyField {
  readonly field: string
  readonly clause: ClauseNode
  /** As `needsKeys` of a relation, for this key alone. */
  readonly needsValue?: boolean | undefined
}

/** Which records of a repository are related to a request or to another record, and what one of them has to meet. */
export interface Relation<Inner> {
  readonly repository: string
  /** The name by which `rules` read a related record. */
  readonly name: string
  /** Sorted by field, so that two rules which look for the same records share their lookup. */
  readonly keys: readonly KeyField[]
  /** For each key, the field of a found record that gives its next value. */
  readonly follow: Readonly<Record<string, string>> | undefined
  /** Whether the keys' values have to be ids. */
  readonly byId: boolean
  /** Set if a key from a field that is NULL leaves the rule undecided. Otherwise it finds no record. */
  readonly needsKeys?: boolean | undefined
  /** How many records have to pass, if more than one. */
  readonly atLeast?: number | undefined
  /** The fields of `where` that are no keys. Their operands cannot read the related record. */
  readonly conditions: readonly FieldComparison[]
  readonly rules: readonly Inner[]
}

export interface LookupInEnglish {
  /** Such as `a record of its "shares"`. */
  readonly records: string
  /** What it asks of them beside its `rules`. */
  readonly clauses: readonly string[]
}

export interface SomeNode extends LeafBase, Relation<RuleNode> {
  readonly kind: 'some'
  /** The key by which the rule was written. With `every`, all the records that it finds have to pass its `rules`. */
  readonly writtenAs: 'some' | 'on' | 'via' | 'every' | 'callerIs'
  /** Set if it follows an entry of the `relations` option. `where` is what the rule itself adds to that. */
  readonly via?: { readonly relation: RelationDefinition; readonly where: readonly FieldComparison[] }
  /** For `via` and `every`: the rule in English, with these clauses in the place of its `rules`. */
  describeWith?(clauses: readonly string[]): string
  /** For an indented list, in which each of its `rules` has a line of its own. */
  describeLookup?(): LookupInEnglish
  /** The fields of the repository that the rule itself names, in the order in which it names them. */
  readonly fields: readonly string[]
  /** `lacking` is the refusal without a reason for the log. The others each give theirs. */
  readonly refusals: Readonly<Record<'lacking' | 'nothingFound' | 'badKey' | 'stray' | 'nonePasses', DeniedResult>>
}

/** One entry of the `relations` option, checked and parsed. */
export interface RelationDefinition {
  readonly name: string
  readonly from: string
  readonly to: string
  /** Each field of the related table, with the field of this one that it has to equal. */
  readonly on: readonly (readonly [related: string, own: string])[]
  readonly where: readonly FieldComparison[]
  /** For reports. Not set if it has no `where`. */
  readonly shownWhere: ShownWhere | undefined
}

/** What may be done to a record of one table. Its rules read that record by the table's name, and no other. */
export interface Action {
  /** Such as `doc.read`. */
  readonly name: string
  readonly table: string
  /** The rules are filled in once every action exists, since they may name any of them. */
  rules: AllNode
  /** For reports: the same rules in the order in which they are written, which a recursion may change. */
  writtenRules: readonly RuleNode[]
  /** For the record as a write would leave it, if they differ from `rules`. */
  after: AllNode | undefined
  /** The fields that a write may change, although rules read them. */
  readonly sets: readonly string[] | undefined
  /** For an action that names itself: its rules, with each such place marked as a step. */
  recursion: AllNode | undefined
}

/** `{ can }` inside an action. */
export interface ActionNode extends LeafBase {
  readonly kind: 'action'
  readonly action: Action
  /** The name of the record that it judges. */
  readonly record: string
  /** Only in a recursion: it is where the next record is reached, or its action's rules lead on to such a place. */
  readonly place?: 'step' | 'before step'
}

/** One entry of `changes`: the body, or values for some fields. */
export type ChangeSource = 'body' | readonly ChangedField[]

interface ChangedField {
  readonly field: string
  readonly literal: unknown
  readonly selector: SelectorNode | undefined
  /** Where in the rule it is written, for error messages. */
  readonly at: readonly Key[]
}

/** `{ can }` on a route. With neither `load` nor `of`, it judges a new record. */
export interface CanNode extends LeafBase {
  readonly kind: 'can'
  readonly action: Action
  /** The table's `read` action, which tells whether the caller may learn that a refused record exists. */
  readonly read: Action | undefined
  /** The name under which the record and its changes are kept. */
  readonly name: string
  readonly load: Omit<LoadNode, keyof NodeBase | keyof LeafFacts> | undefined
  /** Set if it judges the record that is already at hand under `name`. */
  readonly isAtHand: boolean
  readonly changes: readonly ChangeSource[] | undefined
}

/** The load that a leaf is, or that a `can` makes before it judges. */
export function loadIn(leaf: LeafNode): LoadNode | undefined {
  if (leaf.kind === 'can') return leaf.load && { ...leaf, ...leaf.load }
  return leaf.kind === 'load' ? leaf : undefined
}

/** The action as a rule about the record that has its table's name. */
export function actionNode(action: Action): ActionNode {
  const describe = (): string => `the action "${action.name}" allows`
  const facts = { inputs: [], attributes: [], needsCaller: false, source: undefined, otherwise: undefined }
  return { kind: 'action', action, record: action.table, describe, ...facts }
}

/** One node that holds when all of these do. */
export function allOf(parts: readonly RuleNode[]): AllNode {
  return { kind: 'all', parts, source: undefined, otherwise: undefined }
}

export function isLeaf(node: RuleNode): node is LeafNode {
  return node.kind !== 'all' && node.kind !== 'any' && node.kind !== 'not' && node.kind !== 'invalid'
}

/** The nodes that a branch combines. A leaf has none. */
export function partsOf(node: RuleNode): readonly RuleNode[] {
  if (node.kind === 'all' || node.kind === 'any') return node.parts
  return node.kind === 'not' ? [node.part] : []
}

/**
 * These nodes and all nodes below them, in the order in which they are written. The rules that judge related records
 * are included unless `nested` is false, but not those of the actions that they name. The parser limits a tree's depth and size, so the work is bounded.
 */
export function nodesIn(rules: readonly RuleNode[], { nested = true } = {}): RuleNode[] {
  const nodes: RuleNode[] = []
  const visit = (node: RuleNode): void => {
    nodes.push(node)
    for (const part of node.kind === 'some' && nested ? node.rules : partsOf(node)) visit(part)
  }
  for (const rule of rules) visit(rule)
  return nodes
}

export function leavesIn(rules: readonly RuleNode[], options?: { nested?: boolean }): LeafNode[] {
  return nodesIn(rules, options).filter(isLeaf)
}

/** The rules that must all hold for these to hold, with nested lists and policies written out. */
export function inSequence(rules: readonly RuleNode[]): RuleNode[] {
  return rules.flatMap((rule) => (rule.kind === 'all' ? inSequence(rule.parts) : rule))
}

/** Every field of a lookup's `where`, its keys included. */
export function whereOf(leaf: LoadNode | SomeNode): FieldComparison[] {
  const keys = leaf.kind === 'some' ? leaf.keys : []
  const ofKeys = keys.map(({ field, clause }) => ({ field, fallback: undefined, comparison: { clauses: [clause] } }))
  return [...ofKeys, ...leaf.conditions]
}
