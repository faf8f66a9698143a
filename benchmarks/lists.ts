// A list filtered by a policy, beside the same list with a hand-written WHERE.
import { deepStrictEqual } from 'node:assert'
import { parseArgs } from 'node:util'
import Fastify, { type FastifyInstance } from 'fastify'
import authorize, { toSql, type Rule } from 'fastify-authorize'
import { DATABASES, fill, type Database } from './harness/databases.js'
import { bodyOf, timeInTurns } from './harness/turns.js'
import { formatSpread, median, ratios, spread } from './report/statistics.js'

const { smoke } = parseArgs({ options: { smoke: { type: 'boolean', default: false } } }).values

const SIZES = smoke ? [1000] : [10_000, 100_000]
const LISTS = { 'A page of 50': 50, "All the client's rows": 1_000_000 }

const COLUMNS = { clientId: { type: 'integer', name: 'client_id' } } as const
const READ_ENTITY: Rule[] = [
  { anyOf: [{ role: 'Admin' }, { resource: ['entity', 'clientId'], equals: { claim: 'client_id' } }] },
]

async function buildApp(db: Database, limit: number): Promise<FastifyInstance> {
  const { dialect } = db
  const list = (where: string, values: unknown[]): Promise<unknown[]> =>
    db.query(`SELECT id, client_id, name FROM entities WHERE ${where} ORDER BY id LIMIT ${limit}`, values)
  const app = Fastify()
  await app.register(authorize, {
    jwt: { secret: 'a secret for the benchmark' },
    // A filter that reads the request is not kept for the caller.
    policies: { readEntity: READ_ENTITY, readEntityAnew: [{ header: 'host', exists: true }, ...READ_ENTITY] },
  })
  app.authorize('authenticated')
  app.get('/hand', async ({ principal }) => {
    if (principal?.roles.includes('Admin')) return list('1 = 1', [])
    return list(`client_id = ${dialect === 'sqlite' ? '?' : '$1'}`, [principal?.claims.client_id])
  })
  let serial = 0
  for (const [url, policy] of Object.entries({ '/policy': 'readEntity', '/first': 'readEntityAnew' })) {
    app.get(url, async (request) => {
      // Options that toSql has not seen make it translate anew, as it does for a caller's first page.
      const options = { dialect, columns: COLUMNS, now: url === '/first' ? serial++ : undefined }
      const { text, values } = toSql(await request.accessFilter(policy, 'entity'), options)
      return list(text, values)
    })
  }
  await app.ready()
  return app
}

console.log('| Database | Rows | List | By hand | By policy | Ratio (quartiles) | A filter not seen before |')
console.log('| --- | --- | --- | --- | --- | --- | --- |')
for (const [name, open] of Object.entries(DATABASES)) {
  for (const size of SIZES) {
    const db = await open()
    await fill(db, size)
    for (const [title, limit] of Object.entries(LISTS)) {
      const app = await buildApp(db, limit)
      deepStrictEqual(await bodyOf(app, '/policy'), await bodyOf(app, '/hand'), 'The two routes list different rows')
      const [hand = [], policy = [], first = []] = await timeInTurns(app, ['/hand', '/policy', '/first'], smoke)
      await app.close()
      const time = (rounds: number[]): string => `${Math.round(median(rounds))} µs`
      const cells = [time(hand), time(policy), formatSpread(spread(ratios(policy, hand)), 2), time(first)]
      console.log(`| ${[name, size.toLocaleString('en-US'), title, ...cells].join(' | ')} |`)
    }
    await db.close()
  }
}
if (!DATABASES.PostgreSQL) console.log('\nSkipped PostgreSQL: set TEST_DATABASE_URL.')
