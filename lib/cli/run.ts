import { readFileSync } from 'node:fs'
import { askModule, type Ask } from './app/isolate.js'
import { readArguments } from './arguments.js'
import { EXIT, type Result } from './commands/command.js'
import { errorMessage } from './files.js'
import { HELP } from './help.js'
import { listWarnings, type Report } from './report.js'
import { paragraph, printable, detectTerminal, type Output, type Terminal } from './terminal.js'

export interface Host {
  readonly stdout: Output
  readonly stderr: Output
  readonly env: NodeJS.ProcessEnv
}

/** Runs the command line, and gives its exit code. */
export async function run(args: string[], { stdout, stderr, env }: Host, ask = askModule): Promise<number> {
  try {
    const { output, exitCode, report, notes = [] } = await execute(args, detectTerminal(stdout, env), ask)
    const terminal = detectTerminal(stderr, env)
    stdout.write(output)
    if (report) warn(report, stderr, terminal)
    for (const note of notes) stderr.write([...paragraph('', note, 'yellow', terminal), ''].join('\n'))
    return exitCode
  } catch (error) {
    stderr.write(`fastify-authorize: ${errorMessage(error).split(/\r?\n/).map(printable).join('\n')}\n`)
    return EXIT.failed
  }
}

async function execute(args: string[], terminal: Terminal, ask: Ask): Promise<Result> {
  const request = readArguments(args)
  if (request === 'help') return { output: HELP, exitCode: EXIT.ok }
  if (request === 'version') return { output: `${packageVersion()}\n`, exitCode: EXIT.ok }
  const { command, ...invocation } = request
  return command.run({ ...invocation, terminal, ask })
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
