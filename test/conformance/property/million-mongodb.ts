import { openSqlite } from '../../query/support.js'
import { readFlags, showProgress, withTeardown } from '../../support/long-run.js'
import { describeTables } from '../cases/drawn-policies.js'
import { FIELDS, mongooseOn, newDatabase, openMongo, REFUSALS } from '../subjects/mongoose.js'
import * as actions from './actions.js'
import { checkLists, Tally } from './check.js'
import { mongoStore } from './mongo-store.js'
import { checkStrays, StrayTally } from './mongo-strays.js'
import { createTables } from './tables.js'
import * as whoCan from './who-can.js'

// Usage: npm run test:million:mongodb -- [--seed <integer>] [--cases <count>] [--only policies|actions|users|strays]

const { seed, cases, parts } = readFlags(['policies', 'actions', 'users', 'strays'])

const copyFor = (seed: number) => ({ integer: seed % 2 === 0 ? BigInt : Number })

/** Each part has its tally, and a function that checks one batch and describes what is wrong. */
const PARTS = {
  policies: {
    tally: new Tally(),
    async check(t, connection, db, seed: number) {
      const tables = await createTables(db, seed, { docs: 40 })
      const described = describeTables(db.dialect, FIELDS)
      const { repositories, list, load } = mongooseOn(connection, db, described, copyFor(seed))
      await load()
      for (const [name, { rows }] of Object.entries(tables)) {
        tables[name] = {
          columns: described[name].columns,
          rows: await repositories[name].findByIds(rows.map(({ id }) => id)),
        }
      }
      const run = {
        seed,
        policies: 300,
        lookups: 1,
        dialect: db.dialect,
        tables,
        listed: 'docs',
        repositories,
        refusals: REFUSALS,
      }
      const ids = async (filter) => (await list(filter, 'docs')).map(({ id }) => id)
      return (await checkLists(t, { ...run, list: ids }, this.tally)).wrong
    },
  },
  actions: {
    tally: new actions.Tally(),
    check(t, connection, db, seed: number) {
      const store = mongoStore(connection, db, copyFor(seed))
      const run = { seed, size: 40, actions: 16, callers: 2, sampled: Number(seed % 16 === 0), byIdOneIn: 3, store }
      return actions.checkActionLists(t, db, run, this.tally)
    },
  },
  users: {
    tally: new whoCan.Tally(),
    check(_t, connection, db, seed: number) {
      const store = mongoStore(connection, db, copyFor(seed))
      return whoCan.checkUserLists(db, { seed, size: 16, actions: 16, callers: 3, store }, this.tally)
    },
  },
  strays: {
    tally: new StrayTally(),
    check(_t, connection, db, seed: number) {
      return checkStrays(connection, db, seed, this.tally)
    },
  },
}

/** Whether all cases agree. */
async function runPart(name: string, server): Promise<boolean> {
  const part = PARTS[name]
  for (let batch = seed; part.tally.cases < cases; batch++) {
    const connection = newDatabase(server)
    const wrong = await withTeardown<string[]>((t) => part.check(t, connection, openSqlite(t), batch))
    await connection.dropDatabase()
    server.removeDb(connection.name)
    if (wrong.length > 0) {
      console.error(`${wrong.length}, the shortest:\n${wrong.sort((a, b) => a.length - b.length)[0]}`)
      console.error(`To see it again: npm run test:million:mongodb -- --only=${name} --seed=${batch} --cases=1`)
      return false
    }
    showProgress(name, part.tally.cases)
  }
  console.log(name, part.tally)
  return true
}

console.log(`Seed ${seed}`)
await withTeardown(async (t) => {
  const server = await openMongo(t)
  for (const name of parts) if (!(await runPart(name, server))) process.exitCode = 1
})
