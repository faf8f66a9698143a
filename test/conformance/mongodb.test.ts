import t from 'tap'
import { openSqlite } from '../query/support.js'
import { skip } from '../support/mongod.js'
import { CORPUS } from './corpus.js'
import { seed } from './cases/drawn-policies.js'
import { checkActionLists, Tally } from './property/actions.js'
import { mongoStore } from './property/mongo-store.js'
import { checkStrays, StrayTally } from './property/mongo-strays.js'
import * as whoCan from './property/who-can.js'
import { mongooseSubject, newDatabase, openMongo } from './subjects/mongoose.js'

const slow = { timeout: 240_000 }
t.setTimeout(300_000)

await t.test('Mongoose, on MongoDB', { skip, ...slow }, async (t) => {
  const server = await openMongo(t, { isReplicaSet: true })
  const [db, subject] = [openSqlite(t), mongooseSubject(server)]
  for (const { title, check, appliesTo } of CORPUS) {
    if (appliesTo?.(subject) ?? true) await t.test(title, slow, (t) => check(t, db, subject))
  }

  await t.test('drawn actions list the documents that can() and the reference allow', slow, async (t) => {
    const [db, tally] = [openSqlite(t), new Tally()]
    const store = mongoStore(newDatabase(server), db, { integer: BigInt })
    const run = { seed, size: 16, actions: 16, callers: 2, sampled: 0, byIdOneIn: 2, store }
    t.strictSame((await checkActionLists(t, db, run, tally)).slice(0, 1), [], JSON.stringify(tally))
    t.ok(tally.partial > 10, 'many select some documents but not all')
  })

  await t.test('and so do drawn lists of users', slow, async (t) => {
    const [db, tally] = [openSqlite(t), new whoCan.Tally()]
    const store = mongoStore(newDatabase(server), db, {})
    const run = { seed, size: 12, actions: 12, callers: 3, store }
    t.strictSame((await whoCan.checkUserLists(db, run, tally)).slice(0, 1), [], JSON.stringify(tally))
    t.ok(tally.partial > 3, 'many select some users but not all')
  })

  await t.test('a list and can() agree on values of other types than the schema has', slow, async (t) => {
    const tally = new StrayTally()
    t.strictSame((await checkStrays(newDatabase(server), openSqlite(t), seed, tally)).slice(0, 1), [])
    t.ok(tally.cases > 50, JSON.stringify(tally))
  })
})
