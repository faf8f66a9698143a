import formbody from '@fastify/formbody'
import { Kysely, SqliteDialect } from 'kysely'
import t from 'tap'
import { fromKysely } from '../../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../../lib/adapters/prisma/index.js'
import { decide } from '../../../lib/testing/index.js'
import { prismaOn } from '../../adapters/prisma-client.js'
import { openSqlite } from '../../query/support.js'
import { access, bearer, bootError, guardedApp, ok, verdictOf } from '../../support/app.js'

t.setTimeout(240_000)

const rules = [{ role: 'HR' }]
const text = { type: 'string' }
const object = (properties, rest = {}) => ({ type: 'object', properties, ...rest })
const loading = (load) => [{ load, id: { params: 'id' }, as: 'row' }]
const REFUSED = '403 AUTH_FIELD_DENIED'

/** `homeAddress` is stored in that column. With `hasServers`, another table has an `addr` of its own. */
async function kyselyApp(t, column, fields, hasServers = false) {
  const { connection } = openSqlite(t)
  connection.exec(`
    CREATE TABLE people (id INTEGER, name TEXT, ${column} TEXT); INSERT INTO people VALUES (1, 'Ann', 'Elm Street');
    CREATE TABLE servers (id INTEGER, port INTEGER, addr TEXT); INSERT INTO servers VALUES (1, 80, 'db.internal')`)
  const db = new Kysely<any>({ dialect: new SqliteDialect({ database: connection }) })
  const [id, plain] = [{ type: 'integer' }, { type: 'text' }]
  const tables = {
    people: { columns: { id, name: plain, homeAddress: { type: 'text', name: column } } },
    ...(hasServers && { servers: { columns: { id, port: id, addr: plain } } }),
  }
  const app = await guardedApp(t, { repositories: fromKysely(db, { dialect: 'sqlite', tables }).repositories })
  app.authorize({ rules: [{ authenticated: true }], fields })
  for (const name of Object.keys(tables)) {
    app.route({
      method: ['GET', 'PATCH'],
      url: `/${name}/:id`,
      ...access(loading(name)),
      handler: async (it) => it.resources.row,
    })
    app.get(`/${name}`, ({ query }) => db.selectFrom(name).select(query.select.split(',')).execute())
  }
  const send = (url, body?, claims?, method = body ? 'PATCH' : 'GET') =>
    app.inject({ method, url, body, headers: bearer(app, claims) })
  return { app, send }
}

t.test('a field is hidden under its own name and that of its column, whichever the rule names', async (t) => {
  for (const column of ['home_address', 'addr']) {
    for (const response of ['homeAddress', column, ['**', 'homeAddress']]) {
      const { app, send } = await kyselyApp(t, column, [{ response, rules }])
      app.get('/read/:id', access(loading('people')), async ({ resources: { row } }) => [row.homeAddress, row[column]])
      t.strictSame((await send('/people/1')).json(), { id: 1, name: 'Ann' })
      t.strictSame((await send(`/people?select=id,${column}`)).json(), [{ id: 1 }])
      t.match((await send('/people/1', undefined, { role: 'HR' })).json(), { homeAddress: 'Elm', [column]: 'Elm' })
      t.strictSame((await send('/read/1')).json(), ['Elm Street', 'Elm Street'])
    }
  }
})

t.test('what is inside a renamed column is hidden under both names', async (t) => {
  const { app, send } = await kyselyApp(t, 'addr', [{ response: ['homeAddress', 'street'], rules }])
  const address = { street: 'Elm', city: 'Ulm' }
  app.get('/', async () => ({ homeAddress: address, addr: address }))
  t.strictSame((await send('/')).json(), { homeAddress: { city: 'Ulm' }, addr: { city: 'Ulm' } })
})

t.test("another table's field of that name is kept", async (t) => {
  const { send } = await kyselyApp(t, 'addr', [{ response: 'homeAddress', rules }], true)
  t.strictSame((await send('/servers/1')).json(), { id: 1, port: 80, addr: 'db.internal' })
  t.strictSame((await send('/servers?select=port,addr')).json(), [{ port: 80, addr: 'db.internal' }])
  t.strictSame((await send('/people/1')).json(), { id: 1, name: 'Ann' })
  t.strictSame((await send('/people?select=name,addr')).json(), [{ name: 'Ann' }])
  t.strictSame((await send('/people?select=id,addr')).json(), [{ id: 1 }], 'in doubt it is hidden')
})

t.test("the boot checks a schema that has the column's name", async (t) => {
  for (const hasServers of [false, true]) {
    const { app } = await kyselyApp(t, 'addr', [{ response: 'homeAddress', rules }], hasServers)
    const response = { 200: object({ homeAddress: text, addr: text }, { required: ['addr'] }), 201: object({}) }
    app.get('/', { schema: { response } }, ok)
    if (hasServers) await t.resolves(app.ready())
    else t.match(await bootError(t, app), 'also guards "addr", another name of the same column, which is required')
  }
})

t.test("a write under the column's name is refused", async (t) => {
  for (const [body, sent] of [
    ['homeAddress', 'addr'],
    ['homeAddress', 'ADDR'],
    ['addr', 'homeAddress'],
  ]) {
    const { send } = await kyselyApp(t, 'addr', [{ body, rules }])
    t.equal(verdictOf(await send('/people/1', { [sent]: 'x' })), REFUSED)
    t.equal(verdictOf(await send('/people/1', { [sent]: 'x' }, { role: 'HR' })), '200')
    t.equal(verdictOf(await send('/people/1', { name: 'x' })), '200')
  }
})

t.test("a scope's rule lets another table's field be written, if the route tells that it is one", async (t) => {
  const fields = [{ body: 'homeAddress', rules }]
  const { app, send } = await kyselyApp(t, 'addr', fields, true)
  app.patch('/schema', { schema: { body: object({ addr: text }) } }, ok)
  app.patch('/both', { schema: { body: object({ addr: text, homeAddress: text }) } }, ok)
  app.patch('/own/:id', access({ rules: loading('servers'), fields }), ok)
  app.patch('/unknown', ok)
  const body = { addr: 'x', port: 1 }
  for (const url of ['/servers/1', '/schema']) t.equal(verdictOf(await send(url, body)), '200', url)
  for (const url of ['/people/1', '/both', '/own/1', '/unknown'])
    t.equal(verdictOf(await send(url, body)), REFUSED, url)
})

t.test('decide() knows the other names too', async (t) => {
  const { repositories } = (await kyselyApp(t, 'addr', [{ body: 'name', rules }])).app
  const fields = ['body', 'response'].map((part) => ({ [part]: 'homeAddress', rules }))
  const ask = (input) => decide({ anonymous: true, fields }, { repositories, principal: {}, ...input })
  t.match(await ask({ body: { addr: 'x' } }), { code: 'AUTH_FIELD_DENIED' })
  t.strictSame((await ask({ response: { id: 1, addr: 'x' } })).response, { id: 1 })
})

const MODELS = `
model Org {
  id   Int   @id
  docs Doc[]
}
model Doc {
  id      Int     @id
  title   String?
  orgId   Int?
  company Org?    @relation(fields: [orgId], references: [id])
}`

const NESTED_WRITES = [
  { connect: { id: 2 } },
  { connectOrCreate: { where: { id: 2 }, create: { id: 2 } } },
  { create: { id: 3 } },
  { disconnect: true },
  { delete: true },
  { update: { id: 4 } },
  { upsert: { create: { id: 5 }, update: { id: 5 } } },
]

t.test("Prisma's nested writes do not move a row", async (t) => {
  const db = openSqlite(t, `${t.testdir()}/test.db`)
  db.connection
    .exec(`PRAGMA synchronous = OFF; CREATE TABLE Org (id INTEGER PRIMARY KEY); INSERT INTO Org VALUES (1), (2);
    CREATE TABLE Doc (id INTEGER PRIMARY KEY, title TEXT, orgId INTEGER); INSERT INTO Doc VALUES (1, 'a', 1)`)
  const { prisma, schema } = await prismaOn(t, db, MODELS)
  const app = await guardedApp(t, {
    repositories: fromPrisma(prisma, { schema, models: { docs: 'doc' } }).repositories,
  })
  const routes = {
    '/key': { fields: [{ body: 'orgId', rules }] },
    '/relation': { fields: [{ body: 'company', rules }] },
    '/judged': { fields: [{ body: 'company', rules }], rules: [{ body: 'orgId', equals: 1 }] },
  }
  for (const [url, block] of Object.entries(routes)) {
    app.patch(url, access({ rules: [{ authenticated: true }], ...block }), ({ body }) =>
      prisma.doc.update({ where: { id: 1 }, data: body }),
    )
  }
  const send = (url, body, claims?) => app.inject({ method: 'PATCH', url, body, headers: bearer(app, claims) })
  for (const company of NESTED_WRITES) t.equal(verdictOf(await send('/key', { company })), REFUSED)
  t.equal(verdictOf(await send('/relation', { orgId: 2 })), REFUSED)
  t.match((await send('/key', { title: 'b' })).json(), { title: 'b', orgId: 1 })
  t.equal(verdictOf(await send('/judged', { orgId: 1 })), '200')
  t.match((await send('/key', { company: NESTED_WRITES[0] }, { role: 'HR' })).json(), { orgId: 2 })
})

t.test('without an adapter, the relation is the key without its "Id"', async (t) => {
  const app = await guardedApp(t)
  await app.register(formbody)
  const orgId = { body: 'orgId', rules: [{ not: { body: 'orgId', exists: true } }] }
  const open = (body) => ({ body, rules: [{ authenticated: true }] })
  const routes = { '/': [orgId], '/org': [orgId, open('org')], '/connect': [orgId, open(['org', 'connect'])] }
  for (const [url, fields] of Object.entries(routes)) app.post(url, access({ anonymous: true, fields }), ok)
  const preValidation = async (request) => void (request.body = { org: Buffer.from('a logo') })
  app.post('/upload', access({ anonymous: true, fields: [orgId] }, { preValidation }), ok)
  const send = async (url, body, headers?) =>
    verdictOf(await app.inject({ method: 'POST', url, body, headers: { ...bearer(app), ...headers } }))
  for (const org of NESTED_WRITES) t.equal(await send('/', { org }), REFUSED)
  t.equal(await send('/', 'org[connect][id]=2', { 'content-type': 'application/x-www-form-urlencoded' }), REFUSED)
  for (const body of [{ org: 'Acme' }, { org: { name: 'Acme' } }, { tags: NESTED_WRITES[0] }]) {
    t.equal(await send('/', body), '200')
  }
  t.equal(await send('/upload', {}), '200')
  for (const url of ['/org', '/connect']) t.equal(await send(url, { org: NESTED_WRITES[0] }), '200', 'by its own rule')
  t.equal(await send('/connect', { org: { disconnect: true } }), REFUSED)
})

t.test("a route's action tells which table its body is for", async (t) => {
  const [id, plain] = [{ type: 'integer' }, { type: 'text' }]
  const { connection } = openSqlite(t)
  connection.exec("CREATE TABLE people AS SELECT 1 AS id, 'a' AS addr; CREATE TABLE servers AS SELECT * FROM people")
  const tables: any = {
    people: { columns: { id, homeAddress: { ...plain, name: 'addr' } } },
    servers: { columns: { id, addr: plain } },
  }
  const db = new Kysely<any>({ dialect: new SqliteDialect({ database: connection }) })
  const { repositories } = fromKysely(db, { dialect: 'sqlite', tables })
  const read = [{ authenticated: true }]
  const app = await guardedApp(t, { repositories, actions: { people: { read }, servers: { read } } })
  app.authorize({ rules: read, fields: [{ body: 'homeAddress', rules }] })
  for (const name of Object.keys(tables))
    app.post(`/${name}/:id`, access([{ can: `${name}.read`, id: { params: 'id' } }]), ok)
  const send = async (url) =>
    verdictOf(await app.inject({ method: 'POST', url, body: { addr: 'b' }, headers: bearer(app) }))
  t.strictSame([await send('/people/1'), await send('/servers/1')], [REFUSED, '200'])
})

t.test("a body may spell a field as its column, and the field's rules then decide", async (t) => {
  const { send } = await kyselyApp(t, 'home_address', [
    { body: 'homeAddress', rules: [{ body: 'homeAddress', equals: 'Elm' }] },
  ])
  t.equal(verdictOf(await send('/people/1', { homeAddress: 'Elm' })), '200')
  t.equal(verdictOf(await send('/people/1', { homeAddress: 'Elm', home_address: 'Oak' })), REFUSED)
})
