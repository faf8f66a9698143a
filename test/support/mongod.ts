import { spawn } from 'node:child_process'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import type { Test } from 'tap'
import { freePort } from './free-port.js'

export const skip = !process.env.MONGOD_BIN && 'MongoDB: set MONGOD_BIN to the mongod binary'

/** A MongoDB server of the test's own on loopback. It stops with the test, or earlier by `stop()`. */
export async function startMongod(t: Test): Promise<{ url: string; stop: () => Promise<void> }> {
  const folder = await mkdtemp(join(tmpdir(), 'mongod-'))
  const port = await freePort()
  const options = ['--dbpath', folder, '--bind_ip', '127.0.0.1', '--port', `${port}`, '--nounixsocket']
  const child = spawn(process.env.MONGOD_BIN as string, options, { stdio: ['ignore', 'pipe', 'inherit'] })
  const closed = new Promise((resolve) => child.once('close', resolve))
  const kill = (): boolean => child.kill('SIGKILL')
  process.once('exit', kill)
  const stop = async (): Promise<void> => {
    kill()
    await closed
    process.off('exit', kill)
    await rm(folder, { recursive: true, force: true })
  }
  t.teardown(stop)

  const log: string[] = []
  await new Promise<void>((resolve, reject) => {
    child.once('error', reject).once('close', () => reject(new Error(`mongod did not start:\n${log.join('\n')}`)))
    createInterface(child.stdout).on('line', (line) => {
      log.push(line)
      if (line.includes('Waiting for connections')) resolve()
    })
  })
  return { url: `mongodb://127.0.0.1:${port}/test`, stop }
}
