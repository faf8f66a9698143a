import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { testActions } from './actions.js'
import { PASSWORD, query, relayTo, skip, startCluster } from './cluster.js'
import { loginOf, seed, service } from './harness.js'
import { testOnDatabase } from './on-any-database.js'
import { testOrgs } from './orgs.js'
import { launch, quickStart, startServer, until } from './process.js'
import { releasedFile, RELEASES, testReleasedAnswers, testUpgrade } from './releases.js'

type Server = Awaited<ReturnType<typeof startServer>>
type Headers = Record<string, string>

const CHANGE = { clientId: 1, otherEntityId: 654321 }
const KEY = { 'X-API-Key': 'demo-api-key' }

/** The distinct statuses of the routes that need the database, and of those that do not. */
async function probe({ call }: Server, alice: Headers) {
  const statuses = async (calls: ReturnType<typeof call>[]) => [
    ...new Set((await Promise.all(calls)).map(({ status }) => status)),
  ]
  const reads = [
    '/api/premium/exclusive',
    '/api/demo/account',
    '/api/demo/beta',
    '/api/entities',
    '/api/entities/654321',
  ]
  const [needed, others] = await Promise.all([
    statuses([
      ...reads.map((url) => call(url, alice)),
      call('/api/auth/login', {}, loginOf('alice')),
      call('/api/newsletters', KEY),
      call('/api/profile', { AuthorizationToken: 'valid-token' }),
      call('/api/something', alice, CHANGE),
    ]),
    statuses(['/api/product/public', '/api/product/admin-only', '/api/premium/data'].map((url) => call(url, alice))),
  ])
  return { needed, others }
}

const recovery = (server: Server, alice: Headers) =>
  until('the recovery', async () => String((await probe(server, alice)).needed) === '200')

/** Four writers for each server, until `stop`. */
function writeLoad(servers: Server[], alice: Headers) {
  const acknowledged: string[] = []
  const statuses = new Set<number>()
  let running = true
  const writers = [...servers, ...servers, ...servers, ...servers].map(async ({ call }) => {
    while (running) {
      const { status, text } = await call('/api/something', alice, CHANGE)
      statuses.add(status)
      if (status === 200) acknowledged.push(JSON.parse(text).id)
      // Asking without a pause would take the processor from the database as it starts.
      else await sleep(50)
    }
  })
  return {
    acknowledged,
    statuses,
    async more(count: number) {
      const goal = acknowledged.length + count
      await until(`${count} writes`, () => acknowledged.length >= goal)
    },
    async stop() {
      running = false
      await Promise.all(writers)
    },
  }
}

t.setTimeout(900_000)

t.test('on PostgreSQL', { skip, timeout: 900_000 }, async (t) => {
  const cluster = await startCluster(t)

  await t.test('the service behaves as on SQLite', async (t) => {
    await testOnDatabase(t, { DATABASE_URL: await cluster.createDatabase('same') })
  })

  await t.test('organizations', async (t) => testOrgs(t, { DATABASE_URL: await cluster.createDatabase('orgs') }))

  await t.test('actions', async (t) => testActions(t, { DATABASE_URL: await cluster.createDatabase('actions') }))

  await t.test('released routes answer as they did', { timeout: 300_000 }, async (t) => {
    await testReleasedAnswers(t, { DATABASE_URL: await cluster.createDatabase('answers') })
  })

  for (const release of RELEASES) {
    await t.test(`a database of ${release} opens whole`, async (t) => {
      const DATABASE_URL = await cluster.createDatabase(release)
      await query(DATABASE_URL, releasedFile(`${release}.postgres.sql`))
      await testUpgrade(t, release, { DATABASE_URL }, (text) => query(DATABASE_URL, text))
    })
  }

  await t.test('with ROW_SECURITY, as an owner who is no superuser', { timeout: 300_000 }, async (t) => {
    const envOf = async (name) => ({ DATABASE_URL: await cluster.createOwnedDatabase(name), ROW_SECURITY: 'true' })
    await t.test('organizations', async (t) => testOrgs(t, await envOf('secured_orgs')))
    await t.test('actions', async (t) => testActions(t, await envOf('secured_actions')))
    for (const release of RELEASES) {
      await t.test(`a database of ${release} opens whole`, async (t) => {
        const env = await envOf(`secured_${release}`)
        await query(env.DATABASE_URL, releasedFile(`${release}.postgres.sql`))
        await testUpgrade(t, release, env, (text) => query(env.DATABASE_URL, text))
      })
    }

    const env = await envOf('secured_race')
    const apps = await Promise.all([1, 2, 3].map(() => service(t, { env })))
    await Promise.all(apps.map((app) => app.database.open()))
    const [app] = apps
    t.strictSame(await app.authorization.checkRowSecurity(), [], 'instances may start at once')
    const charlie = app.authorization.for({ id: '3' })
    const docs = await app.queryAs(charlie, (db) => db.selectFrom('docs').select('id').execute())
    t.strictSame(docs, [{ id: 'logo' }], 'a query without a filter gets only what is shared')
    const project = { id: 'own', orgId: 'acme', name: 'Own' }
    await t.rejects(
      app.queryAs(charlie, (db) => db.insertInto('projects').values(project).execute()),
      { statusCode: 403, code: 'AUTH_ACTION_DENIED' },
    )
  })

  await t.test('instances that start at once migrate and fill the database once', async (t) => {
    const DATABASE_URL = await cluster.createDatabase('race')
    const lines: { migrated?: string[]; sampleData?: boolean }[] = []
    const options = {
      env: { DATABASE_URL, LOG_LEVEL: 'info' },
      logStream: { write: (line: string) => lines.push(JSON.parse(line)) },
    }
    const apps = await Promise.all([1, 2, 3, 4].map(() => service(t, options)))
    await Promise.all(apps.map((app) => app.database.open()))

    t.equal(lines.filter(({ migrated }) => migrated?.length).length, 1)
    t.equal(lines.filter(({ sampleData }) => sampleData).length, 1)
    t.same(
      await query(DATABASE_URL, 'select id from users order by id'),
      [1, 2, 3, 4].map((id) => ({ id })),
    )
  })

  await t.test('two processes on one database', async (t) => {
    const DATABASE_URL = await cluster.createDatabase('shared')
    await seed(t, { DATABASE_URL })
    const servers = await Promise.all([startServer(t, { DATABASE_URL }), startServer(t, { DATABASE_URL })])
    const alice = await servers[0].signedIn('alice')
    const both = (url: string, headers: Headers) =>
      Promise.all(servers.map(async ({ call }) => (await call(url, headers)).status))

    for (const mode of ['fast', 'immediate'] as const) {
      await t.test(`ride out a stop (${mode}) under load and lose no acknowledged write`, async (t) => {
        const load = writeLoad(servers, alice)
        t.teardown(load.stop)
        await load.more(50)
        await cluster.stop(mode)
        for (const server of servers) t.strictSame(await probe(server, alice), { needed: [503], others: [200] })

        await cluster.start()
        for (const server of servers) await recovery(server, alice)
        await load.more(50)
        await load.stop()

        t.strictSame([...load.statuses].sort(), [200, 503])
        const stored = new Set((await query(DATABASE_URL, 'select id from changes')).map(({ id }) => id))
        t.strictSame(
          load.acknowledged.filter((id) => !stored.has(id)),
          [],
        )
      })
    }

    await t.test('both refuse a withdrawn KYC flag or API key on the next request', async (t) => {
      t.strictSame(await both('/api/premium/exclusive', alice), [200, 200])
      await query(DATABASE_URL, 'update users set kyc_passed = 0 where id = 1')
      t.strictSame(await both('/api/premium/exclusive', alice), [403, 403])

      t.strictSame(await both('/api/newsletters', KEY), [200, 200])
      await query(DATABASE_URL, 'delete from api_keys')
      t.strictSame(await both('/api/newsletters', KEY), [401, 401])
    })

    for (const server of servers) {
      server.child.kill('SIGTERM')
      t.equal(await server.exitCode, 0, 'stayed up, and shuts down cleanly')
      t.notOk(server.output.includes(PASSWORD), 'never logged the database password')
    }
  })

  await t.test('a database that falls silent gives 503, and its dead connections are not used again', async (t) => {
    const DATABASE_URL = await cluster.createDatabase('silent')
    await seed(t, { DATABASE_URL })
    const relay = await relayTo(t, DATABASE_URL)
    const server = await startServer(t, { DATABASE_URL: relay.url })
    const alice = await server.signedIn('alice')
    t.strictSame(await probe(server, alice), { needed: [200], others: [200] })

    relay.cut()
    const crowd = await Promise.all([1, 2, 3].map(() => probe(server, alice)))
    t.strictSame(crowd, Array(3).fill({ needed: [503], others: [200] }), 'with more requests than connections')
    relay.mend()
    t.ok(await recovery(server, alice))
  })

  await t.test('a start without the database ends with the cause and without the password', async (t) => {
    const DATABASE_URL = await cluster.createDatabase('stopped')
    await cluster.stop('fast')
    const run = launch(t, quickStart(), { PORT: '0', DATABASE_URL })
    t.equal(await run.exitCode, 1)
    t.match(run.output, /Cannot open the database at DATABASE_URL: connect ECONNREFUSED/)
    t.notMatch(run.output, PASSWORD)
  })
})
