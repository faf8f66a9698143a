// An app may have any version of an optional peer. It need not use the part of this package that goes with it.
import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { follow, README_PRINTS, readmeProgram, TUTORIAL } from '../docs/tutorial.js'
import { createProject, install, root, run, runBin, runTool, slow, tarball } from './project.js'

const OTHER_VERSIONS = [
  ['@prisma/client@6', 'kysely@0.27', '@fastify/jwt@9', 'drizzle-orm@1.0.0-rc.6'],
  ['@prisma/client@5', 'kysely@0.26', '@fastify/jwt@10.0.0', 'drizzle-orm@1.0.0-beta.21'],
]

/** The app has its packages first, so npm cannot choose other versions to suit this one. */
function installBeside(packages: string[]) {
  const folder = createProject({ fixture: 'consumer', source: packages[0]!, packages: packages.slice(1) })
  install(folder, tarball())
  return folder
}

for (const packages of OTHER_VERSIONS) {
  t.test(`it installs and runs beside ${packages.join(', ')}`, slow, async (t) => {
    const folder = installBeside(packages)
    t.doesNotThrow(() => run(folder, 'npm', 'ls', '--all'), 'npm finds no conflict')
    for (const script of ['import.mjs', 'require.cjs']) t.equal(run(folder, 'node', script), 'works', script)
  })
}

for (const version of ['0.44', '1.0.0-rc.6']) {
  t.test(`the README's example works on Drizzle ${version}`, slow, async (t) => {
    const folder = installBeside([`drizzle-orm@${version}`, '@libsql/client', '@fastify/jwt', 'tsx', '@types/node'])
    run(folder, 'npm', 'pkg', 'set', 'type=module')
    follow(folder, 'Drizzle', [TUTORIAL])
    writeFileSync(join(folder, 'readme.ts'), readmeProgram())
    process.env.JWT_SECRET = 'a secret'
    t.equal(runBin(folder, 'tsx', 'readme.ts'), README_PRINTS)
    cpSync(join(root, 'test/package/drizzle-types.mts'), join(folder, 'types.mts'))
    const flags = '--strict --noEmit --skipLibCheck --target es2022 --module nodenext readme.ts types.mts'
    t.equal(runTool(folder, 'tsc', ...flags.split(' ')), '', 'and type-checks')
  })
}
