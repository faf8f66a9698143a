// Checks what rules compare or store against the types and enum values of the columns. Only an adapter knows those.
import type { ConfigPath } from '../common/config-path.js'
import { toList } from '../common/objects.js'
import { unknownName } from '../common/suggest.js'
import type { FieldComparison } from '../rules/conditions/comparison.js'
import type { SelectorNode } from '../rules/conditions/selectors.js'
import type { CanNode } from '../rules/tree.js'
import { areEqual } from '../rules/values/scalars.js'
import { isMisspeltValue } from './enum-values.js'
import { canHold, findMisfit, type TypedField } from './field-types.js'
import { NOTHING_LOADED, type Loaded } from './record-flow.js'
import { fieldReadBy, literalsOf, type Column } from './record-reads.js'
import type { RepositoryMap } from './repositories.js'
import { checkRecordField } from './repository-checks.js'
import { tableFactsOf, type FieldFacts } from './table-facts.js'

export class ValueChecks {
  constructor(
    private readonly repositories: RepositoryMap,
    /** The records that operands may read. */
    private readonly records: Loaded = NOTHING_LOADED,
    /** Set where `checkEnumValues` runs as well, which reports an enum's value that is only spelt in another way. */
    private readonly leavesSpellings = false,
  ) {}

  /** The column, if the selector reads one as a whole. */
  columnOf(selector: SelectorNode | undefined): Column | undefined {
    return selector?.keys.length === 2 ? fieldReadBy(selector, this.records) : undefined
  }

  typeOf(column: Column | undefined): TypedField | undefined {
    const { type, isList } = this.factsOf(column)
    return column && type && { label: `${column.repository}.${column.field}`, type, isList }
  }

  checkWhere(repository: string, where: readonly FieldComparison[], pathOf: (field: string) => ConfigPath): void {
    for (const it of where) this.checkComparison({ repository, field: it.field }, it, pathOf(it.field))
  }

  checkComparison(
    subject: Column | undefined,
    { comparison, fallback }: Omit<FieldComparison, 'field'>,
    path: ConfigPath,
  ): void {
    for (const clause of comparison.clauses) {
      const misfit = findMisfit(this.typeOf(subject), clause, this.typeOf(this.columnOf(clause.selector)))
      if (misfit !== undefined) return path.report(misfit)
    }
    const facts = this.factsOf(subject)
    const { values } = facts
    if (subject === undefined || values === undefined) return
    const possible = [...values, ...toList(fallback ?? [])]
    for (const literal of literalsOf(comparison)) {
      if (possible.some((it) => areEqual(it, literal, comparison.ignoreCase ?? false) === true)) continue
      if (!this.leavesSpellings || !isMisspeltValue(literal, facts, values))
        path.report(unknownValue(subject, literal, values))
    }
  }

  /** Checks a literal that is to be stored. */
  checkStored(column: Column, literal: string | number | bigint | boolean, path: ConfigPath): void {
    const { type, values } = this.factsOf(column)
    if (values !== undefined && !values.includes(String(literal))) path.report(unknownValue(column, literal, values))
    else if (type !== undefined && !canHold(type, literal)) {
      path.report(`${column.repository}.${column.field}, which has the type ${type}, cannot store "${literal}"`)
    }
  }

  private factsOf(column: Column | undefined): FieldFacts {
    return (column && tableFactsOf(this.repositories[column.repository])[column.field]) ?? {}
  }
}

function unknownValue({ repository, field }: Column, literal: unknown, values: readonly string[]): string {
  return `in ${repository}.${field}, ${unknownName('value', String(literal), values)}`
}

/** Checks the `where` and the `changes` of a route's `can` rule. */
export function checkValuesOfCan(leaf: CanNode, before: Loaded, path: ConfigPath, repositories: RepositoryMap): void {
  const { action, load, changes = [] } = leaf
  const checks = new ValueChecks(repositories, before, true)
  checks.checkWhere(action.table, load?.conditions ?? [], (field) => path.at('where', field))
  for (const { field, literal, at } of changes.flatMap((source) => (source === 'body' ? [] : source))) {
    checkRecordField(repositories, action.table, field, path.at(...at))
    // What is left is `null` or a selector.
    if (typeof literal === 'object') continue
    checks.checkStored({ repository: action.table, field }, literal as string, path.at(...at))
  }
}
