import type { PartialResult } from '../common/partial-result.js'
import type { SelectorNode } from '../rules/conditions/selectors.js'
import type { FilterNode } from '../rules/filter.js'
import type { Backend, Refusal, Selection } from './backend.js'
import { ONLY_FIELDS } from './filter-format.js'

/** What a part of a filter comes to. */
export interface Translated<Atom extends object> extends PartialResult<Atom> {
  /** Whether it allows only rows with given ids, which an index can find. */
  readonly isSelective?: boolean
}

export type TranslateRule<Atom extends object, Table, Field> = (
  rule: FilterNode,
  record: CurrentRecord<Atom, Table, Field>,
) => Translated<Atom>

/** A field as a rule reads it. */
export interface ReadField<Field> {
  readonly field: Field
  /** The rule's `default`. */
  readonly fallback: unknown
}

/** A selection that reads no outer row, and has every row that a record can be. It may have more. */
export interface Origin<Atom extends object, Table, Field> extends Selection<Atom, Table> {
  /** The record in the selection's last table, with those of the other tables around it. */
  readonly record: CurrentRecord<Atom, Table, Field>
}

/** Makes new uses of the tables each time. It gives nothing if any row of the table is possible. */
export type FindOrigin<Atom extends object, Table, Field> = () => Origin<Atom, Table, Field> | undefined

/** The record that rules are about at one place in a filter: the listed one, or the related one inside a `some`. */
export class CurrentRecord<Atom extends object, Table, Field> {
  /** Whether a rule at this place, or further in, has read a record from further out. */
  readsOuter = false

  constructor(
    readonly backend: Backend<Atom, Table, Field>,
    readonly table: Table,
    /** The listed record has no name until the first rule reads it. */
    private name?: string,
    readonly outer?: CurrentRecord<Atom, Table, Field>,
    readonly findOrigin?: FindOrigin<Atom, Table, Field>,
  ) {}

  /** Whether the selector names this record or one around it. */
  reaches(selector: SelectorNode): boolean {
    return this.name === undefined || this.name === selector.keys[0] || this.outer?.reaches(selector) === true
  }

  /** Finds the field in the nearest record of the selector's name. `isForLookup` is set if a `some` here reads it. */
  read(selector: SelectorNode, refusal: Refusal, isForLookup = false): ReadField<Field> {
    const { backend, outer } = this
    const [record, field, ...rest] = selector.keys.map(String)
    if (selector.source !== 'resource' || field === undefined || rest.length > 0) throw refusal(ONLY_FIELDS)
    this.name ??= record
    if (record === this.name) {
      return { field: backend.field(this.table, field, refusal, isForLookup), fallback: selector.fallback }
    }
    if (outer === undefined) throw refusal(ONLY_FIELDS)
    if (!backend.readsOuterRecords) {
      throw refusal(`inside the lookup of "${this.name}", a relation filter cannot read "${record}"`)
    }
    return this.readOuter(selector, refusal)
  }

  /** For a related record: like `read`, but the record's own name is not in reach. */
  readOuter(selector: SelectorNode, refusal: Refusal): ReadField<Field> {
    this.readsOuter = true
    return (this.outer as CurrentRecord<Atom, Table, Field>).read(selector, refusal, true)
  }
}
