// Databases in the process, on a server, and behind PgBouncer. On a server, the tables' owner is no superuser.
import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PGlite } from '@electric-sql/pglite'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import { drizzle as onPglite } from 'drizzle-orm/pglite'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { withoutPostgres } from '../query/support.js'
import { freePort } from '../support/free-port.js'

export const withoutPgBouncer = withoutPostgres || (!process.env.PGBOUNCER_BIN && 'PgBouncer: set PGBOUNCER_BIN')

const newName = () => `rls_${randomUUID().replaceAll('-', '').slice(0, 16)}`

/** PGlite takes seconds to start, so tests share one. It keeps no process alive. */
let pglite: PGlite | undefined

/** Its one login is a superuser. */
export async function openPglite() {
  const client = (pglite ??= new PGlite())
  await client.exec('DROP SCHEMA IF EXISTS public, fastify_authorize, "my schema" CASCADE')
  await client.exec('CREATE SCHEMA public; RESET ALL; SET search_path = public')

  // One connection, which is handed out in turn.
  let turn = Promise.resolve()
  const pool: any = {
    async connect() {
      let release
      const before = turn
      turn = new Promise((resolve) => (release = resolve))
      await before
      const query = async (text, values) => {
        const { rows, affectedRows } = await client.query(text, values)
        return { rows, command: text.split(' ')[0].toUpperCase(), rowCount: affectedRows }
      }
      return { query, release }
    },
  }
  return {
    dialect: 'postgres' as const,
    owner: 'postgres',
    query: async (text, values: any[] = []): Promise<any[]> => (await client.query(text, values)).rows,
    run: (text: string) => client.exec(text),
    kysely: (...plugins) => new Kysely<any>({ dialect: new PostgresDialect({ pool }), plugins }),
    drizzle: (options = {}): any => onPglite({ client, ...options }),
  }
}

export async function openServer(t, poolSize = 2) {
  const owner = newName()
  const password = randomUUID()
  const admin = new pg.Client(process.env.TEST_DATABASE_URL)
  await admin.connect()
  await admin.query(`CREATE ROLE ${owner} LOGIN CREATEROLE PASSWORD '${password}'`)
  await admin.query(`CREATE DATABASE ${owner} OWNER ${owner}`)
  t.teardown(async () => {
    await admin.query(`DROP DATABASE ${owner} WITH (FORCE)`)
    const { rows } = await admin.query('SELECT rolname FROM pg_roles WHERE strpos(rolname, $1) > 0', [owner])
    await admin.query(`DROP ROLE ${rows.map(({ rolname }) => admin.escapeIdentifier(rolname)).join()}`)
    await admin.end()
  })
  const inDatabase = { pathname: owner }
  const urlOf = (username) => Object.assign(new URL(process.env.TEST_DATABASE_URL!), inDatabase, { username, password })
  const superuserUrl = Object.assign(new URL(process.env.TEST_DATABASE_URL!), inDatabase).href
  return {
    ...connectTo(t, urlOf(owner).href, poolSize),
    owner,
    asSuperuser: connectTo(t, superuserUrl, 1),
    /** Another login, which owns nothing. */
    async addLogin(suffix: string, attributes = '') {
      const name = `${owner}_${suffix}`
      await admin.query(`CREATE ROLE ${name} LOGIN PASSWORD '${password}' ${attributes}`)
      return { name, ...connectTo(t, urlOf(name).href, 1) }
    },
  }
}

function connectTo(t, url: string, max: number) {
  const pool = new pg.Pool({ connectionString: url, max })
  const warnings: string[] = []
  // Tests kill connections, and pg reports that as an event too.
  pool.on('error', () => {})
  pool.on('connect', (client) => client.on('error', () => {}).on('notice', ({ message }) => warnings.push(message!)))
  t.teardown(() => pool.end())
  return {
    dialect: 'postgres' as const,
    url,
    connection: pool,
    warnings,
    query: async (text, values: unknown[] = []): Promise<any[]> => (await pool.query(text, values)).rows,
    run: (text: string) => pool.query(text),
    kysely: (...plugins) => new Kysely<any>({ dialect: new PostgresDialect({ pool }), plugins }),
    drizzle: (options = {}): any => onPg({ client: pool, ...options }),
  }
}

/** In transaction mode, with two connections to the server that all its clients share. */
export async function openPgBouncer(t, poolSize = 10) {
  const server = await openServer(t)
  const { hostname, port: serverPort, username, password } = new URL(server.url)
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'pgbouncer-')), await freePort()]
  chmodSync(folder, 0o755)
  writeFileSync(join(folder, 'users'), `"${username}" "${password}"\n`)
  const settings = [
    ...['[databases]', `${server.owner} = host=${hostname} port=${serverPort || 5432}`],
    ...['[pgbouncer]', 'listen_addr = 127.0.0.1', `listen_port = ${port}`, 'unix_socket_dir ='],
    ...['auth_type = plain', `auth_file = ${join(folder, 'users')}`, 'pool_mode = transaction'],
    ...['default_pool_size = 2', 'server_login_retry = 0', 'log_connections = 0', 'log_disconnections = 0'],
  ]
  writeFileSync(join(folder, 'pgbouncer.ini'), settings.join('\n') + '\n')
  // PgBouncer refuses to run as root.
  const asUser = process.getuid?.() === 0 ? ['--user', 'nobody'] : []
  const child = spawn(process.env.PGBOUNCER_BIN!, [...asUser, join(folder, 'pgbouncer.ini')], {
    stdio: ['ignore', 'ignore', 'pipe'],
  })
  const exited = once(child, 'exit')
  t.teardown(async () => {
    child.kill('SIGKILL')
    await exited
    rmSync(folder, { recursive: true })
  })
  await new Promise<void>((resolve, reject) => {
    let log = ''
    child.stderr.on('data', (text) => (log += text).includes('process up') && resolve())
    exited.then(() => reject(new Error(`PgBouncer did not start: ${log}`)), reject)
  })
  const url = Object.assign(new URL(server.url), { hostname: '127.0.0.1', port }).href
  return { ...server, ...connectTo(t, url, poolSize) }
}

/** Runs one test in the process, and on a server. */
export async function onPgliteAndServer(t, name, body) {
  await t.test(`${name}, on PGlite`, async (t) => body(t, await openPglite()))
  await onServer(t, `${name}, on PostgreSQL`, body)
}

export function onServer(t, name, body) {
  return t.test(name, { skip: withoutPostgres }, async (t) => body(t, await openServer(t)))
}
