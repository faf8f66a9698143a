// Writes the subqueries of `whoCan`, which join the tables on the way from a record to the rows that name users.
import { and } from '../../common/partial-result.js'
import type { Paths } from '../backend.js'
import type { Column, Dialect, Reading } from './dialect.js'
import { select, sql, Subquery, type Fragment } from './fragment.js'
import { indexedForm, readKey } from './keys.js'
import { exists } from './syntax.js'
import { joinedTables, RelatedTable, type Field, type Table } from './tables.js'

export const sqlPaths = (dialect: Dialect): Paths<Fragment, Table, Field> => ({
  exists: (rows) => exists(joinedTables(rows), rows.condition, dialect),
  isAmong(listed, { by, isRequired }, field, rows) {
    if (!holdsIds(listed) || !holdsIds(field)) return undefined
    const { declared } = field
    // SQLite would compare a text that is converted to a UUID by its bytes, and a join ignores its case.
    if (by !== 'equals' && declared.type === 'uuid' && listed.declared.type !== 'uuid' && !dialect.enforcesTypes)
      return undefined
    const isKey = by !== 'equals' || areSpeltAsKeys(listed, field)
    const [own, theirs] = isKey ? [asKeyOf(field, listed), readKey(field)] : [spellingOf(listed), spellingOf(field)]
    const where = and(rows.condition, by === 'mayMatch' || theirs.readable)
    if (where === false) return false
    const selecting = (...values: Fragment[]): Fragment =>
      new Subquery({ select: select(values, joinedTables(rows), where), readsOuter: false })
    const [indexed] = declared.type === listed.declared.type ? indexedForm(listed) : []
    if (indexed !== undefined) {
      return and(sql`(${indexed}, ${own.value}) IN (${selecting(...indexedForm(field), theirs.value)})`, own.readable)
    }
    const query = selecting(theirs.value)
    // The rows may name ten users or all. For one table with known keys, a planner can tell which. Otherwise each user
    // is tested against a set, which is never very slow.
    const isPlanned = isRequired && rows.tables.length === 1 && rows.tables[0] instanceof RelatedTable
    // Only a plain IN lets the user's column convert a key that is stored as another kind of value, as a join does.
    const mayConvert = by === 'mayMatch' && !dialect.enforcesTypes
    return and(
      isPlanned || mayConvert ? sql`${own.value} IN (${query})` : dialect.isAmongMany(own.value, query),
      own.readable,
    )
  },
})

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
