import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { reportOfModule } from './app/isolate.js'
import { HELP, readArguments, type Command, type Format } from './arguments.js'
import { compareReports, differsOnlyInUnicodeForm } from './check/compare.js'
import { withMasksFilled } from './check/masks.js'
import { formatChanges } from './check/print.js'
import { readSavedReport } from './check/saved.js'
import { errorMessage } from './files.js'
import { listFindings, formatFindings, isOpen } from './findings.js'
import { formatHtml } from './formats/html/page.js'
import { formatJson } from './formats/json.js'
import { formatMarkdown } from './formats/markdown.js'
import { formatTable } from './formats/table.js'
import { formatIndexes } from './indexes.js'
import { counted, groupIntoRows, listWarnings, type Report } from './report.js'
import { paragraph, printable, detectTerminal, type Output, type Terminal } from './terminal.js'

export interface Host {
  readonly stdout: Output
  readonly stderr: Output
  readonly env: NodeJS.ProcessEnv
}

interface Result {
  readonly output: string
  readonly exitCode: number
  readonly report?: Report
}

export const EXIT = { ok: 0, changed: 1, failed: 2 }

const LOOKALIKES = ' The names look alike, but differ in Unicode normalization (NFC, NFD).'
const STILL_MASKED = ' It masks values that are no secret, such as bounds. Save it again to have them checked.'

const FORMATTERS: Record<Format, (report: Report, terminal: Terminal, module: string) => string> = {
  table: formatTable,
  json: formatJson,
  markdown: formatMarkdown,
  html: (report, _terminal, module) => formatHtml(report, basename(module)),
}

/** Runs the command line, and gives its exit code. */
export async function run(args: string[], { stdout, stderr, env }: Host, load = reportOfModule): Promise<number> {
  try {
    const { output, exitCode, report } = await execute(readArguments(args), detectTerminal(stdout, env), load)
    stdout.write(output)
    if (report) warn(report, stderr, detectTerminal(stderr, env))
    return exitCode
  } catch (error) {
    stderr.write(`fastify-authorize: ${errorMessage(error).split(/\r?\n/).map(printable).join('\n')}\n`)
    return EXIT.failed
  }
}

async function execute(command: Command, terminal: Terminal, load: typeof reportOfModule): Promise<Result> {
  if (command.name === 'help') return { output: HELP, exitCode: EXIT.ok }
  if (command.name === 'version') return { output: `${packageVersion()}\n`, exitCode: EXIT.ok }
  if (command.name === 'print') {
    const report = await load(command.module)
    return { output: FORMATTERS[command.format](report, terminal, command.module.path), exitCode: EXIT.ok, report }
  }
  if (command.name === 'audit') {
    const report = await load({ ...command.module, withIndexes: true })
    const exitCode = listFindings(report).some(isOpen) ? EXIT.changed : EXIT.ok
    return { output: formatFindings(report, terminal) + formatIndexes(report, terminal), exitCode, report }
  }
  const { file, module } = command
  const written = readSavedReport(file)
  const report = await load(module)
  const saved = withMasksFilled(written, report)
  const changes = formatChanges(compareReports(saved, report), terminal)
  const isSame = changes.length === 0
  const verdict = isSame
    ? `${file} is up to date (${counted(groupIntoRows(report.routes).length, 'route')}).`
    : `Access differs from ${file}. If that is intended, save it again with --format json.`
  const lookalikes = !isSame && differsOnlyInUnicodeForm(saved, report) ? LOOKALIKES : ''
  const note = isSame && !isDeepStrictEqual(saved, written) ? STILL_MASKED : lookalikes
  const output = [...changes, ...paragraph('', verdict + note, 'plain', terminal), ''].join('\n')
  return { output, exitCode: isSame ? EXIT.ok : EXIT.changed, report }
}

function warn(report: Report, stderr: Output, terminal: Terminal): void {
  for (const { text, routes } of listWarnings(report)) {
    const list = routes.flatMap((route) => paragraph('  ', route, 'plain', terminal))
    stderr.write(['', ...paragraph('', `Warning. ${text}`, 'yellow', terminal), ...list, ''].join('\n'))
  }
}

function packageVersion(): string {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8')
  return (JSON.parse(manifest) as { version: string }).version
}
