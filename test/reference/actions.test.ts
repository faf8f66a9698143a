import t from 'tap'
import { checkActions, Tally } from './actions/agreement.js'

t.setTimeout(240_000)

t.test('for drawn actions, routes, can() and actions() agree with the reference interpreter', async (t) => {
  t.setTimeout(240_000)
  const tally = new Tally()
  await checkActions({ seed: 1, models: 10, callers: 3, sampled: 1 }, tally)
  t.comment(JSON.stringify(tally))

  t.ok(tally.cases > 5000, 'thousands of cases are drawn')
  for (const [outcome, count] of Object.entries(tally.outcomes)) t.ok(count > 50, `many outcomes are "${outcome}"`)
  for (const status of [200, 401, 403, 404, 503]) t.ok(tally.statuses[status] > 20, `some are answered ${status}`)
  t.ok(Math.min(tally.withFault.lost, tally.withFault.allowed) > 20, 'a faulty repository stops some, and not others')
  for (const [feature, count] of Object.entries(tally.decidedBy)) t.ok(count > 0, `"${feature}" decides some cases`)
})
