import { execFile, execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { chown, mkdtemp, rm } from 'node:fs/promises'
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'
import type { Test } from 'tap'

export const skip = !process.env.PG_BIN && 'PostgreSQL: set PG_BIN to the folder that holds initdb and pg_ctl'
export const PASSWORD = 'database-password'

/** A PostgreSQL server of the test's own on loopback, which it may stop and start. */
export async function startCluster(t: Test) {
  const folder = await mkdtemp(join(tmpdir(), 'service-pg-'))
  // PostgreSQL refuses to run as root.
  const idOf = (flag: string) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }))
  const owner = process.getuid?.() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : undefined
  if (owner) await chown(folder, owner.uid, owner.gid)
  const run = (tool: string, ...args: string[]) =>
    promisify(execFile)(join(process.env.PG_BIN!, tool), ['-D', 'data', ...args], { cwd: folder, ...owner })

  const probe = createServer()
  const port = await listen(probe)
  await once(probe.close(), 'close')

  const settings = `-c listen_addresses=127.0.0.1 -c port=${port} -c unix_socket_directories=''`
  const start = () => run('pg_ctl', 'start', '--wait', '--log', 'log', '-o', settings)
  /** `fast` is an orderly stop and `immediate` a crash. */
  const stop = (mode: 'fast' | 'immediate') => run('pg_ctl', 'stop', '--wait', '--mode', mode)
  t.teardown(async () => {
    await run('pg_ctl', 'status').then(
      () => stop('immediate'),
      () => 'not running',
    )
    await rm(folder, { recursive: true })
  })
  await run('initdb', '--username=postgres', '--auth=trust', '--encoding=UTF8', '--no-locale', '--no-sync')
  await start()

  const urlOf = (name: string) => `postgres://postgres:${PASSWORD}@127.0.0.1:${port}/${name}`
  async function createDatabase(name: string) {
    await query(urlOf('postgres'), `create database ${name}`)
    return urlOf(name)
  }
  /** Its owner may create roles, and is no superuser. */
  async function createOwnedDatabase(name: string) {
    await query(urlOf('postgres'), `create role ${name} login createrole`)
    await query(urlOf('postgres'), `create database ${name} owner ${name}`)
    return urlOf(name).replace('//postgres:', `//${name}:`)
  }
  return { start, stop, createDatabase, createOwnedDatabase }
}

export async function query(connectionString: string, text: string) {
  const client = new pg.Client({ connectionString })
  await client.connect()
  return (await client.query(text).finally(() => client.end())).rows
}

/** A relay to the database that can lose its connections without closing them, as a network does. */
export async function relayTo(t: Test, databaseUrl: string) {
  const url = new URL(databaseUrl)
  const databasePort = Number(url.port)
  const sockets: Socket[] = []
  let open = true
  const server = createServer((client) => {
    const keep = (socket: Socket) => sockets.push(socket.on('error', () => socket.destroy()))
    keep(client)
    if (!open) return
    const database = connect(databasePort, '127.0.0.1')
    keep(database)
    client.pipe(database).pipe(client)
  })
  url.port = String(await listen(server))
  t.teardown(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  return {
    url: url.href,
    cut() {
      open = false
      for (const socket of sockets) socket.unpipe()
    },
    /** New connections work again. Those that were cut stay silent. */
    mend: () => (open = true),
  }
}

async function listen(server: Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return (server.address() as AddressInfo).port
}
