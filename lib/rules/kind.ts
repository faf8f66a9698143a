import { Type, type TObject, type TProperties, type TSchema } from '@sinclair/typebox'
import type { ConfigPath } from '../common/config-path.js'
import type { Key } from '../common/objects.js'
import { Exact, Name } from '../common/shapes.js'
import type { Selector, SelectorNode } from './conditions/selectors.js'
import type { RuleBase, RuleSource } from './result.js'
import type { MembershipDefinition } from './membership-definition.js'
import type { RoleGraph } from './roles.js'
import type { Action, LeafFacts, NodeBase, RelationDefinition, RuleNode } from './tree.js'

/** A kind of rule: how it is written, and which node of the tree it becomes. */
export interface RuleKind<R extends RuleBase = RuleBase> {
  /** A rule with one of these keys is of this kind. */
  readonly keys: readonly string[]
  /** Keys of other kinds that this one has as plain properties, as `via` has `can`. */
  readonly borrowedKeys?: readonly string[]
  /** The shape of the rule. `nested` is the schema of a rule inside it. */
  schema(nested: TSchema): TSchema
  /** Reports the mistakes that the schema cannot express, and gives the node. The rule fits its schema. */
  parse(rule: R, parser: ParseContext): ParsedRule
  /** Set if `parse` also takes a rule that does not fit its schema, so that the rules inside it are checked too. */
  readonly parsesMalformed?: true
  /** A copy of the rule without secrets and functions, if it can hold any. `maskPart` does that for a rule inside. */
  mask?(rule: R, maskPart: (part: RuleBase) => object): object
}

/** A node without the members that the parser adds to it. */
export type ParsedRule<Node = RuleNode> = Node extends RuleNode ? Omit<Node, keyof NodeBase | keyof LeafFacts> : never

/** What the parser offers a kind while it parses one rule. */
export interface ParseContext {
  /** Where the rule is written. Report a mistake with `path.at('key').report('the cause; the way out')`. */
  readonly path: ConfigPath
  /** Names this rule in its results. */
  readonly source: RuleSource
  readonly roles: RoleGraph
  /** Set inside an action. */
  readonly record: RecordAtHand | undefined
  /** All actions, by their full name. */
  readonly actions: ReadonlyMap<string, Action>
  /** Reports a name that the plugin's options do not define. */
  expectName(what: NameKind, name: string, path: ConfigPath): void
  /** Gives nothing for a membership that is unknown or has a mistake. That has then been reported. */
  membership(name: string, path: ConfigPath): MembershipDefinition | undefined
  /** The same for a relation of the record at hand. */
  relation(name: string, path: ConfigPath): RelationDefinition | undefined
  /** Gives nothing for a name that no action has. That has then been reported. */
  action(name: string, path: ConfigPath): Action | undefined
  /** Reports a name that the table lacks. The message is taken back if the table's own name turns out to be wrong. */
  reportInTable(table: string, path: ConfigPath, issue: string): void
  /** Checks a selector that is written at those keys of the rule, and makes it one of the rule's inputs. */
  input(selector: Selector, at: readonly Key[], options?: { readonly allowsEach: boolean }): SelectorNode
  /** Parses a rule inside this one. Give `record` if that rule is about another record than this one. */
  part(rule: unknown, at: readonly Key[], record?: RecordAtHand): RuleNode
  parts(rules: unknown, key: string, record?: RecordAtHand): RuleNode[]
  /** The rules of a policy. */
  policy(name: string): readonly RuleNode[]
}

/** The record that `field`, `via` and `can` are about at one place in an action. */
export interface RecordAtHand {
  readonly name: string
  readonly table: string
}

export type NameKind = 'role' | 'scheme' | 'attribute' | 'membership'

const OtherwiseSchema = Exact({
  status: Type.Optional(Type.Integer({ minimum: 400, maximum: 499, description: 'a status from 400 to 499' })),
  code: Type.Optional(Name),
  message: Type.Optional(Name),
  redirect: Type.Optional(Name),
})

export const RULE_PROPERTIES: TProperties = { otherwise: Type.Optional(OtherwiseSchema) }

/** A rule with these properties, `otherwise`, and no others. */
export function ruleSchema(properties: TProperties): TObject {
  return Exact({ ...properties, ...RULE_PROPERTIES })
}
