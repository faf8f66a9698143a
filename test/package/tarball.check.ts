// What is in the tarball, its types, and the same package built from a git URL.
import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { createProject, install, manifest, root, run, runBin, runTool, slow, tarball } from './project.js'

t.test('the tarball holds the built library with its types, and nothing else', slow, async (t) => {
  const files = run(root, 'tar', '-tzf', tarball())
    .split('\n')
    .map((path) => path.replace('package/', ''))
  t.strictSame(files.filter((path) => !path.startsWith('dist/')).sort(), ['LICENSE', 'README.md', 'package.json'])
  t.strictSame(
    files.filter((path) => /(?<!\.d)\.c?ts$|\.map$/.test(path)),
    [],
  )
})

t.test('the bundled parts of TypeBox come with their license', slow, async (t) => {
  t.match(run(root, 'tar', '-xzOf', tarball(), 'package/dist/TYPEBOX-LICENSE'), 'Permission is hereby granted')
  t.match(run(root, 'tar', '-xzOf', tarball(), 'package/dist/cjs/JOSE-LICENSE'), 'Permission is hereby granted')
})

t.test('publint finds nothing', slow, async (t) => {
  t.doesNotThrow(() => runTool(root, 'publint', 'run', tarball(), '--strict'))
})

t.test('the types resolve as the code does, under every module resolution', slow, async (t) => {
  t.match(runTool(root, 'attw', tarball(), '--no-definitely-typed'), 'No problems found')
})

t.test('its types hold, libraries included', slow, async (t) => {
  const folder = createProject({ fixture: 'consumer', packages: ['@types/node'] })
  const tsc = (flags: string) =>
    runTool(folder, 'tsc', ...`--strict --skipDefaultLibCheck --esModuleInterop --target es2022 ${flags}`.split(' '))
  for (const name of ['types.mts', 'types.cts']) copyFileSync(join(folder, 'types.ts'), join(folder, name))
  // Each is a program of its own, since what one imports would be declared for the others too.
  for (const file of ['types.mts', 'types.cts', 'require-types.cts'])
    t.equal(tsc(`--noEmit --module node16 ${file}`), '', file)
  t.equal(tsc('--noEmit --module commonjs --moduleResolution node10 types.ts'), '', 'with node10 resolution')
  install(folder, '@fastify/jwt')
  tsc('--skipLibCheck --module node16 jwt.mts')
  t.equal(run(folder, 'node', 'jwt.mjs'), 'works')
})

t.test('installed from the last commit, by a git URL', slow, async (t) => {
  const folder = createProject({ fixture: 'consumer', source: `git+${pathToFileURL(root).href.replace(/\/$/, '')}` })
  for (const script of ['import.mjs', 'require.cjs', 'oidc.cjs']) t.equal(run(folder, 'node', script), 'works', script)
  t.match(runBin(folder, 'fastify-authorize', '--version'), manifest.version)
})
