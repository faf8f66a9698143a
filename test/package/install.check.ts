// The installed package in both module formats, and its command. CI runs this on each version of Node.
import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t, { type Test } from 'tap'
import { createProject, install, manifest, root, run, runBin, slow } from './project.js'

const runScript = (cwd: string, script: string) => run(cwd, 'node', script)

// The command runs under the Node on the PATH, which need not be this one.
const withoutTypeStripping =
  run(root, 'node', '--print', 'Boolean(process.features.typescript)') !== 'true' && 'this Node does not strip types'

function assertItRuns(t: Test, folder: string) {
  for (const script of [
    'import.mjs',
    'require.cjs',
    'mixed.mjs',
    'two-copies.mjs',
    'oidc.cjs',
    'matches.mjs',
    'matches.cjs',
    'lazy.cjs',
  ]) {
    t.test(script, async (t) => t.equal(runScript(folder, script), 'works'))
  }
  const bin = (...args: string[]) => runBin(folder, 'fastify-authorize', ...args)
  t.test('the command line', async (t) => {
    t.match(bin('--version'), manifest.version)
    for (const app of ['app.mjs', 'app.cjs']) t.match(bin('routes', app, '--format', 'json'), '"/admin"', app)
    t.match(bin('routes', 'app.mjs', '--format', 'html'), /^<!doctype html>.*\/admin.*<\/html>$/is)
  })
  t.test('--check passes on a saved report, and fails on a change', async (t) => {
    const saved = bin('routes', 'app.mjs', '--format', 'json')
    const check = (report: string) => () => {
      writeFileSync(join(folder, 'access.json'), report)
      bin('routes', 'app.mjs', '--check', 'access.json')
    }
    t.doesNotThrow(check(saved))
    t.throws(check(saved.replaceAll('/owner', '/gone')), /\/gone/)
  })
  t.test('the command line loads TypeScript with no loader', { skip: withoutTypeStripping }, async (t) => {
    const { routes } = JSON.parse(bin('routes', 'app.mts', '--format', 'json'))
    t.match(routes[0], { method: 'GET', url: '/typed', rules: [{ role: 'Admin' }] })
  })
}

t.test('installed from the tarball', slow, async (t) => {
  const folder = createProject({ fixture: 'consumer' })
  t.notOk(existsSync(join(folder, 'node_modules/@fastify/jwt')), '@fastify/jwt is not installed with it')
  assertItRuns(t, folder)
  for (const orm of ['drizzle-orm', 'kysely', '@prisma/client', 'mongoose'])
    t.notOk(existsSync(join(folder, 'node_modules', orm)), `nor is ${orm}`)
  t.test('the default scheme works once @fastify/jwt is added', slow, async (t) => {
    install(folder, '@fastify/jwt')
    t.equal(runScript(folder, 'jwt.cjs'), 'works')
  })
})
