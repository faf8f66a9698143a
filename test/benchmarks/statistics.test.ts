import t from 'tap'
import { median, quantile, ratios, rotation } from '../../benchmarks/statistics.js'

t.test('quantiles sort by value and interpolate', async (t) => {
  t.equal(median([100, 9, 20]), 20)
  t.equal(median([4, 1, 2, 3]), 2.5)
  t.equal(quantile([0, 200], 0.99), 198)
  t.throws(() => median([]), /no values/)
})

t.test('pairing cancels what slowed a whole round', async (t) => {
  t.same(ratios([10, 30, 15], [20, 60, 30]), [0.5, 0.5, 0.5])
  t.throws(() => ratios([1, 2], [1]), /Cannot pair 2 rounds with 1/)
})

t.test('rotation gives everyone each place equally often, and more than one predecessor', async (t) => {
  const laps = [0, 1, 2, 3, 4, 5].map((lap) => rotation(['a', 'b', 'c'], lap).join(''))
  t.same(laps.sort(), ['abc', 'acb', 'bac', 'bca', 'cab', 'cba'])
})
