import { parseArgs, type ParseArgsConfig } from 'node:util'
import { unknownName } from '../common/suggest.js'
import { ArgumentError, type Command, type Invocation } from './commands/command.js'
import { COMMANDS } from './commands/index.js'
import { errorMessage } from './files.js'

export type Request =
  'help' | 'version' | ({ command: Command } & Pick<Invocation<never>, 'module' | 'operands' | 'values'>)

const COMMON_OPTIONS = {
  export: { type: 'string' },
  'env-file': { type: 'string', multiple: true },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const

interface Words {
  readonly values: { export?: string; 'env-file'?: string[]; help?: boolean; version?: boolean }
  readonly positionals: string[]
}

export function readArguments(args: string[]): Request {
  const { values, positionals } = splitWords(args)
  if (values.help) return 'help'
  if (values.version) return 'version'
  const [name = 'routes', path, ...operands] = positionals
  const command = COMMANDS.get(name)
  if (command === undefined) throw new ArgumentError(unknownName('command', name, COMMANDS.keys()))
  if (path === undefined)
    throw new ArgumentError(`name the module of the app, as in: fastify-authorize ${name} ./app.js`)
  if (operands.length > 0 && !command.takesOperands) {
    throw new ArgumentError(`unexpected argument "${operands[0]}"; name one module`)
  }
  const foreign = Object.keys(values).find((option) => !(option in COMMON_OPTIONS || option in command.options))
  if (foreign !== undefined) {
    const owners = [...COMMANDS].flatMap(([other, { options }]) => (foreign in options ? `"${other}"` : []))
    throw new ArgumentError(`${name} takes no --${foreign}; that is an option of ${owners.join(' and ')}`)
  }
  const module = { path, exportName: values.export, envFiles: values['env-file'] }
  return { command, module, operands, values: values as never }
}

/** Options may stand before the command, so those of all commands are parsed. Two that share a name must share its type. */
function splitWords(args: string[]): Words {
  const options: ParseArgsConfig['options'] = { ...COMMON_OPTIONS }
  for (const command of COMMANDS.values()) Object.assign(options, command.options)
  try {
    return parseArgs({ args, options, allowPositionals: true })
  } catch (error) {
    // Node's message ends with advice about "--", which applies only to an id such as -5.
    const message = errorMessage(error)
    throw new ArgumentError(/'-\d/.test(message) ? message : message.replace(/\. To specify.*/s, ''))
  }
}
