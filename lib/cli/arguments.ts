import { parseArgs } from 'node:util'
import { unknownName } from '../common/suggest.js'
import type { AppModule } from './app/load.js'
import { errorMessage } from './files.js'

const COMMANDS = ['routes', 'audit']
const FORMATS = ['table', 'json', 'markdown', 'html'] as const

export type Format = (typeof FORMATS)[number]

export type Command =
  | { readonly name: 'help' }
  | { readonly name: 'version' }
  | { readonly name: 'print'; readonly module: AppModule; readonly format: Format }
  | { readonly name: 'audit'; readonly module: AppModule }
  | { readonly name: 'check'; readonly module: AppModule; readonly file: string }

export const HELP = `Usage: fastify-authorize routes <module> [options]
       fastify-authorize audit <module> [--export <name>] [--env-file <file>]

"routes" prints who can reach each route of a Fastify app, and "audit" its
likely holes and missing indexes. The module's default export is an instance,
a function that returns one, or a plugin. The app is booted and closed, and
never listens. What it prints goes to standard error.

Options:
  --format <format>  table (the default), json, markdown or html
  --check <file>     compare with a report saved by --format json
  --export <name>    use this export instead of the default one
  --env-file <file>  give the app these environment variables; may be repeated
  -h, --help         show this help
  -v, --version      show the version

Exit codes:
  0  the report is printed, nothing changed, or the audit found nothing
  1  --check found changes, or the audit has findings
  2  the arguments, the module or the file cannot be used

Examples:
  fastify-authorize routes ./app.js --format html > access.html
  fastify-authorize routes ./app.js --format json > access.json
  fastify-authorize routes ./app.js --check access.json
  fastify-authorize audit ./app.js
  tsx node_modules/fastify-authorize/dist/cli/main.js routes ./app.ts
`

const OPTIONS = {
  format: { type: 'string' },
  check: { type: 'string' },
  export: { type: 'string' },
  'env-file': { type: 'string', multiple: true },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const

export function readArguments(args: string[]): Command {
  try {
    return parseCommand(args)
  } catch (error) {
    // Node's message ends with advice about "--", which does not apply here.
    throw new Error(`${errorMessage(error).replace(/\. To specify.*/s, '')}\nSee fastify-authorize --help`, {
      cause: error,
    })
  }
}

function parseCommand(args: string[]): Command {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true })
  if (values.help) return { name: 'help' }
  if (values.version) return { name: 'version' }
  const [command, path, extra] = positionals
  if (command !== undefined && !COMMANDS.includes(command)) throw new Error(unknownName('command', command, COMMANDS))
  if (path === undefined)
    throw new Error(`name the module of the app, as in: fastify-authorize ${command ?? 'routes'} ./app.js`)
  if (extra !== undefined) throw new Error(`unexpected argument "${extra}"; name one module`)
  const module = { path, exportName: values.export, envFiles: values['env-file'] }
  if (command === 'audit') {
    if (values.check === undefined && values.format === undefined) return { name: 'audit', module }
    throw new Error('audit takes no --format or --check; its findings are also in: routes --format html')
  }
  if (values.check !== undefined) {
    if (values.format !== undefined) throw new Error('--check prints what changed, and takes no --format')
    return { name: 'check', module, file: values.check }
  }
  const { format: wanted = 'table' } = values
  const format = FORMATS.find((name) => name === wanted)
  if (format === undefined) throw new Error(unknownName('format', wanted, FORMATS))
  return { name: 'print', module, format }
}
