import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { readSavedReport } from '../../lib/cli/check/saved.js'
import authorize from '../../lib/index.js'
import { REPORTER } from '../../lib/inspect/report/access-report.js'
import { cli, declare, KEY_SCHEME, printed, reportOf, reportOfApp } from './support.js'

// Users keep such files, so these are never written again. Together they have every field of version 1.
const [PLAIN, SCOPES] = ['access-v1.json', 'access-v1-scopes.json'].map((name) =>
  fileURLToPath(new URL(`fixtures/${name}`, import.meta.url)),
)

for (const file of [PLAIN, SCOPES]) {
  t.test('a file of version 1 opens whole', async (t) => {
    const written = JSON.parse(readFileSync(file, 'utf8'))
    t.strictSame(readSavedReport(file), written)

    // Against an app that has none of it, all that the file holds must be missed.
    const empty = { ...(await reportOf(t, {})), registrations: [] }
    const { stdout } = await cli(['routes', 'app.js', '--check', file], empty)
    for (const { method, url } of [...written.routes, ...written.unlisted]) {
      t.match(stdout, new RegExp(`^ {2}.*${method}.* ${url}\\b`, 'm'))
    }
    for (const definitions of written.registrations.flatMap(Object.values)) {
      for (const [name, value] of Object.entries(definitions)) {
        const shown = JSON.stringify(value).replace(/"(\w+)":/g, '$1:')
        t.match(stdout.replace(/\s/g, ''), `"${name}"(removed)-${shown}`)
      }
    }
  })
}

t.test('a file of version 1 with two registrations and unlisted routes still passes', async (t) => {
  const report = await reportOfApp(t, async (root) => {
    declare(root, { 'PUT /outside': undefined })
    for (const role of ['A', 'B']) {
      root.register(async (app) => {
        app.register(authorize, { ...KEY_SCHEME, policies: { staff: [{ role }] }, fallback: 'deny' })
        declare(app, { [`POST /${role}/early`]: 'public' })
        await app.after()
        declare(app, { [`POST /${role}`]: [{ policy: 'staff' }], [`POST /${role}/closed`]: undefined })
      })
    }
  })
  t.match(await cli(['routes', 'app.js', '--check', SCOPES], report), { code: 0, stdout: 'up to date (4 routes)' })
})

t.test('an app on a version of the plugin that has no memberships is reported and checked', async (t) => {
  const report = await reportOfApp(t, async (app) => {
    await app.register(authorize, KEY_SCHEME)
    declare(app, { 'POST /a': [{ role: 'A' }] })
    delete app.authorization[REPORTER].membershipRoles
  })
  t.strictSame(report.membershipRoles, [])
  for (const { uses } of report.routes) delete uses.memberships
  const file = join(t.testdir({ 'access.json': await printed(report, 'json') }), 'access.json')
  t.equal((await cli(['routes', 'app.js', '--check', file], report)).code, 0)
})

t.test('a saved report says that a scheme runs late', async (t) => {
  const schemes = { session: { late: true, authenticate: () => 'missing' } }
  const { registrations } = JSON.parse(
    await printed(await reportOf(t, { 'POST /a': 'authenticated' }, { schemes }), 'json'),
  )
  t.match(registrations, [{ schemes: { session: { kind: 'custom', late: true } } }])
})

t.test('an app on a version of the plugin that has only a sentence for each policy gets its links', async (t) => {
  const report = await reportOf(t, { 'POST /a': [{ policy: 'staff' }] }, { policies: { staff: [{ role: 'A' }] } })
  delete report.registrations[0].entries
  for (const key of ['fieldRules', 'named']) delete report.routes[0][key]
  const markdown = await printed(report, 'markdown')
  t.match(markdown, '[policy "staff"](#policy-staff)')
  t.match(markdown, '`staff`\n  - True if the caller has the role "A".')
  t.match(await printed(report, 'html'), '<div class="users"><ul><li><span class="method">POST</span>')
})
