// A route only names its action. This finds what lies behind the name, and writes that out in English.
import { actionsReachedBy } from '../../rules/actions.js'
import { outlineRules, type Outline } from '../../rules/english.js'
import type { Grants, MembershipMap } from '../../rules/membership-definition.js'
import { leavesIn, type Action, type RelationDefinition, type RuleNode } from '../../rules/tree.js'
import { compareText, sortedRecord } from './addresses.js'
import type { Entry } from './glossary.js'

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

/** These definitions in English, sorted by name. */
export function listEntries(
  actions: readonly Action[],
  relations: readonly RelationDefinition[],
  policies: readonly (readonly [name: string, rules: readonly RuleNode[]])[],
): Entry[] {
  return [
    ...actions.map((it): Entry => ({ kind: 'action', name: it.name, table: it.table, lines: outlineAction(it) })),
    ...relations.map((it): Entry => {
      return { kind: 'relation', name: nameOfRelation(it), table: it.from, lines: [{ text: describeRelation(it) }] }
    }),
    ...policies.map(([name, rules]): Entry => ({ kind: 'policy', name, lines: [outlineRules('True if', rules)] })),
  ].sort((left, right) => compareText(left.name, right.name))
}

function outlineAction({ writtenRules, after, sets }: Action): Outline[] {
  const lines = [outlineRules('Allowed if', writtenRules)]
  if (after !== undefined) lines.push(outlineRules('Its changes are allowed if afterwards', after.parts))
  if (sets !== undefined) {
    const fields = sets.length === 0 ? 'none' : `"${sets.join('", "')}"`
    lines.push({ text: `Of the fields that decide access, it may set ${fields}.` })
  }
  return lines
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
