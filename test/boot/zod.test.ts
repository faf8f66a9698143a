import { serializerCompiler, validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import * as mini from 'zod/mini'
import { SchemaReader } from '../../lib/fastify/boot/json-schema.js'
import { access, bearer, guardedApp, ok, verdictOf } from '../support/app.js'

const Doc = z.object({ ownerId: z.string().optional(), items: z.array(z.object({ sku: z.string() })).optional() })

async function boot(t, schema, rule, url = '/') {
  const app = await guardedApp(t)
  app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler)
  app.post(url, access([rule], { schema }), ok)
  const error = await app.ready().then(
    () => undefined,
    (reason) => reason.message,
  )
  return { app, error, warnings: app.logged.filter(({ level }) => level === 40).map(({ msg }) => msg) }
}

t.test('a near miss of a Zod field stops the boot', async (t) => {
  for (const body of [
    Doc,
    Doc.extend({ due: z.coerce.date(), title: z.string().transform((text) => text.trim()) }),
    Doc.refine(() => true).nullable(),
    z.union([Doc.meta({ id: 'docs/~one' }), z.object({ note: z.string() })]),
    { content: { 'application/json': { schema: Doc } } },
  ]) {
    const { error } = await boot(t, { body }, { body: 'ownerID', exists: false })
    t.match(error, 'unknown body field "ownerID"; did you mean "ownerId"?')
    t.strictSame((await boot(t, { body }, { body: ['items', 0, 'sku'], exists: false })).warnings, [])
  }
  t.match((await boot(t, { querystring: Doc }, { query: 'ownerid', exists: false })).error, 'did you mean "ownerId"?')
})

t.test('any other unknown field is a warning', async (t) => {
  const { error, warnings } = await boot(t, { body: Doc }, { body: 'tenant', exists: false })
  t.equal(error, undefined)
  t.strictSame(warnings, [
    `POST / at config.authorize[0].body: not in the route's schema: unknown body field "tenant"; expected one of ownerId, items`,
  ])
})

t.test('rules see the output, so a field that a transform adds is no mistake', async (t) => {
  const adding = Doc.transform((doc) => ({ ...doc, ownerIds: [doc.ownerId] }))
  for (const body of [
    adding,
    z.union([adding, Doc]),
    adding.pipe(z.object({ ownerIds: z.array(z.string().optional()) })),
  ]) {
    const { app, error, warnings } = await boot(t, { body }, { body: 'ownerIds', includes: { principal: 'id' } })
    t.strictSame([error, warnings], [undefined, []])
    const post = (ownerId) => app.inject({ method: 'POST', url: '/', headers: bearer(app), body: { ownerId } })
    t.equal(verdictOf(await post('u1')), '200')
    t.equal(verdictOf(await post('u2')), '403 AUTH_CONDITION_FAILED')
  }
})

t.test('URL parameters are read from the output too', async (t) => {
  const Params = z.object({ docId: z.string() })
  const params = Params.transform(({ docId }) => ({ docId, kind: docId[0] }))
  const outcome = (params, name) => boot(t, { params }, { params: name, equals: 'a' }, '/:org/:docId')
  t.match(await outcome(params, 'kind'), { error: undefined, warnings: { length: 0 } })
  t.match((await outcome(params, 'docID')).error, 'unknown URL parameter "docID"; did you mean "docId"?')
  t.match((await outcome(Params, 'kind')).error, 'unknown URL parameter "kind"')
  t.match((await outcome(Params, 'org')).warnings, [/unknown params field "org"/], 'Zod drops it')
})

t.test('a header waits for a Zod schema, which may change it', async (t) => {
  const headers = z.object({}).overwrite(() => ({ 'x-plan': 'pro' }))
  const { app } = await boot(t, { headers }, { header: 'x-plan', equals: 'pro' })
  t.equal(verdictOf(await app.inject({ method: 'POST', url: '/', headers: bearer(app) })), '200')
})

t.test('what a schema says of a field', async (t) => {
  const reader = new SchemaReader(() => undefined)
  const fails = () => {
    throw new Error('cannot be converted')
  }
  const unconvertible = Object.assign(() => {}, { '~standard': { vendor: 'other', jsonSchema: { output: fails } } })
  for (const schema of [
    undefined,
    unconvertible,
    mini.object({ a: mini.string() }),
    z.looseObject({ a: z.string() }),
  ]) {
    t.strictSame(reader.field(schema, ['b']), { status: 'open' })
  }
  const Row = z.object({
    a: z.string().default('x'),
    b: z.string().prefault('x'),
    c: z.number(),
    d: z.date().optional(),
  })
  const facts = (schema, keys) => {
    const { status, isRequired, hasDefault } = reader.field(schema, keys, { entersLists: true })
    return [status, isRequired, hasDefault]
  }
  t.strictSame(facts(Row, ['a']), ['declared', true, true])
  t.strictSame(facts(Row, ['b']), ['declared', true, true])
  t.strictSame(facts({ description: 'A row', properties: Row }, ['c']), ['declared', true, false])
  t.strictSame(facts(z.array(z.array(Row)), ['d']), ['declared', false, false])
  t.strictSame(facts(z.object({ one: Row }), ['*', 'd']), ['declared', false, false])
  t.match(reader.field(z.array(Row), ['e'], { entersLists: true }), { status: 'undeclared', isConverted: true })
  t.match(facts({ anyOf: [{ type: 'array' }, { properties: {} }] }, ['e']), ['open'])
})
