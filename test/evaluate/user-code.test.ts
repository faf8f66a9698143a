import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { decide } from '../../lib/testing/index.js'
import { access, ask, bearer, guardedApp, ok } from '../support/app.js'
import { openRequest } from '../support/socket.js'

const never = () => new Promise(() => {})

t.test('a check that gives anything but a boolean is 503', async (t) => {
  const checks = [undefined, null, 'yes', 1, 0, {}].flatMap((value) => [() => value, async () => value])
  for (const check of [...checks, () => Promise.reject(undefined), () => t.nothing.here]) {
    t.equal((await ask(t, [{ check }])).verdict, '503 AUTH_UNAVAILABLE')
    t.equal((await ask(t, [{ not: { check } }])).verdict, '503 AUTH_UNAVAILABLE')
  }
  t.equal(
    (await ask(t, [{ check: () => ({ then: (resolve) => resolve(true) }) }])).verdict,
    '200',
    'a thenable is awaited',
  )
  t.equal(
    (await ask(t, [{ check: () => false, name: 'isOwner' }])).json().message,
    'Access was refused by the check "isOwner"',
  )
})

t.test("an error's cause is logged, and neither it nor its status reaches the client", async (t) => {
  const check = () => Promise.reject(Object.assign(new Error('password of db-7 expired'), { statusCode: 401 }))
  const response = await ask(t, [{ check, name: 'live' }])
  t.same(response.json(), {
    statusCode: 503,
    code: 'AUTH_UNAVAILABLE',
    error: 'Service Unavailable',
    message: 'Access could not be checked: the check "live" failed',
  })
  t.match(
    response.logged.find(({ level }) => level === 50),
    { err: { message: 'password of db-7 expired' } },
  )
  const rescued = await ask(t, [{ anyOf: [{ check }, { authenticated: true }] }])
  t.equal(rescued.verdict, '200')
  t.ok(
    rescued.logged.some(({ level }) => level === 50),
    'also when another alternative allows',
  )
})

t.test('the context holds the request, principal, resources, repositories and signal', async (t) => {
  const repositories = { docs: { findById: (id, { resources }) => ({ id, before: { ...resources } }) } }
  let seen
  const check = async ({ request, principal, resources, repositories, signal }) => {
    await nextTurn()
    seen = [request.query.id, principal.id, resources.docs, repositories, signal.aborted]
    return true
  }
  await ask(t, [{ load: 'docs', id: { query: 'id' } }, { check }], { options: { repositories }, url: '/r?id=4' })
  t.same(seen, ['4', 'u1', { id: '4', before: {} }, repositories, false])
})

t.test('an attribute is computed once per request, and only when read', async (t) => {
  for (const wrap of [(value) => value, async (value) => value]) {
    const calls = []
    const attributes = { geo: () => (calls.push('geo'), wrap({ country: 'DE' })), unread: () => calls.push('unread') }
    const geo = { attribute: ['geo', 'country'], in: ['DE'] }
    const rules = [geo, { anyOf: [geo, { attribute: 'unread', exists: true }] }]
    t.equal((await ask(t, rules, { options: { attributes } })).verdict, '200')
    t.same(calls, ['geo'])
  }
  const options = { attributes: { flag: () => Promise.reject(new Error('down')) } }
  t.equal((await ask(t, [{ attribute: 'flag', exists: false }], { options })).verdict, '503 AUTH_UNAVAILABLE')
})

t.test('a time-out aborts that call alone, and its late answer is ignored', async (t) => {
  const contexts = []
  const late = (settle) => ({
    check: (context) => (contexts.push(context), once(context.signal, 'abort').then(settle)),
  })
  const options = { timeout: 20 }
  for (const settle of [() => true, () => Promise.reject(new Error('late'))]) {
    const response = await ask(t, [late(settle)], { options })
    t.equal(response.verdict, '503 AUTH_UNAVAILABLE')
    t.equal(contexts.at(-1).signal.reason.name, 'TimeoutError')
    t.notMatch(JSON.stringify(response.logged), '"late"')
  }
  const hanging = { check: (context) => (contexts.push(context), never()) }
  t.equal(
    (await ask(t, [{ anyOf: [hanging, { check: async ({ signal }) => !signal.aborted }] }], { options })).verdict,
    '200',
  )
  t.ok(contexts.at(-1).signal.aborted, 'also for a callee that looks at its signal late')
})

t.test('the signal aborts when the client goes away, and the handler does not run', async (t) => {
  for (const goneBefore of [false, true]) {
    const app = await guardedApp(t, { timeout: 60_000, onDecision: (decision) => app.server.emit('decided', decision) })
    const signals = []
    const check = ({ signal }) => (signals.push(signal), app.server.emit('reached'), never())
    app.addHook('onRequest', async (_request, reply) => {
      if (!goneBefore) return
      app.server.emit('reached')
      await once(reply.raw, 'close')
    })
    app.get(
      '/',
      access([
        {
          anyOf: [
            { check, early: true },
            { check, early: true },
          ],
        },
      ]),
      () => t.fail('the handler ran'),
    )
    const reached = once(app.server, 'reached')
    const client = await openRequest(app, { headers: bearer(app) })
    await reached
    const decided = once(app.server, 'decided')
    client.hangUp()
    t.match((await decided)[0], {
      allowed: false,
      statusCode: 499,
      code: 'AUTH_REQUEST_ABORTED',
      message: 'the client went away',
    })
    t.same(
      signals.map(({ reason }) => reason?.name),
      ['AbortError', 'AbortError'],
    )
  }
})

t.test('a body that has been read is no hang-up', async (t) => {
  const app = await guardedApp(t)
  const check = async ({ signal }) => (await nextTurn(), await nextTurn(), !signal.aborted)
  app.post('/', access([{ check }]), ok)
  const client = await openRequest(app, { method: 'POST', headers: { ...bearer(app), 'content-type': 'text/plain' } })
  client.stream.end('text')
  t.equal((await client.response).statusCode, 200)
})

const principal = { id: 'u1' }
const allows = async (rule, input) => (await decide([rule], { principal, ...input })).allowed

t.test('a call that has answered leaves no timer behind', async (t) => {
  const timers = () => process.getActiveResourcesInfo().filter((it) => it === 'Timeout').length
  const before = timers()
  t.ok(await allows({ check: () => nextTurn(true) }, { timeout: 60_000 }))
  t.ok(timers() <= before)
})

t.test('a context that is copied by its descriptors keeps the caller', async (t) => {
  const check = (context) => Object.create(null, Object.getOwnPropertyDescriptors(context)).principal.id === 'u1'
  t.ok(await allows({ check }))
})

const UNAVAILABLE = '503 AUTH_UNAVAILABLE'

t.test('a returned error is no attribute, and a response is no record', async (t) => {
  for (const flags of [() => new Error('down'), async () => new Error('down')]) {
    const rules = [{ not: { attribute: ['flags', 'banned'], equals: true, default: false } }]
    t.equal((await ask(t, rules, { options: { attributes: { flags } } })).verdict, UNAVAILABLE)
  }
  const repositories = { users: { findById: async () => new Response('', { status: 404 }) } }
  const { verdict } = await ask(t, [{ load: 'users', id: { principal: 'id' } }], { options: { repositories } })
  t.equal(verdict, UNAVAILABLE)
})

t.test('a context can be spread', async (t) => {
  const check = (context) => {
    const copy = { ...context }
    t.same(Object.keys(copy), ['request', 'principal', 'resources', 'repositories', 'signal'])
    t.equal(copy.signal, context.signal)
    t.notOk(Object.hasOwn(context, 'other'))
    return copy.principal.id === 'u1'
  }
  t.equal((await ask(t, [{ check }])).verdict, '200')
})
