import t from 'tap'
import { checkLists, listBySql } from './property/check.js'
import { createTables } from './property/tables.js'
import { onBoth } from './support.js'
import { fillTable } from './table.js'

t.setTimeout(240_000)

const seed = Number(process.env.TEST_SEED ?? 20280229)

await onBoth(t, 'for drawn policies and callers, the SQL selects exactly the rows that can() allows', async (t, db) => {
  const tables = { ...(await createTables(db, seed, { hasStrays: true })), things: await fillTable(db) }
  const check = async (listed, policies, lookups) => {
    const list = listBySql(db, tables, listed)
    const { wrong, tally } = await checkLists(t, { seed, policies, lookups, dialect: db.dialect, tables, listed, list })
    t.strictSame(wrong.slice(0, 2), [], `${listed}, seed ${seed}: ${JSON.stringify(tally)}`)
    t.ok(tally.partial.all > policies / 5, 'many policies select some rows but not all')
    t.ok(tally.cases > policies * tables[listed].rows.length * 0.8, 'few end without SQL')
    return tally
  }
  await check('things', 200, 1)
  const { partial, inOutage } = await check('docs', 200, 14)
  for (const [sort, count] of Object.entries(partial)) t.ok(count >= 2, `${sort} selects some rows but not all`)
  t.ok(inOutage > 0, 'a repository that is down is asked')
})
