// The tutorial and its task pages, followed in an empty folder with the packed package, on each ORM.
import { readdirSync } from 'node:fs'
import t from 'tap'
import { OFFLINE } from '../adapters/prisma-client.js'
import { blockOf } from '../docs/run.js'
import { addTaskTests, follow, TASKS, TUTORIAL } from '../docs/tutorial.js'
import { createProject, run, runBin, runTool, slow } from './project.js'

Object.assign(process.env, OFFLINE, { JWT_SECRET: 'a secret' })

// These are the versions that a reader gets, and not those that this repository is tested with.
const installedWith = (name: string) => blockOf(TUTORIAL, `npm install ${name}@`).trim().split('npm install ').at(-1)!
const PACKAGES = { Drizzle: installedWith('drizzle-orm').split(' '), Prisma: installedWith('prisma').split(' ') }
const TSC_FLAGS = blockOf(TUTORIAL, 'npx tsc').split(' ').slice(2, -1)

for (const orm of ['Drizzle', 'Prisma'] as const) {
  t.test(`the tutorial on ${orm}`, slow, async (t) => {
    const folder = createProject({ packages: ['@fastify/jwt', 'tsx', '@types/node', ...PACKAGES[orm]] })
    run(folder, 'npm', 'pkg', 'set', 'type=module')
    const tsx = (...args: string[]) => runBin(folder, 'tsx', ...args)

    function check(pages: string[], tests: string) {
      follow(folder, orm, pages)
      if (orm === 'Prisma') runBin(folder, 'prisma', 'generate')
      t.match(tsx('--test', '--test-reporter=tap', tests), /# pass [1-9]\n# fail 0/, `${tests} passes`)
      const files = readdirSync(folder).filter((name) => name.endsWith('.ts'))
      t.equal(runTool(folder, 'tsc', ...TSC_FLAGS, ...files), '', 'and the app type-checks')
    }

    check([TUTORIAL], 'app.test.ts')
    t.match(tsx('node_modules/fastify-authorize/dist/cli/main.js', 'audit', 'app.ts'), /^0 findings/)
    addTaskTests(folder)
    check(TASKS, 'tasks.mjs')
  })
}
