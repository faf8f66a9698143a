// Starting tap, tsx and Fastify takes longer than most test files do, so a suite runs many files in one process.
import { readdirSync } from 'node:fs'
import t from 'tap'

const tests = new URL('../', import.meta.url)
const FILE_TIMEOUT = 600_000

/** The folders of test/ that each file in test/suites/ runs. Every other folder belongs to the suite `rest`. */
const FOLDERS = {
  docs: ['docs', 'types', 'service'],
  lists: ['query', 'adapters', 'reference'],
  routes: ['fastify', 'rules', 'evaluate'],
}

function suiteOf(file: string): string {
  const [folder] = file.split('/')
  return Object.keys(FOLDERS).find((name) => FOLDERS[name].includes(folder)) ?? 'rest'
}

export function runSuite(name: string): Promise<void> {
  const files = readdirSync(tests, { recursive: true, encoding: 'utf8' })
    .map((path) => path.replaceAll('\\', '/'))
    .filter((file) => file.endsWith('.test.ts') && suiteOf(file) === name)
  return runFiles(name, files.sort())
}

/** Each file adds its tests to tap's root test, just as it does when it runs alone. */
export async function runFiles(name: string, files: string[]): Promise<void> {
  // After a teardown has been added to the root test, tap ends it at the next pause, and would report a success.
  let isComplete = false
  t.after(() => {
    if (isComplete) return
    console.error(`The suite "${name}" ended early. Move each t.teardown() of its last files into a t.test().`)
    process.exit(1)
  })

  for (const file of files) {
    t.comment(`test/${file}`)
    t.setTimeout(FILE_TIMEOUT)
    await import(new URL(file, tests).href).catch((error) => t.error(error, `test/${file} loads`))
    await testsSoFar()
  }
  isComplete = true
}

/** tap calls a `before` function once the tests that were added ahead of it have ended. */
const testsSoFar = () => new Promise<void>((resolve) => t.before(() => resolve()))
