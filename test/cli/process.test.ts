import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'
import t from 'tap'
import { askModule } from '../../lib/cli/app/isolate.js'
import { compiled } from '../support/compiled.js'
import { cli, moduleWith, PREAMBLE } from './support.js'

t.setTimeout(300_000)

const lib = (path) => fileURLToPath(new URL(`../../lib/${path}`, import.meta.url))

function launch(...args) {
  const child = spawn(process.execPath, [...process.execArgv, lib('cli/main.ts'), ...args])
  return { child, stderr: text(child.stderr), code: once(child, 'exit').then(([code]) => code) }
}

const LARGE_AND_NOISY = `
  import { writeSync } from 'node:fs'
  console.log('noise from', 'the console', process.argv.length)
  writeSync(1, 'noise on the descriptor')
  process.send?.('ready')
  setInterval(() => {}, 1000)
  const app: unknown = await fill(Fastify({ logger: true }))
  app.log.info('noise from the logger')
  for (let n = 0; n < 1000; n++) app.get('/r' + n, { config: { authorize: 'public' } }, async () => n)
  app.addHook('onClose', async () => console.log('closed'))
  export default app`

t.test('a large report of a noisy TypeScript app with an open handle arrives whole', async (t) => {
  const { child, stderr, code } = launch('routes', moduleWith(t, LARGE_AND_NOISY, 'app.mts'), '--format', 'json')
  t.equal(JSON.parse(await text(child.stdout)).routes.length, 2001)
  t.match(await stderr, /the console 2.*the descriptor.*closed/s)
  t.equal(await code, 0)
})

t.test('a CommonJS app has a copy of the package of its own', async (t) => {
  const source = `
    const { default: authorize, apiKey } = require('./package.cjs')
    module.exports = async function (app) {
      await app.register(authorize, { schemes: { key: apiKey({ keys: [{ key: 'k' }] }) } })
      app.post('/a', { config: { authorize: [{ role: 'Admin' }] } }, async () => 'a')
      process.send('ready')
      process.send({ type: 'ready' })
    }`
  const folder = t.testdir({ 'app.cjs': source })
  const outfile = join(folder, 'package.cjs')
  buildSync({ entryPoints: [lib('index.ts')], outfile, bundle: true, packages: 'external', platform: 'node' })
  const report = await askModule({ path: join(folder, 'app.cjs') }, 'report')
  t.match(report.routes, [{ url: '/a', cells: [false, false, true] }])
})

t.test('--env-file and --export reach the app, and the environment comes first', async (t) => {
  const source = `
    const { FIRST, SECOND, PATH } = process.env
    const rules = [{ anyRole: [FIRST, SECOND, String(PATH === 'file')] }]
    export const buildApp = async () => (await fill(Fastify())).put('/b', { config: { authorize: rules } }, () => 'b')`
  const folder = t.testdir({
    'app.mjs': PREAMBLE + source,
    'a.env': '\ufeffFIRST="é"\r\nSECOND=a\r\nPATH=file\r\n',
    'b.env': Buffer.from('\ufeffA=1\n  \n  # comment\nSECOND=b', 'utf16le'),
  })
  const [app, a, b, absent] = ['app.mjs', 'a.env', 'b.env', 'c.env'].map((name) => join(folder, name))
  const result = await cli(['routes', app, '--export', 'buildApp', '--env-file', a, `--env-file=${b}`, '--format=json'])
  t.strictSame(JSON.parse(result.stdout).routes[1].rules, [{ anyRole: ['é', 'b', 'false'] }])
  t.match(await cli(['routes', app, '--env-file', absent]), { code: 2, stderr: /cannot read .*c\.env/ })
})

const BROKEN = {
  'exits by itself, even with 0': ['process.exit(0)', /ended its process/],
  'waits for nothing': ['await new Promise(() => {})', /waits for nothing/],
  'throws from a timer': [
    `setTimeout(() => { throw new Error('no \\x1b[2Jdatabase') }); await new Promise(() => {})`,
    /^fastify-authorize: .*app\.mjs failed to boot: no \\u001b\[2Jdatabase\n$/,
  ],
}

for (const [name, [source, stderr]] of Object.entries(BROKEN)) {
  t.test(`a module that ${name} gives exit 2`, async (t) => {
    const path = join(t.testdir({ 'app.mjs': source }), 'app.mjs')
    t.match(await cli(['routes', path]), { code: 2, stdout: /^$/, stderr })
  })
}

t.test('a module that never finishes loading is stopped', async (t) => {
  const path = moduleWith(t, 'setInterval(() => {}, 1000); await new Promise(() => {})')
  await t.rejects(askModule({ path }, 'report', undefined, 100), /took more than 0.1 s/)
})

t.test('the exit code reaches the shell', async (t) => {
  t.equal((await once(spawn(process.execPath, [compiled('lib/cli/main.ts'), 'routes']), 'exit'))[0], 2)
})

t.test('a reader that has gone away changes no exit code', async (t) => {
  for (const [argument, expected] of Object.entries({ '--help': 0, routes: 2 })) {
    const child = spawn(process.execPath, [compiled('lib/cli/main.ts'), argument])
    child.stdout.destroy()
    child.stderr.destroy()
    t.equal((await once(child, 'exit'))[0], expected)
  }
})

t.test('the entry runs the command, and minds a failed write but not a closed pipe', async (t) => {
  const { version } = JSON.parse(readFileSync(lib('../package.json'), 'utf8'))
  const written = []
  const stream = { write: (text) => written.push(text), on: (_event, listener) => (stream.fail = listener) }
  const stderr = { write: stream.write, on: (_event, listener) => (stderr.fail = listener) }
  const host = {
    argv: ['node', 'main', '--version'],
    env: {},
    stdout: stream,
    stderr,
    exit: written.push.bind(written),
  }
  await withProcess(host, async () => {
    await import('../../lib/cli/main.js')
    stderr.fail({ code: 'EPIPE' })
    stream.fail({ code: 'EPIPE' })
    stream.fail({ code: 'ENOSPC', message: 'no space' })
  })
  t.strictSame(written, [`${version}\n`, 'fastify-authorize: cannot write the report: no space\n', 2])
})

t.test("the app's process sends what it found, and then exits", async (t) => {
  const events = []
  const host = {
    argv: ['node', 'child', JSON.stringify([{ path: 'absent.js' }, { task: 'report' }])],
    channel: { unref: () => events.push('unref') },
    once: (event) => events.push(event),
    send: (message, _handle, _options, sent) => events.push(message) && sent(),
    exit: () => events.push('exit'),
  }
  await withProcess(host, () => import('../../lib/cli/app/child.js'))
  const inspection = { failure: 'cannot load absent.js: no such file' }
  t.strictSame(events, ['disconnect', 'unref', { inspection }, 'exit'])
})

/** Runs an entry file in this process, where coverage is measured. */
async function withProcess(members, action) {
  const real = process
  globalThis.process = Object.create(real, Object.getOwnPropertyDescriptors({ exitCode: undefined, ...members }))
  try {
    await action()
  } finally {
    globalThis.process = real
  }
}
