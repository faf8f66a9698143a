// Writes the subqueries of `whoCan`, which join the tables on the way from a record to the rows that name users.
import { and } from '../../common/partial-result.js'
import type { Paths, Selection } from '../backend.js'
import type { Column, Reading } from './dialect.js'
import { exists, select, separated, type Fragment } from './fragment.js'
import { readKey } from './keys.js'
import type { Field, JoinedTable, Table } from './tables.js'

export const sqlPaths: Paths<Fragment, Table, Field> = {
  exists: (rows) => exists(joinedTables(rows), rows.condition),
  isAmong(listed, by, field, rows) {
    if (!holdsIds(listed) || !holdsIds(field)) return undefined
    const isKey = by === 'key' || areSpeltAsKeys(listed, field)
    const [own, theirs] = isKey ? [asKeyOf(field, listed), readKey(field)] : [spellingOf(listed), spellingOf(field)]
    const where = and(rows.condition, theirs.readable)
    if (where === false) return false
    return and(field.dialect.isSelectedBy(own.value, select([theirs.value], joinedTables(rows), where)), own.readable)
  },
}

/** SQLite keeps the order of a `CROSS JOIN`, and so starts from the record. */
function joinedTables({ tables }: Selection<Fragment, Table>): Fragment {
  const sources = tables.map((table) => (table as JoinedTable).from)
  return separated(sources, ' CROSS JOIN ')
}

function holdsIds({ declared: { type, list } }: Field): boolean {
  return !list && (type === 'text' || type === 'uuid' || type === 'integer')
}

/** If so, `equals` may compare the columns themselves, which an index can serve. */
function areSpeltAsKeys({ declared: left, dialect }: Field, { declared: right }: Field): boolean {
  const isPlain = left.type === 'integer' || (left.storage === 'plain' && right.storage === 'plain')
  return dialect.enforcesTypes && left.type === right.type && isPlain
}

/** A spelling is NULL where the value cannot be read, and so is a converted key. */
function spellingOf(field: Field): Reading {
  return { value: field.column().spelling as Fragment, readable: true }
}

function asKeyOf(key: Field, source: Field): Reading {
  if (key.declared.type === source.declared.type) return readKey(source)
  return { value: (key.column() as Required<Column>).keyFromText(spellingOf(source).value), readable: true }
}
