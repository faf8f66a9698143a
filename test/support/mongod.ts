import { spawn } from 'node:child_process'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout } from 'node:timers/promises'
import type { Test } from 'tap'
import { freePort } from './free-port.js'

export const skip = !process.env.MONGOD_BIN && 'MongoDB: set MONGOD_BIN to the mongod binary'

/**
 * A MongoDB server of the test's own on loopback. It stops with the test, or earlier by `stop()`. Transactions need a
 * replica set, which here has this one member.
 */
export async function startMongod(
  t: Pick<Test, 'teardown'>,
  { isReplicaSet = false } = {},
): Promise<{ url: string; stop: () => Promise<void> }> {
  const folder = await mkdtemp(join(tmpdir(), 'mongod-'))
  const port = await freePort()
  const options = ['--dbpath', folder, '--bind_ip', '127.0.0.1', '--port', `${port}`, '--nounixsocket']
  if (isReplicaSet) options.push('--replSet', 'test')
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
  const host = `127.0.0.1:${port}`
  if (isReplicaSet) await initiate(host)
  return { url: `mongodb://${host}/test`, stop }
}

async function initiate(host: string): Promise<void> {
  const { mongo } = await import('mongoose')
  const client = await new mongo.MongoClient(`mongodb://${host}`, { directConnection: true }).connect()
  const admin = client.db('admin')
  await admin.command({ replSetInitiate: { _id: 'test', members: [{ _id: 0, host }] } })
  while (!(await admin.command({ hello: 1 })).isWritablePrimary) await setTimeout(50)
  await client.close()
}
