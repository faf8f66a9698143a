// The one walk over a filter. Each part comes to two conditions: where it allows, and where it denies. A row that meets
// neither is undecided, so `not` swaps the two and never negates one.
import { and, combinePartial, isTooLarge, TOO_LARGE, type Formula } from '../common/partial-result.js'
import { fieldSelector } from '../rules/conditions/selectors.js'
import type { FilterKeyNode, FilterNode, FilterSetNode } from '../rules/filter.js'
import { refusalFor, type Backend, type Selection } from './backend.js'
import { translateCondition } from './conditions.js'
import { matchKeyToLiteral } from './keys.js'
import { translatePath } from './paths.js'
import { CurrentRecord, type FindOrigin, type Translated } from './records.js'
import { translateRecursion } from './recursion.js'
import { translateRelation } from './relations.js'

/** The rows of the table that the filter allows. Throws, naming the rule, where the back end cannot say exactly that. */
export function translateFilter<Atom extends object, Table, Field>(
  filter: FilterNode,
  backend: Backend<Atom, Table, Field>,
  listed: Table,
  /** If the listed rows are a few known ones: a selection of them from another use of their table. */
  selectListed?: () => Selection<Atom, Table>,
): Formula<Atom> {
  const findOrigin: FindOrigin<Atom, Table, Field> = () => {
    const rows = selectListed?.()
    return rows && { ...rows, record: new CurrentRecord(backend, rows.tables[0] as Table) }
  }
  const { allows } = translateNode(filter, new CurrentRecord(backend, listed, undefined, undefined, findOrigin), false)
  if (isTooLarge(allows)) throw refusalFor(backend, 'the filter')(TOO_LARGE)
  return allows
}

/** For a rule that stands under no `not`. */
export function translateRule<Atom extends object, Table, Field>(
  node: FilterNode,
  record: CurrentRecord<Atom, Table, Field>,
): Translated<Atom> {
  return translateNode(node, record, false)
}

function translateNode<Atom extends object, Table, Field>(
  node: FilterNode,
  record: CurrentRecord<Atom, Table, Field>,
  isNegatedInLookup: boolean,
): Translated<Atom> {
  switch (node.kind) {
    case 'condition':
      return translateCondition(node, record)
    case 'some':
      return translateRelation(node, record, isNegatedInLookup, (rule, related) =>
        translateNode(rule, related, isNegatedInLookup),
      )
    case 'recursion':
      return translateRecursion(node, record, translateRule)
    case 'key':
      return translateKey(node, record)
    case 'set':
      return translateSet(node, record)
    case 'path':
      return translatePath(node, record, translateRule)
    case 'not':
      return combinePartial('not', [translateNode(node.part, record, record.outer !== undefined)])
    case 'unless':
      return { allows: record.backend.fails(translateNode(node.part, record, true).allows), denies: false }
    case 'all':
    case 'any': {
      const parts = node.parts.map((part) => translateNode(part, record, isNegatedInLookup))
      const selective = parts.filter((part) => part.isSelective)
      const isSelective = node.kind === 'all' ? selective.length > 0 : selective.length === parts.length
      return { ...combinePartial(node.kind, parts), isSelective }
    }
  }
}

function translateKey<Atom extends object, Table, Field>(
  { name, key }: FilterKeyNode,
  record: CurrentRecord<Atom, Table, Field>,
): Translated<Atom> {
  const refusal = refusalFor(record.backend, 'the id of the filter')
  const matches = Object.entries(key).map(([field, value]) => {
    const column = record.read(fieldSelector(name, field), refusal).field
    return matchKeyToLiteral(record.backend, column, value, { takesList: false, byId: false, refusal }).matches
  })
  return { allows: and(...matches), denies: false }
}

function translateSet<Atom extends object, Table, Field>(
  { name, field, values }: FilterSetNode,
  record: CurrentRecord<Atom, Table, Field>,
): Translated<Atom> {
  const { backend } = record
  const refusal = refusalFor(backend, `the keys of "${field}"`)
  const column = record.read(fieldSelector(name, field), refusal).field
  return { allows: backend.matchSet(column, values, refusal), denies: false, isSelective: true }
}
