import { once } from 'node:events'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { createGunzip, gzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import formbody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import { errorCodes } from 'fastify'
import rawBodyPlugin from 'fastify-raw-body'
import t from 'tap'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'
import { inBothOrders } from '../support/orders.js'
import { openRequest } from '../support/socket.js'

const KEEP = access({ anonymous: true, rawBody: true })
const echo = async ({ rawBody, body }) => ({ hex: Buffer.isBuffer(rawBody) ? rawBody.toString('hex') : rawBody, body })
const hex = (bytes) => Buffer.from(bytes).toString('hex')
const post = (app, type, payload, headers) =>
  app.inject({ method: 'POST', url: '/', payload, headers: { 'content-type': type, ...headers } })
const NOT_UTF8 = Buffer.from([0xff, 0x00, 0xc3, 0x28])

t.test('the bytes are exact, the parser still works, and a rule can read them', async (t) => {
  const app = await guardedApp(t)
  const text = '{ "a" :\t"é" }\n'
  const check = ({ request }) => request.rawBody.toString() === text
  app.post('/', access({ rawBody: true, rules: [{ check }] }), echo).get('/', KEEP, echo)
  app.register(async (scope) => scope.authorize(KEEP.config.authorize).post('/off', access({ rawBody: false }), echo))
  app.post('/plain', access('public'), echo)
  t.same((await post(app, 'application/json', text, bearer(app))).json(), { hex: hex(text), body: { a: 'é' } })
  t.equal((await post(app, 'application/json', text)).statusCode, 401)
  t.same((await app.inject('/')).json(), { hex: '' }, 'empty for no body')
  for (const url of ['/off', '/plain'])
    t.same((await app.inject({ method: 'POST', url, body: {} })).json(), { body: {} })
})

inBothOrders(t, '@fastify/formbody', [formbody], async (t, app) => {
  app.post('/', KEEP, echo)
  t.same((await post(app, 'application/x-www-form-urlencoded', 'a=1+%32')).json(), {
    hex: hex('a=1+%32'),
    body: { a: '1 2' },
  })
})

inBothOrders(t, '@fastify/compress', [compress], async (t, app) => {
  app.post('/', KEEP, echo)
  const zipped = gzipSync('{"a":1}')
  t.same((await post(app, 'application/json', zipped, { 'content-encoding': 'gzip' })).json(), {
    hex: hex(zipped),
    body: { a: 1 },
  })
})

inBothOrders(t, 'fastify-raw-body', [rawBodyPlugin], async (t, app) => {
  app.post('/', KEEP, echo).post('/theirs', access('authenticated'), echo)
  t.same((await post(app, 'application/json', '{}')).json(), { hex: hex('{}'), body: {} })
  t.same((await app.inject({ method: 'POST', url: '/theirs', body: {}, headers: bearer(app) })).json(), {
    hex: '{}',
    body: {},
  })
})

inBothOrders(
  t,
  'a plugin that decorates rawBody',
  [Object.assign(async (app) => app.decorateRequest('rawBody', null), { [Symbol.for('skip-override')]: true })],
  async (t, app) => {
    app.post('/', KEEP, echo)
    t.equal((await post(app, 'text/plain', 'a')).json().hex, '61')
  },
)

const FORM = [
  'multipart/form-data; boundary=b',
  '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--b--\r\n',
]

inBothOrders(t, '@fastify/multipart', [multipart, { attachFieldsToBody: 'keyValues' }], async (t, app) => {
  app.post('/', KEEP, echo).post('/guarded', access({ anonymous: true, rules: [{ body: 'a', equals: 1 }] }), echo)
  const refused = await post(app, ...FORM)
  t.equal(verdictOf(refused), '415 AUTH_RAW_BODY_UNSUPPORTED')
  t.match(refused.json().message, '@fastify/multipart')
  t.equal((await post(app, 'text/plain', 'a')).statusCode, 200)
  t.equal((await app.inject({ method: 'POST', url: '/' })).statusCode, 200)
  const guarded = await app.inject({
    method: 'POST',
    url: '/guarded',
    payload: FORM[1],
    headers: { 'content-type': FORM[0] },
  })
  t.same(guarded.json(), { body: { a: '1' } }, 'without rawBody every field arrives')
})

t.test('a multipart body is refused on a not-found handler too', async (t) => {
  const app = await guardedApp(t)
  await app.register(multipart)
  app.setNotFoundHandler(KEEP, echo)
  t.equal(verdictOf(await post(app, ...FORM)), '415 AUTH_RAW_BODY_UNSUPPORTED')
  t.equal((await post(app, 'text/plain', 'a')).statusCode, 200)
})

t.test('a catch-all parser gets bytes that are not UTF-8, and that come in slow or tiny chunks', async (t) => {
  const app = await guardedApp(t)
  app.addContentTypeParser('*', async (_request, payload) => hex(await buffer(payload)))
  app.post('/', KEEP, echo)
  const client = await openRequest(app, { method: 'POST', headers: { 'content-type': 'image/png' } })
  for (const byte of NOT_UTF8) await sleep(5, client.stream.write(Buffer.of(byte)))
  client.stream.end()
  t.same((await client.response).json(), { hex: hex(NOT_UTF8), body: hex(NOT_UTF8) })
  const bytes = Array.from({ length: 600 }, (_, index) => index % 256)
  t.equal((await post(app, 'image/png', Readable.from(bytes.map((byte) => Buffer.of(byte))))).json().hex, hex(bytes))
  t.equal((await post(app, ...FORM)).json().hex, hex(FORM[1]))
})

t.test('a body over the limit is 413 without waiting for its end', async (t) => {
  const app = await guardedApp(t)
  app.post('/', { ...KEEP, bodyLimit: 10 }, echo)
  for (const [headers, sent] of [
    [{ 'content-length': '11' }, 'a'],
    [{}, 'a'.repeat(11)],
  ]) {
    const client = await openRequest(app, { method: 'POST', headers: { 'content-type': 'text/plain', ...headers } })
    client.stream.write(sent)
    t.equal(verdictOf(await client.response), '413 FST_ERR_CTP_BODY_TOO_LARGE')
  }
  t.equal((await post(app, 'text/plain', 'a'.repeat(10))).statusCode, 200)
})

t.test("the error of a body over the limit is Fastify's own to an error handler", async (t) => {
  const app = await guardedApp(t)
  app.setErrorHandler(async (error) => ({ isOwn: error instanceof errorCodes.FST_ERR_CTP_BODY_TOO_LARGE }))
  app.post('/', { ...KEEP, bodyLimit: 10 }, echo)
  t.same((await post(app, 'text/plain', 'a'.repeat(11))).json(), { isOwn: true })
})

t.test('a client that hangs up does not reach the handler', async (t) => {
  for (const goneBefore of [false, true]) {
    const app = await guardedApp(t)
    app.addHook('onRequest', async (request) => {
      app.server.emit('reached')
      if (goneBefore) await new Promise((resolve) => request.raw.on('error', () => {}).on('close', resolve))
    })
    app.setErrorHandler((error) => void app.server.emit('failed', error))
    app.post('/', KEEP, () => t.fail('the handler ran'))
    const reached = once(app.server, 'reached')
    const client = await openRequest(app, { method: 'POST', headers: { 'content-type': 'text/plain' } })
    client.stream.write('a')
    await reached
    const failed = once(app.server, 'failed')
    client.hangUp()
    t.equal((await failed)[0].statusCode, 400)
  }
})

t.test("an earlier hook's stream is what gets read", async (t) => {
  const withHook = async (hook, payload) => {
    const app = await guardedApp(t, {}, { before: (app) => app.addHook('preParsing', hook) })
    app.post('/', KEEP, echo)
    return post(app, 'text/plain', payload)
  }
  const unzip = async (request, _reply, payload) =>
    Object.assign(payload.pipe(createGunzip()), { receivedEncodedLength: Number(request.headers['content-length']) })
  t.same((await withHook(unzip, gzipSync('abc'))).json(), { hex: hex('abc'), body: 'abc' })
  t.equal((await withHook(unzip, 'not gzip')).statusCode, 400)
  t.equal((await withHook(async () => Readable.from(['ab', 'c']), 'abc')).json().hex, hex('abc'))
  const breaksOff = () =>
    new Readable({
      read() {
        this.destroy()
      },
    })
  t.equal((await withHook(async () => breaksOff(), 'abc')).statusCode, 400)
  t.equal((await withHook(async () => breaksOff().destroy(), 'abc')).statusCode, 400)
  const drain = async (_request, _reply, payload) => void (await buffer(payload))
  t.equal(verdictOf(await withHook(drain, 'abc')), '500 AUTH_RAW_BODY_UNSUPPORTED')
})

inBothOrders(
  t,
  '@fastify/multipart above a scope with its own parser',
  [multipart, { attachFieldsToBody: true }],
  async (t, app) => {
    const asBuffer = (type) => async (scope) => {
      scope.removeContentTypeParser('multipart/form-data')
      scope.addContentTypeParser(type, { parseAs: 'buffer' }, async (_request, bytes) => hex(bytes))
      scope.post('/', KEEP, echo)
    }
    app.register(asBuffer('multipart/form-data'), { prefix: '/own' }).register(asBuffer('*'), { prefix: '/any' })
    app.post('/', { ...KEEP, schema: { body: { type: 'object', required: ['a'] } } }, echo)
    for (const url of ['/own', '/any']) {
      const response = await app.inject({ method: 'POST', url, payload: FORM[1], headers: { 'content-type': FORM[0] } })
      t.same(response.json(), { hex: hex(FORM[1]), body: hex(FORM[1]) })
    }
    t.equal(verdictOf(await post(app, ...FORM)), '415 AUTH_RAW_BODY_UNSUPPORTED', 'the schema does not hide the cause')
  },
)
