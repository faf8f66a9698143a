// Checks the relations, actions and memberships against the tables.
import { ConfigPath, OPTIONS_OWNER } from '../common/config-path.js'
import { toList } from '../common/objects.js'
import { unknownName } from '../common/suggest.js'
import type { ClauseNode, ComparisonNode, FieldComparison } from '../rules/conditions/comparison.js'
import { fieldSelector, type SelectorNode } from '../rules/conditions/selectors.js'
import type { MembershipDefinition } from '../rules/roles.js'
import { leavesIn, whereOf, type Action, type LeafNode, type RelationDefinition, type SomeNode } from '../rules/tree.js'
import { areEqual } from '../rules/values/scalars.js'
import { followActions, pathOfAction } from './actions.js'
import type { Definitions } from './definitions.js'
import { checkEnumValues } from './enum-values.js'
import { findMisfit, type TypedField } from './field-types.js'
import type { Loaded } from './record-flow.js'
import { literalsOf, ownWhere, recordReadsOfLeaf } from './record-reads.js'
import type { RepositoryMap } from './repositories.js'
import { checkRecordField, checkRepository, repositoryIssues, repositoryUseOf } from './repository-checks.js'
import { tableFactsOf } from './table-facts.js'
import { tablesIn } from './tables.js'
import { checkIsLoaded, fieldReadBy } from './usage.js'

/** A field of a table. */
interface Column {
  readonly repository: string
  readonly field: string
}

/** `scopes` has the repositories of each scope. A table is checked in every scope that has it, or else in the first. */
export function checkActions(definitions: Definitions, scopes: readonly RepositoryMap[], issues: Set<string>): void {
  const actions = [...definitions.actions.values()]
  for (const repositories of new Set(scopes)) {
    const isHere = (table: string): boolean =>
      table in repositories || (repositories === scopes[0] && !scopes.some((other) => table in other))
    const checks = new TableChecks(repositories, issues)
    for (const relation of definitions.relations) if (isHere(relation.from)) checks.checkRelation(relation)
    const own = actions.filter(({ table }) => isHere(table))
    for (const action of own) checks.checkAction(action)
    const inPolicies = new Set(leavesIn([...definitions.policies.values()].flat()))
    followActions(own, issues, (leaf, before, path) => checks.checkLeaf(leaf, before, path, inPolicies.has(leaf)))
  }
}

/** Checks what a membership has beyond its three fields. `ofGrants` has the repository of its `grants`. */
export function checkMembership(
  { repository, roleField, where, separator, grants }: MembershipDefinition,
  path: ConfigPath,
  repositories: RepositoryMap,
  ofGrants: RepositoryMap,
): void {
  const checks = new TableChecks({ ...ofGrants, [repository]: repositories[repository] } as RepositoryMap, new Set())
  checks.checkFixedWhere(repository, where, path)
  const isText: ClauseNode = { operator: 'contains', operand: separator, selector: undefined }
  const misfit = separator && findMisfit(checks.typeOf({ repository, field: roleField }), isText, undefined)
  if (misfit) path.at('separator').report(`needs a roleField that is text, and "${roleField}" is not`)
  if (grants === undefined) return
  const on = Object.entries(grants.on)
  checks.checkJoin({ from: repository, to: grants.repository, on }, path.at('grants'), 'repository', roleField)
  checkRecordField(ofGrants, grants.repository, grants.permissionField, path.at('grants', 'permissionField'))
}

class TableChecks {
  /** Their rules are passed over, since each would repeat the mistake. */
  private readonly unusable = new Set<RelationDefinition>()

  constructor(
    private readonly repositories: RepositoryMap,
    private readonly issues: Set<string>,
  ) {}

  checkRelation(relation: RelationDefinition): void {
    const { from, to, name, where } = relation
    const path = new ConfigPath(this.issues, OPTIONS_OWNER, ['relations', from])
    this.checkTable(from, path)
    if (!this.checkJoin(relation, path.at(name), 'to')) this.unusable.add(relation)
    this.checkFixedWhere(to, where, path.at(name))
  }

  checkAction(action: Action): void {
    const { table, sets = [] } = action
    this.checkTable(table, new ConfigPath(this.issues, OPTIONS_OWNER, ['actions', table]))
    const path = pathOfAction(action, this.issues)
    sets.forEach((field, index) => checkRecordField(this.repositories, table, field, path.at('sets', index)))
  }

  /** A policy's own lookups are checked with the policy. */
  checkLeaf(leaf: LeafNode, before: Loaded, path: ConfigPath, isInPolicy: boolean): void {
    const { repositories } = this
    // An input that is written nowhere in the rule comes from its relation.
    for (const { selector, at } of leaf.inputs.filter(({ at }) => at.length > 0)) {
      checkIsLoaded(selector, before, path.at(...at))
      const read = fieldReadBy(selector, before)
      if (read !== undefined) checkRecordField(repositories, read.repository, read.field, path.at(...at))
    }
    const columnOf = (selector: SelectorNode | undefined): Column | undefined =>
      selector?.keys.length === 2 ? fieldReadBy(selector, before) : undefined
    if (leaf.kind === 'condition') {
      this.checkComparison(columnOf(leaf.subject), leaf.subject.fallback, leaf.comparison, columnOf, path)
    } else if (leaf.kind === 'some' && leaf.writtenAs === 'on') {
      const [targetField] = leaf.fields
      const target = whereOf(leaf).filter(({ field }) => field === targetField)
      this.checkWhere(leaf.repository, target.slice(0, 1), columnOf, () => path.at('on'))
      checkEnumValues(recordReadsOfLeaf(leaf, before, path), tablesIn(repositories), this.issues)
    } else if (leaf.kind === 'some') {
      if (!isInPolicy) this.checkLookup(leaf, path)
      const at = (field: string): ConfigPath => (leaf.writtenAs === 'callerIs' ? path : path.at('where', field))
      this.checkWhere(leaf.repository, ownWhere(leaf), columnOf, at)
    }
  }

  /** Tells whether the related table can be looked up. `mayBeList` is a field that may hold several keys. */
  checkJoin(
    { from, to, on }: Pick<RelationDefinition, 'from' | 'to' | 'on'>,
    path: ConfigPath,
    keyOfTable: string,
    mayBeList?: string,
  ): boolean {
    const { repositories } = this
    for (const [related, own] of on) {
      const at = path.at('on', related)
      checkRecordField(repositories, to, related, at)
      checkRecordField(repositories, from, own, at)
      const clause: ClauseNode = {
        operator: own === mayBeList ? 'in' : 'equals',
        operand: own,
        selector: fieldSelector(from, own),
      }
      const [key, source] = [
        this.typeOf({ repository: to, field: related }),
        this.typeOf({ repository: from, field: own }),
      ]
      if (findMisfit(key, clause, source) === undefined) continue
      const types = [key, source].flatMap((it) => (it ? `${it.label} (${it.type}${it.isList ? ' list' : ''})` : []))
      at.report(`the types do not fit a join: ${types.join(' and ')}`)
    }
    const issues = repositoryIssues(repositories, {
      repository: to,
      keys: on.map(([related]) => related),
      fields: [],
      at: '',
    })
    for (const issue of issues) path.at(keyOfTable).report(issue)
    return issues.length === 0
  }

  checkFixedWhere(repository: string, where: readonly FieldComparison[], path: ConfigPath): void {
    const at = (field: string): ConfigPath => path.at('where', field)
    for (const { field } of where) checkRecordField(this.repositories, repository, field, at(field))
    this.checkWhere(repository, where, () => undefined, at)
  }

  typeOf(column: Column | undefined): TypedField | undefined {
    const facts = column && tableFactsOf(this.repositories[column.repository])[column.field]
    return facts?.type && { label: `${column?.repository}.${column?.field}`, type: facts.type, isList: facts.isList }
  }

  private checkTable(table: string, path: ConfigPath): void {
    if (!(table in this.repositories)) path.report(unknownName('repository', table, Object.keys(this.repositories)))
  }

  private checkLookup(leaf: SomeNode, path: ConfigPath): void {
    if (leaf.via && this.unusable.has(leaf.via.relation)) return
    const use = repositoryUseOf(leaf) as NonNullable<ReturnType<typeof repositoryUseOf>>
    checkRepository(this.repositories, use, path.at(use.at))
  }

  private checkWhere(
    repository: string,
    where: readonly FieldComparison[],
    columnOf: (selector: SelectorNode | undefined) => Column | undefined,
    pathOfField: (field: string) => ConfigPath,
  ): void {
    for (const { field, fallback, comparison } of where) {
      this.checkComparison({ repository, field }, fallback, comparison, columnOf, pathOfField(field))
    }
  }

  private checkComparison(
    subject: Column | undefined,
    fallback: unknown,
    comparison: ComparisonNode,
    columnOf: (selector: SelectorNode | undefined) => Column | undefined,
    path: ConfigPath,
  ): void {
    for (const clause of comparison.clauses) {
      const misfit = findMisfit(this.typeOf(subject), clause, this.typeOf(columnOf(clause.selector)))
      if (misfit !== undefined) return path.report(misfit)
    }
    const values = subject && tableFactsOf(this.repositories[subject.repository])[subject.field]?.values
    if (values === undefined) return
    const canOccur = (literal: unknown): boolean =>
      [...values, ...toList(fallback ?? [])].some(
        (it) => areEqual(it, literal, comparison.ignoreCase ?? false) === true,
      )
    for (const literal of literalsOf(comparison).filter((it) => !canOccur(it))) {
      path.report(`in ${subject?.repository}.${subject?.field}, ${unknownName('value', String(literal), values)}`)
    }
  }
}
