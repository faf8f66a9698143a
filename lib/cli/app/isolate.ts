import { fork } from 'node:child_process'
import { once } from 'node:events'
import { extname } from 'node:path'
import { isRecord } from '../../common/objects.js'
import { readEnvFiles } from '../files.js'
import type { Inspection } from './inspect.js'
import type { AppModule } from './load.js'
import type { InputOf, ResultOf, Task } from './tasks.js'

const CHILD = new URL(`./child${extname(import.meta.url)}`, import.meta.url)
const BOOT_TIMEOUT = 120_000
const STDERR = 2

export type Ask = typeof askModule

/**
 * Runs the app in a child process, which inherits Node's options, such as tsx. So the app's output cannot mix with
 * the report, its open handles cannot keep the command running, and it cannot set the exit code.
 */
export async function askModule<Name extends Task>(
  module: AppModule,
  task: Name,
  input: InputOf<Name>,
  timeout = BOOT_TIMEOUT,
): Promise<ResultOf<Name>> {
  const { path, exportName, envFiles = [] } = module
  const env = { ...readEnvFiles(envFiles), ...process.env }
  const args = [
    JSON.stringify([
      { path, exportName },
      { task, input },
    ]),
  ]
  const child = fork(CHILD, args, { env, stdio: ['ignore', STDERR, STDERR, 'ipc'], timeout, killSignal: 'SIGKILL' })
  let inspection: Inspection | undefined
  child.on('message', (message) => {
    // An app may send messages of its own, meant for a process manager.
    if (isRecord(message) && 'inspection' in message) inspection = message.inspection as Inspection
  })
  await once(child, 'close')
  if (inspection === undefined) {
    const what = child.killed ? `took more than ${timeout / 1000} s` : 'ended its process, or waits for nothing,'
    throw new Error(`${path} ${what} before it could be read`)
  }
  if ('failure' in inspection) throw new Error(inspection.failure)
  return inspection.result as ResultOf<Name>
}
