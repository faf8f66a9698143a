// Opens the databases with the skewed data. Each is filled once, and kept until the seed changes.
import { createHash } from 'node:crypto'
import { mkdirSync, rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { mock } from 'node:test'
import { createClient, type InStatement, type ResultSet } from '@libsql/client'
import { drizzle as onLibsql } from 'drizzle-orm/libsql'
import { drizzle as onMysql } from 'drizzle-orm/mysql2'
import { drizzle as onPostgres, type NodePgDatabase } from 'drizzle-orm/node-postgres'
import Libsql from 'libsql'
import AsyncLibsql from 'libsql/promise'
import mysql from 'mysql2'
import pg from 'pg'
import type { Run } from '../tables.js'
import { delayed } from './proxy.js'
import { seed } from './seed.js'

export interface Setting {
  title: string
  dialect: 'postgres' | 'sqlite' | 'mysql'
  size: number
  /** The milliseconds that are added to each round trip. */
  delay?: number
}

export interface Database extends Setting {
  /** A server's URL, or SQLite's file. */
  address: string
  /** The queries here are built alike on every database, so all have PostgreSQL's type. */
  drizzle: NodePgDatabase
  /** Until the function that it gives is called, a statement of Drizzle's fails after that many milliseconds. */
  limit(milliseconds: number): Promise<() => unknown>
  close(): unknown
}

const SERVER = process.env.TEST_DATABASE_URL
const MYSQL_SERVER = process.env.TEST_MYSQL_URL
const FOLDER = '.tools/bench'
const QUERY_CANCELED = '57014'
const FULL_SIZE = 1_000_000
const SMOKE_SIZE = 20_000

const SETTINGS: Setting[] = [
  { title: 'PostgreSQL', dialect: 'postgres', size: FULL_SIZE },
  { title: 'PostgreSQL, a tenth', dialect: 'postgres', size: FULL_SIZE / 10 },
  { title: 'PostgreSQL, a tenth, 1 ms away', dialect: 'postgres', size: FULL_SIZE / 10, delay: 1 },
  { title: 'SQLite', dialect: 'sqlite', size: FULL_SIZE },
  { title: 'SQLite, a tenth', dialect: 'sqlite', size: FULL_SIZE / 10 },
  { title: 'MySQL', dialect: 'mysql', size: FULL_SIZE },
  { title: 'MySQL, a tenth', dialect: 'mysql', size: FULL_SIZE / 10 },
]

/** A smoke run has each database once, on little data. */
export function settingsOf({ smoke }: Run): Setting[] {
  const available = SETTINGS.filter(({ dialect }) => ({ sqlite: true, postgres: SERVER, mysql: MYSQL_SERVER })[dialect])
  if (!smoke) return available
  const lastOfEach = new Map(available.map((setting) => [setting.dialect, setting]))
  return [...lastOfEach.values()].map((setting) => ({ ...setting, size: SMOKE_SIZE }))
}

/** The statements that fill the database, and a mark by which a finished one is known. */
function seedOf({ title, size, dialect }: Setting): { statements: string[]; mark: number; notice: string } {
  const statements = seed(size, dialect)
  const mark = createHash('sha256').update(statements.join()).digest().readUIntBE(0, 3)
  return { statements, mark, notice: `Filling the database for "${title}". Later runs use it again.` }
}

async function connected(url: string): Promise<pg.Client> {
  const client = new pg.Client(url)
  await client.connect()
  return client
}

async function fillPostgres(setting: Setting, serverUrl: string): Promise<string> {
  const { statements, mark, notice } = seedOf(setting)
  const name = `fastify_authorize_bench_${setting.size}`
  const url = Object.assign(new URL(serverUrl), { pathname: name }).href
  const server = await connected(serverUrl)
  const findMarked = "SELECT 1 FROM pg_database WHERE datname = $1 AND shobj_description(oid, 'pg_database') = $2"
  if ((await server.query(findMarked, [name, mark])).rowCount === 0) {
    console.error(notice)
    await server.query(`DROP DATABASE IF EXISTS ${name}`)
    await server.query(`CREATE DATABASE ${name}`)
    const client = await connected(url)
    for (const statement of statements) await client.query(statement)
    await client.end()
    await server.query(`COMMENT ON DATABASE ${name} IS '${mark}'`)
  }
  await server.end()
  return url
}

function fillSqlite(setting: Setting): string {
  const { statements, mark, notice } = seedOf(setting)
  const file = resolve(FOLDER, `${setting.size}.sqlite`)
  mkdirSync(FOLDER, { recursive: true })
  const found = new Libsql(file)
  const { user_version: foundMark } = found.prepare('PRAGMA user_version').get() as { user_version: number }
  found.close()
  if (foundMark !== mark) {
    console.error(notice)
    rmSync(file)
    const db = new Libsql(file)
    db.exec(['BEGIN', ...statements, `PRAGMA user_version = ${mark}`, 'COMMIT'].join(';\n'))
    db.close()
  }
  return file
}

async function openPostgres(setting: Setting): Promise<Database> {
  const direct = await fillPostgres(setting, SERVER as string)
  const proxy = setting.delay === undefined ? undefined : await delayed(direct, setting.delay)
  const address = proxy?.url ?? direct
  const client = await connected(address)
  // On a busy machine, a short time-out can stop even the statement that lifts it.
  const lift = (): Promise<unknown> =>
    client.query('RESET statement_timeout').catch((error: pg.DatabaseError) => {
      if (error.code !== QUERY_CANCELED) throw error
      return lift()
    })
  return {
    ...setting,
    address,
    drizzle: onPostgres(client),
    async limit(milliseconds) {
      await client.query(`SET statement_timeout = ${Math.ceil(milliseconds)}`)
      return lift
    },
    close: () => client.end().then(() => proxy?.close()),
  }
}

async function openMysql(setting: Setting): Promise<Database> {
  const { statements, mark, notice } = seedOf(setting)
  const name = `fastify_authorize_bench_${setting.size}`
  const client = mysql.createConnection(MYSQL_SERVER as string).promise()
  const findMarked = 'SELECT 1 FROM information_schema.tables WHERE table_schema = ? AND table_name = ?'
  const [marked] = await client.query<mysql.RowDataPacket[]>(findMarked, [name, `filled_${mark}`])
  if (marked.length === 0) {
    console.error(notice)
    const start = [`DROP DATABASE IF EXISTS ${name}`, `CREATE DATABASE ${name} CHARACTER SET utf8mb4`, `USE ${name}`]
    for (const statement of [...start, ...statements, `CREATE TABLE filled_${mark} (id integer)`])
      await client.query(statement)
  }
  await client.query(`USE ${name}`)
  // The hand-written SQL quotes a name as the other databases do.
  await client.query("SET sql_mode = concat(@@global.sql_mode, ',ANSI_QUOTES'), cte_max_recursion_depth = DEFAULT")
  return {
    ...setting,
    address: Object.assign(new URL(MYSQL_SERVER as string), { pathname: name }).href,
    drizzle: onMysql(client) as unknown as NodePgDatabase,
    async limit(milliseconds) {
      await client.query(`SET max_execution_time = ${Math.ceil(milliseconds)}`)
      return () => client.query('SET max_execution_time = 0')
    },
    close: () => client.end(),
  }
}

interface AsyncStatement {
  raw(): { all(values: unknown): Promise<unknown[]> }
}

function openSqlite(setting: Setting): Database {
  const address = fillSqlite(setting)
  const client = createClient({ url: `file:${address}` })
  // That client blocks the thread, so nothing could stop it. This one can be interrupted until it has its first row.
  const stoppable = new AsyncLibsql(address, {})
  return {
    ...setting,
    address,
    drizzle: onLibsql(client) as unknown as NodePgDatabase,
    async limit(milliseconds) {
      const replaced = mock.method(client, 'execute', async (given: InStatement) => {
        const { sql, args } = given as Exclude<InStatement, string>
        const statement = (await stoppable.prepare(sql)) as AsyncStatement
        const timer = setInterval(() => stoppable.interrupt(), Math.ceil(milliseconds) + 1)
        const rows = await statement
          .raw()
          .all(args)
          .finally(() => clearInterval(timer))
        return { rows } as ResultSet
      })
      return () => replaced.mock.restore()
    },
    close() {
      stoppable.close()
      client.close()
    },
  }
}

export async function open(setting: Setting): Promise<Database> {
  return { postgres: openPostgres, sqlite: openSqlite, mysql: openMysql }[setting.dialect](setting)
}

type Query = string | { text?: string; sql?: string }

/** The statements that reach a driver during the work, from whichever ORM. */
export async function statementsOf(work: () => Promise<unknown>): Promise<string[]> {
  const spies = [
    mock.method(pg.Client.prototype, 'query'),
    mock.method(mysql.Connection.prototype, 'query'),
    mock.method(Libsql.prototype, 'prepare'),
    mock.method(AsyncLibsql.prototype, 'prepare'),
  ]
  try {
    await work()
    const queries = spies.flatMap((spy) => spy.mock.calls.map((call) => call.arguments[0] as Query))
    return queries.map((query) => (typeof query === 'string' ? query : (query.text ?? query.sql ?? '')))
  } finally {
    for (const spy of spies) spy.mock.restore()
  }
}
