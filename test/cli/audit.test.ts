import { join } from 'node:path'
import middie from '@fastify/middie'
import { validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { listFindings } from '../../lib/cli/findings.js'
import authorize from '../../lib/index.js'
import { access, ok } from '../support/app.js'
import { cli, declare, KEY_SCHEME, printed, reportOf, reportOfApp } from './support.js'

const me = { principal: 'id' }
const load = { load: 'docs', id: { params: 'id' }, as: 'doc' }
const OPTIONS = {
  ...KEY_SCHEME,
  repositories: { docs: { findById: () => null } },
  policies: { own: [{ resource: ['doc', 'ownerId'], equals: me }] },
}
const object = (properties) => ({ type: 'object', properties })
const audit = (report) => cli(['audit', 'app.js'], report)

/** The titles of one route's findings. */
async function titlesOf(t, address, value, schema?) {
  const report = await reportOfApp(t, async (app) => {
    await app.register(authorize, OPTIONS)
    if (schema?.body?.parse) app.setValidatorCompiler(validatorCompiler)
    const [method, url] = address.split(' ')
    app.route({ method, url, ...access(value, { schema }), handler: ok })
  })
  return listFindings(report).map(({ title }) => title)
}

async function expectFindings(t, title, found, clear) {
  for (const route of found) t.strictSame(await titlesOf(t, ...route), [title], JSON.stringify(route.slice(0, 2)))
  for (const route of clear) t.strictSame(await titlesOf(t, ...route), [], JSON.stringify(route.slice(0, 2)))
}

t.test('any id will do', (t) =>
  expectFindings(
    t,
    'Any id will do',
    [
      'authenticated',
      [{ authenticated: true }],
      [load],
      [{ allOf: [load] }],
      [{ anyOf: [{ role: 'Admin' }, load] }],
      { anonymous: true },
    ].map((it) => ['GET /docs/:id', it]),
    [
      ['GET /docs', 'authenticated'],
      ...[
        'public',
        [{ role: 'Admin' }],
        [{ params: 'id', equals: me }],
        [load, { policy: 'own' }],
        [{ ...load, where: { ownerId: me } }],
        { list: { policy: 'own', as: 'doc' } },
      ].map((it) => ['GET /docs/:id', it]),
    ],
  ),
)

t.test('the owner can be rewritten', (t) => {
  const schema = { body: object({ title: { type: 'string' }, ownerId: { type: 'string' } }) }
  const rules = [load, { policy: 'own' }]
  const guarded = (field) => ({ rules, fields: [{ ...field, rules: [{ role: 'Admin' }] }] })
  return expectFindings(
    t,
    'The owner can be rewritten',
    [
      ...[
        rules,
        [{ ...load, where: { ownerId: me } }],
        guarded({ body: 'title' }),
        guarded({ response: 'ownerId' }),
      ].map((it) => ['PUT /:id', it, schema]),
      ['PUT /:id', rules, { body: z.object({ ownerId: z.string() }) }],
    ],
    [
      ...[guarded({ body: 'ownerId' }), guarded({ body: '*' }), [...rules, { body: 'ownerId', equals: me }]].map(
        (it) => ['PUT /:id', it, schema],
      ),
      ['PUT /:id', rules, { body: object({ title: { type: 'string' } }) }],
    ],
  )
})

t.test('an open write', (t) => {
  const anonymous = (rule) => ['POST /', { anonymous: true, rules: [rule] }]
  return expectFindings(
    t,
    'An open write',
    [['POST /', 'public'], ['DELETE /', { anonymous: true }], anonymous({ query: 'a', equals: 1 })],
    [
      ['GET /', 'public'],
      ['PUT /', 'authenticated'],
      ...[{ role: 'A' }, { header: 'x-key', equals: 'a' }, { check: () => false }, { scheme: 'key' }].map(anonymous),
    ],
  )
})

t.test('a value that cannot occur', (t) => {
  const status = { enum: ['open', 'done'] }
  const body = object({
    status,
    tags: { type: 'array', items: status },
    kind: { anyOf: [{ const: 1 }, { type: 'null' }] },
    free: { anyOf: [status, { type: 'string' }] },
  })
  const route = (rule) => ['POST /', [rule], { body, headers: object({ mode: status }) }]
  return expectFindings(
    t,
    'A value that cannot occur',
    [
      ...[
        { not: { body: 'status', equals: 'Done' } },
        { body: 'status', in: ['open', 'shut'] },
        { body: 'tags', includes: 'x' },
        { body: 'kind', equals: 2 },
        { header: 'mode', equals: 'x' },
      ].map(route),
      ['POST /', [{ body: 'status', equals: 'x' }], { body: z.object({ status: z.enum(['a', 'b']) }) }],
    ],
    [
      { body: 'status', equals: 'Done', ignoreCase: true },
      { body: 'status', equals: 'none', default: 'none' },
      { body: 'status', equals: { claim: 'a' } },
      { body: 'kind', equals: '1' },
      { body: 'status', in: ['open', 'done'] },
      { body: 'status', equals: 'open' },
      { body: 'free', equals: 'x' },
      { claim: 'a', equals: 'x' },
    ].map(route),
  )
})

t.test("a field that Zod's schema lacks", async (t) => {
  const titles = await titlesOf(t, 'POST /', [{ body: 'tenant', exists: false }], {
    body: z.object({ ownerId: z.string() }),
  })
  t.strictSame(titles, ['A field that the schema lacks'])
})

t.test("an app that is not guarded, and the reason in the plugin's own scope", async (t) => {
  const apps = {
    'is declared public': async (app) => (await app.register(authorize, KEY_SCHEME)).authorize('public'),
    'The whole app is': (app) => app.register(authorize, { ...KEY_SCHEME, fallback: 'public' }),
    'Middleware from app.use()': (app) => app.register(middie).register(authorize, KEY_SCHEME),
  }
  for (const [cause, prepare] of Object.entries(apps)) {
    const reportWith = (block?) =>
      reportOfApp(t, async (app) => {
        await prepare(app)
        if (block) app.authorize(block)
        declare(app, { 'GET /:id': 'authenticated' })
      })
    t.match(await audit(await reportWith()), {
      code: 1,
      stdout: new RegExp(`The app: Not guarded\\n.*${cause.slice(0, 12)}`),
    })
    t.match(
      (await audit(await reportWith({ reason: 'A demo.' }))).stdout,
      '1 finding in 1 route. 1 accepted',
      "it accepts no route's",
    )
  }
  const outside = await reportOfApp(t, async (app) => {
    await app.register(async (api) => void (await api.register(authorize, { ...KEY_SCHEME, fallback: 'public' })), {
      prefix: '/api',
    })
    app.get('/health', ok)
  })
  t.match((await audit(outside)).stdout, /The whole app under \/api .*GET, HEAD \/health: Not guarded/s)
})

t.test('the command prints each finding and exits 1, until it has a reason', async (t) => {
  const open = await reportOf(t, { 'GET /docs/:id': 'authenticated' })
  t.match(await audit(open), {
    code: 1,
    stdout:
      /^GET, HEAD \/docs\/:id: Any id will do\n {2}Any signed-in caller .*"id".*\n {2}Tie it .*\{ load: .*\n\n1 finding in 1 route\. To accept/,
  })
  t.match(await printed(open, 'html'), /<details class="findings" open>.*1 likely hole.*<i>audit<\/i>/)

  const reason = 'Profiles are <open> to all members.'
  const accepted = await reportOfApp(t, async (app) => {
    await app.register(authorize, KEY_SCHEME)
    declare(app, { 'GET /users/:id': { rules: [{ authenticated: true }], reason } })
    await app.register(async (inner) =>
      declare(inner.authorize({ reason: 'Signing in.' }), { 'POST /login': 'public' }),
    )
  })
  t.match(await audit(accepted), { code: 0, stdout: '0 findings in 2 routes. 2 accepted with a reason.\n' })
  for (const format of ['table', 'markdown', 'json']) t.match(await printed(accepted, format), 'Signing in.', format)
  const html = await printed(accepted, 'html')
  t.match(html, '<i>reason</i> <span>Profiles are &#60;open&#62;')
  t.notMatch(html, '<details class="findings"')
  t.match(await cli(['audit', 'app.js', '--format', 'json']), { code: 2, stderr: 'audit takes no --format' })
  t.match(await cli(['audit']), { code: 2, stderr: 'fastify-authorize audit ./app.js' })
})

t.test('--check sees a change to a field rule', async (t) => {
  const reportWith = (role) =>
    reportOf(t, { 'POST /': { anonymous: true, fields: [{ body: 'a', rules: [{ role }] }] } })
  const file = join(t.testdir({ 'access.json': await printed(await reportWith('A'), 'json') }), 'access.json')
  t.equal((await cli(['routes', 'app.js', '--check', file], await reportWith('A'))).code, 0)
  t.match(await cli(['routes', 'app.js', '--check', file], await reportWith('B')), {
    code: 1,
    stdout: '+   { body: ["a"], rules: [{ role: "B" }] }',
  })
})
