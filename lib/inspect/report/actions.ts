// A route only names its action. This finds what lies behind the name, and writes that out in English.
import { actionsReachedBy } from '../../rules/actions.js'
import { describeRules } from '../../rules/english.js'
import type { Grants, MembershipMap } from '../../rules/membership-definition.js'
import { leavesIn, type Action, type RelationDefinition, type RuleNode } from '../../rules/tree.js'
import { sortedRecord } from './addresses.js'

export interface Reached {
  /** The given rules, and those of every action that may run for them. */
  readonly rules: readonly RuleNode[]
  readonly actions: readonly Action[]
  readonly relations: readonly RelationDefinition[]
}

export function definitionsReachedBy(given: readonly RuleNode[]): Reached {
  const actions = actionsReachedBy(given)
  const afters = leavesIn(given).flatMap((leaf) => (leaf.kind === 'can' && leaf.changes && leaf.action.after) || [])
  const rules = [...given, ...afters, ...actions.map((action) => action.rules)]
  const relations = leavesIn(rules).flatMap((leaf) => (leaf.kind === 'some' && leaf.via?.relation) || [])
  return { rules, actions, relations: [...new Set(relations)] }
}

/** Such as `doc.folder`. A table's name may have a dot too, so one in the relation's own name is escaped. */
export function nameOfRelation({ from, name }: RelationDefinition): string {
  return `${from}.${name.replaceAll('.', '\\.')}`
}

export function describeActions(actions: readonly Action[]): Record<string, string> {
  return sortedRecord(actions.map((action) => [action.name, describeAction(action)]))
}

function describeAction({ writtenRules, after, sets }: Action): string {
  const sentences = [`Allowed if ${describeRules(writtenRules)}.`]
  if (after !== undefined) sentences.push(`Its changes are allowed if afterwards ${describeRules(after.parts)}.`)
  if (sets !== undefined) {
    const fields = sets.length === 0 ? 'none' : `"${sets.join('", "')}"`
    sentences.push(`Of the fields that decide access, it may set ${fields}.`)
  }
  return sentences.join(' ')
}

export function describeRelations(relations: readonly RelationDefinition[]): Record<string, string> {
  return sortedRecord(relations.map((relation) => [nameOfRelation(relation), describeRelation(relation)]))
}

function describeRelation({ from, to, on, shownWhere }: RelationDefinition): string {
  const condition = shownWhere === undefined ? '' : `, if ${shownWhere.clauses.join(' and ')}`
  return `Each "${to}" record ${describeJoin(on, `the "${from}" record`)}${condition}.`
}

/** What the `where` of each membership asks, for those that have one. */
export function describeMemberships(memberships: MembershipMap): Record<string, string> {
  return sortedRecord(
    [...memberships].flatMap(([name, { shownWhere }]) =>
      shownWhere ? [[name, shownWhere.clauses.join(' and ')]] : [],
    ),
  )
}

export function describeGrants({ repository, on, permissionField }: Grants): string {
  return `The "${permissionField}" of each "${repository}" record ${describeJoin(Object.entries(on), 'the membership')}.`
}

function describeJoin(on: RelationDefinition['on'], owner: string): string {
  return on.map(([related, own]) => `whose "${related}" is the "${own}" of ${owner}`).join(' and ')
}
