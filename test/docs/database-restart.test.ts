import jwt from '@fastify/jwt'
import { sql } from 'drizzle-orm'
import Fastify from 'fastify'
import t from 'tap'
import { injectAs } from '../../lib/testing/index.js'
import { query, skip, startCluster } from '../service/cluster.js'
import { runExample } from './run.js'

t.setTimeout(120_000)

t.test('the first example of orms.md outlives a restart of PostgreSQL', { skip }, async (t) => {
  const cluster = await startCluster(t)
  const url = await cluster.createDatabase('docs')
  const id = '0f8fad5b-d9cb-469f-a165-70867728950e'
  await query(url, `CREATE TABLE docs AS SELECT 1 AS id, '${id}'::uuid AS owner_id`)
  const app = Fastify()
  await app.register(jwt, { secret: 'a secret that only this test uses' })
  const given = { app, process: { env: { DATABASE_URL: url } } }
  const { db, pool } = await runExample('docs/reference/orms.md', 'fromDrizzle(db', ['db', 'pool'], given)
  t.teardown(() => Promise.all([app.close(), pool.end()]))
  const list = () => injectAs(app, { id }, '/docs')
  t.strictSame((await list()).json(), [{ id: 1, ownerId: id }])

  // One connection is in a transaction when the server stops, and another is idle.
  const transaction = db.transaction(async (tx) => {
    await list()
    await cluster.stop('fast')
    await tx.execute(sql`SELECT 1`)
  })
  await t.rejects(transaction)
  t.equal((await list()).statusCode, 500, "the handler's query fails while the server is down")
  await cluster.start()
  t.strictSame((await list()).json(), [{ id: 1, ownerId: id }])
})
