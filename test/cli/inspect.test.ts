import { Server } from 'node:net'
import { join } from 'node:path'
import cors from '@fastify/cors'
import t from 'tap'
import { explainLoadError } from '../../lib/cli/app/load.js'
import { inspectModule as inspect } from '../../lib/cli/app/inspect.js'
import authorize from '../../lib/index.js'
import { cli, declare, KEY_SCHEME, moduleWith, printed, reportOfApp } from './support.js'

const inspectModule = (path, closeTimeout?) => inspect({ path }, { task: 'report' }, closeTimeout)

const EXPORTS = {
  'an instance': 'export default await fill(Fastify())',
  'an instance that is ready': 'const app = await fill(Fastify()); await app.ready(); export default app',
  'an async builder': 'export default async () => fill(Fastify())',
  'a builder with options': 'export default (options) => fill(Fastify({ logger: options.logger }))',
  'a builder that registers without waiting':
    'export default () => Fastify().register(async (it) => { await fill(it) })',
  'a function that returns the instance of its module': 'const app = await fill(Fastify()); export default () => app',
  'an async plugin': 'export default async (app, options) => { await fill(app) }',
  'an async plugin with one parameter': 'export default async (app) => { await fill(app) }',
  'a callback plugin': 'export default (app, options, done) => { fill(app).then(() => done()) }',
  'a fastify-plugin': `import fp from 'fastify-plugin'; export default fp(async (app) => { await fill(app) })`,
  'a plugin and its options': `
    export const options = { bodyLimit: 7, fill }
    export default async (app, options) => { if (app.initialConfig.bodyLimit === 7) await options.fill(app) }`,
  'a CommonJS plugin and its options':
    'export default Object.assign(async (app, options) => { await options.fill(app) }, { options: { fill } })',
  'a default export that was compiled to CommonJS': 'export default { default: () => fill(Fastify()) }',
}

for (const [name, source] of Object.entries(EXPORTS)) {
  t.test(`the module may export ${name}`, async (t) => {
    t.match(await inspectModule(moduleWith(t, source)), { result: { routes: [{ url: '/a', access: 'public' }] } })
  })
}

const FAILURES = {
  'has a syntax error': ['export default (', /^cannot load .*app\.mjs: /],
  'throws while it loads': [`throw 'no DATABASE_URL'`, /^cannot load .*app\.mjs: no DATABASE_URL$/],
  'has no default export': ['Fastify()', /has no default export; export a Fastify instance, .* or a plugin$/],
  'names its builder': ['export const a = 1, buildApp = () => Fastify()', /or pass --export buildApp$/],
  'names its builder in CommonJS': ['export default { buildApp() {} }', /must be .* or pass --export buildApp$/],
  'exports something else': ['export default 5', /default export of .* must be a Fastify instance, a/],
  'has a builder with two parameters': [
    'export default async (config, db) => { await fill(Fastify()) }',
    /does not register .*\n.*two parameters is run as a plugin/,
  ],
  'uses an unknown name': ['nope()', /^cannot load .*: nope is not defined\n {2}at .*app\.mjs:\d+:\d+\)?$/],
  'has a type error with no place': [`throw Object.assign(new TypeError('odd'), { stack: '' })`, /: odd$/],
  'does not return its instance': ['export default () => { Fastify() }', /default export of .* must be/],
  'lacks the plugin': ['export default Fastify()', /does not register fastify-authorize/],
  'exports a function that does nothing': ['export default () => {}', /does not register fastify-authorize/],
  'has a builder that throws': [`export default () => { throw new Error('no key') }`, /failed to boot: no key$/],
  'has a builder with a type error': [
    'export default (it) => Fastify().nope()',
    /failed to boot: .*nope is not a.*\n {2}at .*app\.mjs:\d+/,
  ],
  'fails its boot checks': [
    `export default (await fill(Fastify())).get('/b', () => 'b')`,
    /failed to boot: fastify-authorize found 1 mistake:\n {2}- GET \/b: declares no access/,
  ],
  'would exit on a boot error': [
    `const app = (await fill(Fastify())).get('/b', () => 'b')
     try { await app.listen() } catch { process.exit(1) }`,
    /failed to boot: .*\n.*GET \/b/,
  ],
}

for (const [name, [source, failure]] of Object.entries(FAILURES)) {
  t.test(`a module that ${name} gives a clear error`, async (t) => {
    t.match(await inspectModule(moduleWith(t, source)), { failure })
  })
}

t.test('an export can be named', async (t) => {
  const path = moduleWith(t, 'export default { buildApp: () => fill(Fastify()) }')
  t.hasProp(await inspect({ path, exportName: 'buildApp' }, { task: 'report' }), 'result')
  t.match(await inspect({ path, exportName: 'build' }, { task: 'report' }), {
    failure: /has no export "build"; .* --export buildApp$/,
  })
})

const GUARDED = `app.get('/admin', { config: { authorize: [{ role: 'Admin' }] } }, () => 'secret')`
const IN_A_SIBLING = `app.register(async (app) => { ${GUARDED} })`
const REGISTERED = 'await app.register(async (scope) => { await fill(scope) })'

for (const [name, steps] of Object.entries({
  before: [GUARDED, REGISTERED],
  after: [REGISTERED, GUARDED],
  'in a plugin before': [IN_A_SIBLING, REGISTERED],
  'in a plugin after': [REGISTERED, IN_A_SIBLING],
})) {
  t.test(`rules that nothing enforces are a failure: declared ${name}`, async (t) => {
    const source = `const app = Fastify(); ${steps.join('; ')}; export default app`
    t.match(await inspectModule(moduleWith(t, source)), { failure: /(GET|HEAD) \/admin.*fastify-plugin/s })
  })
}

t.test('a path that is no file gives a clear error', async (t) => {
  const folder = t.testdir()
  const path = join(folder, 'app.js')
  t.strictSame(await inspectModule(path), { failure: `cannot load ${path}: no such file` })
  t.match(await inspectModule(folder), { failure: 'it is a folder' })
})

t.test('TypeScript that Node cannot load comes with the way to run it', async (t) => {
  const error = Object.assign(new Error('Unknown file extension ".ts"'), { code: 'ERR_UNKNOWN_FILE_EXTENSION' })
  t.match(explainLoadError(error, 'app.ts'), /extension ".ts"\n.*npx tsx .* routes app\.ts$/)
  t.equal(explainLoadError(new Error('no key'), 'app.ts'), 'no key')
})

t.test('a syntax error comes with the way to find it', async (t) => {
  t.equal(explainLoadError(new SyntaxError('Unexpected'), 'app.js'), 'Unexpected\nto see where, run: node app.js')
})

t.test('nothing listens, and the app is closed', async (t) => {
  const { listen } = Server.prototype
  const source = `
    import { createServer } from 'node:http'
    export const events = []
    const app = await fill(Fastify())
    app.addHook('onListen', async () => events.push('onListen'))
    app.addHook('onClose', async () => events.push('onClose'))
    await app.listen({ host: '127.0.0.1', port: 0 })
    await new Promise((resolve) => app.listen({ host: '127.0.0.1', port: 0 }, resolve))
    const metrics = createServer().listen(0, '127.0.0.1')
    await new Promise((resolve) => metrics.listen(0, '127.0.0.1', resolve))
    events.push(app.server.listening, metrics.listening, app.server.address().port, metrics.address().port)
    export default app`
  const path = moduleWith(t, source)
  t.hasProp(await inspectModule(path), 'result')
  t.strictSame((await import(path)).events, [false, false, 0, 0, 'onClose'])
  t.equal(Server.prototype.listen, listen)
})

t.test('an app that never closes still gives its report', async (t) => {
  const source = `export default (await fill(Fastify())).addHook('onClose', () => new Promise(() => {}))`
  t.hasProp(await inspectModule(moduleWith(t, source), 10), 'result')
})

t.test('routes that the plugin cannot describe are named, with the reason', async (t) => {
  const report = await reportOfApp(t, async (app) => {
    await app.register(cors)
    declare(app, { 'GET /outside': undefined })
    app.register(async (scope) => {
      scope.register(authorize, KEY_SCHEME)
      declare(scope, { 'POST /early': 'public' })
      await scope.after()
      declare(scope, { 'POST /seen': 'public' })
    })
  })
  t.strictSame(JSON.parse(await printed(report, 'json')).unlisted, [
    { method: 'POST', url: '/early', reason: 'early' },
    { method: 'GET', url: '/outside', reason: 'outside' },
    { method: 'HEAD', url: '/outside', reason: 'outside' },
  ])
  const { stdout, stderr } = await cli(['routes', 'app.js'], report)
  t.match(stdout, '/seen')
  t.match(
    stderr,
    /Not guarded.*\n {2}GET, HEAD \/outside\n\n.*declared before fastify-authorize loaded.*\n {2}POST \/early\n$/,
  )
  for (const format of ['markdown', 'html']) t.match(await printed(report, format), /Not guarded.*\/outside.*\/early/s)
})

t.test('sibling scopes that each register the plugin make one report', async (t) => {
  const report = await reportOfApp(t, async (app) => {
    for (const role of ['B', 'A']) {
      app.register(async (scope) => {
        await scope.register(authorize, KEY_SCHEME)
        declare(scope, { [`POST /${role}`]: [{ role }] })
      })
    }
  })
  t.strictSame(report.roles, ['A', 'B'])
  t.match(report.routes, [
    { url: '/A', registration: 1, cells: [false, false, true, false] },
    { url: '/B', registration: 0, cells: [false, false, false, true] },
  ])
})
