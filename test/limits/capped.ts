import { EXCESSES } from './excesses.js'

// Runs one group of excesses for heap-cap.test.ts, and prints a line of JSON for each.

// In the loop itself, V8 would keep the last `cleanUp`, and with it the last app's token cache, during the next attempt.
async function tryExcess(name, attempt) {
  const cleanUps = []
  const outcome = await attempt({ teardown: (cleanUp) => cleanUps.push(cleanUp) })
  // Buffers are outside the heap and its cap.
  console.log(JSON.stringify({ name, outcome, peakBytes: process.resourceUsage().maxRSS * 1024 }))
  for (const cleanUp of cleanUps) await Promise.resolve(cleanUp()).catch(() => {})
}

for (const [name, [, attempt]] of Object.entries(EXCESSES[process.argv[2]])) await tryExcess(name, attempt)
