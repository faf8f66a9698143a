import t from 'tap'
import { compareBuilds, compareWithHand, type Comparison } from '../../benchmarks/data/compare.js'
import * as entry from '../../lib/index.js'

const SMOKE = true

const ownName = (changes: Partial<Comparison> = {}): Comparison => ({
  title: 'Own name',
  byHand: [async ({ id }) => id],
  withRules: () => ({ config: { authorize: [{ role: 'Member' }] }, handler: async ({ principal }) => principal?.id }),
  ...changes,
})

t.test('routes that answer differently are not timed', async (t) => {
  const wrong = ownName({ byHand: [async ({ id }) => id, async () => 'someone else'] })
  await t.rejects(compareWithHand(wrong, entry, SMOKE), /Own name: the routes give different answers/)
  await t.rejects(compareBuilds(wrong, { other: entry, tree: entry }, SMOKE), /different answers/)
  t.match(await compareWithHand(ownName(), entry, SMOKE), ['Own name', /µs$/, /µs$/, / to /])
})

t.test('a refusal or an empty list is not timed', async (t) => {
  const refused = ownName({
    withRules: () => ({ config: { authorize: [{ role: 'Admin' }] }, handler: async () => 'u1' }),
  })
  await t.rejects(compareWithHand(refused, entry, SMOKE), /answered 403/)
  const empty = ownName({ byHand: [async () => []], withRules: () => ({ handler: async () => [] }) })
  await t.rejects(compareWithHand(empty, entry, SMOKE), /answered 200 \[\]/)
})

t.test('beside another commit, the route of each build is written with that build', async (t) => {
  const entries = { other: { ...entry }, tree: { ...entry } }
  const used: string[] = []
  const comparison = ownName({
    withRules(given) {
      used.push(given === entries.tree ? 'tree' : 'other')
      return ownName().withRules(given)
    },
  })
  await compareBuilds(comparison, entries, SMOKE)
  t.strictSame(used.sort(), ['other', 'tree'])
})
