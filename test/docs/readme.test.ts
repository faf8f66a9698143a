import { execFile, spawnSync } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'
import { startServer } from '../service/process.js'
import { bearer, SECRET, verdictOf } from '../support/app.js'
import { blockOf, pageText, runExample } from './run.js'

// tutorial.test.ts runs the second example, which needs the tutorial's database.
t.test('the first example admits only an admin', async (t) => {
  const { app } = await runExample('README.md', '/reports', ['app'], { process: { env: { JWT_SECRET: SECRET } } })
  t.teardown(() => app.close())
  const get = (role) => app.inject({ url: '/reports', headers: bearer(app, { role }) })

  t.equal(verdictOf(await app.inject('/reports')), '401 AUTH_CREDENTIALS_MISSING')
  t.equal(verdictOf(await get('User')), '403 AUTH_ROLE_REQUIRED')
  t.equal((await get('Admin')).body, 'for admins only')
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

t.test('the tarball has the version of the package', async (t) => {
  const { version } = JSON.parse(pageText('package.json'))
  for (const page of ['README.md', 'docs/tutorial.md']) t.match(pageText(page), `fastify-authorize-${version}.tgz`)
})
