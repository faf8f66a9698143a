import type { SqlOptions } from 'fastify-authorize'
import Libsql from 'libsql'
import pg from 'pg'

export interface Database {
  dialect: SqlOptions['dialect']
  query(text: string, values?: unknown[]): Promise<unknown[]>
  close(): unknown
}

function openSqlite(): Database {
  const db = new Libsql(':memory:')
  return {
    dialect: 'sqlite',
    async query(text, values = []) {
      const statement = db.prepare(text)
      if (statement.reader) return statement.all(values)
      statement.run(values)
      return []
    },
    close: () => db.close(),
  }
}

async function openPostgres(url: string, { prepares = false } = {}): Promise<Database> {
  const client = new pg.Client(url)
  await client.connect()
  // pg prepares a statement that has a name, once for each connection.
  const names = new Map<string, string>()
  function nameOf(text: string): string | undefined {
    if (prepares && !names.has(text)) names.set(text, `statement${names.size}`)
    return names.get(text)
  }
  return {
    dialect: 'postgres',
    query: async (text, values) => (await client.query<object>({ text, values, name: nameOf(text) })).rows,
    close: () => client.end(),
  }
}

const url = process.env.TEST_DATABASE_URL

/** PostgreSQL is here if TEST_DATABASE_URL is set. */
export const DATABASES: Record<string, () => Database | Promise<Database>> = {
  SQLite: openSqlite,
  ...(url && { PostgreSQL: () => openPostgres(url) }),
}

/** PostgreSQL again, for queries that take it longer to read than to run. */
export const PREPARING: typeof DATABASES = url
  ? { 'PostgreSQL, prepared': () => openPostgres(url, { prepares: true }) }
  : {}
