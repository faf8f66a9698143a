import { randomBytes } from 'node:crypto'
import { Readable } from 'node:stream'
import { brotliCompressSync, deflateSync, gunzipSync, gzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import t from 'tap'
import { access, bearer, guardedApp, verdictOf } from '../../support/app.js'

const ann = '{"id":"u1","salary":4711}'
const hiding = (response) => ({ rules: [{ authenticated: true }], fields: [{ response, rules: [{ role: 'HR' }] }] })

/** The answer of a route that throws, where the error handler calls `send` with a reply whose status is 409. */
async function failure(t, send, { claims = {}, path = 'salary', prepare }: any = {}) {
  const app = await guardedApp(t)
  await prepare?.(app)
  if (send) app.setErrorHandler(async (_error, _request, reply) => send(reply.code(409)))
  app.get('/', access(hiding(path)), () => Promise.reject(new Error('taken')))
  return app.inject({ url: '/', headers: { ...(claims && bearer(app, claims)), 'accept-encoding': 'gzip' } })
}

const sending =
  (payload, encoding?, type = 'application/json') =>
  (reply) =>
    reply
      .type(type)
      .headers(encoding ? { 'content-encoding': encoding } : {})
      .send(payload)

t.test('JSON that an error handler compresses is filtered', async (t) => {
  for (const [payload, encoding] of [
    [gzipSync(ann), 'gzip'],
    [deflateSync(ann), 'deflate'],
    [brotliCompressSync(gzipSync(ann)), 'GZIP, br'],
    [Readable.from([gzipSync(ann)]), 'gzip'],
    [new Response(gzipSync(ann)).body, 'gzip'],
  ]) {
    const { statusCode, body, headers } = await failure(t, sending(payload, encoding))
    t.strictSame([statusCode, body, headers['content-encoding']], [409, '{"id":"u1"}', undefined])
  }
  const forHr = await failure(t, sending(gzipSync(ann), 'gzip'), { claims: { role: 'HR' } })
  t.equal(gunzipSync(forHr.rawPayload).toString(), ann)
})

t.test('so is that of reply.compress()', async (t) => {
  for (const syncThreshold of [0, 1000]) {
    const prepare = (app) => app.register(compress, { threshold: 0, syncThreshold })
    const send = (reply) => (reply.type('application/json').compress(JSON.parse(ann)), reply)
    const { statusCode, rawPayload } = await failure(t, send, { prepare })
    t.strictSame([statusCode, gunzipSync(rawPayload).toString()], [409, '{"id":"u1"}'])
  }
})

t.test('what cannot be read or filtered is not sent', async (t) => {
  const lines = `${ann}\n${ann}`
  const cbor = Buffer.concat([Buffer.from([0xa1, 0x66]), Buffer.from('salary'), Buffer.from([0x19, 0x12, 0x67])])
  const broken = new Readable({ read: () => broken.destroy(new Error('broken')) })
  const sends = {
    lines: sending(gzipSync(lines), 'gzip', 'text/plain'),
    identity: sending(lines, 'identity', 'text/plain'),
    'an unknown encoding': sending(gzipSync(ann), 'gzip, unknown'),
    'a wrong encoding': sending(Buffer.from(ann), 'gzip'),
    text: sending(gzipSync(ann).toString('base64'), 'gzip'),
    'too long once decoded': sending(gzipSync(' '.repeat(2 ** 20) + ann), 'gzip'),
    'too long a stream': sending(Readable.from([gzipSync(randomBytes(2 ** 20))]), 'gzip'),
    'a stream that fails': sending(broken, 'gzip'),
    'a Response': sending(new Response(gzipSync(ann), { status: 409, headers: { 'content-encoding': 'gzip' } })),
    'gzip with no header': sending(gzipSync(ann)),
    'UTF-16': sending(Buffer.from(ann, 'utf16le'), undefined, 'text/plain; charset=utf-16le'),
    CBOR: sending(cbor, undefined, 'application/cbor'),
  }
  for (const [name, send] of Object.entries(sends)) {
    const response = await failure(t, send)
    t.equal(verdictOf(response), '500 AUTH_CONFIG_INVALID', name)
    t.notOk(response.headers['content-encoding'])
  }
  t.equal((await failure(t, sends.CBOR, { path: '*' })).statusCode, 500)
  t.equal((await failure(t, sends.CBOR, { path: 'bonus' })).statusCode, 409)
})

t.test('compressed messages, pages and refusals keep their bytes', async (t) => {
  for (const type of ['text/plain', 'text/html']) {
    const { statusCode, rawPayload } = await failure(t, sending(gzipSync('Taken'), 'gzip', type))
    t.strictSame([statusCode, gunzipSync(rawPayload).toString()], [409, 'Taken'])
  }
  for (const wrap of [(bytes) => bytes, (bytes) => Readable.from([bytes])]) {
    const prepare = (app) =>
      app.addHook('onSend', async (_request, reply, payload) => {
        reply.header('content-encoding', 'gzip')
        return wrap(gzipSync(payload))
      })
    const { statusCode, rawPayload } = await failure(t, undefined, { prepare, claims: null })
    t.equal(statusCode, 401)
    t.match(JSON.parse(gunzipSync(rawPayload).toString()), { statusCode: 401 })
  }
})

t.test('JSON that is labelled as HTML is filtered, whether or not it is compressed', async (t) => {
  for (const [payload, encoding] of [
    [ann],
    [ann, 'gzip'],
    [gzipSync(ann), 'gzip'],
    [Readable.from([gzipSync(ann)]), 'gzip'],
  ]) {
    const { statusCode, body } = await failure(t, sending(payload, encoding, 'text/html'))
    t.strictSame([statusCode, body], [409, '{"id":"u1"}'])
  }
  const app = await guardedApp(t)
  const page = '<p>Taken</p>'
  app.get('/:kind', access(hiding('salary')), (request: any, reply) =>
    sending(gzipSync(request.params.kind === 'page' ? page : ann), 'gzip', 'text/html')(reply.code(409)),
  )
  const get = (url) => app.inject({ url, headers: bearer(app, {}) })
  t.equal((await get('/record')).body, '{"id":"u1"}', 'also where nothing was thrown')
  t.equal(gunzipSync((await get('/page')).rawPayload).toString(), page)
})

t.test('the answer of an outer error handler is filtered after that of an inner one has failed', async (t) => {
  const failOnce = async (_request, _reply, payload) => {
    if (payload.includes('inner')) throw new Error('not this one')
    return payload
  }
  for (const [answer, onSend] of [[{ inner: 1n }], [{ inner: 1 }, failOnce]] as any) {
    const app = await guardedApp(t)
    app.setErrorHandler((_error, _request, reply) => sending(ann)(reply.code(409)))
    await app.register(async (scope) => {
      if (onSend) scope.addHook('onSend', onSend)
      scope.setErrorHandler((_error, _request, reply) => reply.code(409).send(answer))
      scope.get('/', access(hiding('salary')), () => Promise.reject(new Error('taken')))
    })
    const { statusCode, body } = await app.inject({ url: '/', headers: bearer(app, {}) })
    t.strictSame([statusCode, body], [409, '{"id":"u1"}'])
  }
})
