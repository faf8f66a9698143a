// Translates a recursive action. The database starts from the rows at which a walk would end, and goes backwards.
import { and, type Formula } from '../common/partial-result.js'
import { fieldSelector } from '../rules/conditions/selectors.js'
import type { FilterNode, FilterRecursionNode, FilterStep } from '../rules/filter.js'
import { refusalFor, type Selection } from './backend.js'
import { CurrentRecord, type Translated } from './records.js'
import { matchKeys } from './relations.js'

export function translateRecursion<Atom extends object, Table, Field>(
  node: FilterRecursionNode,
  record: CurrentRecord<Atom, Table, Field>,
  translateRule: (rule: FilterNode, record: CurrentRecord<Atom, Table, Field>) => Translated<Atom>,
): Translated<Atom> {
  const { backend } = record
  const { name, identity } = node
  const refusal = refusalFor(backend, `the action "${node.action}"`)
  if (backend.recursion === undefined) throw refusal('it names itself, and so needs a recursive query')
  const newRow = (): CurrentRecord<Atom, Table, Field> =>
    new CurrentRecord(backend, backend.relatedTable(node, refusal), name)
  const last = newRow()
  const recursion = backend.recursion(last.table, refusal)
  // "Every row is denied" is "no step that may be taken leads to a row that is not denied".
  const isForSome = node.holdsFor === 'some'

  function translateStep({ guards, relations }: FilterStep): Selection<Atom, Table> {
    let row = newRow()
    const tables = [row.table]
    const conditions: Formula<Atom>[] = guards.map((guard) => translateRule(guard, row).allows)
    for (const relation of relations) {
      const table = relation === relations.at(-1) ? recursion.found : backend.relatedTable(relation, refusal)
      for (const { match } of matchKeys(relation, table, row, refusal)) {
        conditions.push(isForSome ? match.matches : match.mayMatch)
      }
      row = new CurrentRecord(backend, table, relation.name, row)
      for (const rule of relation.rules) conditions.push(translateRule(rule, row).allows)
      if (table !== recursion.found) tables.unshift(table)
    }
    return { tables, condition: and(...conditions) }
  }

  const own = translateRule(node.own, last)
  const first = { tables: [last.table], condition: isForSome ? own.allows : backend.fails(own.allows) }
  const steps = node.steps.map(translateStep)
  const read = (field: string): Field => record.read(fieldSelector(name, field), refusal, !identity.isKey).field
  const fields = new Map(identity.fields.map((field) => [field, read(field)]))
  const { isFound, isNotFound } = recursion.finish(first, steps, { fields, isKey: identity.isKey })
  return { allows: isForSome ? isFound : isNotFound, denies: false, isSelective: isForSome && own.isSelective === true }
}
