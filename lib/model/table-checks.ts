// Checks the relations, actions and memberships against the tables.
import { checkShape } from '../common/check-shape.js'
import { ConfigPath, OPTIONS_OWNER } from '../common/config-path.js'
import { isRecord } from '../common/objects.js'
import { Maybe, Names } from '../common/shapes.js'
import { unknownName } from '../common/suggest.js'
import type { ClauseNode, FieldComparison } from '../rules/conditions/comparison.js'
import { fieldSelector, recordNameIn, type SelectorNode } from '../rules/conditions/selectors.js'
import type { MembershipDefinition } from '../rules/membership-definition.js'
import { leavesIn, whereOf, type Action, type Input, type LeafNode } from '../rules/tree.js'
import type { RelationDefinition, SomeNode } from '../rules/tree.js'
import { readKey } from '../rules/values/paths.js'
import { followActions, pathOfAction } from './actions.js'
import type { Definitions } from './definitions.js'
import { checkEnumValues } from './enum-values.js'
import { findMisfit } from './field-types.js'
import { followRules, NOTHING_LOADED, type Loaded } from './record-flow.js'
import { fieldReadBy, ownWhere, recordReadsOfLeaf, type Column } from './record-reads.js'
import type { RepositoryMap } from './repositories.js'
import { checkRecordField, mayHaveField, repositoryIssues } from './repository-checks.js'
import { tablesIn } from './tables.js'
import { ValueChecks } from './value-checks.js'

type Join = Pick<RelationDefinition, 'from' | 'to' | 'on'>

/** `scopes` has the repositories of each scope. A table is checked in every scope that has it, or else in the first. */
export function checkActions(definitions: Definitions, scopes: readonly RepositoryMap[], issues: Set<string>): void {
  const actions = [...definitions.actions.values()]
  for (const repositories of new Set(scopes)) {
    const isHere = (table: string): boolean =>
      table in repositories || (repositories === scopes[0] && !scopes.some((other) => table in other))
    const checks = new ActionChecks(definitions, repositories, issues)
    for (const relation of definitions.relations) if (isHere(relation.from)) checks.checkRelation(relation)
    const own = actions.filter(({ table }) => isHere(table))
    for (const action of own) checks.checkAction(action)
    followActions(own, issues, (leaf, before, path) => checks.checkLeaf(leaf, before, path))
  }
}

/** Checks what a membership has beyond its three fields. `ofGrants` has the repository of its `grants`. */
export function checkMembership(
  { repository, roleField, where, separator, grants }: MembershipDefinition,
  path: ConfigPath,
  ofMembers: RepositoryMap,
  ofGrants: RepositoryMap,
): void {
  const repositories = { ...ofGrants, [repository]: ofMembers[repository] } as RepositoryMap
  const isText = (column: Column): boolean => (new ValueChecks(repositories).typeOf(column)?.type ?? 'text') === 'text'
  checkFixedWhere(repositories, repository, where, path)
  const role = new ValueChecks(repositories).typeOf({ repository, field: roleField })
  if (separator !== undefined && (role?.isList || !isText({ repository, field: roleField }))) {
    path.at('separator').report(`needs a roleField that is one text, and "${roleField}" is not`)
  }
  if (grants === undefined) return
  const { repository: to, permissionField } = grants
  // The membership's own check reports a role field that is not there.
  const on = Object.entries(grants.on).filter(
    ([, own]) => own !== roleField || mayHaveField(repositories, repository, own),
  )
  checkJoin(repositories, { from: repository, to, on }, path.at('grants'), roleField)
  const use = { repository: to, keys: Object.keys(grants.on), fields: [], at: '' }
  for (const issue of repositoryIssues(ofGrants, use)) path.at('grants', 'repository').report(issue)
  const at = path.at('grants', 'permissionField')
  checkRecordField(ofGrants, to, permissionField, at)
  if (!isText({ repository: to, field: permissionField })) {
    at.report(`must hold the names of permissions, and "${permissionField}" is not text`)
  }
}

/** `mayBeList` is a field that may hold several keys. */
function checkJoin(repositories: RepositoryMap, { from, to, on }: Join, path: ConfigPath, mayBeList?: string): void {
  const values = new ValueChecks(repositories)
  const fits = (related: string, own: string): boolean =>
    mayHaveField(repositories, to, related) && mayHaveField(repositories, from, own)
  for (const [related, own] of on) {
    const at = path.at('on', related)
    if (!fits(related, own) && fits(own, related)) {
      at.report(`is the wrong way round; the key is the field of "${to}", so write { ${own}: '${related}' }`)
      continue
    }
    checkRecordField(repositories, to, related, at)
    checkRecordField(repositories, from, own, at)
    const operator = own === mayBeList ? 'in' : 'equals'
    const clause: ClauseNode = { operator, operand: own, selector: fieldSelector(from, own) }
    const key = values.typeOf({ repository: to, field: related })
    const source = values.typeOf({ repository: from, field: own })
    if (findMisfit(key, clause, source) === undefined) continue
    const types = [key, source].flatMap((it) => (it ? `${it.label} (${it.type}${it.isList ? ' list' : ''})` : []))
    at.report(`the types do not fit a join: ${types.join(' and ')}`)
  }
}

function checkFixedWhere(
  repositories: RepositoryMap,
  repository: string,
  where: readonly FieldComparison[],
  path: ConfigPath,
): void {
  const at = (field: string): ConfigPath => path.at('where', field)
  for (const { field } of where) checkRecordField(repositories, repository, field, at(field))
  new ValueChecks(repositories).checkWhere(repository, where, at)
}

/** Checks relations and actions against the repositories of one scope. */
class ActionChecks {
  /** What is wrong with the repositories themselves. Each is reported where it is met first. */
  private readonly ofRepositories = new Set<string>()
  /** The leaves of policies, and those of their selectors that the policy's own check can tell the table of. */
  private readonly inPolicies: ReadonlySet<LeafNode>
  private readonly checkedWithPolicy = new Set<SelectorNode>()

  constructor(
    private readonly definitions: Definitions,
    private readonly repositories: RepositoryMap,
    private readonly issues: Set<string>,
  ) {
    const rules = [...definitions.policies.values()]
    this.inPolicies = new Set(leavesIn(rules.flat()))
    for (const policy of rules) {
      followRules(policy, NOTHING_LOADED, new ConfigPath(issues, ''), ({ inputs }, before) => {
        for (const { selector } of inputs) if (fieldReadBy(selector, before)) this.checkedWithPolicy.add(selector)
      })
    }
  }

  checkRelation(relation: RelationDefinition): void {
    const { from, to, name, on, where } = relation
    const path = new ConfigPath(this.issues, OPTIONS_OWNER, ['relations', from])
    this.checkTable(from, path)
    checkJoin(this.repositories, relation, path.at(name))
    const keys = on.map(([related]) => related)
    this.checkLookup(to, keys, path.at(name, 'to'))
    checkFixedWhere(this.repositories, to, where, path.at(name))
  }

  checkAction(action: Action): void {
    const { table, sets = [] } = action
    this.checkTable(table, new ConfigPath(this.issues, OPTIONS_OWNER, ['actions', table]))
    const path = pathOfAction(action, this.issues)
    sets.forEach((field, index) => checkRecordField(this.repositories, table, field, path.at('sets', index)))
  }

  checkLeaf(leaf: LeafNode, before: Loaded, path: ConfigPath): void {
    // An input that is written nowhere in the rule comes from its relation.
    for (const input of leaf.inputs) if (input.at.length > 0) this.checkInput(leaf, input, before, path.at(...input.at))
    const isInPolicy = this.inPolicies.has(leaf)
    if (leaf.kind === 'some') return this.checkSome(leaf, before, path)
    if (leaf.kind !== 'condition') return
    const { subject, comparison } = leaf
    const values = new ValueChecks(this.repositories, before, isInPolicy && this.checkedWithPolicy.has(subject))
    const column = values.columnOf(subject)
    if (values.typeOf(column)?.isList && readKey(leaf.source?.rule, 'callerIs') !== undefined) {
      const rule = `{ field: '${column?.field}', includes: { principal: 'id' } }`
      return path.at('callerIs').report(`needs a field with one id, and this one is a list; write ${rule}`)
    }
    values.checkComparison(column, { comparison, fallback: subject.fallback }, path)
  }

  private checkSome(leaf: SomeNode, before: Loaded, path: ConfigPath): void {
    const { repositories } = this
    const { repository, writtenAs, keys, fields } = leaf
    const isInPolicy = this.inPolicies.has(leaf)
    const values = new ValueChecks(repositories, before, isInPolicy)
    if (writtenAs === 'on') {
      const target = whereOf(leaf).filter(({ field }) => field === fields[0])
      values.checkWhere(repository, target.slice(0, 1), () => path.at('on'))
      if (!isInPolicy) checkEnumValues(recordReadsOfLeaf(leaf, before, path), tablesIn(repositories), this.issues)
      return
    }
    const where = ownWhere(leaf)
    const at = (field: string): ConfigPath =>
      writtenAs === 'callerIs' || !where.some((it) => it.field === field) ? path.at(writtenAs) : path.at('where', field)
    values.checkWhere(repository, where, at)
    // A policy's own lookups are checked with the policy.
    if (isInPolicy) return
    for (const field of fields) this.checkField({ repository, field }, at(field))
    // A relation's table has been checked with the relation, but the rule's own keys may need more of it.
    if (leaf.via && keys.length === leaf.via.relation.on.length) return
    const keyFields = keys.map(({ field }) => field)
    if (!leaf.via || this.canLookUp(leaf.via.relation)) this.checkLookup(repository, keyFields, path.at(writtenAs))
  }

  private checkInput(leaf: LeafNode, { selector, at }: Input, before: Loaded, path: ConfigPath): void {
    const name = recordNameIn(selector)
    if (name === undefined) return
    const { surely, maybe, ended } = before
    if (surely?.has(name) === false) {
      const cause = ended.includes(name)
        ? `the record "${name}" exists only inside the "rules" of its lookup; move this rule there`
        : `an action reads only its own record and related ones: ${unknownName('record', name, surely)}`
      return path.report(cause)
    }
    const written = at.reduce<unknown>((holder, key) => readKey(holder, key), leaf.source?.rule)
    const isByName = at[0] === 'resource' || (isRecord(written) && 'resource' in written)
    const atHand = maybe.at(-1)
    // Taken for the enclosing record, it would compare the related one with itself, and so allow.
    if (isByName && atHand?.name === name && atHand.hidesAnother && !this.inPolicies.has(leaf)) {
      const advice = 'for the related one write { field }, and for the enclosing one give the lookup another "as"'
      return path.report(`two records are called "${name}" here; ${advice}`)
    }
    const column = fieldReadBy(selector, before)
    if (column !== undefined && !this.checkedWithPolicy.has(selector)) this.checkField(column, path)
  }

  private checkField({ repository, field }: Column, path: ConfigPath): void {
    if (mayHaveField(this.repositories, repository, field)) return
    const [first] = field.split('.')
    if (!this.definitions.relations.some(({ from, name }) => from === repository && name === first)) {
      return checkRecordField(this.repositories, repository, field, path)
    }
    const advice = `write { via: '${first}', rules }, or { callerIs: ['${first}', field] }`
    path.report(`in the table "${repository}", "${first}" is a relation, and no field; ${advice}`)
  }

  private checkTable(table: string, path: ConfigPath): void {
    const { repositories } = this
    if (!(table in repositories)) return this.reportUnknown(table, path)
    const { keyFields } = Object(repositories[table]) as { keyFields?: string[] }
    const at = path.elsewhere(`the repository "${table}"`).at('keyFields')
    if (!checkShape(Maybe(Names), keyFields, at)) return
    keyFields?.forEach((field, index) => checkRecordField(repositories, table, field, at.at(index)))
  }

  private reportUnknown(table: string, path: ConfigPath): void {
    const tables = Object.keys(this.repositories)
    path.report(unknownName('repository', table, tables))
    this.definitions.followOnMistakes.retractFor(table, tables)
  }

  private canLookUp({ to, on }: RelationDefinition): boolean {
    const keys = on.map(([related]) => related)
    return repositoryIssues(this.repositories, { repository: to, keys, fields: [], at: '' }).length === 0
  }

  private checkLookup(repository: string, keys: readonly string[], path: ConfigPath): void {
    if (!(repository in this.repositories)) return this.reportUnknown(repository, path)
    for (const issue of repositoryIssues(this.repositories, { repository, keys, fields: [], at: '' })) {
      if (!this.ofRepositories.has(issue)) path.report(issue)
      this.ofRepositories.add(issue)
    }
  }
}
