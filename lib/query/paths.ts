// Translates a path of `whoCan`, which leads from the record that it was asked about to the rows that name users.
import { and, type Formula } from '../common/partial-result.js'
import { fieldSelector } from '../rules/conditions/selectors.js'
import { USER_ROW, type FilterPathNode } from '../rules/filter.js'
import { refusalFor, type Selection } from './backend.js'
import { matchKeys } from './keys.js'
import { originThrough } from './origins.js'
import { CurrentRecord, type Translated, type TranslateRule } from './records.js'
import { Walk } from './recursion.js'

export function translatePath<Atom extends object, Table, Field>(
  { hops, link }: FilterPathNode,
  user: CurrentRecord<Atom, Table, Field>,
  translateRule: TranslateRule<Atom, Table, Field>,
): Translated<Atom> {
  const { backend } = user
  const { paths } = backend
  const refusal = refusalFor(backend, 'the filter of whoCan')
  if (paths === undefined) throw refusal('it needs subqueries; give the plugin the repositories that this store made')

  let row = user
  let rows: Selection<Atom, Table> = { tables: [], condition: true }
  for (const hop of hops) {
    if (hop.kind === 'recursion') {
      row = new Walk(hop, backend, translateRule, user).reachedFrom(rows, row.findOrigin)
      rows = { tables: [row.table], condition: translateRule(hop.own, row).allows }
      continue
    }
    const table = backend.relatedTable(hop, refusal)
    const keys = matchKeys(hop, table, row, refusal).map(({ match }) => match.matches)
    row = new CurrentRecord(backend, table, hop.name, row, originThrough(hop, row, refusal))
    const rules = hop.rules.map((rule) => translateRule(rule, row).allows)
    rows = { tables: [...rows.tables, table], condition: and(rows.condition, ...keys, ...rules) }
  }
  if (link === undefined) return { allows: paths.exists(rows), denies: false }

  const field = backend.field(row.table, link.field, refusal, false)
  const listed = user.read(fieldSelector(USER_ROW, link.userField), refusal, true).field
  const matches = (): Formula<Atom> =>
    link.by !== 'equals'
      ? backend.matchField(field, listed, { takesList: false, byId: false, refusal })[link.by]
      : backend.compareFields(field, listed, { operator: 'equals', hasDefault: false, refusal }).allows
  const isAmong = paths.isAmong(listed, link, field, rows)
  return { allows: isAmong ?? paths.exists({ ...rows, condition: and(rows.condition, matches()) }), denies: false }
}
