import { Type } from '@sinclair/typebox'
import t from 'tap'
import { parseUrlPattern } from '../../lib/fastify/boot/url-pattern.js'
import { decide } from '../../lib/testing/index.js'
import { access, ask, guardedApp, ok } from '../support/app.js'

const Order = Type.Object({ amount: Type.Number(), items: Type.Array(Type.Object({ sku: Type.String() })) })

/** The boot's complaint about a rule that reads this path, or nothing. */
async function complaint(t, schema, selector) {
  const app = await guardedApp(t, { repositories: { docs: { findById: () => null } } })
  app.addSchema({ ...Order, $id: 'order' })
  app.setValidatorCompiler(() => () => true)
  app.post('/', access([{ load: 'docs', ids: selector }], { schema }), ok)
  return app.ready().then(
    () => undefined,
    (error) => error.message,
  )
}

t.test('a body field must be declared, however the schema is put together', async (t) => {
  for (const body of [
    Order,
    { $ref: 'order#' },
    { $ref: 'order' },
    { $ref: '#/definitions/order', definitions: { order: Order } },
    Type.Intersect([Order, Type.Object({ note: Type.String() })]),
    Type.Union([Type.Null(), Order, { $ref: '#' }]),
    { if: { required: ['a'] }, then: Order },
    { content: { 'application/json': { schema: Order } } },
    { isFluentSchema: true, valueOf: () => Order },
    { isFluentJSONSchema: true, valueOf: () => Order },
  ]) {
    for (const path of ['amount', ['items', '*', 'sku'], ['items', 0, 'sku'], ['items', 'length']]) {
      t.equal(await complaint(t, { body }, { body: path }), undefined)
    }
    t.match(await complaint(t, { body }, { body: 'amout' }), 'unknown body field "amout"; did you mean "amount"?')
    t.match(
      await complaint(t, { body }, { body: ['items', '*', 'id'] }),
      'unknown body field "id"; expected one of sku',
    )
    t.match(
      await complaint(t, { body }, { body: ['items', 'sku'] }),
      'unknown body field "sku"; expected one of *, length',
    )
  }
})

t.test('where a schema leaves the keys open, any will do', async (t) => {
  for (const body of [
    undefined,
    { type: 'object' },
    Type.Record(Type.String(), Type.Any()),
    Type.Object({}, { additionalProperties: true }),
    { properties: {}, patternProperties: { '^a': {} } },
    { properties: { a: { type: 'array', items: [{}] } } },
    { allOf: [Order, { $ref: 'order#/no/such/part' }] },
    new (class Zod {})(),
  ]) {
    t.equal(await complaint(t, { body }, { body: ['a', 0, 'b'] }), undefined)
  }
})

t.test('a query field must be declared, under either name of the schema', async (t) => {
  const many = Type.Object(Object.fromEntries([...'abcdefghij'].map((name) => [name, Type.String()])))
  for (const schema of [{ querystring: many }, { query: many }]) {
    t.equal(await complaint(t, schema, { query: 'j' }), undefined)
    t.match(
      await complaint(t, schema, { query: 'page' }),
      'unknown query field "page"; expected one of a, b, c, d, e, f, g, h and 2 more',
    )
  }
})

t.test("a URL's parameters are those that the router gives", async (t) => {
  for (const [pattern, url] of [
    ['/a/:id/b/:name?', '/a/1/b/x'],
    ['/near/:lat-:lng/:file.png', '/near/1-2/x.png'],
    ['/at/:hour(^(?:\\d{2})\\)?)h:minute(^\\d*)m', '/at/10h5m'],
    ['/name::verb/*', '/name:verb/x/y'],
  ]) {
    const app = await guardedApp(t)
    app.get(pattern, access('public'), async ({ params }) => Object.keys(params))
    t.same(
      parseUrlPattern(pattern).flatMap((part) => part.name ?? []),
      (await app.inject(url)).json(),
      pattern,
    )
  }
})

const findById = () => ({})
const mistakesIn = ({ message }) => message.split('\n  - ').slice(1)

/** What the boot's checks say about these rules, without the places. */
const advice = (rules, input = {}) =>
  decide(rules, { repositories: { notes: { findById } }, ...input }).then(
    () => [],
    (error) => mistakesIn(error).map((mistake) => mistake.slice(mistake.indexOf(': ') + 2)),
  )

async function bootMistakes(t, route, options = {}) {
  const app = await guardedApp(t, options)
  app.addSchema({ $id: 'count', type: 'integer' })
  app.setValidatorCompiler(() => () => true)
  app.post('/', route, ok)
  return app.ready().then(() => [], mistakesIn)
}

const reading = (t, body, path) => bootMistakes(t, access([{ body: path, exists: true }], { schema: { body } }))
const CLOSED = { type: 'object', additionalProperties: false }

t.test('a closed object with no properties, and a scalar, have no fields', async (t) => {
  for (const schema of [
    CLOSED,
    { additionalProperties: false },
    Type.Number(),
    { type: ['string', 'null'] },
    Type.Union([Type.Boolean(), CLOSED]),
    { $ref: 'count#' },
  ]) {
    const expected = [
      `POST / at config.authorize[0].body: not in the route's schema: unknown body field "x"; there are none`,
    ]
    t.strictSame(await reading(t, schema, 'x'), expected)
    t.strictSame(await reading(t, { properties: { a: schema } }, ['a', 'x']), expected)
    t.strictSame(await reading(t, { properties: { a: schema } }, 'a'), [])
  }
})

t.test('a schema that may admit the field still boots', async (t) => {
  const x = { type: 'string' }
  for (const schema of [
    { x },
    { x, type: x, additionalProperties: x },
    { ...CLOSED, patternProperties: { '^x': x } },
    { ...CLOSED, allOf: [{ properties: { x } }] },
    { ...CLOSED, $ref: 'elsewhere#' },
    { $ref: '#/definitions/open', definitions: { open: { type: 'object' } } },
    { $ref: '#' },
    { type: ['object', 'null'] },
    { type: 'array', additionalProperties: false },
    { anyOf: [x, { type: 'object' }] },
    { anyOf: [x, true] },
    { if: x, then: x },
  ]) {
    t.strictSame(await reading(t, schema, 'x'), [], JSON.stringify(schema))
  }
})

t.test('a header that no request can have stops the boot', async (t) => {
  const mistakes = (header) => advice([{ not: { header, exists: true } }])
  for (const header of ['x y', 'x-region:', ':']) t.strictSame(await mistakes(header), ['must be a header name'])
  t.strictSame(await advice([{ claim: 'a', equals: { header: 'x y' } }]), ['must be a header name'])
  t.strictSame(await mistakes(['x', 'y']), [
    'is a path, and a header has no fields; for several headers, write a rule for each',
  ])
  for (const header of ['X-Region', ['x_y'], ':authority', ['x-ids', 0], ['x-ids', 'length']]) {
    t.strictSame(await mistakes(header), [])
  }
  const schema = { headers: Type.Object({ 'x-ids': Type.Array(Type.String()) }) }
  const response = await ask(t, [{ header: ['x-ids', 0], equals: 'a' }], { schema, headers: { 'x-ids': 'a' } })
  t.equal(response.verdict, '200', 'a schema makes a list of a header')
})
