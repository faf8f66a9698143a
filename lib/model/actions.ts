// Reads the `relations` and `actions` options, and reports each mistake that does not depend on the tables.
import { Type } from '@sinclair/typebox'
import { checkShape } from '../common/check-shape.js'
import { ConfigPath } from '../common/config-path.js'
import { entryIn, isList, isRecord } from '../common/objects.js'
import { Anything, Exact, MapOf, Maybe, Name, NameList } from '../common/shapes.js'
import { createsRecords, leavesReachedBy } from '../rules/actions.js'
import type { FieldComparison } from '../rules/conditions/comparison.js'
import { originOf } from '../rules/conditions/selectors.js'
import { parseFixedWhere, showWhere, WhereSchema, type Where } from '../rules/conditions/where.js'
import { RuleListSchema, type RuleParser } from '../rules/parser.js'
import { kindKeysOf } from '../rules/registry.js'
import { allOf, INVALID, type Action, type AllNode, type LeafNode, type RelationDefinition } from '../rules/tree.js'
import { FieldPairsSchema } from './memberships.js'
import { followRules, NOTHING_LOADED, withRecord, type LeafVisitor } from './record-flow.js'
import { ownWhere } from './record-reads.js'
import { linkActions } from './recursion.js'

const byTable = (what: string): ReturnType<typeof Maybe> =>
  Maybe(MapOf(Maybe(MapOf(Anything, `an object of ${what}, by name`)), `an object of ${what}, by table`))

export const RelationsSchema = byTable('relations')
export const ActionsSchema = byTable('actions')

const RelationSchema = Exact(
  { to: Name, on: FieldPairsSchema, where: Type.Optional(WhereSchema) },
  'an object: { to, on, where? }',
)

const ActionSchema = Exact(
  { rules: RuleListSchema, after: Type.Optional(RuleListSchema), sets: NameList },
  'a list of rules, or an object: { rules, after?, sets? }',
)

interface WrittenRelation {
  readonly to: string
  readonly on: Readonly<Record<string, string>>
  readonly where?: Where
}

interface WrittenAction {
  readonly rules: unknown
  readonly after?: unknown
  readonly sets?: readonly string[]
}

/** An action whose rules are still to be parsed. */
interface DeclaredAction {
  readonly action: Action
  /** Nothing if it does not have the shape of an action. */
  readonly written: WrittenAction | undefined
}

const NEVER_ALLOWS = allOf([INVALID])

/** The actions that are written as `{ rules }`, so that the place of a mistake has that key. */
const inLongForm = new WeakSet<Action>()

/** The rules of each action in the order in which they are written, which a recursion changes. */
const asWritten = new WeakMap<Action, Pick<Action, 'rules' | 'after'>>()

function entriesByTable(option: unknown): [table: string, name: string, written: unknown][] {
  return Object.entries((option ?? {}) as Record<string, object | undefined>).flatMap(([table, entries = {}]) =>
    Object.entries(entries).map(([name, written]): [string, string, unknown] => [table, name, written]),
  )
}

/** By table and then by name. A relation that has a mistake in its shape is `undefined`. */
export function defineRelations(
  option: unknown,
  root: ConfigPath,
): Map<string, Map<string, RelationDefinition | undefined>> {
  const relations = new Map<string, Map<string, RelationDefinition | undefined>>()
  for (const [from, name, written] of entriesByTable(option)) {
    const path = root.at(from, name)
    const ofTable = entryIn(relations, from, () => new Map()).set(name, undefined)
    if (typeof (option as Record<string, { to?: unknown }>)[from]?.to === 'string') {
      root.at(from).report(`is one relation; put it under the table that it leads from: { table: { ${from}: … } }`)
      continue
    }
    if (!checkShape(RelationSchema, written, path)) continue
    const { to, on, where } = written as WrittenRelation
    const conditions = { where: parseFixedWhere(where ?? {}, path), shownWhere: where && showWhere(where) }
    ofTable.set(name, { name, from, to, on: Object.entries(on), ...conditions })
  }
  return relations
}

export function pathOfAction({ name }: Pick<Action, 'name'>, issues: Set<string>): ConfigPath {
  return new ConfigPath(issues, `action "${name}"`)
}

/** Makes every action, without its rules. Until they are parsed, it refuses everyone. */
export function declareActions(option: unknown, policies: readonly string[], issues: Set<string>): DeclaredAction[] {
  return entriesByTable(option).map(([table, shortName, given]) => {
    const name = `${table}.${shortName}`
    const path = pathOfAction({ name }, issues)
    if (policies.includes(name)) path.report('is also the name of a policy; rename one of them')
    if (shortName === '' || shortName.includes('.')) path.report('needs a name without a dot, such as "read"')
    const written = readAction(given, path)
    const sets = written?.sets && [...written.sets]
    const action: Action = {
      name,
      table,
      rules: NEVER_ALLOWS,
      writtenRules: [],
      after: undefined,
      sets,
      recursion: undefined,
    }
    if (!isList(given)) inLongForm.add(action)
    if (written?.after !== undefined && createsRecords(action)) {
      path.at('after').report('has no effect, since "rules" judge a new record as it would be; move its rules there')
    }
    return { action, written }
  })
}

function readAction(given: unknown, path: ConfigPath): WrittenAction | undefined {
  if (isList(given)) return { rules: given }
  if (isRecord(given) && kindKeysOf(given).length > 0) {
    path.report(`is one rule; put it in a list: [{ ${Object.keys(given).join(', ')} }]`)
    return undefined
  }
  return checkShape(ActionSchema, given, path) ? (given as WrittenAction) : undefined
}

export function parseActions(declared: readonly DeclaredAction[], parser: RuleParser, issues: Set<string>): void {
  for (const { action, written } of declared) {
    if (written === undefined) continue
    const parse = (key: 'rules' | 'after'): AllNode =>
      allOf(
        parser.parseList(written[key], pathOfRules(action, key, issues), { name: action.table, table: action.table }),
      )
    action.rules = parse('rules')
    action.writtenRules = action.rules.parts
    action.after = written.after === undefined ? undefined : parse('after')
    asWritten.set(action, { rules: action.rules, after: action.after })
  }
  const actions = declared.map(({ action }) => action)
  followActions(actions, issues, (leaf, _before, path) => checkMeansTheSameEverywhere(leaf, path))
  linkActions(actions, (action, issue) => pathOfAction(action, issues).report(issue))
}

function pathOfRules(action: Action, key: 'rules' | 'after', issues: Set<string>): ConfigPath {
  const path = pathOfAction(action, issues)
  return inLongForm.has(action) ? path.at(key) : path
}

/**
 * Shows the visitor each leaf of the actions, with the records at hand there. A rule that stands in several of them
 * beside the same tables, as one of a policy may, is shown once, so that one typo is one message.
 */
export function followActions(actions: Iterable<Action>, issues: Set<string>, visit: LeafVisitor): void {
  const seen = new Map<unknown, Set<string>>()
  const visitOnce: LeafVisitor = (leaf, before, path) => {
    const tables = JSON.stringify(
      before.maybe.map(({ name, repository, hidesAnother }) => [name, repository, hidesAnother]),
    )
    const known = entryIn(seen, leaf.source?.rule, () => new Set())
    if (!known.has(tables)) visit(leaf, before, path)
    known.add(tables)
  }
  for (const action of actions) {
    const atHand = withRecord(action.table, NOTHING_LOADED, action.table)
    for (const key of ['rules', 'after'] as const) {
      followRules(asWritten.get(action)?.[key]?.parts ?? [], atHand, pathOfRules(action, key, issues), visitOnce)
    }
  }
}

/** Whether the action reaches a rule that no action may have. That has been reported where the rule stands. */
export function hasForbiddenRule({ rules }: Action): boolean {
  const issues = new Set<string>()
  for (const leaf of leavesReachedBy(rules)) checkMeansTheSameEverywhere(leaf, new ConfigPath(issues, ''))
  // The `where` of a relation or a membership is not the rule's own.
  const where = leavesReachedBy(rules).flatMap((leaf) => (leaf.kind === 'some' ? leaf.conditions : []))
  return issues.size > 0 || where.some(hasMatches)
}

function hasMatches({ comparison }: Pick<FieldComparison, 'comparison'>): boolean {
  return comparison.clauses.some(({ operator }) => operator === 'matches')
}

function checkMeansTheSameEverywhere(leaf: LeafNode, path: ConfigPath): void {
  const advice = 'an action means the same everywhere, so put this rule on the route, beside { can }'
  if (leaf.kind === 'can') {
    return path.report('is a "can" rule of a route, which an action cannot use; write { can } in the action itself')
  }
  if (leaf.kind === 'load' || (leaf.kind === 'test' && leaf.readsRequest)) {
    const [key] = kindKeysOf(leaf.source?.rule as object)
    return path.report(`has "${key}"; ${leaf.kind === 'test' ? advice : 'inside an action, write { via } or { some }'}`)
  }
  for (const { selector, at } of leaf.inputs) {
    if (originOf(selector) === 'client') path.at(...at).report(`reads "${selector.source}"; ${advice}`)
  }
  const inWhere = leaf.kind === 'some' && leaf.writtenAs !== 'on' ? ownWhere(leaf) : []
  if (leaf.kind === 'condition' ? hasMatches(leaf) : inWhere.some(hasMatches)) path.report(`has "matches"; ${advice}`)
}
