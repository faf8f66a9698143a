import { setTimeout } from 'node:timers/promises'
import t from 'tap'
import { race, showTime } from '../../benchmarks/actions/race.js'

const database = { title: 'Test', limit: async () => () => {} }

t.test('a race fails if a way gives other rows, within a team or between teams', async (t) => {
  const [right, wrong] = [async () => [1], async () => [2]]
  await t.rejects(race(database, 'a page', [{ right, wrong }], true), /a page: .* give different answers/)
  await t.rejects(race(database, 'a page', [{ right }, { wrong }], true), /a page: .* give different answers/)
})

t.test('a way that the time-out stops loses, and the winner is still named', async (t) => {
  let limit = 0
  const limited = { title: 'Test', limit: async (given) => ((limit = given), () => {}) }
  async function slow() {
    await setTimeout(limit + 5)
    throw new Error('canceling statement due to statement timeout')
  }
  t.match(await race(limited, 'a page', [{ quick: async () => [1], slow }], true), [{ name: 'quick' }])
})

t.test('an error is not taken for a time-out', async (t) => {
  const broken = () => Promise.reject(new Error('no such column'))
  await t.rejects(race(database, 'a page', [{ broken }], true), /no such column/)
})

t.test('a query with too many parameters has no time', async (t) => {
  const large = () => Promise.reject(Object.assign(new Error('limit'), { code: 'P2029' }))
  const [result] = await race(database, 'a page', [{ large }], true)
  t.equal(showTime(result), 'too many parameters')
})
