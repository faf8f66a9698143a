import t from 'tap'
import { seed } from '../conformance/cases/drawn-policies.js'
import { STORES } from '../conformance/property/action-stores.js'
import { checkStatements, countStatements, StatementTally } from '../conformance/property/statements.js'
import { onAll } from './support.js'

t.setTimeout(240_000)

await onAll(
  t,
  'single statements, resolved lists and lists past their bound agree with the interpreter',
  async (t, db) => {
    t.setTimeout(240_000)
    const tally = new StatementTally()
    for (const [index, name] of ['Drizzle', 'Kysely'].entries()) {
      const store = await STORES[name](t, db)
      countStatements(store, tally)
      const run = { seed: seed + 50 + index, size: 12, actions: 16, callers: 2, sampled: 0, store }
      t.strictSame((await checkStatements(t, db, run, true, tally)).slice(0, 1), [], `${name}, seed ${run.seed}`)
    }
    const { checks, sets } = tally
    t.comment(JSON.stringify({ checks, sets }))
    t.ok(Math.min(checks.testStored, checks.testGiven) > 40, 'one statement answers many checks')
    t.ok(checks.declined < checks.testStored / 2, 'and few are left to the evaluator')
    t.ok(Math.min(sets.resolved, sets.pastBound) > 3, 'keys are passed as values, and are past the bound')
  },
)
