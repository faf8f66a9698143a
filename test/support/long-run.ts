import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'

/** The flags of a long run. Each of its parts draws `cases` cases. */
export function readFlags(all = ['policies', 'actions']): { seed: number; cases: number; parts: string[] } {
  const { values } = parseArgs({
    options: { seed: { type: 'string' }, cases: { type: 'string' }, only: { type: 'string' } },
  })
  const seed = Number(values.seed ?? randomInt(2 ** 30))
  const cases = Number(values.cases ?? 1_000_000)
  const parts = all.filter((part) => part === (values.only ?? part))
  if (Number.isSafeInteger(seed) && Number.isSafeInteger(cases) && cases > 0 && parts.length > 0)
    return { seed, cases, parts }
  console.error(`--seed takes an integer, --cases a positive one, and --only one of ${all.join(', ')}`)
  process.exit(2)
}

export function showProgress(part: string, cases: number): void {
  console.log(`${cases.toLocaleString('en-US')} cases of ${part} agree, after ${Math.round(process.uptime())} s`)
}

/** Gives `body` something with tap's `teardown`, and cleans up after it. */
export async function withTeardown<T>(body: (t) => Promise<T>): Promise<T> {
  const cleanUps: Array<() => unknown> = []
  try {
    return await body({ teardown: (cleanUp) => cleanUps.push(cleanUp) })
  } finally {
    for (const cleanUp of cleanUps) await cleanUp()
  }
}
