// Measures what 50 tables with 200 actions add to the compiler's work. Run it with `npx tsx benchmarks/types.ts`.
import { execFileSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import ts from 'typescript'
import { median } from './statistics.js'
import { markdownHeader, markdownRow } from './tables.js'
import { modelSource } from './type-model.js'

const TABLES = 50
const ROUNDS = 5
const APPS = ['without actions', 'with actions']

interface Cost {
  seconds: number
  instantiations: number
}

function check(app: string): Cost {
  const file = resolve('reports/type-model.ts')
  mkdirSync('reports', { recursive: true })
  writeFileSync(file, modelSource(TABLES, app === 'with actions'))
  const config: unknown = ts.readConfigFile('tsconfig.json', (name) => ts.sys.readFile(name)).config
  const program = ts.createProgram([file], ts.parseJsonConfigFileContent(config, ts.sys, resolve()).options)
  // Both apps load the same files, so the clock starts once those are read.
  program.getTypeChecker()
  const start = process.cpuUsage()
  const [error] = program.getSemanticDiagnostics(program.getSourceFile(file))
  const { user, system } = process.cpuUsage(start)
  if (error !== undefined) throw new Error(ts.flattenDiagnosticMessageText(error.messageText, '\n'))
  return { seconds: (user + system) / 1e6, instantiations: program.getInstantiationCount() }
}

/** A compiler that has run before is faster than the one that a user starts. */
function checkInNewProcess(app: string): Cost {
  const command = [...process.execArgv, process.argv[1] as string, app]
  return JSON.parse(execFileSync(process.execPath, command, { encoding: 'utf8' })) as Cost
}

function compare(): void {
  const rounds = Array.from({ length: ROUNDS }, () => APPS.map(checkInNewProcess))
  console.log(markdownHeader(['App', 'CPU time', 'Instantiations']))
  for (const [index, app] of APPS.entries()) {
    const middle = (key: keyof Cost): number => median(rounds.map((costs) => (costs[index] as Cost)[key]))
    console.log(markdownRow([app, `${middle('seconds').toFixed(1)} s`, String(middle('instantiations'))]))
  }
}

const [, , app] = process.argv
if (app === undefined) compare()
else console.log(JSON.stringify(check(app)))
