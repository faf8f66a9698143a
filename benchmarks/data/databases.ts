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

async function openPostgres(url: string): Promise<Database> {
  const client = new pg.Client(url)
  await client.connect()
  return {
    dialect: 'postgres',
    query: async (text, values) => (await client.query<object>(text, values)).rows,
    close: () => client.end(),
  }
}

const url = process.env.TEST_DATABASE_URL

/** PostgreSQL is here if TEST_DATABASE_URL is set. */
export const DATABASES: Record<string, () => Database | Promise<Database>> = {
  SQLite: openSqlite,
  ...(url && { PostgreSQL: () => openPostgres(url) }),
}
