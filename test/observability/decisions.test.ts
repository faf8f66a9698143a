import { execFile } from 'node:child_process'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import t from 'tap'
import { apiKey } from '../../lib/index.js'
import { access, bearer, guardedApp, ok, verdictOf } from '../support/app.js'
import { compiled } from '../support/compiled.js'

const CHANNEL = 'fastify-authorize:decision'
const linesOf = (app) => app.logged.filter((line) => 'authorization' in line)
const REFUSED = '403 AUTH_ROLE_REQUIRED'

async function appWithRoutes(t, options, server) {
  const app = await guardedApp(t, options, { server })
  app.get('/admin/:id', access([{ role: 'Admin' }]), ok)
  app.get('/trial', access({ rules: [{ query: 'no', exists: false }], trial: [{ role: 'Admin' }] }), ok)
  app.get('/public', access('public'), ok)
  const get = async (url, claims) => verdictOf(await app.inject({ url, headers: bearer(app, claims) }))
  return { app, get }
}

const admin = { sub: 'a1', roles: ['Admin'] }
const refusal = {
  allowed: false,
  statusCode: 403,
  code: 'AUTH_ROLE_REQUIRED',
  message: 'The role "Admin" is required',
  rule: { role: 'Admin' },
  route: { method: 'GET', url: '/admin/:id' },
  principalId: 'u1',
  scheme: 'jwt',
}

t.test("a refusal is one line in the request's log, and an allowed request none", async (t) => {
  const { app, get } = await appWithRoutes(t)
  for (const url of ['/admin/1', '/public', '/trial']) await get(url, admin)
  await get('/admin/1')
  t.match(linesOf(app), [{ level: 30, reqId: String, msg: 'request refused' }])
  t.strictSame(
    linesOf(app).map(({ authorization }) => authorization),
    [refusal],
  )
})

t.test('a trial that would have refused is one line, and does not run after a refusal', async (t) => {
  const { app, get } = await appWithRoutes(t)
  t.equal(await get('/trial'), '200')
  t.equal(await get('/trial?no=1'), '403 AUTH_CONDITION_FAILED')
  t.strictSame(
    linesOf(app).map(({ msg, authorization: { code, trial } }) => [msg, code, trial]),
    [
      ['trial would have refused', 'AUTH_ROLE_REQUIRED', true],
      ['request refused', 'AUTH_CONDITION_FAILED', undefined],
    ],
  )
})

t.test('no credential or compared secret is logged, and hostile text stays in its field', async (t) => {
  const [key, wrong, secret] = ['a-right-key-of-some-length', 'a-wrong-key-of-some-length', 'hunter2']
  const id = '"}\n{"level":60,"msg":"%s forged\u001b[2J'
  const app = await guardedApp(t, { schemes: { key: apiKey({ query: 'key', keys: [{ key, id }] }) } })
  app.get('/r', access([{ header: 'x-secret', equals: secret }]), ok)
  for (const sent of [key, wrong]) await app.inject({ url: '/r', headers: { 'x-api-key': sent } })
  t.notMatch(JSON.stringify(app.logged), new RegExp([key, wrong, secret].join('|')))
  await app.inject(`/r?key=${key}`)
  t.notMatch(JSON.stringify(linesOf(app)), key)
  t.strictSame(
    linesOf(app).map(({ authorization }) => authorization.principalId),
    [id, undefined, id],
  )
})

t.test('onDecision and the channel see every decision off public routes, with no logger too', async (t) => {
  const [called, published] = [[], []]
  const onDecision = (decision, request) => called.push([decision, request.url])
  const { get } = await appWithRoutes(t, { onDecision }, { logger: false })
  const listener = ({ decision, request }) => published.push([decision, request.url])
  subscribe(CHANNEL, listener)
  t.teardown(() => unsubscribe(CHANNEL, listener))
  for (const url of ['/public', '/missing', '/admin/1', '/trial']) await get(url)
  const route = { method: 'GET', url: '/trial' }
  t.strictSame(called, [
    [refusal, '/admin/1'],
    [{ allowed: true, route, principalId: 'u1', scheme: 'jwt' }, '/trial'],
    [{ ...refusal, route, trial: true }, '/trial'],
  ])
  t.strictSame(published, called)
})

t.test('with no logger and no listener, a refusal is the same', async (t) => {
  t.equal(await (await appWithRoutes(t, {}, { logger: false })).get('/admin/1'), REFUSED)
})

const LISTENERS = {
  throws: [() => JSON.parse('{'), 2],
  rejects: [async () => JSON.parse('{'), 2],
  'never ends': [() => new Promise(() => {}), 0],
  'turns the decision around': [(it) => Object.assign(it, { allowed: !it.allowed, statusCode: 200, code: 'X' }), 0],
}

for (const [name, [onDecision, failures]] of Object.entries(LISTENERS)) {
  t.test(`an onDecision that ${name} changes no answer`, async (t) => {
    const { app, get } = await appWithRoutes(t, { onDecision })
    t.strictSame([await get('/admin/1'), await get('/admin/1', admin)], [REFUSED, '200'])
    t.equal(app.logged.filter(({ msg, err }) => msg === 'onDecision failed' && err).length, failures)
  })
}

t.test("a listener that edits the decision's rule changes no later line", async (t) => {
  const { app, get } = await appWithRoutes(t, { onDecision: ({ rule }) => (rule.role = 'User') })
  t.strictSame([await get('/admin/1'), await get('/admin/1')], [REFUSED, REFUSED])
  t.strictSame(linesOf(app)[1].authorization, refusal)
})

t.test('a subscriber that throws changes no answer, and Node raises it as an uncaught exception', async (t) => {
  const script = compiled('test/observability/throwing-subscriber.ts')
  const run = (...flags) =>
    new Promise((resolve) => {
      const settle = (error, stdout, stderr) => resolve({ exitCode: error?.code ?? 0, stdout, stderr })
      execFile(process.execPath, [script, ...flags], settle)
    })
  const [handled, unhandled] = await Promise.all([run('--handle'), run()])
  t.strictSame(JSON.parse(handled.stdout), { statuses: [200, 401], uncaught: ['subscriber broke', 'subscriber broke'] })
  t.match(unhandled, { exitCode: 1, stderr: /subscriber broke/ })
})
