import type { ParseArgsConfig } from 'node:util'
import type { Ask } from '../app/isolate.js'
import type { AppModule } from '../app/load.js'
import type { Report } from '../report.js'
import type { Terminal } from '../terminal.js'

export const EXIT = { ok: 0, flagged: 1, failed: 2 }

/** A word after `fastify-authorize`. Each is a file in this folder, and one line in the `index.ts` here. */
export interface Command<Values = never> {
  /** Beside `--export` and `--env-file`, which all commands take. */
  readonly options: NonNullable<ParseArgsConfig['options']>
  /** Set if it takes more arguments after the module. */
  readonly takesOperands?: true
  /** Throws an `ArgumentError` for arguments that it cannot use, before it starts the app. */
  run(invocation: Invocation<Values>): Promise<Result>
}

export interface Invocation<Values> {
  readonly module: AppModule
  readonly operands: readonly string[]
  /** The options, by their names. */
  readonly values: Values
  readonly terminal: Terminal
  readonly ask: Ask
}

export interface Result {
  readonly output: string
  readonly exitCode: number
  /** Its warnings go to standard error. */
  readonly report?: Report
  /** These go to standard error too. */
  readonly notes?: readonly string[]
}

/** A mistake on the command line. */
export class ArgumentError extends Error {
  constructor(message: string) {
    super(`${message}\nSee fastify-authorize --help`)
  }
}
