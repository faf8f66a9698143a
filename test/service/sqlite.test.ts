import { existsSync } from 'node:fs'
import { mkdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { sql } from 'kysely'
import Libsql from 'libsql'
import t from 'tap'
import { testActions } from './actions.js'
import { bearer, login, loginOf, scratchFolder, service, signedIn } from './harness.js'
import { testOnDatabase } from './on-any-database.js'
import { DELETIONS, TABLE, testOrgs } from './orgs.js'
import { releasedFile, RELEASES, testReleasedAnswers, testUpgrade } from './releases.js'

await t.test('on SQLite', (t) => testOnDatabase(t, { DATABASE_FILE: ':memory:' }))

await t.test('organizations', async (t) => testOrgs(t, { DATABASE_FILE: join(await scratchFolder(t), 'data.sqlite') }))

await t.test('actions', async (t) => testActions(t, { DATABASE_FILE: join(await scratchFolder(t), 'data.sqlite') }))

await t.test('released routes answer as they did', (t) => testReleasedAnswers(t, { DATABASE_FILE: ':memory:' }))

await t.test('released routes answer as they did while the database is down', async (t) => {
  const app = await service(t, { env: { DATABASE_FILE: join(await scratchFolder(t), 'none', 'data.sqlite') } })
  const headers = bearer(app.jwt.sign({ sub: '1' }))
  const answerTo = async (address: string, payload?: object) => {
    const [method, path = ''] = address.split(' ')
    const { statusCode, code, message } = (
      await app.inject({ method, url: `/api/orgs${path}`, headers, payload })
    ).json()
    return `${statusCode} ${code} ${message}`
  }
  const failed = (name: string) => `503 AUTH_UNAVAILABLE Access could not be checked: the repository "${name}" failed`
  t.equal(await answerTo('GET'), '503 DATABASE_UNAVAILABLE The database is unavailable.')
  t.equal(await answerTo('POST', { name: 'New' }), failed('users'))
  for (const [address, , body] of [...TABLE, ...DELETIONS]) t.equal(await answerTo(address, body), failed('members'))
})

for (const release of RELEASES) {
  await t.test(`a database of ${release} opens whole`, async (t) => {
    const DATABASE_FILE = join(await scratchFolder(t), 'data.sqlite')
    const file = new Libsql(DATABASE_FILE)
    t.teardown(() => file.close())
    file.exec(releasedFile(`${release}.sqlite.sql`))
    await testUpgrade(t, release, { DATABASE_FILE }, (text) => file.prepare(text).all())
  })
}

await t.test('building the app leaves no file behind', async (t) => {
  const DATABASE_FILE = join(await scratchFolder(t), 'data.sqlite')
  await (await service(t, { env: { DATABASE_FILE } })).close()
  t.notOk(existsSync(DATABASE_FILE))
})

await t.test('the file holds no password or key, and a restart keeps it as it was', async (t) => {
  const env = { DATABASE_FILE: join(await scratchFolder(t), 'data.sqlite') }
  const first = await service(t, { env })
  await first.database.query((db) => db.deleteFrom('users').where('id', '=', 2).execute())
  await first.close()

  const bytes = await readFile(env.DATABASE_FILE, 'latin1')
  t.match(bytes, 'Alice@Example.com')
  t.notMatch(bytes, /alice123|demo-api-key|valid-token/)

  const second = await service(t, { env })
  t.equal((await login(second, loginOf('alice'))).statusCode, 200)
  t.equal((await login(second, loginOf('bob'))).statusCode, 401, 'the sample data is not written again')
})

await t.test('production migrates and writes no sample data', async (t) => {
  const app = await service(t, { env: { NODE_ENV: 'production' } })
  t.equal((await login(app, loginOf('alice'))).statusCode, 401)
  t.equal((await app.inject('/api/newsletters?api_key=demo-api-key')).statusCode, 401)
  t.same(await app.database.query((db) => db.selectFrom('clients').selectAll().execute()), [])
})

await t.test('a migration that fails leaves no part of the schema', async (t) => {
  const DATABASE_FILE = join(await scratchFolder(t), 'data.sqlite')
  const file = new Libsql(DATABASE_FILE)
  t.teardown(() => file.close())
  file.exec('create table changes (other text)')

  const app = await service(t, { env: { DATABASE_FILE } })
  await t.rejects(app.database.open(), /already exists/)
  t.same(file.prepare('select name from sqlite_master').all(), [{ name: 'changes' }])
})

await t.test('a database that could not be opened is tried again', async (t) => {
  const folder = join(await scratchFolder(t), 'later')
  const app = await service(t, { env: { DATABASE_FILE: join(folder, 'data.sqlite') } })
  t.equal((await login(app, loginOf('alice'))).statusCode, 503)
  await mkdir(folder)
  t.equal((await login(app, loginOf('alice'))).statusCode, 200)
})

await t.test('a failed query is 503 with its cause in the log only, in a handler and in a rule', async (t) => {
  let log = ''
  const app = await service(t, { env: { LOG_LEVEL: 'error' }, logStream: { write: (line) => (log += line) } })
  const headers = await signedIn(app, 'alice')

  for (const [table, code] of [
    ['changes', 'DATABASE_UNAVAILABLE'],
    ['entities', 'AUTH_UNAVAILABLE'],
  ] as const) {
    await app.database.query((db) => sql`drop table ${sql.table(table)}`.execute(db))
    const payload = { clientId: 1, otherEntityId: 654321 }
    const answer = await app.inject({ method: 'POST', url: '/api/something', headers, payload })
    t.match(answer.json(), { statusCode: 503, code })
    t.notMatch(answer.body, 'no such table')
    t.match(log, `no such table: ${table}`)
  }
})
