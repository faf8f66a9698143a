import { entryIn, toList } from '../common/objects.js'
import { areEqual } from '../rules/values/scalars.js'
import { isNamedAfter, literalsOf, tablesOfRead, type RecordRead } from './record-reads.js'
import type { FieldFacts } from './table-facts.js'
import type { Table } from './tables.js'

/** A rule that compares an enum column with a literal that the column never holds. Under `not`, it always allows. */
export interface ImpossibleValue {
  readonly read: RecordRead
  readonly table: Table
  readonly values: readonly string[]
  /** The enum's value, if the literal is that in another case or as the database spells it. */
  readonly meant: string | undefined
}

export function hasEnums(tables: readonly Table[]): boolean {
  return tables.some(({ facts }) => Object.values(facts).some(({ values }) => values !== undefined))
}

/** Where a record may be from several tables, the value must be impossible in each. */
export function impossibleValuesIn(reads: readonly RecordRead[], tables: readonly Table[]): ImpossibleValue[] {
  // Finding a record's tables goes through all reads, so it is done once for each record.
  const tablesByRecord = new Map<string, Table[]>()
  return reads.flatMap((read) => {
    const key = JSON.stringify([read.repository, read.record])
    const found = entryIn(tablesByRecord, key, () => tablesOfRead(read, reads, tables)).map((table) =>
      impossibleValueIn(table, read),
    )
    return found.every((it) => it !== undefined) ? found.slice(0, 1) : []
  })
}

/** Reports the literals that are plainly a value of the enum, misspelt. The audit finds the others. */
export function checkEnumValues(reads: readonly RecordRead[], tables: readonly Table[], issues: Set<string>): void {
  for (const { read, table, meant } of impossibleValuesIn(reads, tables)) {
    // A handler may convert the records that it answers with or gives to can(), so their values are not sure.
    const isSure = read.repository !== undefined || (read.isListed === true && isNamedAfter(table, read.record))
    if (meant === undefined || !isSure) continue
    const cause = `in the repository "${table.name}", the field "${read.field}" never has the value as it is spelt here`
    issues.add(`${read.place}: ${cause}; write ${JSON.stringify(meant)}`)
  }
}

function impossibleValueIn(table: Table, read: RecordRead): ImpossibleValue | undefined {
  const { compared, field, isOfRoles } = read
  const facts = table.facts[field]
  if (compared === undefined || facts?.values === undefined) return undefined
  const { comparison, fallback } = compared
  const { values } = facts
  const isAmong = (list: readonly unknown[], value: unknown): boolean =>
    list.some((it) => areEqual(it, value, comparison.ignoreCase ?? false) === true)
  const literals = literalsOf(comparison)
  const impossible = literals.filter((it) => !isAmong([...values, ...toList(fallback ?? [])], it))
  // A list that has the right spelling beside the wrong one works.
  const meant = impossible.flatMap((it) => valuesSpeltLike(it, facts, values)).find((it) => !isAmong(literals, it))
  const isHarmless = isOfRoles && meant === undefined && impossible.length < literals.length
  return impossible.length === 0 || isHarmless ? undefined : { read, table, values, meant }
}

/** Whether the literal is a value of the enum in another case, or as the database spells it. */
export function isMisspeltValue(literal: unknown, facts: FieldFacts, values: readonly string[]): boolean {
  return valuesSpeltLike(literal, facts, values).length > 0
}

function valuesSpeltLike(literal: unknown, { storedValues = {} }: FieldFacts, values: readonly string[]): string[] {
  const spellings = [...Object.entries(storedValues), ...values.map((value) => [value, value] as const)]
  return spellings.filter(([spelling]) => areEqual(spelling, literal, true) === true).map(([, value]) => value)
}
