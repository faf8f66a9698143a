import { execFile, spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { promisify } from 'node:util'
import t from 'tap'
import { startServer } from '../service/process.js'
import { bearer, SECRET, verdictOf } from '../support/app.js'
import { blockOf, pageText, runExample } from './run.js'

t.test('the example guards a record and its list', async (t) => {
  const printed = []
  const given = { process: { env: { JWT_SECRET: SECRET } }, console: { log: (line) => printed.push(line) } }
  const { app } = await runExample('README.md', 'Fastify()', ['app'], given)
  t.teardown(() => app.close())
  const get = (url) => app.inject({ url, headers: bearer(app, { sub: 'ann' }) })

  t.equal(verdictOf(await app.inject('/docs')), '401 AUTH_CREDENTIALS_MISSING')
  t.strictSame((await get('/docs')).json(), [{ id: 1, orgId: 'acme' }])
  t.strictSame(printed, [/console\.log.* \/\/ (.*)/.exec(pageText('README.md'))[1]], 'it prints what the page shows')
  t.equal(verdictOf(await get('/docs/1')), '200')
  t.equal(verdictOf(await get('/docs/2')), '403 AUTH_ROLE_REQUIRED')
})

const skip = spawnSync('sh', ['-c', 'curl --version']).status !== 0 && 'needs sh and curl'

t.test('the curl calls print what the page shows', { skip }, async (t) => {
  const { origin } = await startServer(t)
  const script = blockOf('README.md', 'TOKEN=').replaceAll('127.0.0.1:3000', new URL(origin).host)
  const shown = [...script.matchAll(/^# (.*)$/gm)].map(([, answer]) => answer)
  // Without the caller's environment, no proxy setting or .curlrc applies.
  const { stdout } = await promisify(execFile)('sh', ['-ec', script], {
    env: { PATH: process.env.PATH, CURL_HOME: t.testdir({ '.curlrc': '' }) },
  })
  t.equal(shown.length, 2, 'one allowed call and one refused')
  t.equal(stdout, shown.join(''))
})

t.test('the table lists every page, and the tarball has the version of the package', async (t) => {
  const readme = pageText('README.md')
  const pages = readdirSync(new URL('../../docs', import.meta.url), { recursive: true }).filter((name) =>
    name.endsWith('.md'),
  )
  const listed = [...readme.split('## Documentation')[1].matchAll(/\(docs\/(.*?)\)/g)].map(([, name]) => name)
  t.strictSame(listed.sort(), pages.sort())
  t.match(readme, `fastify-authorize-${JSON.parse(pageText('package.json')).version}.tgz`)
})
