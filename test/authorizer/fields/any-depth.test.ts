import swagger from '@fastify/swagger'
import { serializerCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { listFindings } from '../../../lib/cli/findings.js'
import authorize from '../../../lib/index.js'
import { decide } from '../../../lib/testing/index.js'
import { KEY_SCHEME, reportOfApp } from '../../cli/support.js'
import { access, bearer, bootError, guardedApp, ok, verdictOf } from '../../support/app.js'

const rules = [{ resource: ['doc', 'ownerId'], equals: { principal: 'id' } }]
const hiding = (response: unknown = ['**', 'note'], rest = {}) => ({
  rules: [{ authenticated: true }],
  fields: [{ response, as: 'doc', rules }],
  ...rest,
})
const mine = { ownerId: 'u1', note: 'mine' }
const theirs = { ownerId: 'u2', note: 'theirs' }
const text = { type: 'string' }
const object = (properties, rest = {}) => ({ type: 'object', properties, ...rest })
const listOf = (items) => ({ type: 'array', items })
const Doc = object({ ownerId: text, note: text })

async function answer(t, payload, { block = hiding(), status = 200, schema }: any = {}) {
  const app = await guardedApp(t)
  app.get('/', access(block, { schema }), (_request, reply) => reply.code(status).send(payload))
  return app.inject({ url: '/', headers: bearer(app) })
}

t.test('a field is hidden inside any envelope, and each object is judged by itself', async (t) => {
  const envelopes = [
    (doc) => doc,
    (doc) => ({ items: [doc], at: new Date(0) }),
    (doc) => [{ docs: doc, members: { role: 'admin' } }],
    (doc) => ({ page: { toJSON: () => [[{ toJSON: () => doc }]] } }),
    (doc) => ({ ...mine, parent: doc }),
  ]
  for (const wrap of envelopes) {
    const hidden = JSON.stringify(wrap({ ownerId: 'u2' }))
    t.equal((await answer(t, wrap(theirs))).body, hidden)
    t.equal((await answer(t, wrap(mine))).body, JSON.stringify(wrap(mine)))
    const { response } = await decide(hiding(), { principal: { id: 'u1' }, response: wrap(theirs) })
    t.equal(JSON.stringify(response), hidden)
  }
  for (const payload of [{ current: theirs }, JSON.stringify({ current: theirs })]) {
    t.match(await answer(t, payload, { status: 409 }), { statusCode: 409, body: '{"current":{"ownerId":"u2"}}' })
  }
  t.equal((await answer(t, '{"a":{"b":1}}\n{}', { status: 409, block: hiding(['**', '*']) })).statusCode, 500)
})

t.test('a shared object is judged once, and a cycle ends', async (t) => {
  let calls = 0
  const block = hiding()
  block.fields[0].rules = [{ check: () => ++calls < 0 }]
  let shared: object = theirs
  for (let level = 0; level < 60; level++) shared = { left: shared, right: shared }
  await decide(block, { principal: {}, response: shared })
  t.equal(calls, 1)

  const doc: any = { ...theirs }
  doc.folder = { docs: [doc] }
  const schema = { response: { 200: object({ note: text, folder: object({ docs: listOf(Doc) }) }) } }
  t.equal((await answer(t, doc, { schema })).body, '{"folder":{"docs":[{"ownerId":"u2"}]}}')
  t.equal((await answer(t, doc)).statusCode, 500, 'JSON cannot show it')
  t.equal(doc.note, 'theirs')
})

t.test('an answer that is too deep is not sent', async (t) => {
  const nested = (depth) => (depth === 1 ? theirs : { inner: nested(depth - 1) })
  const deepest = await answer(t, nested(500))
  t.equal(deepest.statusCode, 200)
  t.notMatch(deepest.body, 'theirs')
  const endless = () => ({ toJSON: () => ({ left: endless(), right: endless() }) })
  for (const [payload, status] of [
    [nested(501), 200],
    [JSON.stringify(nested(501)), 409],
    [endless(), 200],
  ]) {
    t.equal(verdictOf(await answer(t, payload, { status })), '500 AUTH_CONFIG_INVALID')
  }
})

async function appWith(t, block, response?) {
  const app = await guardedApp(t)
  if (response?.parse) app.setSerializerCompiler(serializerCompiler)
  return app.get('/', access(block, response && { schema: { response: { 200: response } } }), ok)
}

t.test('the boot checks the path, and every place that it reaches in a schema', async (t) => {
  const Required = object({ note: text }, { required: ['note'] })
  const cases = [
    [hiding(['a', '**']), undefined, "ends in '**'"],
    [{ rules, fields: [{ body: ['**', 'note'], rules }] }, undefined, 'only a response path may have'],
    [hiding(), object({ items: listOf(Required) }), 'is required'],
    [hiding(), object({ byId: { type: 'object', additionalProperties: Required } }), 'is required'],
    [hiding(), object({ a: object({ note: { ...text, default: '' } }) }), 'sent in its place'],
    [hiding(), z.object({ items: z.array(z.object({ note: z.string() })) }), 'is required'],
    [hiding(['**', 'ntoe']), object({ items: listOf(Doc) }), 'did you mean "note"?'],
  ]
  for (const [block, schema, expected] of cases) t.match(await bootError(t, await appWith(t, block, schema)), expected)
  const Tree = object({ note: text, children: listOf({ $ref: '#' }) })
  for (const schema of [Tree, object({ free: {} })]) await t.resolves((await appWith(t, hiding(), schema)).ready())
})

t.test('a guarded name at an unguarded path of a schema is a warning and a finding', async (t) => {
  async function placesOf(block, schema, appBlock?) {
    let logged
    const report = await reportOfApp(t, async (app) => {
      logged = app.logged
      await app.register(authorize, KEY_SCHEME)
      if (appBlock) app.authorize(appBlock)
      app.get('/', access(block, { schema: { response: { 200: Doc, 409: schema } } }), ok)
    })
    const causes = listFindings(report).flatMap(({ cause, reason }) => (reason ? [] : cause))
    const warnings = logged.filter(({ level }) => level === 40).map(({ msg }) => msg)
    const [found, warned] = [causes, warnings].map((texts) => texts.map((it) => /has it at "(.*?)"/.exec(it)[1]))
    t.strictSame(warned, found)
    return found
  }
  const page = object({ items: listOf(Doc), current: { ...Doc } })
  t.strictSame(await placesOf(hiding('note'), page), ['current.note', 'items.*.note'])
  t.strictSame(await placesOf(hiding('note'), object({ current: Doc }), { reason: 'A demo.' }), ['current.note'])
  t.strictSame(await placesOf(hiding('note'), object({ note: text, parent: { $ref: '#' } })), ['parent.note'])
  t.strictSame(await placesOf(hiding(), page), [])
  t.strictSame(await placesOf(hiding('note'), listOf(Doc)), [])
  t.strictSame(await placesOf(hiding('note', { reason: 'Another note.' }), page), [])
  const whole = hiding('note')
  for (const parent of ['items', 'current']) whole.fields.push({ ...whole.fields[0], response: [parent, '*'] })
  t.strictSame(await placesOf(whole, page), [])
})

t.test('the report and OpenAPI show the path', async (t) => {
  const app = await guardedApp(t)
  await app.register(swagger, { openapi: {} })
  await app.get('/', access(hiding()), ok).ready()
  t.match(app.authorization.routes()[0], { fields: [{ response: ['**', 'note'] }], description: '"**.note"' })
  t.match(app.authorization.openapi(app.swagger()).paths['/'].get.description, '"\\*\\*.note"')
})
