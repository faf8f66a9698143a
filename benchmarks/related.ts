// Shares of nested folders: one check and one page of a list, beside the same written by hand and beside SpiceDB.
import { deepStrictEqual, doesNotMatch } from 'node:assert'
import { parseArgs } from 'node:util'
import Fastify, { type FastifyInstance } from 'fastify'
import authorize, { toSql, type Context } from 'fastify-authorize'
import { DATABASES, PREPARING, type Database } from './harness/databases.js'
import { bodyOf, timeInTurns } from './harness/turns.js'
import {
  fillTrees,
  handWrittenLists,
  PAGE,
  READ_DOC,
  repositoriesOf,
  SHARED_DOC,
  tablesOf,
  type Repositories,
} from './related/data.js'
import { SPICEDB_MISSING, startSpiceDb, type Peer } from './related/spicedb.js'
import { formatSpread, median, ratios, spread } from './report/statistics.js'

const { smoke } = parseArgs({ options: { smoke: { type: 'boolean', default: false } } }).values

// SpiceDB's memory store slows as it fills, so there is a small size too. At 2,000 the caller would own SHARED_DOC.
const SIZES = smoke ? [20_000] : [3000, 100_000, 1_000_000]
const MOST_IN_SPICEDB = 100_000

async function canReadByHand({ docs, folders, shares }: Repositories, userId: string, docId: string): Promise<boolean> {
  const context = {} as Context
  const doc = await docs.findById(docId, context)
  if (!doc) return false
  if (doc.ownerId === userId) return true
  const above: number[] = []
  for (let id: number | null | undefined = doc.folderId; id != null && !above.includes(id);) {
    above.push(id)
    id = (await folders.findById(id, context))?.parentId
  }
  return (await shares.findWhere({ userId: [userId], folderId: above })).length > 0
}

async function buildApp(db: Database, peer: Peer | undefined): Promise<FastifyInstance> {
  const repositories = repositoriesOf(db)
  const app = Fastify()
  await app.register(authorize, {
    jwt: { secret: 'a secret for the benchmark' },
    repositories: { ...repositories },
    policies: { readDoc: READ_DOC },
  })
  app.authorize('authenticated')
  const check = (name: string, canRead: Peer['canRead']): unknown =>
    app.get<{ Params: { id: string } }>(`/${name}/:id`, async ({ principal, params }, reply) =>
      (await canRead(String(principal?.id), params.id)) ? 'ok' : reply.code(403).send(),
    )
  check('hand', (userId, docId) => canReadByHand(repositories, userId, docId))
  if (peer) check('peer', (userId, docId) => peer.canRead(userId, docId))
  const rules = [{ load: 'docs', id: { params: 'id' }, as: 'doc' }, { policy: 'readDoc' }]
  app.get('/rules/:id', { config: { authorize: rules } }, async () => 'ok')

  for (const [index, query] of handWrittenLists(db).entries()) {
    app.get(`/list/${index}`, ({ principal }) => db.query(query, [principal?.id, principal?.id]))
  }
  const explain = db.dialect === 'sqlite' ? 'EXPLAIN QUERY PLAN ' : 'EXPLAIN '
  for (const [url, prefix, storage] of [
    ['/list', '', 'strict'],
    ['/plan', explain, 'strict'],
    ['/checked', '', undefined],
  ] as const) {
    const options = { dialect: db.dialect, ...tablesOf({ type: 'integer', storage }) }
    app.get(url, async (request) => {
      const { text, values } = toSql(await request.accessFilter('readDoc', 'doc'), options)
      return db.query(prefix + PAGE.replace('%s', () => text), values)
    })
  }
  await app.ready()
  return app
}

const cell = (rounds: number[]): string => `${Math.round(median(rounds))} µs`

/** The rules' time, the time of the fastest other route, and their ratio. */
async function compare(app: FastifyInstance, rules: string, others: string[]): Promise<string[]> {
  for (const url of others)
    deepStrictEqual(await bodyOf(app, url), await bodyOf(app, rules), `${url} answers otherwise`)
  // Only the fastest takes turns with the rules, since a slow query empties the caches for whichever follows it.
  const medians = others.length === 1 ? [0] : (await timeInTurns(app, others, smoke)).map(median)
  const fastest = others[medians.indexOf(Math.min(...medians))] as string
  const [own = [], best = []] = await timeInTurns(app, [rules, fastest], smoke)
  return [cell(own), cell(best), formatSpread(spread(ratios(own, best)), 2)]
}

console.log('| Database | Documents | Request | Compared with | Rules | Other | Ratio (quartiles) |')
console.log('| --- | --- | --- | --- | --- | --- | --- |')
for (const [name, open] of Object.entries({ ...DATABASES, ...PREPARING })) {
  for (const size of SIZES) {
    const db = await open()
    await fillTrees(db, size)
    const hasPeer = !SPICEDB_MISSING && !smoke && size <= MOST_IN_SPICEDB && name in DATABASES
    const peer = hasPeer ? await startSpiceDb(db) : undefined
    const app = await buildApp(db, peer)
    // A small table is rightly scanned.
    if (size >= 100_000)
      doesNotMatch(await bodyOf(app, '/plan'), /(Seq Scan on|SCAN) (docs|folders|shares)\b/, 'The list scans a table')
    const print = (...cells: string[]): void =>
      console.log(`| ${[name, size.toLocaleString('en-US'), ...cells].join(' | ')} |`)
    const lists = handWrittenLists(db).map((_query, index) => `/list/${index}`)
    print('A page of 50', 'The best query by hand', ...(await compare(app, '/list', lists)))
    if (db.dialect === 'sqlite')
      print("The same, without `'strict'`", 'The best query by hand', ...(await compare(app, '/checked', lists)))
    const one = `/rules/${SHARED_DOC}`
    print('One document', 'The same lookups by hand', ...(await compare(app, one, [`/hand/${SHARED_DOC}`])))
    if (peer) print('One document', 'SpiceDB in memory', ...(await compare(app, one, [`/peer/${SHARED_DOC}`])))
    peer?.close()
    await app.close()
    await db.close()
  }
}
if (SPICEDB_MISSING) console.log(`\nSkipped ${SPICEDB_MISSING}.`)
if (!DATABASES.PostgreSQL) console.log('\nSkipped PostgreSQL: set TEST_DATABASE_URL.')
