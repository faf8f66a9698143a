import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'
import { openPostgres, openSqlite, withoutPostgres } from '../support.js'
import { fillTable } from '../table.js'
import { checkLists, listBySql, Tally } from '../../conformance/property/check.js'
import { createTables } from '../../conformance/property/tables.js'

// Usage: npm run test:million:sql -- [--seed <integer>] [--cases <count>]

const { values } = parseArgs({ options: { seed: { type: 'string' }, cases: { type: 'string' } } })
const seed = Number(values.seed ?? randomInt(2 ** 30))
const cases = Number(values.cases ?? 1_000_000)
if (!Number.isSafeInteger(seed) || !Number.isSafeInteger(cases) || cases < 1) {
  console.error('--seed takes an integer, and --cases a positive one')
  process.exit(2)
}

/** Gives `body` something with tap's `teardown`, and cleans up after it. */
async function withTeardown<T>(body: (t) => Promise<T>): Promise<T> {
  const cleanUps: Array<() => unknown> = []
  try {
    return await body({ teardown: (cleanUp) => cleanUps.push(cleanUp) })
  } finally {
    for (const cleanUp of cleanUps) await cleanUp()
  }
}

console.log(`Seed ${seed}${withoutPostgres ? `, on SQLite alone (${withoutPostgres})` : ''}`)
await withTeardown(async (t) => {
  const databases = [openSqlite(t), ...(withoutPostgres ? [] : [await openPostgres(t)])]
  const things = await Promise.all(databases.map(fillTable))
  const tallies = Object.fromEntries(databases.map(({ dialect }) => [dialect, new Tally()]))
  const total = () => Object.values(tallies).reduce((sum, tally) => sum + tally.cases, 0)
  for (let batch = seed; total() < cases; batch++) {
    for (const [index, db] of databases.entries()) {
      const tables = { ...(await createTables(db, batch, { docs: 40, hasStrays: true })), things: things[index] }
      for (const [listed, policies, lookups] of [
        ['docs', 200, 14],
        ['things', 50, 3],
      ] as const) {
        const run = {
          seed: batch,
          policies,
          lookups,
          dialect: db.dialect,
          tables,
          listed,
          list: listBySql(db, tables, listed),
        }
        const { wrong } = await withTeardown((t) => checkLists(t, run, tallies[db.dialect]))
        if (wrong.length === 0) continue
        console.error(
          `${wrong.length} on ${db.dialect}, the shortest:\n${wrong.sort((a, b) => a.length - b.length)[0]}`,
        )
        console.error(`To see it again: npm run test:million:sql -- --seed=${batch} --cases=1`)
        process.exitCode = 1
      }
    }
    if (process.exitCode) return
    console.log(`${total().toLocaleString('en-US')} cases agree, after ${Math.round(process.uptime())} s`)
  }
  console.log(tallies)
})
