import { STORES } from '../../conformance/property/action-stores.js'
import * as actions from '../../conformance/property/actions.js'
import { checkLists, listBySql, Tally } from '../../conformance/property/check.js'
import { checkStatements, countStatements, StatementTally } from '../../conformance/property/statements.js'
import { createTables } from '../../conformance/property/tables.js'
import * as whoCan from '../../conformance/property/who-can.js'
import { readFlags, showProgress, withTeardown } from '../../support/long-run.js'
import { MYSQL_SERVERS, openMysql } from '../mysql.js'
import { openPostgres, openSqliteFile, withoutPostgres } from '../support.js'
import { fillTable } from '../table.js'

// Usage: npm run test:million:sql -- [--seed <integer>] [--cases <count>] [--only policies|actions|statements|users]
// It runs on every database that it has a server for, or on the one that DATABASE names, such as DATABASE=MariaDB.

const { seed, cases, parts } = readFlags(['policies', 'actions', 'statements', 'users'])

/** Each part prepares a database. It gives its tally, and a function that checks one batch and describes what is wrong. */
const PARTS = {
  async policies(db) {
    const [tally, things] = [new Tally(), await fillTable(db)]
    async function check(t, seed: number) {
      const tables = { ...(await createTables(db, seed, { docs: 40, hasStrays: true })), things }
      const checkTable = async (listed: string, policies: number, lookups: number) => {
        const run = {
          seed,
          policies,
          lookups,
          dialect: db.dialect,
          tables,
          listed,
          list: listBySql(db, tables, listed),
        }
        return (await checkLists(t, run, tally)).wrong
      }
      return [...(await checkTable('docs', 200, 14)), ...(await checkTable('things', 50, 3))]
    }
    return { tally, check }
  },
  async actions(db) {
    const tally = new actions.Tally()
    const check = (t, seed: number) =>
      actions.checkActionLists(
        t,
        db,
        { seed, size: 40, actions: 16, callers: 2, sampled: Number(seed % 16 === 0), byIdOneIn: 3 },
        tally,
      )
    return { tally, check }
  },
  async statements(db) {
    const tally = new StatementTally()
    async function check(t, seed: number) {
      const store = await STORES[seed % 2 === 0 ? 'Drizzle' : 'Kysely'](t, db)
      countStatements(store, tally)
      return checkStatements(t, db, { seed, size: 24, actions: 16, callers: 3, sampled: 0, store }, seed % 4 < 2, tally)
    }
    return { tally, check }
  },
  async users(db) {
    const tally = new whoCan.Tally()
    async function check(t, seed: number) {
      const store = await [undefined, STORES.Drizzle, undefined, STORES.Kysely][seed % 4]?.(t, db)
      return whoCan.checkUserLists(db, { seed, size: 16, actions: 16, callers: 3, store }, tally)
    }
    return { tally, check }
  },
}

/** Whether all cases agree. */
async function runPart(part: string, databases): Promise<boolean> {
  const runs = await Promise.all(
    databases.map(async (db) => ({ dialect: db.server?.title ?? db.dialect, ...(await PARTS[part](db)) })),
  )
  const total = () => runs.reduce((sum, { tally }) => sum + tally.cases, 0)
  for (let batch = seed; total() < cases; batch++) {
    for (const { dialect, check } of runs) {
      const wrong = await withTeardown<string[]>((t) => check(t, batch))
      if (wrong.length === 0) continue
      console.error(`${wrong.length} on ${dialect}, the shortest:\n${wrong.sort((a, b) => a.length - b.length)[0]}`)
      console.error(`To see it again: npm run test:million:sql -- --only=${part} --seed=${batch} --cases=1`)
      return false
    }
    showProgress(part, total())
  }
  for (const { dialect, tally } of runs) console.log(dialect, tally)
  return true
}

const DATABASES = [
  { title: 'SQLite', skip: false, open: openSqliteFile },
  { title: 'PostgreSQL', skip: withoutPostgres, open: openPostgres },
  ...MYSQL_SERVERS.map((server) => ({ ...server, open: (t) => openMysql(t, server) })),
].filter(({ title, skip }) => !skip && title === (process.env.DATABASE ?? title))
if (DATABASES.length === 0) throw new Error(`There is no server for DATABASE=${process.env.DATABASE}`)

console.log(`Seed ${seed}, on ${DATABASES.map(({ title }) => title).join(', ')}`)
await withTeardown(async (t) => {
  const databases = await Promise.all(DATABASES.map(({ open }) => open(t)))
  for (const part of parts) if (!(await runPart(part, databases))) process.exitCode = 1
})
