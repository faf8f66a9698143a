// A list filtered by a policy, beside the same list with a hand-written WHERE.
import type { Rule } from 'fastify-authorize'
import { comparisons, type Comparison } from './compare.js'
import { DATABASES, type Database } from './databases.js'

const CLIENTS = 100
const PAGE = 50
const COLUMNS = { clientId: { type: 'integer', name: 'client_id' } } as const
const READ_ENTITY: Rule[] = [
  { anyOf: [{ role: 'Admin' }, { resource: ['entity', 'clientId'], equals: { claim: 'client_id' } }] },
]

/** A temporary table of entities, of which each client owns one in a hundred. */
async function fill(db: Database, size: number): Promise<void> {
  await db.query('CREATE TEMPORARY TABLE entities (id integer PRIMARY KEY, client_id integer NOT NULL, name text)')
  await db.query(`INSERT INTO entities WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${size})
    SELECT i, i % ${CLIENTS}, 'Entity ' || i FROM n`)
  await db.query('CREATE INDEX entities_of_client ON entities (client_id, id)')
  await db.query('ANALYZE entities')
}

function list(title: string, db: Database, limit: number, { firstPage = false } = {}): Comparison {
  const { dialect } = db
  const select = (where: string, values: unknown[]): Promise<unknown[]> =>
    db.query(`SELECT id, client_id, name FROM entities WHERE ${where} ORDER BY id LIMIT ${limit}`, values)
  // A caller's first page finds nothing remembered. To have that on every request, the policy reads a header,
  // which keeps its filter from being reused, and `toSql` gets options that it has not seen.
  const readEntity: Rule[] = firstPage ? [{ header: 'host', exists: true }, ...READ_ENTITY] : READ_ENTITY
  let serial = 0
  return {
    title,
    options: { policies: { readEntity } },
    byHand: [
      async ({ roles, claims }) => {
        if (roles.includes('Admin')) return select('1 = 1', [])
        return select(`client_id = ${dialect === 'sqlite' ? '?' : '$1'}`, [claims.client_id])
      },
    ],
    withRules: ({ toSql }) => ({
      async handler(request) {
        const options = { dialect, columns: COLUMNS, now: firstPage ? serial++ : undefined }
        const { text, values } = toSql(await request.accessFilter('readEntity', 'entity'), options)
        return select(text, values)
      },
    }),
  }
}

export const lists = comparisons('lists', async function* ({ smoke }) {
  const size = smoke ? 1000 : 100_000
  for (const [name, open] of Object.entries(DATABASES)) {
    const db = await open()
    try {
      await fill(db, size)
      yield list(`${name}: a page of 50`, db, PAGE)
      yield list(`${name}: a caller's first page`, db, PAGE, { firstPage: true })
      yield list(`${name}: all the client's rows`, db, size)
    } finally {
      await db.close()
    }
  }
})
