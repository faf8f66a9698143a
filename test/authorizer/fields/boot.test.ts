import swagger from '@fastify/swagger'
import { serializerCompiler, validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { access, bearer, bootError, guardedApp, ok } from '../../support/app.js'

const rules = [{ role: 'Admin' }]
const object = (properties, rest = {}) => ({ type: 'object', properties, ...rest })
const text = { type: 'string' }

async function appWith(t, fields, schema?, isZod = false) {
  const app = await guardedApp(t)
  if (isZod) app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler)
  return app.post('/', access({ rules, fields }, { schema }), ok)
}

t.test('a field rule that is wrong by itself', async (t) => {
  const cases = [
    [[], 'must be a list of one or more field rules'],
    [[{ body: 'a' }], 'fields[0]'],
    [[{ bdy: 'a', rules }], 'did you mean "body"?'],
    [[{ rules }], 'needs either "body" or "response"'],
    [[{ body: 'a', response: 'a', rules }], 'needs either "body" or "response"'],
    [[{ body: 'a', rules: [{ rol: 'A' }] }], 'fields[0].rules[0]'],
    [
      [{ response: 'items[].salary', rules }],
      'for a nested field write ["items","*","salary"], or else ["items[].salary"]',
    ],
    [[{ body: '.', rules }], 'is one key, and is not split'],
    [[{ body: ['items', 0, 'a'], rules }], "names the position 0 of a list; write '*'"],
    [[{ response: 'a', as: 'item', rules: [{ resource: ['iten', 'id'], equals: 1 }] }], 'did you mean "item"?'],
    [[{ body: 'a', rules: [{ load: 'docs', id: { body: 'a' } }] }], 'unknown repository "docs"'],
    [[{ body: 'a', rules: Array(10_001).fill(rules[0]) }], '10000'],
  ]
  for (const [fields, expected] of cases) t.match(await bootError(t, await appWith(t, fields)), expected)
  const app = await guardedApp(t)
  app.post('/', access({ fields: [{ body: 'a', rules }] }), ok)
  t.match(await bootError(t, app), 'declares no access', 'fields alone are a setting')
})

t.test("a field rule that does not fit the route's schema", async (t) => {
  const lists = {
    response: { 200: object({ items: { type: 'array', items: object({ pay: text }, { required: ['pay'] }) } }) },
  }
  const cases = [
    [{ body: 'ownerID' }, { body: object({ ownerId: text }) }, 'did you mean "ownerId"?'],
    [{ body: 'role' }, { body: object({ role: { ...text, default: 'user' } }) }, 'has a default'],
    [{ response: 'pay' }, { response: { 200: object({ pay: { ...text, default: '0' } }) } }, 'sent in its place'],
    [{ response: ['items', 'salary'] }, lists, 'unknown response field "salary"'],
    [{ response: ['items', '*', 'pay'] }, lists, 'is required'],
    [{ response: 'pay' }, { response: { 409: object({ pay: text }, { required: ['pay'] }) } }, 'is required'],
    [{ body: 'ownerID' }, { body: z.object({ ownerId: z.string() }) }, 'did you mean "ownerId"?', true],
    [{ body: 'tenant' }, { body: z.object({ ownerId: z.string() }) }, 'unknown body field "tenant"', true],
    [{ body: 'role' }, { body: z.object({ role: z.string().default('user') }) }, 'has a default', true],
    [{ response: 'pay' }, { response: { 200: z.array(z.object({ pay: z.number() })) } }, 'is required', true],
  ] as const
  for (const [field, schema, expected, isZod] of cases) {
    t.match(await bootError(t, await appWith(t, [{ ...field, rules }], schema, isZod)), expected)
  }
  const added = { body: z.object({ name: z.string() }).transform((it) => ({ ...it, slug: it.name })) }
  await t.resolves((await appWith(t, [{ body: 'slug', rules }], added, true)).ready(), 'a transform may add a field')
  const errors = { response: { '4xx': object({ code: text }) } }
  await t.resolves(
    (await appWith(t, [{ response: 'pay', rules }], errors)).ready(),
    "an error's schema need not have it",
  )
})

t.test("a scope's field is a mistake only if none of its routes has it", async (t) => {
  const appOf = async (body) => {
    const app = await guardedApp(t)
    app.authorize({ rules, fields: [{ body, rules }] })
    app.post('/docs', { schema: { body: object({ ownerId: text }) } }, ok)
    return app.post('/notes', { schema: { body: object({ note: text }) } }, ok).get('/docs', ok)
  }
  await t.resolves((await appOf('ownerId')).ready())
  t.match(await bootError(t, await appOf('ownerID')), /POST \/docs, from the scope .*did you mean "ownerId"/)
})

t.test('the report and OpenAPI say who may write and see each field', async (t) => {
  const app = await guardedApp(t)
  await app.register(swagger, { openapi: {} })
  const fields = [
    { body: 'ownerId', rules },
    { response: ['items', '*', 'pay'], as: 'employee', rules },
  ]
  app.post('/', access({ anonymous: true, fields }), ok)
  await app.ready()
  const [route] = app.authorization.routes()
  t.strictSame(route.fields, [{ body: ['ownerId'], rules }, fields[1]])
  t.match(route.description, 'Fields with rules: body "ownerId", response "items.*.pay".')
  const { info, paths } = app.authorization.openapi(app.swagger())
  const { description, responses } = paths['/'].post
  t.match(description, '<a href="#response-items-pay">response "items.\\*.pay"</a>')
  t.match(info.description, '"ownerId"\n  - It may be set only if the caller has the role "Admin".')
  t.match(info.description, '.pay"\n  - In each "employee", it is shown only if the caller has the role "Admin".')
  t.ok(responses[403])
})

t.test("a policy's field need be in only one scope's records, and can() fails in the others", async (t) => {
  const load = { load: 'docs', id: { principal: 'id' }, as: 'doc' }
  const policies = { unlocked: [load, { resource: ['doc', 'locked'], exists: false }] }
  for (const versions of [
    ['old', 'new'],
    ['new', 'old'],
  ]) {
    const app = await guardedApp(t, { policies })
    for (const version of versions) {
      const docs = { findById: (id) => ({ id }), recordFields: version === 'new' ? ['id', 'locked'] : ['id'] }
      await app.register(async (scope) => {
        scope.decorate('repositories', { docs })
        scope.get(`/${version}`, access('authenticated'), (request) => request.can('unlocked'))
      })
    }
    const get = async (url) => (await app.inject({ url, headers: bearer(app, { sub: 'u1' }) })).json()
    t.equal(await get('/new'), true)
    t.match(await get('/old'), { code: 'AUTH_CONFIG_INVALID' })
    t.match(app.logged.find(({ level }) => level === 50).msg, 'unknown field "locked"')
  }
})

t.test('a repository with recordFields has misspelt fields found at boot', async (t) => {
  const docs = { findById: () => null, findWhere: () => [], recordFields: ['id', 'ownerId', 'parentId'] }
  const load = { load: 'docs', id: { query: 'id' }, as: 'doc' }
  const membership = { repository: 'docs', targetField: 'id', userField: 'ownerID', roleField: 'parentId' }
  const misspelt = (name) => ({ resource: [name, 'ownerID'], exists: false })
  const cases = [
    [[{ ...load, where: { ownerID: 1 } }]],
    [[load, { resource: ['doc', 'ownerID'], exists: true }]],
    [[{ some: 'docs', where: { id: 1 }, follow: { id: 'ownerID' } }]],
    [[{ some: 'docs', where: { id: 1 }, rules: [{ claim: 'a', equals: { resource: ['docs', 'ownerID'] } }] }]],
    [rules, { memberships: { org: membership } }],
    [rules, { policies: { unused: [{ ...load, where: { ownerID: 1 } }] } }],
    [rules, { policies: { unused: [load, misspelt('doc')] } }],
    [
      rules,
      { policies: { unused: [{ some: 'docs', where: { id: { resource: ['a', 'b'] } }, rules: [misspelt('docs')] }] } },
    ],
  ]
  for (const [list, options] of cases) {
    const app = await guardedApp(t, { repositories: { docs }, ...options })
    t.match(
      await bootError(t, app.get('/', access(list), ok)),
      'in the repository "docs", unknown field "ownerID"; did you mean "ownerId"?',
    )
  }
})

t.test("without a schema, a near miss of a record's field stops the boot", async (t) => {
  const repositories = { docs: { findById: () => null, recordFields: ['id', 'note'] }, other: { findById: () => null } }
  const appFor = async (fields, schema?) =>
    (await guardedApp(t, { repositories })).post('/', access({ rules, fields }, { schema }), ok)
  for (const part of ['body', 'response']) {
    t.match(await bootError(t, await appFor([{ [part]: ['items', 'ntoe'], rules }])), 'did you mean "note"?')
  }
  await t.resolves((await appFor(['note', 'computed', '*'].map((response) => ({ response, rules })))).ready())
  await t.resolves((await appFor([{ body: 'notes', rules }], { body: object({ notes: text }) })).ready())
})
