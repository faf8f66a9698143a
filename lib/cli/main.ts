#!/usr/bin/env node
import { EXIT } from './commands/command.js'
import { run } from './run.js'

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` may stop early. Any other error means that the report is incomplete.
  if (error.code === 'EPIPE') return
  process.stderr.write(`fastify-authorize: cannot write the report: ${error.message}\n`)
  process.exit(EXIT.failed)
})

// An unhandled error would exit with 1, the code for changed access.
process.stderr.on('error', () => {})

// process.exit() would drop the output that a pipe has not read yet.
process.exitCode = await run(process.argv.slice(2), process)
