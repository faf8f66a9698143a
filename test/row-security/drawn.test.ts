import t from 'tap'
import { checkPolicies, newTally, TABLES } from './drawn.js'
import { onEachOrm } from './orms.js'

/** For a long run, set ROW_SECURITY_SEEDS to the number of models that are drawn for each ORM. */
const SEEDS = Number(process.env.ROW_SECURITY_SEEDS ?? 1)
const FIRST_SEED = { Drizzle: 1000, Kysely: 2000, Prisma: 3000 }

t.setTimeout(SEEDS * 300_000)

await onEachOrm(t, 'bare statements reach the rows that drawn actions allow', async (t, db, connect, title) => {
  t.setTimeout(SEEDS * 120_000)
  const orm = await connect(TABLES)
  const tally = newTally()
  const isOnServer = 'url' in db
  for (let seed = 0; seed < (isOnServer ? SEEDS : 1); seed++) {
    const run = {
      seed: FIRST_SEED[title] + seed + (isOnServer ? 1 : 0),
      size: 8,
      actions: 14,
      rounds: isOnServer ? 4 : 2,
      callers: 3,
    }
    t.strictSame((await checkPolicies(db, orm, run, tally)).slice(0, 2), [], `the seed ${run.seed}`)
  }
  t.comment(JSON.stringify(tally))
  for (const [kind, counts] of Object.entries(tally))
    t.ok(Math.min(...counts) > 0, `${kind} reached some rows, and not all`)
})
