import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import { gunzipSync } from 'node:zlib'
import { serializerCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { authzen } from '../../../lib/index.js'
import { decide } from '../../../lib/testing/index.js'
import { mockPoint } from '../../authzen/mock.js'
import { access, bearer, guardedApp, ok, verdictOf } from '../../support/app.js'

const HR = [{ role: 'HR' }]
const hiding = (response: unknown = 'salary', rules: object[] = HR, rest = {}) => ({
  rules: [{ authenticated: true }],
  fields: [{ response, rules, ...rest }],
})
const ann = () => ({ id: 'u1', salary: 4711 })

async function answer(
  t,
  block,
  handler,
  { route = {}, options = {}, claims = { sub: 'u1' }, prepare, method = 'GET' }: any = {},
) {
  const app = await guardedApp(t, options)
  await prepare?.(app)
  app.get('/', access(block, route), handler)
  return Object.assign(await app.inject({ url: '/', method, headers: bearer(app, claims) }), { app })
}

t.test('the field is left out unless the rules allow, and the original is not changed', async (t) => {
  const payload = Object.freeze({ items: Object.freeze([Object.freeze(ann())]), salary: 1 })
  const block = hiding(['items', '*', 'salary'])
  t.equal((await answer(t, block, async () => payload)).body, '{"items":[{"id":"u1"}],"salary":1}')
  t.equal((await answer(t, block, async () => payload, { claims: { role: 'HR' } })).body, JSON.stringify(payload))
  const head = await answer(t, hiding(), async () => ann(), { method: 'HEAD' })
  t.equal(head.headers['content-length'], '11', 'the length of a HEAD answer tells nothing')
})

t.test('rules that do not read the object run once, and lookups are batched', async (t) => {
  const rows = ['u1', 'u2', 'u3'].map((id) => ({ id, salary: 1, bonus: 2 }))
  const calls: unknown[] = []
  const findWhere = (keys) => (calls.push(keys), [{ employee: 'u2', manager: 'u1' }])
  const manages = { some: 'teams', where: { employee: { resource: ['it', 'id'] }, manager: { principal: 'id' } } }
  const fields = [
    { response: 'bonus', rules: [{ check: () => calls.push('check') < 0 }] },
    {
      response: 'salary',
      as: 'it',
      rules: [
        { resource: ['it', 'bonus'], gt: 0 },
        { anyOf: [{ resource: ['it', 'id'], equals: { principal: 'id' } }, manages] },
      ],
    },
    { response: 'absent', rules: [{ check: () => calls.push('never') < 0 }] },
  ]
  const response = await answer(t, { ...hiding(), fields }, async () => rows, {
    options: { repositories: { teams: { findWhere } } },
  })
  t.strictSame(response.json(), [{ id: 'u1', salary: 1 }, { id: 'u2', salary: 1 }, { id: 'u3' }])
  t.strictSame(calls, ['check', { employee: ['u2', 'u3'], manager: ['u1'] }])
})

t.test('a decision point is asked once for an answer, unless its question names the object', async (t) => {
  const rows = ['u1', 'u2', 'u3'].map((id) => ({ id, salary: 1 }))
  const isSelf = { resource: ['it', 'id'], equals: { principal: 'id' } }
  for (const [id, questions] of [
    ['all', 1],
    [{ resource: ['it', 'id'] }, 2],
  ]) {
    const point = await mockPoint(t)
    const asks = authzen({ url: point.url })({ action: 'read', resource: { type: 'salary', id } })
    const response = await answer(t, hiding('salary', [{ anyOf: [isSelf, asks] }], { as: 'it' }), async () => rows)
    t.strictSame(response.json(), rows)
    t.equal(point.asked.length, questions)
  }
})

class Employee {
  #salary = 4711
  id = 'u1'
  get salary() {
    return this.#salary
  }
  get name() {
    return `Ann ${this.#salary > 0}`
  }
}

t.test("model instances, under Fastify's serializer and Zod's", async (t) => {
  const text = { type: 'string' }
  const schemas = [
    [{ type: 'object', properties: { id: text, name: text, salary: { type: 'number' } } }],
    [z.object({ id: z.string(), name: z.string(), salary: z.number().exactOptional() }), serializerCompiler],
  ]
  const model = () => ({ toJSON: () => ({ ...ann(), name: 'Ann true' }) })
  for (const [schema, compiler] of schemas) {
    const setting = {
      route: { schema: { response: { 200: schema } } },
      prepare: (app) => compiler && app.setSerializerCompiler(compiler),
    }
    for (const make of [() => new Employee(), model]) {
      t.strictSame((await answer(t, hiding(), async () => make(), setting)).json(), { id: 'u1', name: 'Ann true' })
      t.equal(
        (await answer(t, hiding(), async () => make(), { ...setting, claims: { role: 'HR' } })).json().salary,
        4711,
      )
    }
  }
})

t.test('decide() gives what is left of a response', async (t) => {
  const left = async (path, response) => (await decide(hiding(path), { principal: {}, response })).response
  const at = new Date(0)
  t.strictSame(await left('salary', [ann(), null, 5]), [{ id: 'u1' }, null, 5])
  t.strictSame(await left(['*', 'salary'], { a: ann(), at, salary: 1 }), { a: { id: 'u1' }, at })
  t.strictSame(await left(['pay', '*'], [{ pay: [1] }, { pay: { net: 1 } }, { pay: [] }]), [
    { pay: [] },
    { pay: {} },
    { pay: [] },
  ])
  t.strictSame(await left(['a', 'salary'], { a: { ...ann(), toJSON: () => 'u1' } }), { a: 'u1' })
  t.strictSame(await left(['a', 'salary'], { a: Object.assign(() => {}, { toJSON: ann }) }), { a: { id: 'u1' } })
  const failing = hiding('salary', [{ check: () => Promise.reject(new Error('down')) }])
  t.match(await decide(failing, { principal: {}, response: ann() }), {
    allowed: false,
    statusCode: 503,
    response: undefined,
  })
  const both = {
    fields: [
      ['a', 'x'],
      ['*', 'y'],
    ].map((response) => ({ response, rules: HR })),
  }
  const member = { x: 1, y: 1 }
  t.strictSame((await decide({ ...both, anonymous: true }, { response: { a: member, b: member } })).response, {
    a: {},
    b: { x: 1 },
  })
})

t.test('the filter runs after the other preSerialization hooks', async (t) => {
  const wrap = (key) => async (_request, _reply, payload) => ({ [key]: payload })
  const { body } = await answer(t, hiding(['outer', 'inner', 'salary']), async () => ann(), {
    prepare: (app) => app.addHook('preSerialization', wrap('inner')),
    route: { preSerialization: wrap('outer') },
  })
  t.equal(body, '{"outer":{"inner":{"id":"u1"}}}')
})

t.test('a 2xx answer that cannot be filtered is not sent', async (t) => {
  const text = JSON.stringify(ann())
  for (const payload of [text, Buffer.from(text), Readable.from([text]), new Response(text), new Response(text).body]) {
    const response = await answer(t, hiding(), (_request, reply) => reply.header('etag', '4711').send(payload))
    t.equal(verdictOf(response), '500 AUTH_CONFIG_INVALID')
    t.notMatch(JSON.stringify([response.body, response.headers.etag]), '4711')
  }
  for (const payload of [undefined, '', new Response(null)]) {
    t.equal((await answer(t, hiding(), (_request, reply) => reply.send(payload))).statusCode, 200, 'an empty one is')
  }
})

t.test('at any status', async (t) => {
  const text = JSON.stringify(ann())
  const failing =
    (payload, type = 'application/json') =>
    (_request, reply) =>
      reply.code(409).type(type).send(payload)
  for (const payload of [ann(), text, Buffer.from(text)]) {
    t.match(await answer(t, hiding(), failing(payload)), { statusCode: 409, body: /^\{"id":"u1"\}$/ })
  }
  const schema = {
    response: { 409: { type: 'object', properties: { message: { type: 'string' }, salary: { type: 'number' } } } },
  }
  const thrown = () => Promise.reject(Object.assign(new Error('taken'), ann(), { statusCode: 409 }))
  t.equal((await answer(t, hiding(), thrown, { route: { schema } })).body, '{"message":"taken"}')
  t.equal(verdictOf(await answer(t, hiding(), failing(Readable.from([text])))), '500 AUTH_CONFIG_INVALID')
  const pretty = JSON.stringify(ann(), null, 1)
  for (const type of ['application/x-ndjson', 'text/plain', 'text/html']) {
    for (const records of [
      `${text}\n${text}`,
      `"Taken" ${text}`,
      `data: ${text}\n\n`,
      pretty + pretty,
      '{"s\\u0061lary" : 1},',
    ])
      t.equal(verdictOf(await answer(t, hiding(), failing(records, type))), '500 AUTH_CONFIG_INVALID', records)
  }
  t.equal((await answer(t, hiding('*'), failing('{"a":1}{}', 'text/plain'))).statusCode, 500)
  for (const message of ['Taken', 'Invalid "salary": required', 'The "salary" is taken:\n{"a": 1}'])
    t.equal((await answer(t, hiding(), failing(message, 'text/plain'))).body, message)
  for (const number of ['9007199254740993', '12345678901234.123456']) {
    t.equal((await answer(t, hiding(), failing(`{"n":${number}}`))).body, `{"n":${number}}`)
    t.equal((await answer(t, hiding(), failing(`{"n":"${number}","salary":${number}}`))).body, `{"n":"${number}"}`)
    t.equal(verdictOf(await answer(t, hiding(), failing(`{"n":${number},"salary":1}`))), '500 AUTH_CONFIG_INVALID')
  }
  t.equal((await answer(t, hiding(), failing('{"n":[1.50,1E21,0.0],"salary":1}'))).body, '{"n":[1.5,1e+21,0]}')
  for (const payload of ['<p>', Readable.from(['<p>'])])
    t.equal((await answer(t, hiding(), failing(payload, 'text/html'))).body, '<p>')
})

t.test('a guarded name of several words is found in the CSV of a failure', async (t) => {
  const sending = (text) => (_request, reply) => reply.code(409).type('text/csv').send(text)
  for (const name of ['base-pay', 'base pay', '€']) {
    t.equal(verdictOf(await answer(t, hiding(name), sending(`id,${name}\n1,9`))), '500 AUTH_CONFIG_INVALID', name)
  }
  t.equal((await answer(t, hiding('id'), sending('error\ninvalid'))).body, 'error\ninvalid')
})

t.test('JSON text that cannot be written again is refused, also after a rule that waits', async (t) => {
  const deep = '['.repeat(200_000) + ']'.repeat(200_000)
  const send = (_request, reply) => reply.code(409).type('application/json').send(`{"salary":9,"rest":${deep}}`)
  const { statusCode, body } = await answer(t, hiding('salary', [{ check: async () => false }]), send)
  t.equal(statusCode, 500)
  t.notMatch(body, 'salary')
})

t.test('records in another form do not pass for the message of a failure', async (t) => {
  const lines = '{"id":1,"salary":9}\n{"id":2,"salary":8}'
  const sending = (type, payload) => (_request, reply) => reply.code(409).type(type).send(payload)
  const response = (type, body) => new Response(body, { status: 409, headers: { 'content-type': type } })
  for (const handler of [
    sending('text/csv', 'id,salary\n1,9'),
    sending('application/xml', '<row><salary>9</salary></row>'),
    sending('text/plain', 'data: {\ndata:  "salary": 9\ndata: }'),
    sending('application/json', '{"n":1E400,"salary":9}'),
    sending('text/html', response('application/json', lines)),
    (request, reply) => sending('text/plain', gzipSync(lines))(request, reply.header('content-encoding', 'gzip')),
  ]) {
    t.equal(verdictOf(await answer(t, hiding(), handler)), '500 AUTH_CONFIG_INVALID')
  }
  for (const send of [sending('text/plain', Readable.from([lines])), sending('text/csv', 'id,salary\n1,9')]) {
    const prepare = (app) => app.setErrorHandler((_error, request, reply) => send(request, reply))
    const thrown = await answer(t, hiding(), () => Promise.reject(new Error('taken')), { prepare })
    t.equal(verdictOf(thrown), '500 AUTH_CONFIG_INVALID')
  }
  for (const handler of [
    sending('application/xml', '<p>Taken</p>'),
    async () => response('text/html', '<p>Taken</p>'),
  ]) {
    t.match(await answer(t, hiding(), handler), { statusCode: 409, body: '<p>Taken</p>' })
  }
})

t.test("an answer from before the route's rules allowed has no guarded field", async (t) => {
  const claims = { role: 'HR' }
  const early = { onRequest: async (_request, reply) => reply.send(ann()) }
  t.equal((await answer(t, hiding(), ok, { claims, route: early })).body, '{"id":"u1"}')
  const onDenied = (_denial, _request, reply) => reply.send(ann())
  t.equal((await answer(t, { ...hiding(), rules: [{ role: 'A' }], onDenied }, ok, { claims })).body, '{"id":"u1"}')
})

t.test('an outage is 503, also if the error has the field', async (t) => {
  const down = [{ check: () => Promise.reject(new Error('down')) }]
  t.equal(verdictOf(await answer(t, hiding('salary', down), async () => ann())), '503 AUTH_UNAVAILABLE')
  const text = (_request, reply) => reply.code(409).send(JSON.stringify(ann()))
  t.equal(verdictOf(await answer(t, hiding('salary', down), text)), '503 AUTH_UNAVAILABLE')
  const prepare = (app) => app.setErrorHandler(({ code }, _request, reply) => reply.send({ code, salary: 1 }))
  t.equal((await answer(t, hiding('salary', down), async () => ann(), { prepare })).body, '{"code":"AUTH_UNAVAILABLE"}')
})

t.test("an error handler's text is not taken for the filtered answer", async (t) => {
  const prepare = (app) => app.setErrorHandler((_error, _request, reply) => reply.code(400).send(JSON.stringify(ann())))
  t.equal((await answer(t, hiding(), async () => ({ id: 1n }), { prepare })).body, '{"id":"u1"}')
  const broken = { toJSON: () => JSON.parse('{') }
  t.equal((await answer(t, hiding(), async () => broken)).statusCode, 500)
})

t.test("a scope's fields reach routes declared before them, public ones and compressed ones", async (t) => {
  const app = await guardedApp(t)
  await app.register(compress, { threshold: 0 })
  app.get('/', access('public'), async () => ann())
  app.get('/open', access({ anonymous: true, inherit: false }), async () => ann())
  app.authorize({ fields: hiding().fields })
  const { rawPayload } = await app.inject({ url: '/', headers: { 'accept-encoding': 'gzip' } })
  t.equal(gunzipSync(rawPayload).toString(), '{"id":"u1"}')
  t.equal((await app.inject('/open')).json().salary, 4711)
})

t.test('a route without rules for response fields gets no further hook', async (t) => {
  const app = await guardedApp(t)
  app.post('/plain', access({ ...hiding(), fields: [{ body: 'a', rules: HR }] }), ok)
  app.put('/hiding', access(hiding()), ok)
  await app.ready()
  t.notMatch(app.printRoutes({ includeHooks: true, method: 'POST' }), /preSerialization|onSend|noteError/)
  t.match(app.printRoutes({ includeHooks: true, method: 'PUT' }), /preSerialization/)
})

t.test('a toJSON that gives an object with a toJSON of its own is called once', async (t) => {
  const payload = { toJSON: () => ({ ...ann(), toJSON: ann }) }
  t.equal((await answer(t, hiding(), async () => payload)).body, '{"id":"u1"}')
})

t.test("a model's getters are read, and its methods are not", async (t) => {
  class Employee {
    salary = 4711
    get id() {
      return 'u1'
    }
    name() {
      return this.salary
    }
  }
  const properties = { id: { type: 'string' }, name: { type: 'string' }, salary: { type: 'integer' } }
  const route = { schema: { response: { 200: { type: 'object', properties } } } }
  t.equal((await answer(t, hiding(), async () => new Employee(), { route })).body, '{"id":"u1"}')
})

t.test('a Response that is refused has its stream cancelled', async (t) => {
  let isCancelled = false
  const body = new ReadableStream({ cancel: () => void (isCancelled = true) })
  t.equal((await answer(t, hiding(), async () => new Response(body))).statusCode, 500)
  t.ok(isCancelled)
})

t.test('text that a hook sends before the rules have run is refused too', async (t) => {
  const prepare = (app) => app.addHook('onRequest', async (_request, reply) => reply.send('early'))
  t.match((await answer(t, hiding(), ok, { prepare })).json(), { statusCode: 500, message: /cannot be filtered/ })
})

t.test('decide() gives the outage of a rule for a response field', async (t) => {
  const down = [{ check: () => Promise.reject(new Error('down')) }]
  const decision = await decide(hiding('salary', down), { principal: { id: 'u1' }, response: ann() })
  t.match(decision, { allowed: false, statusCode: 503, response: undefined })
})

class Person {
  id = 'u1'
  get name() {
    return 'Ann'
  }
  get manager() {
    return { name: 'Bob', salary: 4711 }
  }
  get address() {
    return { city: 'Ulm' }
  }
}

t.test('a rule shows no getter that the answer would not have had, and drops none that it need not', async (t) => {
  const text = { type: 'string' }
  const object = (properties) => ({ type: 'object', properties })
  const manager = object({ name: text, salary: { type: 'integer' } })
  const properties = { id: text, name: text, salary: text, manager, address: object({ city: text }) }
  const route = { schema: { response: { 200: object(properties) } } }
  const shown = async (path, setup?) => (await answer(t, hiding(path), async () => new Person(), setup)).json()
  const open = { id: 'u1', name: 'Ann', address: { city: 'Ulm' } }
  t.strictSame(await shown(['manager', 'salary']), { id: 'u1' })
  t.strictSame(await shown(['manager', 'salary'], { route }), { ...open, manager: { name: 'Bob' } })
  t.strictSame(await shown(['*', 'salary'], { route }), open)
  t.strictSame(await shown('*', { route }), {})
})

t.test('an attribute cannot read the object, since its result serves them all', async (t) => {
  const options = { attributes: { isExec: ({ resources }) => resources.it?.level === 'exec' } }
  const notExec = { attribute: 'isExec', equals: false }
  for (const rules of [[notExec], [{ resource: ['it', 'id'], exists: true }, notExec]]) {
    const block = hiding('salary', rules, { as: 'it' })
    const response = await answer(t, block, async () => ({ ...ann(), level: 'exec' }), { options })
    t.equal(verdictOf(response), '503 AUTH_UNAVAILABLE')
    t.match(response.app.logged.find(({ err }) => err).err.message, 'read the record "it"')
  }
})

t.test('send() without returning the reply works the same while a rule waits', async (t) => {
  const block = hiding('salary', [{ check: () => new Promise((resolve) => setTimeout(resolve, 5, false)) }])
  const preHandler = async (_request, reply) => void reply.code(409).send(ann())
  let hasRun = false
  const refused = await answer(t, block, async () => ({ hasRun: (hasRun = true) }), { route: { preHandler } })
  t.strictSame([refused.statusCode, refused.body, hasRun], [409, '{"id":"u1"}', false])
  t.equal((await answer(t, block, async (_request, reply) => void reply.send(ann()))).body, '{"id":"u1"}')
})

t.test("an error with a guarded field is not sent once a scope's hook has made it unreadable", async (t) => {
  const prepare = (app) => app.addHook('onSend', async (_request, _reply, payload) => `wrapped(${payload})`)
  const properties = { message: { type: 'string' }, salary: { type: 'integer' } }
  const route = { schema: { response: { 409: { type: 'object', properties } } } }
  const failWith = (members) => () => Promise.reject(Object.assign(new Error('no'), { statusCode: 409 }, members))
  t.equal((await answer(t, hiding(), failWith({}), { prepare, route })).body, 'wrapped({"message":"no"})')
  for (const members of [{ salary: 4711 }, { salary: 4711, toJSON: () => JSON.parse('{') }]) {
    t.notMatch((await answer(t, hiding(), failWith(members), { prepare, route })).body, '4711')
  }
})
