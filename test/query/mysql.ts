// MySQL and MariaDB for the tests. Their statements are written for PostgreSQL, and `query` changes what has to differ.
import { randomUUID } from 'node:crypto'
import { createPool } from 'mysql2/promise'

export const MYSQL_SERVERS = [
  { title: 'MySQL', variable: 'TEST_MYSQL_URL', exactCollation: 'utf8mb4_0900_bin' },
  { title: 'MariaDB', variable: 'TEST_MARIADB_URL', exactCollation: 'utf8mb4_nopad_bin' },
].map((server) => {
  const url = process.env[server.variable]
  return { ...server, url, skip: !url && `${server.title}: set ${server.variable}` }
})

/** A statement with a backtick is the library's or was written for MySQL, and is left as it is. */
function inMysql(text: string): string {
  if (text.includes('`')) return text
  const quoted = text.replace(/'(?:[^']|'')*'|"([^"]*)"|\$\d+/g, (all, name) =>
    name ? `\`${name}\`` : all.startsWith('$') ? '?' : all,
  )
  // A key cannot be of the type `text`.
  return quoted.startsWith('CREATE TABLE')
    ? quoted.replace(/ text\b/g, ' varchar(191)')
    : quoted.replace(/^ANALYZE/, '$& TABLE')
}

/** A database of the test's own, in the server's usual collation, which ignores case and accents. */
export async function openMysql(t, server: (typeof MYSQL_SERVERS)[number]) {
  const name = `filter_${randomUUID().replaceAll('-', '')}`
  const admin = createPool({ uri: server.url, connectionLimit: 1 })
  await admin.query(`CREATE DATABASE ${name} CHARACTER SET utf8mb4`)
  const url = Object.assign(new URL(server.url!), { pathname: name }).href
  const pool = createPool({ uri: url, connectionLimit: 1, timezone: 'Z', supportBigNumbers: true })
  t.teardown(async () => {
    await pool.end()
    await admin.query(`DROP DATABASE ${name}`)
    await admin.end()
  })
  const query = async (text, values: unknown[] = []): Promise<any> => (await pool.query(inMysql(text), values))[0]
  /** For the tables that are made after it. Prisma's `where` needs that of a text that it compares. */
  const useExactCollation = () => query(`ALTER DATABASE ${name} COLLATE ${server.exactCollation}`)
  return { dialect: 'mysql' as const, connection: pool.pool, url, query, server, useExactCollation }
}

/** Runs one test on each of the two servers. */
export async function onMysql(t, name, body) {
  for (const server of MYSQL_SERVERS) {
    await t.test(`${name}, on ${server.title}`, { skip: server.skip }, async (t) => body(t, await openMysql(t, server)))
  }
}
