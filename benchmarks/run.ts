// The command behind `npm run bench`, which starts it in the project's root.
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { format, resolveConfig } from 'prettier'
import { buttons, checks, whoCan } from './actions/checks.js'
import { counts, pages } from './actions/lists.js'
import { mongodb } from './actions/mongodb.js'
import { peers } from './actions/peers/measure.js'
import { LOG } from './actions/race.js'
import { rowSecurity } from './actions/row-security.js'
import { buildCommit, buildWorkingTree } from './builds.js'
import { fields } from './data/fields.js'
import { lists } from './data/lists.js'
import { throughput } from './requests/autocannon.js'
import { requests } from './requests/measure.js'
import { SCENARIOS } from './requests/scenarios.js'
import { besideColumns, markdownHeader, markdownRow, replaceTable, type Benchmark } from './tables.js'

const PAGE = 'docs/reference/performance.md'
const ACTIONS = [checks, buttons, pages, counts, whoCan, rowSecurity, peers, mongodb]
const BENCHMARKS = [...ACTIONS, lists, fields, throughput, requests('requests', SCENARIOS)]
const SINGLE_SCENARIOS = SCENARIOS.map((scenario) => requests(scenario.name, [scenario]))
const PACKAGES = ['fastify', '@fastify/jwt', '@fastify/auth', 'fastify-guard', '@casl/ability', 'casbin', 'autocannon']

const names = (benchmarks: Benchmark[]): string => benchmarks.map(({ name }) => name).join(', ')

const USAGE = `Usage: npm run bench -- [options] [names]

  --beside <commit>  Measure the working tree and that commit in turns.
  --only <pattern>   Of "actions", measure only the cells whose "database: work" matches.
  --publish          Write the tables into ${PAGE}.
  --smoke            Do everything once, to see that it works. The figures mean nothing.

Benchmarks: ${names(BENCHMARKS)}. Without a name, all of them run.
"actions" stands for: ${names(ACTIONS)}.
Single rows of "requests": ${names(SINGLE_SCENARIOS)}.`

function findBenchmarks(name: string): Benchmark[] {
  if (name === 'actions') return ACTIONS
  const found = [...BENCHMARKS, ...SINGLE_SCENARIOS].find((benchmark) => benchmark.name === name)
  if (!found) throw new Error(`There is no benchmark "${name}".\n\n${USAGE}`)
  return [found]
}

/** Prints each row as soon as it is measured, and returns the whole table. */
async function printTable(name: string, columns: string[], rows: AsyncIterable<string[]>): Promise<string> {
  const lines = [markdownHeader(columns)]
  console.log(`\n## ${name}\n\n${lines[0]}`)
  for await (const cells of rows) {
    lines.push(markdownRow(cells))
    console.log(lines.at(-1))
  }
  return lines.join('\n')
}

function describeMachine(benchmark: Benchmark): string {
  const comparesPeers = benchmark === throughput || benchmark.name === 'requests'
  const usual = (comparesPeers ? PACKAGES : ['fastify']).map((name) => `node_modules/${name}`)
  const versions = (benchmark.packages ?? usual).map((folder) => {
    const { name, version } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8')) as Record<string, string>
    return `\`${name}\` ${version}`
  })
  const machine = `${cpus().length} cores of ${cpus()[0]?.model.trim()}, Node ${process.versions.node}`
  return `Measured on ${new Date().toISOString().slice(0, 10)}: ${machine}, ${versions.join(', ')}.`
}

async function publish(benchmark: Benchmark, table: string): Promise<void> {
  const page = replaceTable(readFileSync(PAGE, 'utf8'), benchmark.name, `${table}\n\n${describeMachine(benchmark)}`)
  writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }))
}

async function main(): Promise<void> {
  const flag = { type: 'boolean', default: false } as const
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { beside: { type: 'string' }, only: { type: 'string' }, publish: flag, smoke: flag, help: flag },
  })
  if (values.help) return console.log(USAGE)
  const chosen = positionals.length > 0 ? positionals.flatMap(findBenchmarks) : BENCHMARKS

  const isPartial = values.smoke || values.beside !== undefined || values.only !== undefined
  if (values.publish && (isPartial || chosen.some((it) => !BENCHMARKS.includes(it)))) {
    throw new Error(
      `--publish writes whole tables. Leave out --smoke, --only and --beside, and name only: ${names(BENCHMARKS)}`,
    )
  }
  if (!process.env.TEST_DATABASE_URL && chosen.some((it) => it === lists || ACTIONS.includes(it))) {
    if (values.publish) throw new Error('The published tables have rows for PostgreSQL. Set TEST_DATABASE_URL.')
    console.error('PostgreSQL is skipped. Set TEST_DATABASE_URL to measure it.')
  }
  if (!process.env.TEST_MYSQL_URL && chosen.some((it) => ACTIONS.includes(it))) {
    console.error('MySQL is skipped. Set TEST_MYSQL_URL to measure it.')
  }
  for (const missing of chosen.flatMap((benchmark) => benchmark.missing?.() ?? [])) {
    if (values.publish) throw new Error(`The published tables have columns for other libraries. ${missing}`)
    console.error(`Some columns are skipped. ${missing}`)
  }

  const other = values.beside === undefined ? undefined : buildCommit(values.beside)
  const run = { tree: buildWorkingTree(), smoke: values.smoke, only: values.only ? new RegExp(values.only) : undefined }
  if (run.smoke) console.log('This is a smoke run, so its figures mean nothing.')
  rmSync(LOG, { force: true })
  for (const benchmark of chosen) {
    if (!other) {
      const columns = Array.isArray(benchmark.columns) ? benchmark.columns : benchmark.columns(run)
      const table = await printTable(benchmark.name, columns, benchmark.rows(run))
      if (values.publish) await publish(benchmark, table)
    } else if (benchmark.beside) {
      await printTable(benchmark.name, besideColumns(run.tree, other), benchmark.beside(run, other))
    } else {
      console.error(`\n"${benchmark.name}" is skipped, because it does not compare commits.`)
    }
  }
}

// Exiting, unlike being killed by the signal, removes the other commit's build.
process.on('SIGINT', () => process.exit(130))
try {
  await main()
} catch (error) {
  console.error(error instanceof Error ? error.message : error)
  process.exit(1)
}
