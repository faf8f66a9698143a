// The reference service of each release stands for a user's app: it must go on working with no change.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { ACCESS_TABLE, titleOf } from '../service/access-table.js'
import { USERS } from '../service/harness.js'
import { DELETIONS, TABLE } from '../service/orgs.js'
import { NODE_START, startServer } from '../service/process.js'
import { createProject, install, root, run, runBin, runTool, slow } from './project.js'

const RELEASES = [
  { commit: 'a10d2be', organizationRows: [] },
  { commit: 'aa19a74', organizationRows: [...TABLE, ...DELETIONS] },
]
const FILES = ['app.ts', 'server.ts', 'plugins', 'routes', 'access.json', 'tsconfig.json']
const PACKAGES = [
  ...['@fastify/formbody', '@fastify/jwt', '@fastify/swagger', '@fastify/swagger-ui', '@fastify/type-provider-typebox'],
  ...['@sinclair/typebox', '@types/node', '@types/pg', 'close-with-grace', 'fastify-plugin', 'kysely', 'libsql'],
  ...['pg', 'tsx'],
]

function releasedService(commit: string) {
  const folder = createProject()
  const released = JSON.parse(run(root, 'git', 'show', `${commit}:package.json`))
  const ranges = { ...released.dependencies, ...released.devDependencies }
  install(folder, ...PACKAGES.map((name) => `${name}@${ranges[name]}`))
  run(folder, 'npm', 'pkg', 'set', 'type=module')
  run(root, 'git', 'archive', '--output', join(folder, 'service.tar'), commit, ...FILES)
  run(folder, 'tar', '-xf', 'service.tar')
  // `paths` pointed the package's name at lib/. Without it, the name means the installed package.
  const tsconfig = JSON.parse(readFileSync(join(folder, 'tsconfig.json'), 'utf8'))
  delete tsconfig.compilerOptions.paths
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(tsconfig))
  return folder
}

for (const { commit, organizationRows } of RELEASES) {
  t.test(`the reference service of ${commit}`, slow, async (t) => {
    const folder = releasedService(commit)

    t.test('type-checks', slow, async (t) => t.equal(runTool(folder, 'tsc'), ''))

    t.test('passes --check with its saved report', slow, async (t) => {
      t.match(
        runBin(folder, 'tsx', 'node_modules/.bin/fastify-authorize', 'routes', './app.ts', '--check', 'access.json'),
        'up to date',
      )
    })

    t.test('answers every route as the table says', slow, async (t) => {
      const command = [...NODE_START.slice(0, -1), join(folder, 'server.ts')]
      const env = { SUPPORT_HOURS: '00:00-24:00', TSX_TSCONFIG_PATH: join(folder, 'tsconfig.json') }
      const server = await startServer(t, env, command)
      const callers = [{}, ...(await Promise.all(USERS.map(server.signedIn)))]
      for (const row of ACCESS_TABLE) {
        const answers = await Promise.all(
          callers.map((it) => server.call(row.url, { ...it, ...row.headers }, row.body)),
        )
        t.strictSame(
          answers.map(({ status }) => status),
          row.statuses,
          titleOf(row),
        )
      }
      // These rows change the data, so they are sent one after the other, from Eve to Alice.
      for (const [address, expected, body] of organizationRows) {
        const [method, path] = address.split(' ')
        const statuses = []
        for (const caller of callers.slice(1).reverse()) {
          const headers = { ...caller, ...(body && { 'content-type': 'application/json' }) }
          const response = await fetch(`${server.origin}/api/orgs${path}`, {
            method,
            headers,
            body: JSON.stringify(body),
          })
          await response.text()
          statuses.push(response.status)
        }
        t.strictSame(statuses, expected, `${address} ${JSON.stringify(body) ?? ''}`)
      }
    })
  })
}
