// The conformance suite draws policies over ordinary tables. This draws them over values that only toSql can declare.
import t from 'tap'
import { seed } from '../conformance/cases/drawn-policies.js'
import { checkLists, listBySql } from '../conformance/property/check.js'
import { createTables } from '../conformance/property/tables.js'
import { onAll } from './support.js'
import { fillTable } from './table.js'

t.setTimeout(240_000)

await onAll(t, 'on awkward values, the SQL selects exactly the rows that can() allows', async (t, db) => {
  const tables = { ...(await createTables(db, seed, { hasStrays: true })), things: await fillTable(db) }
  const policies = 200
  const list = listBySql(db, tables, 'things')
  const run = { seed, policies, lookups: 1, dialect: db.dialect, tables, listed: 'things', list }
  const { wrong, tally } = await checkLists(t, run)
  t.strictSame(wrong.slice(0, 2), [], `seed ${seed}: ${JSON.stringify(tally)}`)
  t.ok(tally.partial.all > policies / 5, 'many policies select some rows but not all')
  t.ok(tally.cases > policies * tables.things.rows.length * 0.8, 'few end without SQL')
})
