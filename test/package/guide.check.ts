// The guide, followed in an empty folder with the packed package: once with Drizzle, and once with Prisma.
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { OFFLINE } from '../adapters/prisma-client.js'
import { REASON, writeGuide } from '../docs/guide.js'
import { createProject, install, run, runBin, runTool, slow } from './project.js'

Object.assign(process.env, OFFLINE, { JWT_SECRET: 'a secret' })

t.test('the guide', slow, async (t) => {
  const folder = createProject({ packages: ['@fastify/jwt', 'drizzle-orm', '@libsql/client', 'tsx', '@types/node'] })
  run(folder, 'npm', 'pkg', 'set', 'type=module')
  const tsx = (...args: string[]) => runBin(folder, 'tsx', ...args)
  const audit = () => tsx('node_modules/fastify-authorize/dist/cli/main.js', 'audit', 'app.ts')

  function check(orm: string) {
    tsx('seed.ts')
    t.match(tsx('--test', '--test-reporter=tap', 'app.test.ts'), /# pass 3\n# fail 0/, `its tests pass with ${orm}`)
    const flags = '--strict --noEmit --skipLibCheck --target es2022 --module nodenext server.ts app.test.ts seed.ts'
    t.equal(runTool(folder, 'tsc', ...flags.split(' ')), '', `it type-checks with ${orm}`)
  }

  writeGuide(folder, 'drizzle')
  check('Drizzle')
  t.throws(audit, /PATCH \/docs\/:id: The owner can be rewritten.*"status".*1 finding /s)
  const file = join(folder, 'docs.ts')
  writeFileSync(file, readFileSync(file, 'utf8').replace('rules: [readable', `${REASON}, $&`))
  t.match(audit(), /^0 findings/)

  install(folder, 'prisma', '@prisma/client', '@prisma/adapter-libsql')
  rmSync(join(folder, 'node_modules/drizzle-orm'), { recursive: true })
  writeGuide(folder, 'prisma')
  runBin(folder, 'prisma', 'generate')
  check('Prisma')
})
