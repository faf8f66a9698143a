import { join } from 'node:path'
import { gatherReport } from '../../lib/cli/app/gather.js'
import { watchApps } from '../../lib/cli/app/watch.js'
import { run } from '../../lib/cli/run.js'
import authorize, { apiKey } from '../../lib/index.js'
import { access, bareApp, ok } from '../support/app.js'

// The command forks with this process's options. It needs those that compile TypeScript, but not tap's own loaders.
process.execArgv = process.execArgv.filter((option) => !option.includes('@tapjs'))

export const KEY_SCHEME = { schemes: { key: apiKey({ keys: [{ key: 'hunter2' }] }) } }

/** The report of an app that `build` fills. */
export async function reportOfApp(t, build) {
  const watch = watchApps(t.threw)
  // The app is closed below and not in a teardown, so that a file can make reports outside its tests.
  const app = bareApp({ teardown() {} }, { http2: false })
  watch.stop()
  try {
    await build(app)
    await app.ready()
    return await gatherReport(watch.apps[0])
  } finally {
    await app.close()
  }
}

/** `routes` maps 'METHOD /url' to its access. */
export function reportOf(t, routes, options = {}) {
  return reportOfApp(t, async (app) => {
    await app.register(authorize, { ...KEY_SCHEME, ...options })
    declare(app, routes)
  })
}

export function declare(app, routes) {
  for (const [address, value] of Object.entries(routes)) {
    const [method, url] = address.split(/ (.*)/s)
    app.route({ method, url, ...(value && access(value)), handler: ok })
  }
}

/** Runs the command line in this process, with a ready report in place of the module's. */
export async function cli(args, report?, { env = {}, ...stream } = {}) {
  const result = { stdout: '', stderr: '' }
  const output = (name) => ({ ...stream, write: (text) => (result[name] += text) })
  const load = report && (async () => report)
  const code = await run(args, { stdout: output('stdout'), stderr: output('stderr'), env }, load)
  return { code, ...result }
}

export async function printed(report, format, terminal = {}) {
  return (await cli(['routes', 'app.js', '--format', format], report, terminal)).stdout
}

export const PREAMBLE = `
  import Fastify from 'fastify'
  import authorize, { apiKey } from '${new URL('../../lib/index.ts', import.meta.url)}'
  async function fill(app) {
    await app.register(authorize, { schemes: { key: apiKey({ keys: [{ key: 'k' }] }) } })
    app.post('/a', { config: { authorize: 'public' } }, async () => 'a')
    return app
  }
`

/** Writes a module that may use `Fastify`, `authorize` and `fill(app)`, and gives its path. */
export function moduleWith(t, source, name = 'app.mjs') {
  return join(t.testdir({ [name]: PREAMBLE + source }), name)
}
