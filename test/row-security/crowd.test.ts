// 200 callers share two connections while transactions fail, leave statements behind and lose their connections. The
// database notes who it took each statement for, in a way that no rollback undoes.
import { setTimeout as sleep } from 'node:timers/promises'
import { PrismaPg } from '@prisma/adapter-pg'
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js'
import postgres from 'postgres'
import t from 'tap'
import { createAuthorizer } from '../../lib/index.js'
import { Random } from '../conformance/property/random.js'
import { withoutPostgres } from '../query/support.js'
import { openPgBouncer, openServer, withoutPgBouncer } from './databases.js'
import { isChosen, ORMS, ROLLBACK } from './orms.js'

const CALLERS = 200
const TABLES = { note: { columns: { id: 'integer', owner: 'text' }, key: ['id'] } }

// A sequence keeps its value after a rollback.
const SCHEMA = `
  CREATE TABLE note (id integer PRIMARY KEY, owner text);
  INSERT INTO note SELECT n, 'u' || n FROM generate_series(0, ${CALLERS - 1}) n;
  CREATE SEQUENCE as_expected; CREATE SEQUENCE as_another;
  GRANT USAGE ON as_expected, as_another TO PUBLIC;
  CREATE FUNCTION expect(rows_seen text) RETURNS integer LANGUAGE sql AS $$
    SELECT nextval(CASE WHEN rows_seen = COALESCE(
      (SELECT CASE count(*) WHEN ${CALLERS} THEN 'all' ELSE string_agg(owner, ' ') END FROM note), '')
      THEN 'as_expected' ELSE 'as_another' END)::integer $$`

function onPostgresJsDriver(t, db, max) {
  // PgBouncer before 1.21 has no prepared statements in transaction mode.
  const client = postgres(db.url, { max, prepare: false, backoff: false, onnotice() {} })
  t.teardown(() => client.end({ timeout: 0 }))
  return ORMS.Drizzle(t, { drizzle: () => onPostgresJs({ client }) }, TABLES)
}

const CLIENTS = {
  Drizzle: (t, db) => ORMS.Drizzle(t, db, TABLES),
  'Drizzle on postgres.js': onPostgresJsDriver,
  Kysely: (t, db) => ORMS.Kysely(t, db, TABLES),
  Prisma: (t, db) => ORMS.Prisma(t, db, TABLES, { adapter: new PrismaPg(db.connection) }),
}

async function crowd(t, db, { store, orm, raw }) {
  await db.run(SCHEMA)
  const factory = createAuthorizer({
    repositories: store.repositories,
    actions: { note: { read: [{ callerIs: 'owner' }] } },
  })
  await db.run(await factory.rowSecuritySql())
  const random = new Random(7)
  const strays: Promise<unknown>[] = []
  const leave = (promise: Promise<unknown>) => strays.push(promise.catch(() => {}))
  const kill = async (tx, waits) => {
    const [{ pid }] = await raw(tx, 'SELECT pg_backend_pid() AS pid')
    const killed = db.asSuperuser.query('SELECT pg_terminate_backend($1, 5000)', [pid])
    await (waits ? raw(tx, 'SELECT pg_sleep(5)::text').catch(() => {}) : undefined)
    await killed
  }

  const inSavepoint = (tx, work) => ('rollback' in tx && random.oneIn(2) ? tx.transaction(work) : work(tx))

  const MANNERS: Record<string, (tx, probe: () => Promise<unknown>) => Promise<unknown>> = {
    commits: async (_tx, probe) => Promise.all([probe(), probe()]),
    rollsBack: async () => Promise.reject(ROLLBACK),
    fails: (tx) => raw(tx, 'SELECT 1 / 0'),
    swallowsAnError: (tx, probe) =>
      raw(tx, 'SELECT 1 / 0')
        .catch(probe)
        .catch(() => {}),
    failsAmongOthers: (tx, probe) => Promise.all([raw(tx, 'SELECT 1 / 0'), probe().catch(probe).catch(probe), probe()]),
    throwsBesideOthers: (_tx, probe) =>
      Promise.all([Promise.reject(ROLLBACK), probe(), probe().then(probe).then(probe)]),
    forgetsToWait: async (_tx, probe) => leave(probe().then(probe).then(probe)),
    goesOnLater: async (_tx, probe) => leave(sleep(5).then(probe)),
    losesItsConnection: (tx, probe) =>
      inSavepoint(tx, (inner) => kill(inner, true))
        .then(() => sleep(20))
        .then(probe),
    losesItWhileIdle: (tx, probe) =>
      kill(tx, false)
        .then(() => sleep(20))
        .then(probe),
  }
  const outcomes: Record<string, number> = {}
  async function call(id: string, manner: string) {
    const outcome = await store
      .transaction(
        factory.for({ id }),
        async (tx) => {
          const probe = () => raw(tx, `SELECT expect('${id}')`)
          await probe()
          await MANNERS[manner](tx, probe)
        },
        '$transaction' in orm ? { maxWait: 60_000, timeout: 60_000 } : undefined,
      )
      .then(
        () => 'ends',
        () => 'rejects',
      )
    outcomes[`${manner} ${outcome}`] = (outcomes[`${manner} ${outcome}`] ?? 0) + 1
  }
  const names = Object.keys(MANNERS)
  await Promise.all(
    Array.from({ length: CALLERS }, async (_, index) => {
      await call(`u${index}`, random.pick(random.oneIn(2) ? names : names.slice(0, -2)))
      // Between the transactions, the owner sees every row.
      await raw(orm, "SELECT expect('all')").catch(() => {})
      await call(`u${index}`, 'commits')
    }),
  )
  await sleep(100)
  await Promise.all(strays)

  const count = async (name) =>
    (await db.asSuperuser.query(`SELECT (last_value * is_called::int)::int AS n FROM ${name}`))[0].n
  t.equal(await count('as_another'), 0, 'no statement ran as another caller, or as the owner')
  t.ok((await count('as_expected')) > CALLERS * 4, 'and most did run')
  t.comment(JSON.stringify(outcomes))
  for (const manner of ['rollsBack', 'fails', 'failsAmongOthers', 'throwsBesideOthers', ...names.slice(-2)]) {
    t.ok(outcomes[`${manner} rejects`] > 0 && !outcomes[`${manner} ends`], `a transaction that ${manner} rejects`)
  }
  await db.run("SELECT expect('u1')")
  t.equal(await count('as_another'), 1, 'a statement with other rights would have been noticed')
}

t.setTimeout(600_000)
for (const [title, connect] of Object.entries<any>(CLIENTS).filter(([title]) => isChosen(title))) {
  await t.test(`200 callers on a pool of 2, on ${title}`, { skip: withoutPostgres, timeout: 60_000 }, async (t) => {
    const db = await openServer(t, 2)
    await crowd(t, db, await connect(t, db, 2))
  })
  await t.test(`200 callers through PgBouncer, on ${title}`, { skip: withoutPgBouncer, timeout: 60_000 }, async (t) => {
    const db = await openPgBouncer(t, 10)
    await crowd(t, db, await connect(t, db, 10))
  })
}
