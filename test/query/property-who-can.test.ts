import t from 'tap'
import { scale, seed } from '../conformance/cases/drawn-policies.js'
import { STORES } from '../conformance/property/action-stores.js'
import { checkUserLists, Tally } from '../conformance/property/who-can.js'
import { onAll } from './support.js'

t.setTimeout(240_000)

await onAll(t, 'for drawn actions, whoCan selects the users whom the interpreter allows', async (t, db) => {
  t.setTimeout(240_000)
  const tally = new Tally()
  for (let model = 0; model < 2 * scale; model++) {
    const run = { seed: seed + model, size: 8, actions: 16, callers: 3 }
    t.strictSame((await checkUserLists(db, run, tally)).slice(0, 1), [], `seed ${run.seed}`)
  }
  t.comment(JSON.stringify(tally))
  t.ok(tally.lists > 2 * 16 * 3 * 2 * 0.8, 'few end without SQL')
  t.ok(tally.partial > tally.lists / 4, 'many lists have some users but not all')
})

for (const [name, connect] of Object.entries(STORES)) {
  await onAll(t, `so it does with ${name}`, async (t, db) => {
    t.setTimeout(240_000)
    const [tally, store] = [new Tally(), await connect(t, db)]
    for (let model = 0; model < scale; model++) {
      const run = { seed: seed + model, size: 8, actions: 20, callers: 1, store, hasForeignKeys: name === 'Prisma' }
      t.strictSame((await checkUserLists(db, run, tally)).slice(0, 1), [], `seed ${run.seed}`)
    }
    t.comment(JSON.stringify(tally))
    t.ok(tally.partial > 0, 'some lists have some users but not all')
  })
}
