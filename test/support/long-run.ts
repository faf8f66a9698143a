import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'

/** The flags of a long run. It has a part for policies and one for actions, and each draws `cases` cases. */
export function readFlags(): { seed: number; cases: number; parts: string[] } {
  const { values } = parseArgs({
    options: { seed: { type: 'string' }, cases: { type: 'string' }, only: { type: 'string' } },
  })
  const seed = Number(values.seed ?? randomInt(2 ** 30))
  const cases = Number(values.cases ?? 1_000_000)
  const parts = ['policies', 'actions'].filter((part) => part === (values.only ?? part))
  if (Number.isSafeInteger(seed) && Number.isSafeInteger(cases) && cases > 0 && parts.length > 0)
    return { seed, cases, parts }
  console.error('--seed takes an integer, --cases a positive one, and --only "policies" or "actions"')
  process.exit(2)
}

export function showProgress(part: string, cases: number): void {
  console.log(`${cases.toLocaleString('en-US')} cases of ${part} agree, after ${Math.round(process.uptime())} s`)
}
