import { once } from 'node:events'
import { Agent, request } from 'node:http'
import { join } from 'node:path'
import t from 'tap'
import { ACCESS_TABLE, titleOf } from './access-table.js'
import { loginOf, scratchFolder, seed, USERS } from './harness.js'
import { launch, NODE_START, NPM_START, quickStart, startServer, until } from './process.js'

t.test('`npm start` answers every route over a socket as the table says', async (t) => {
  const clock = (hoursAhead: number) => new Date(Date.now() + hoursAhead * 3_600_000).toISOString().slice(11, 16)
  const DATABASE_FILE = join(await scratchFolder(t), 'data.sqlite')
  const server = await startServer(t, { DATABASE_FILE, SUPPORT_HOURS: `${clock(-1)}-${clock(1)}` }, NPM_START)
  const callers = [{}, ...(await Promise.all(USERS.map(server.signedIn)))]

  for (const row of ACCESS_TABLE) {
    const answers = await Promise.all(
      callers.map((caller) => server.call(row.url, { ...caller, ...row.headers }, row.body)),
    )
    t.strictSame(
      answers.map(({ status }) => status),
      row.statuses,
      titleOf(row),
    )
  }
  t.match(server.output, '"url":"/api/newsletters"')
  t.notMatch(server.output, 'demo-api-key')
})

for (const signal of ['SIGTERM', 'SIGINT'] as const) {
  t.test(`after ${signal}, a request under way is answered and the process ends cleanly`, async (t) => {
    const env = { DATABASE_FILE: join(await scratchFolder(t), 'data.sqlite') }
    await seed(t, env)
    const server = await startServer(t, env)
    const agent = new Agent({ keepAlive: true })
    t.teardown(() => agent.destroy())
    const login = request(`${server.origin}/api/auth/login`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      agent,
    })
    const answered = once(login, 'response')
    login.flushHeaders()
    await until('the request to arrive', () => server.output.includes('incoming request'))

    server.child.kill(signal)
    await until('the port to close', () =>
      server.call('/upgrade').then(
        () => false,
        () => true,
      ),
    )
    // npm passes on a signal that the terminal has already delivered.
    server.child.kill(signal)
    login.end(JSON.stringify(loginOf('alice')))

    const [response] = await answered
    t.equal(response.resume().statusCode, 200)
    t.equal(await server.exitCode, 0)
  })
}

t.test('a start that cannot work ends with the cause and no stack', async (t) => {
  const running = await startServer(t, { SAMPLE_DATA: 'false' })
  const cases = [
    [{ NODE_ENV: 'production' }, /JWT_SECRET is required/],
    [
      { DATABASE_FILE: join(await scratchFolder(t), 'missing', 'a.sqlite') },
      /Cannot open the database at DATABASE_FILE/,
    ],
    [{ PORT: new URL(running.origin).port }, /address already in use/],
  ] as const
  for (const [env, cause] of cases) {
    const run = launch(t, quickStart(), { PORT: '0', DATABASE_FILE: ':memory:', SAMPLE_DATA: 'false', ...env })
    t.equal(await run.exitCode, 1)
    t.match(run.output, cause)
    t.notMatch(run.output, /^\s+at /m)
  }
})

t.test('a short secret is warned about, and SIGTERM ends the process though no one reads its output', async (t) => {
  const server = await startServer(t, { NODE_ENV: 'production', JWT_SECRET: 'x' }, NODE_START)
  t.match(server.output, 'JWT_SECRET is shorter than 32 bytes')
  await once(server.child.stdout.destroy(), 'close')
  server.child.kill('SIGTERM')
  await until('the process to end', () => server.ended)
  t.equal(await server.exitCode, 0)
})
