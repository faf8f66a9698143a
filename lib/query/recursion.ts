// Translates a recursive action. For a list, the database starts from the rows at which a walk would end, and goes
// backwards. For a row that is known, it walks forwards from that row.
import { and, type Formula } from '../common/partial-result.js'
import { fieldSelector } from '../rules/conditions/selectors.js'
import type { FilterRecursionNode, FilterStep } from '../rules/filter.js'
import { refusalFor, type Backend, type Recursion, type Refusal, type Selection } from './backend.js'
import { matchKeys } from './keys.js'
import { CurrentRecord, type Translated, type TranslateRule } from './records.js'

export function translateRecursion<Atom extends object, Table, Field>(
  node: FilterRecursionNode,
  record: CurrentRecord<Atom, Table, Field>,
  translateRule: TranslateRule<Atom, Table, Field>,
): Translated<Atom> {
  const { backend } = record
  const { name, identity, holdsFor, isBroad = false } = node
  const walk = new Walk(node, backend, translateRule, record)
  const read = (field: string, isForLookup: boolean): Field =>
    record.read(fieldSelector(name, field), walk.refusal, isForLookup).field
  if (backend.startsFromRow) {
    const reaches = walk.forwards((field) => read(field, true))
    return { allows: holdsFor === 'some' ? reaches : backend.fails(reaches), denies: false }
  }
  const fields = new Map(identity.fields.map((field) => [field, read(field, !identity.isKey)]))
  const { isFound, isNotFound } = walk.backwards().has({ fields, isKey: identity.isKey }, isBroad)
  // All rows that it allows are found in any case, so the rules around it may as well start from them.
  return { allows: holdsFor === 'some' ? isFound : isNotFound, denies: false, isSelective: holdsFor === 'some' }
}

/** "Every row is denied" is "no step that may be taken leads to a row that is not denied", so both look for some row. */
export class Walk<Atom extends object, Table, Field> {
  readonly refusal: Refusal
  private readonly first: CurrentRecord<Atom, Table, Field>
  private readonly recursion: Recursion<Atom, Table, Field>

  constructor(
    private readonly node: FilterRecursionNode,
    private readonly backend: Backend<Atom, Table, Field>,
    private readonly translateRule: TranslateRule<Atom, Table, Field>,
    /** Through this, the rules of `whoCan` read the user. */
    private readonly outer?: CurrentRecord<Atom, Table, Field>,
  ) {
    this.refusal = refusalFor(backend, `the action "${node.action}"`)
    if (backend.recursion === undefined) throw this.refusal('it names itself, and so needs a recursive query')
    this.first = this.rowOf(backend.relatedTable(node, this.refusal))
    this.recursion = backend.recursion(this.first.table, this.refusal)
  }

  /** Finds every row that leads to one that is looked for. */
  backwards(): Recursion<Atom, Table, Field> {
    const { node, first, recursion, backend, refusal } = this
    const seeds = { tables: [first.table], condition: this.isLookedFor(first) }
    const steps = node.steps.map((step) => {
      const before = [node, ...step.relations.slice(0, -1)].map((it) => backend.relatedTable(it, refusal))
      return { tables: before.toReversed(), condition: this.translateStep(step, [...before, recursion.found]) }
    })
    recursion.define(seeds, steps)
    return recursion
  }

  /** Holds if the row with these fields leads to one that is looked for. */
  forwards(readStart: (field: string) => Field): Formula<Atom> {
    return this.recursion.some(this.isLookedFor(this.reachedFrom(readStart)))
  }

  /** The rows that the steps lead to from these, which are among them. */
  reachedFrom(start: Selection<Atom, Table> | ((field: string) => Field)): CurrentRecord<Atom, Table, Field> {
    const { node, recursion, backend, refusal } = this
    const steps = node.steps.map((step): Selection<Atom, Table> => {
      const tables = step.relations.map((it) => backend.relatedTable(it, refusal))
      return { tables, condition: this.translateStep(step, [recursion.found, ...tables]) }
    })
    recursion.define(start, steps)
    return this.rowOf(recursion.found)
  }

  private isLookedFor(row: CurrentRecord<Atom, Table, Field>): Formula<Atom> {
    const { allows } = this.translateRule(this.node.own, row)
    return this.node.holdsFor === 'some' ? allows : this.backend.fails(allows)
  }

  /** `tables` has that of the row which the step starts from, and then one for each relation. */
  private translateStep({ guards, relations }: FilterStep, tables: readonly Table[]): Formula<Atom> {
    const { node, backend, translateRule, refusal } = this
    let row = this.rowOf(tables[0] as Table)
    const conditions = guards.map((guard) => translateRule(guard, row).allows)
    for (const [index, relation] of relations.entries()) {
      const table = tables[index + 1] as Table
      for (const { match } of matchKeys(relation, table, row, refusal)) {
        conditions.push(node.holdsFor === 'some' ? match.matches : match.mayMatch)
      }
      row = new CurrentRecord(backend, table, relation.name, row)
      for (const rule of relation.rules) conditions.push(translateRule(rule, row).allows)
    }
    return and(...conditions)
  }

  private rowOf(table: Table): CurrentRecord<Atom, Table, Field> {
    return new CurrentRecord(this.backend, table, this.node.name, this.outer)
  }
}
