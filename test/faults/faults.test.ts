import t from 'tap'
import { runFaults } from './run.js'

// Also when the file is run without tap's configuration.
t.setTimeout(300_000)

t.test('under faults, no refused request is handled, no caller sees what is not its own, nothing leaks', async (t) => {
  const { violations, counts } = await runFaults({ seed: 1, rounds: 2, requestsPerRound: 1000, closes: 4 })
  t.same(violations, [], 'no violation', { counts })
  t.ok((counts['503 for a busy machine'] ?? 0) < counts['handler runs'] / 2, 'most healthy requests are served')
  t.equal(counts['requests over HTTP/1.1'] + counts['requests over HTTP/2'], 2600)
})
