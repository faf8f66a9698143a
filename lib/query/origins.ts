// In some databases, a recursive query cannot read a row of the query around it. So it cannot start from "this row's
// folder". It can start from a selection of its own that has that folder, and remember where each walk began.
import { and } from '../common/partial-result.js'
import type { FilterRelationNode } from '../rules/filter.js'
import type { Refusal } from './backend.js'
import { matchKeys } from './keys.js'
import { CurrentRecord, type FindOrigin } from './records.js'

/** The origin of the rows that a relation finds. It leaves out each key that comes from a record without an origin. */
export function originThrough<Atom extends object, Table, Field>(
  rule: FilterRelationNode,
  outer: CurrentRecord<Atom, Table, Field>,
  refusal: Refusal,
): FindOrigin<Atom, Table, Field> {
  const { backend } = outer
  return () => {
    const before = rule.keys.some(({ clause }) => clause.selector) ? outer.findOrigin?.() : undefined
    const keys = rule.keys.filter(({ clause: { selector } }) => !selector || before?.record.reaches(selector))
    if (keys.length === 0) return undefined
    const table = backend.relatedTable(rule, refusal)
    const matches = matchKeys({ ...rule, keys }, table, before?.record ?? outer, refusal)
    return {
      tables: [...(before?.tables ?? []), table],
      condition: and(before?.condition ?? true, ...matches.map(({ match }) => match.mayMatch)),
      record: new CurrentRecord(backend, table, rule.name, before?.record),
    }
  }
}
