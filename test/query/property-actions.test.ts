import t from 'tap'
import { scale, seed } from '../conformance/cases/drawn-policies.js'
import { MORE_STORES, STORES } from '../conformance/property/action-stores.js'
import { checkActionLists, Tally } from '../conformance/property/actions.js'
import { onAll } from './support.js'

t.setTimeout(240_000)

await onAll(t, 'for drawn actions, the SQL selects the rows that the interpreter and can() allow', async (t, db) => {
  t.setTimeout(240_000)
  const tally = new Tally()
  // Both databases get the same draws, so what decides them is counted once.
  const sampled = db.dialect === 'sqlite' ? 1 : 0
  for (let model = 0; model < 5; model++) {
    const run = { seed: seed + model, size: 12, actions: 16, callers: 1, sampled }
    t.strictSame((await checkActionLists(t, db, run, tally)).slice(0, 1), [], `seed ${run.seed}`)
  }
  t.comment(JSON.stringify(tally))
  t.ok(tally.lists > 5 * 16 * 2 * 0.8, 'few end without SQL')
  t.ok(tally.partial > tally.lists / 3, 'many lists have some rows but not all')
  t.ok(Math.min(tally.byId.selected, tally.byId.empty) > 20, 'filters for one id select it, and do not')
  if (sampled === 0) return
  for (const [feature, count] of Object.entries(tally.decidedBy)) t.ok(count > 0, `"${feature}" decides some cases`)
})

for (const [name, connect] of Object.entries({ ...STORES, ...MORE_STORES })) {
  await onAll(t, `so do the lists of ${name}`, async (t, db) => {
    t.setTimeout(240_000)
    const [tally, store] = [new Tally(), await connect(t, db)]
    for (let model = 0; model < scale; model++) {
      const run = {
        seed: seed + model,
        size: 8,
        actions: 20,
        callers: 1,
        sampled: 0,
        store,
        hasForeignKeys: name === 'Prisma',
      }
      t.strictSame((await checkActionLists(t, db, run, tally)).slice(0, 1), [], `seed ${run.seed}`)
    }
    t.comment(JSON.stringify({ ...tally, decidedBy: undefined }))
    t.ok(tally.partial >= 4, 'several lists have some rows but not all')
  })
}
