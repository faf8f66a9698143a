import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import websocket from '@fastify/websocket'
import t from 'tap'
import { WebSocket } from 'ws'
import { access, bearer, guardedApp } from '../support/app.js'

t.test("each message is judged for the connection's caller, on records that are fetched again", async (t) => {
  const members = { a: ['u1'], b: ['u2'], c: ['u1'] }
  const options = {
    repositories: { rooms: { findById: (id) => sleep(1, { members: members[id] }) } },
    policies: {
      post: [
        { load: 'rooms', id: { resource: ['message', 'room'] }, where: { members: { includes: { principal: 'id' } } } },
      ],
    },
  }
  const app = await guardedApp(t, options, { server: { http2: false } })
  await app.register(websocket)
  app.get('/', access('authenticated', { websocket: true }), (socket, request) => {
    socket.on('message', async (data) => {
      socket.send(String(await request.can('post', { message: JSON.parse(data) }).catch(({ code }) => code)))
    })
  })
  const address = await app.listen({ host: '127.0.0.1', port: 0 })
  const socket = new WebSocket(address.replace('http', 'ws'), { headers: bearer(app) })
  await once(socket, 'open')
  const answerTo = async (message) => {
    socket.send(JSON.stringify(message))
    return String((await once(socket, 'message'))[0])
  }

  t.equal(await answerTo({ room: 'a' }), 'true')
  t.equal(await answerTo({ room: 'b' }), 'false')
  t.equal(await answerTo(null), 'AUTH_UNAVAILABLE')
  members.a = members.c = []
  t.equal(await answerTo({ room: 'a' }), 'false', 'asked about before the change')
  t.equal(await answerTo({ room: 'c' }), 'false', 'first asked about after it')
  socket.close()
  await once(socket, 'close')
})

const isActive = { resource: ['account', 'isActive'], equals: true }
const loadAccount = { load: 'accounts', id: { principal: 'id' }, as: 'account' }
const policies = {
  loads: [loadAccount, isActive],
  readsRoutes: [isActive, { resource: ['message', 'text'], exists: true }],
  attribute: [{ attribute: ['account', 'isActive'], equals: true }],
  checks: [{ check: ({ resources }) => resources.account.isActive }],
}

/** The request of a connection that stays open, and the account that its questions look up. */
async function openConnection(t, kind, authorize) {
  const store = { find: () => ({ isActive: true }) }
  const find = async () => sleep(1).then(() => store.find())
  const options = { policies, repositories: { accounts: { findById: find } }, attributes: { account: find } }
  const app = await guardedApp(t, options, { server: { http2: false } })
  await app.register(websocket)
  const opened = new Promise((resolve) => {
    app.get('/socket', access(authorize, { websocket: true }), (_socket, request) => resolve(request))
    app.get('/events', access(authorize), (request, reply) => void resolve(reply.raw.write(':\n') && request))
  })
  const url = `${await app.listen({ host: '127.0.0.1', port: 0 })}/${kind}`
  const headers = { ...bearer(app), accept: 'text/event-stream' }
  if (kind === 'socket') await once(new WebSocket(url, { headers }), 'open')
  else await fetch(url, { headers })
  return { store, request: await opened }
}

for (const kind of ['socket', 'events']) {
  t.test(`each question looks again: ${kind}`, async (t) => {
    const { store, request } = await openConnection(t, kind, [
      { authenticated: true },
      { ...loadAccount, where: { isActive: true } },
    ])
    const answers = async () => {
      const questions = Object.keys(policies).map((name) => request.can(name, { message: { text: 'hi' } }))
      questions.push(request.accessFilter('readsRoutes', 'message').then((filter) => filter !== false))
      return [...new Set(await Promise.all(questions.map((answer) => answer.catch(({ statusCode }) => statusCode))))]
    }
    for (const [find, answer] of [
      [() => ({ isActive: true }), true],
      [() => Promise.reject(new Error('down')), 503],
      [() => ({ isActive: true }), true],
      [() => ({ isActive: false }), false],
      [() => null, false],
    ]) {
      store.find = find
      t.strictSame(await answers(), [answer])
    }
  })

  t.test(`also on a public route: ${kind}`, async (t) => {
    const { store, request } = await openConnection(t, kind, 'public')
    t.equal(await request.can('attribute'), true)
    store.find = () => ({ isActive: false })
    t.equal(await request.can('attribute'), false)
    t.equal(await request.can('checks', { account: { isActive: true } }), true)
  })
}
