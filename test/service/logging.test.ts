import { once } from 'node:events'
import { connect, type AddressInfo } from 'node:net'
import t from 'tap'
import { JWT_SECRET, service, signedIn } from './harness.js'

const KEY = 'demo-api-key'
let log = ''

t.test("the service's log", async (t) => {
  const app = await service(t, { env: { LOG_LEVEL: 'trace' }, logStream: { write: (line) => (log += line) } })
  await app.listen({ host: '127.0.0.1', port: 0 })

  /** Sends the target as it stands, where an HTTP client would tidy it up. */
  async function send(target: string, header = 'accept: */*') {
    log = ''
    const socket = connect((app.server.address() as AddressInfo).port, '127.0.0.1')
    let answer = ''
    socket.on('data', (chunk) => (answer += chunk))
    socket.write(`${target} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n${header}\r\n\r\n`)
    await once(socket, 'close')
    return Number(answer.split(' ')[1])
  }

  t.test('a key in the URL is not logged, however it is spelt and whatever the answer', async (t) => {
    const targets = {
      [`GET /api/newsletters?api_key=${KEY}`]: 200,
      [`GET /api/newsletters?page=1&api%5Fkey=${KEY}`]: 200,
      [`GET /api/newsletters?%61pi_key=${KEY}`]: 200,
      [`GET /api/newsletters?API_KEY=${KEY}`]: 401,
      [`GET /api/newsletters?apiKey=${KEY}`]: 401,
      [`GET /api/newsletters?api_key[]=${KEY}`]: 401,
      [`GET /api/newsletters?api_key=${KEY}x`]: 401,
      [`GET /api/product/public?api_key=${KEY}`]: 200,
      [`GET /api/newsletter?api_key=${KEY}`]: 404,
      [`POST /api/newsletters?api_key=${KEY}`]: 404,
      [`GET /api/newsletters&api_key=${KEY}`]: 404,
      [`GET /api/newsletters;api_key=${KEY}`]: 404,
      [`GET /api/newsletters%3Fapi_key%3D${KEY}`]: 404,
      [`GET /docs/static/missing.js?api_key=${KEY}`]: 404,
    }
    for (const [target, status] of Object.entries(targets)) {
      t.equal(await send(target), status, target)
      t.match(log, /"url":"\/\w+\/\w+/, 'the path is logged')
      t.notMatch(log, KEY)
    }
  })

  t.test('a key in a request that cannot be parsed is not logged', async (t) => {
    t.equal(await send(`GET /api/%zz?api_key=${KEY}`), 400)
    t.notMatch(log, KEY)
    t.equal(await send(`GET /api/newsletters?api_key=${KEY}`, 'not a header'), 400)
    t.match(log, 'client error')
    t.notMatch(log, KEY)
    t.notMatch(log, [...Buffer.from(KEY)].join(), 'nor as bytes')
  })

  t.test('a password, a token and the secret are not logged', async (t) => {
    log = ''
    const headers = await signedIn(app, 'bob')
    await app.inject({ url: '/api/product/admin-only', headers })
    t.match(log, 'AUTH_ROLE_REQUIRED')
    for (const secret of ['bob123', headers.authorization.split('.')[2]!, JWT_SECRET]) t.notOk(log.includes(secret))
  })

  t.test('a key is not logged when its lookup fails', async (t) => {
    await app.database.query((db) => db.schema.dropTable('api_keys').execute())
    t.equal(await send(`GET /api/newsletters?api_key=${KEY}`, `x-api-key: ${KEY}`), 503)
    t.match(log, 'no such table')
    t.notMatch(log, KEY)
  })
})
