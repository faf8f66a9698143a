import { readFlags, showProgress } from '../support/long-run.js'
import * as actions from './actions/agreement.js'
import * as policies from './agreement.js'

// Usage: npm run test:million -- [--seed <integer>] [--cases <count>] [--only policies|actions]

const { seed, cases, parts } = readFlags()

// Repositories and checks fail all the time here, and their stack traces are costly.
Error.stackTraceLimit = 0

const PARTS = {
  policies: {
    tally: new policies.Tally(),
    check: (seed, tally) => policies.checkAgreement({ seed, apps: 10, requests: 300, readersEvery: 50 }, tally),
  },
  actions: {
    tally: new actions.Tally(),
    check: (seed, tally) =>
      actions.checkActions({ seed, models: 8, callers: 5, sampled: Number(seed % 4 === 0) }, tally),
  },
}

console.log(`Seed ${seed}`)
for (const part of parts) {
  const { tally, check } = PARTS[part]
  for (let batch = seed; tally.cases < cases; batch++) {
    await check(batch, tally).catch((error) => {
      console.error(error, `\nTo see it again: npm run test:million -- --only=${part} --seed=${batch} --cases=1`)
      process.exit(1)
    })
    showProgress(part, tally.cases)
  }
  console.log(tally)
}
