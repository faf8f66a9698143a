import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Libsql from 'libsql'
import pg from 'pg'
import { toSql } from '../../lib/index.js'
import { access, bearer, guardedApp } from '../support/app.js'
import { onMysql } from './mysql.js'

export const NOW = Date.parse('2028-02-29T12:00:00.000Z')

export const withoutPostgres = !process.env.TEST_DATABASE_URL && 'PostgreSQL: set TEST_DATABASE_URL'

/** A function that gives the request of a caller with these claims, as its handler had it. `null` sends no token. */
export async function requestMaker(t, options) {
  const app = await guardedApp(t, { now: () => NOW, ...options })
  let seen
  app.get('/', access({ anonymous: true }), async (request) => {
    seen = request
    return {}
  })
  return async (claims: object | null = { sub: 'u1' }, url = '/') => {
    seen = undefined
    await app.inject({ url, headers: claims ? bearer(app, claims) : {} })
    return Object.assign(seen, { logged: app.logged })
  }
}

/** The filter of a policy about `row`. */
export async function filterOf(t, rules, claims?, options = {}) {
  const requestOf = await requestMaker(t, { ...options, policies: { p: rules } })
  return (await requestOf(claims)).accessFilter('p', 'row')
}

export const field = (name, comparison = {}) => ({ resource: ['row', name], ...comparison })

export function openSqlite(t, file = ':memory:') {
  const db = new Libsql(file)
  t.teardown(() => db.close())
  const query = async (text, values: unknown[] = []) => {
    const statement = db.prepare(text).safeIntegers(true)
    return statement.reader ? statement.all(values) : (statement.run(values), [])
  }
  return { dialect: 'sqlite' as const, connection: db, url: `file:${file}`, query }
}

/** A database of the test's own. */
export async function openPostgres(t) {
  const name = `filter_${randomUUID().replaceAll('-', '')}`
  const admin = new pg.Client(process.env.TEST_DATABASE_URL)
  await admin.connect()
  await admin.query(`CREATE DATABASE ${name}`)
  const url = Object.assign(new URL(process.env.TEST_DATABASE_URL!), { pathname: name })
  const pool = new pg.Pool({ connectionString: url.href, max: 1 })
  t.teardown(async () => {
    await pool.end()
    await admin.query(`DROP DATABASE ${name}`)
    await admin.end()
  })
  const query = async (text, values: unknown[] = []) => (await pool.query(text, values)).rows
  return { dialect: 'postgres' as const, connection: pool, url: url.href, query }
}

/** Runs one test on each database. */
export async function onBoth(t, name, body) {
  await t.test(`${name}, on SQLite`, (t) => body(t, openSqlite(t)))
  await t.test(`${name}, on PostgreSQL`, { skip: withoutPostgres }, async (t) => body(t, await openPostgres(t)))
}

/** For a library that opens a connection of its own, and so needs SQLite in a file. */
export function openSqliteFile(t) {
  const folder = mkdtempSync(join(tmpdir(), 'filter-'))
  const db = openSqlite(t, join(folder, 'test.db'))
  db.connection.exec('PRAGMA synchronous = OFF')
  t.teardown(() => rmSync(folder, { recursive: true }))
  return db
}

export async function onBothByUrl(t, name, body) {
  await t.test(`${name}, on SQLite`, (t) => body(t, openSqliteFile(t)))
  await t.test(`${name}, on PostgreSQL`, { skip: withoutPostgres }, async (t) => body(t, await openPostgres(t)))
}

/** The same, and on MySQL and MariaDB too. */
export async function onAll(t, name, body) {
  await onBothByUrl(t, name, body)
  await onMysql(t, name, body)
}

export async function selectedIds(db, filter, columns) {
  const { text, values } = toSql(filter, { dialect: db.dialect, columns })
  const rows = await db.query(`SELECT id FROM things WHERE ${text} ORDER BY id`, values)
  return rows.map(({ id }) => Number(id))
}

export async function allowedIds(request, policy, rows) {
  const answers = await Promise.all(rows.map((row) => request.can(policy, { row })))
  return rows.filter((_, index) => answers[index]).map(({ id }) => Number(id))
}

/** For a name beside SQL that the library wrote. */
export const quoteFor = ({ dialect }, name: string) => (dialect === 'mysql' ? `\`${name}\`` : `"${name}"`)
