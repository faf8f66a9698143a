// For a longer run: WRITES_MODELS=100 WRITES_SEED=7 npx tsx test/actions/writes-property.test.ts
import t from 'tap'
import { onBothByUrl } from '../query/support.js'
import { checkWrites, Tally } from './writes-check.js'
import { createTables, handWritten, ORMS, type Store } from './writes-stores.js'

const MODELS = Number(process.env.WRITES_MODELS ?? 2)
const WRITES_PER_MODEL = 100
const timeout = 60_000 * MODELS
t.setTimeout(7 * timeout)

let seed = Number(process.env.WRITES_SEED ?? 1)
const tally = new Tally()

async function check(t, store: Store, models = MODELS) {
  t.setTimeout(timeout)
  const before = { ...tally.stored }
  for (let model = 0; model < models; model++) await checkWrites(store, seed++, WRITES_PER_MODEL, tally)
  t.ok(tally.stored.guarded - before.guarded >= 10 * models, 'many stored writes change a guarded field')
}

await t.test(
  'no allowed write leaves a row that is refused, or changes a field outside sets',
  { timeout: 7 * timeout },
  async (t) => {
    await t.test('hand-written repositories', (t) => check(t, handWritten(), 2 * MODELS))
    for (const [name, open] of Object.entries(ORMS)) {
      await onBothByUrl(t, name, async (t, db) => {
        await createTables(db)
        await check(t, await open(t, db))
      })
    }
    t.comment(JSON.stringify(tally))
    for (const [kind, count] of Object.entries(tally.stored)) t.ok(count >= 10, `writes are stored: ${kind}`)
    for (const [cause, count] of Object.entries(tally.refused)) t.ok(count >= 5, `writes are refused: ${cause}`)
    t.ok(tally.failed < tally.writes / 10, 'the database takes nearly all that is allowed')
  },
)
