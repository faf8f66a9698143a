// Loading tap, Fastify and lib/ takes longer than most test files do, so `npm test` runs many files in each process.
import { readdirSync } from 'node:fs'
import t from 'tap'

const root = new URL('../../', import.meta.url)

/** The folders of test/ that each file in test/suites/ runs. Every other test file belongs to `core`. */
const SUITES = {
  docs: ['docs', 'types', 'service'],
  lists: ['query', 'reference', 'adapters', 'limits', 'faults', 'benchmarks'],
}

const suiteOf = (file) => Object.keys(SUITES).find((name) => SUITES[name].includes(file.split('/')[1])) ?? 'core'

/** The subtest of each file, by its URL. hooks.js gives it to the file as `import t from 'tap'`. */
export const subtests = new Map()

export const runSuite = (name) => runFiles((file) => suiteOf(file) === name)

export function runFiles(isWanted) {
  const files = readdirSync(new URL('test', root), { recursive: true })
    .map((path) => `test/${path.replaceAll('\\', '/')}`)
    .filter((file) => file.endsWith('.test.ts') && isWanted(file))
  for (const file of files.sort()) {
    t.test(file, async (t) => {
      const url = new URL(file, root).href
      subtests.set(url, t)
      await import(url)
    })
  }
}
