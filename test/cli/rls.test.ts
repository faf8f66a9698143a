import t from 'tap'
import { inspectModule } from '../../lib/cli/app/inspect.js'
import { run } from '../../lib/cli/run.js'
import { onServer, openPglite } from '../row-security/databases.js'
import { accessTo, SCHEMA, TABLES } from '../row-security/office.js'
import { ORMS } from '../row-security/orms.js'
import { cli, moduleWith } from './support.js'

t.setTimeout(120_000)

/** Runs the command with an app in this process, which registers the plugin once for each of the options. */
async function rls(t, registrations: object[], ...args: string[]) {
  Object.assign(globalThis, { registrations })
  const source = `export default async function (app, _options) {
    for (const options of registrations) {
      app.register(async (scope) => { await scope.register(authorize, { schemes: { key: apiKey({ keys: [{ key: 'k' }] }) }, ...options }) })
    }
  }`
  const result = { stdout: '', stderr: '' }
  const output = (name) => ({ write: (text) => (result[name] += text) })
  async function ask(module, task, input) {
    const inspection = await inspectModule(module, JSON.parse(JSON.stringify({ task, input })))
    if ('failure' in inspection) throw new Error(inspection.failure)
    return JSON.parse(JSON.stringify(inspection.result))
  }
  const code = await run(
    ['rls', ...args, moduleWith(t, source)],
    { stdout: output('stdout'), stderr: output('stderr'), env: {} },
    ask,
  )
  Reflect.deleteProperty(globalThis, 'registrations')
  return { code, ...result }
}

t.test('rls writes the migration, checks the database, and writes the way back', async (t) => {
  const db = await openPglite()
  await db.run(SCHEMA)
  const { store } = await ORMS.Drizzle(t, db, TABLES)
  const [older, newer] = [accessTo(store), accessTo(store, { rowSecurity: { doc: { delete: [] } } })]
  const differs = (finding) => ({
    code: 1,
    stdout: `The database differs from the app's actions:\n  - ${finding}\n`,
    stderr: '',
  })
  const unmigrated = differs('the database has not had the migration')
  t.strictSame(await rls(t, [older], '--check'), unmigrated)

  const migration = await rls(t, [{}, older, older])
  t.match(migration, { code: 0, stderr: /^$/ })
  await db.run(migration.stdout)
  t.match(await rls(t, [older], '--check'), {
    code: 0,
    stdout: "The database has the policies of the app's actions.\n",
  })
  t.strictSame(
    await rls(t, [newer], '--check'),
    differs('the policy fastify_authorize_delete on "doc" was written from other actions'),
  )

  await db.run((await rls(t, [{}], '--drop')).stdout)
  t.strictSame(await rls(t, [older], '--check'), unmigrated, 'an app without actions can still write the way back')

  t.match(await rls(t, [older, newer]), { code: 2, stdout: /^$/, stderr: /several times, with different actions/ })
  t.match(await rls(t, [{}]), { code: 2, stderr: /cannot write the migration: Row-level security needs a table of/ })
  t.match(await rls(t, [older], '--check', '--drop'), { code: 2, stderr: /give either --check or --drop/ })
})

t.test('--check takes a file only for routes', async (t) => {
  t.match(await cli(['routes', 'app.js', '--check']), { code: 2, stderr: /--check <value>/ })
  t.match(await cli(['audit', 'app.js', '--drop']), { code: 2, stderr: /that is an option of "rls"/ })
})

await onServer(t, 'the command runs in a process of its own, and says when it cannot connect', async (t, db) => {
  await db.run('CREATE TABLE docs (id integer PRIMARY KEY, owner text)')
  const path = moduleWith(
    t,
    `import { drizzle } from 'drizzle-orm/node-postgres'
    import { integer, pgTable, text } from 'drizzle-orm/pg-core'
    import { fromDrizzle } from '${new URL('../../lib/adapters/drizzle/index.ts', import.meta.url)}'
    const doc = pgTable('docs', { id: integer().primaryKey(), owner: text() })
    const { repositories } = fromDrizzle(drizzle(process.env.RLS_TEST_URL), { doc })
    const schemes = { key: apiKey({ keys: [{ key: 'k' }] }) }
    export default Fastify().register(authorize, { schemes, repositories, actions: { doc: { read: [{ callerIs: 'owner' }] } } })`,
  )
  t.teardown(() => delete process.env.RLS_TEST_URL)
  process.env.RLS_TEST_URL = `${db.url}_gone`
  t.match(await cli(['rls', path, '--check']), {
    code: 2,
    stderr: /cannot check the database: database "\w+_gone" does not exist/,
  })
  await db.run((await cli(['rls', path])).stdout)
  process.env.RLS_TEST_URL = db.url
  t.match(await cli(['rls', path, '--check']), { code: 0 })
})
