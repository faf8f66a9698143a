import mongoose from 'mongoose'
import pg from 'pg'
import t from 'tap'
import { access, ask, bearer, guardedApp, ok, verdictOf } from '../support/app.js'
import * as mongod from '../support/mongod.js'

const NOT_FOUND = '404 AUTH_RESOURCE_NOT_FOUND'
const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
const many = { load: 'items', ids: { body: 'ids' } }

async function agreesWithSingleLookups(t, items, lists) {
  for (const [ids, exist] of lists) {
    for (const repository of [items, { findById: items.findById }]) {
      const request = { options: { repositories: { items: repository } }, body: { ids } }
      t.equal((await ask(t, [many], request)).verdict, exist ? '200' : NOT_FOUND, ids.join())
      t.equal((await ask(t, [{ not: many }], request)).verdict, exist ? '403 AUTH_FORBIDDEN' : '200', ids.join())
    }
  }
}

t.test('a batch finds what findById finds under another spelling', async (t) => {
  const rows = [{ id: 7 }, { id: 'Café' }]
  const isSame = (id, row) => Number(id) === row.id || !String(row.id).localeCompare(id, 'en', { sensitivity: 'base' })
  const items = {
    findById: (id) => rows.find((row) => isSame(id, row)),
    findByIds: (ids) => rows.filter((row) => ids.some((id) => isSame(id, row))),
  }
  await agreesWithSingleLookups(t, items, [
    [['07'], true],
    [['7', '07', 'Café', 'CAFE'], true],
    [['07', '8'], false],
    [['Café', 'Ca-fé'], false],
  ])
  const failing = { ...items, findById: () => Promise.reject(new Error('down')) }
  const { verdict } = await ask(t, [{ not: many }], {
    options: { repositories: { items: failing } },
    body: { ids: ['07'] },
  })
  t.equal(verdict, '503 AUTH_UNAVAILABLE')
})

const skip = !process.env.TEST_DATABASE_URL && 'needs TEST_DATABASE_URL'
t.test('so does one on a PostgreSQL uuid column', { skip }, async (t) => {
  const client = new pg.Client(process.env.TEST_DATABASE_URL)
  await client.connect()
  t.teardown(() => client.end())
  await client.query(`CREATE TEMPORARY TABLE items (id uuid); INSERT INTO items VALUES ('${UUID}')`)
  const findByIds = async (ids) => (await client.query('SELECT * FROM items WHERE id = ANY($1)', [ids])).rows
  await agreesWithSingleLookups(t, { findByIds, findById: async (id) => (await findByIds([id]))[0] }, [
    [[UUID.toUpperCase()], true],
    [[UUID, UUID.toUpperCase(), UUID.replaceAll('-', ''), `{${UUID}}`], true],
    [[UUID, UUID.replace('a', 'B')], false],
  ])
})

t.test('a Mongoose model is a repository', async (t) => {
  const posts = mongoose.model('Post', new mongoose.Schema({ ownerId: String }, { autoCreate: false }))
  const [id, broken] = [new mongoose.Types.ObjectId(), new mongoose.Types.ObjectId()]
  // Mongoose builds, casts and hydrates the query. Only the driver's call to a server is replaced.
  posts.collection.findOne = async ({ _id }, { projection }) => {
    if (projection !== undefined || _id.equals(broken)) throw new Error('the query failed')
    return _id.equals(id) ? { _id, ownerId: 'u1' } : null
  }
  const app = await guardedApp(t, { repositories: { posts } })
  app.get('/:id', access([{ load: 'posts', id: { params: 'id' }, where: { ownerId: { principal: 'id' } } }]), ok)
  app.get('/not/:id', access([{ not: { load: 'posts', id: { params: 'id' } } }]), ok)
  const get = async (id, sub = 'u1') => verdictOf(await app.inject({ url: `/${id}`, headers: bearer(app, { sub }) }))
  t.equal(await get(id), '200')
  t.equal(await get(id, 'u2'), NOT_FOUND)
  t.equal(await get('abc'), NOT_FOUND)
  t.equal(await get('not/abc'), NOT_FOUND)
  t.equal(await get(broken), '503 AUTH_UNAVAILABLE')
})

t.test("so is one with a findById of the app's own, which may take other ids", async (t) => {
  const statics = { findById: async (slug) => (slug === 'hello' ? { slug } : null) }
  const pages = mongoose.model('Page', new mongoose.Schema({}, { autoCreate: false, statics }))
  const verdict = async (id) =>
    (await ask(t, [{ load: 'pages', id: { body: 'id' } }], { options: { repositories: { pages } }, body: { id } }))
      .verdict
  t.strictSame([await verdict('hello'), await verdict('other')], ['200', NOT_FOUND])
})

t.test('an acceptsKey of null is one that is left out', async (t) => {
  const request = {
    options: { repositories: { items: { findById: (id) => ({ id }), acceptsKey: null } } },
    body: { id: 7 },
  }
  const id = { body: 'id' }
  for (const rule of [
    { load: 'items', id },
    { some: 'items', where: { id } },
  ]) {
    t.equal((await ask(t, [rule], request)).verdict, '200')
  }
})

t.test('an acceptsKey that is no method refuses a load, under not too', async (t) => {
  const options = { repositories: { items: { findById: () => null, acceptsKey: false } } }
  const load = { load: 'items', id: { body: 'id' } }
  for (const rule of [load, { not: load }]) {
    t.equal((await ask(t, [rule], { options, body: { id: 7 } })).verdict, '503 AUTH_UNAVAILABLE')
  }
})

t.test('the boot says what byId may be', async (t) => {
  const app = await guardedApp(t, { repositories: { items: { findById: () => null } } })
  app.get('/', access([{ some: 'items', where: { id: 1 }, byId: false }]), ok)
  await t.rejects(app.ready(), /byId: must be true/)
})

t.test('a Mongoose model is a repository on a MongoDB server', { skip: mongod.skip }, async (t) => {
  const server = await mongod.startMongod(t)
  const connection = await mongoose.createConnection(server.url, { serverSelectionTimeoutMS: 1000 }).asPromise()
  t.teardown(() => connection.destroy(true))
  const posts = connection.model(
    'Post',
    new mongoose.Schema({ ownerId: mongoose.Schema.Types.ObjectId, title: String }),
  )
  const [ann, bob, missing] = Array.from({ length: 3 }, () => new mongoose.Types.ObjectId().toString())
  const created = await posts.create([{ ownerId: ann, title: 'First' }, { ownerId: ann }, { ownerId: bob }, {}])
  const [first, second, ofBob, ofNoOne] = created.map(({ id }) => id)

  const where = { ownerId: { principal: 'id' } }
  const rules = {
    id: { load: 'posts', id: { body: 'value' }, where },
    ids: { load: 'posts', ids: { body: 'value' }, where },
    some: { some: 'posts', where: { id: { body: 'value' } } },
  }
  const app = await guardedApp(t, { repositories: { posts } })
  for (const [name, rule] of Object.entries(rules)) {
    app.post(`/${name}`, access([rule]), async ({ resources }) => resources)
    app.post(`/not/${name}`, access([{ not: rule }]), ok)
  }
  const post = (url, value) => app.inject({ method: 'POST', url, body: { value }, headers: bearer(app, { sub: ann }) })

  t.hasStrict((await post('/id', first)).json().posts, { _id: first, ownerId: ann, title: 'First' })
  t.hasStrict((await post('/ids', [second, first])).json().posts, [{ _id: second }, { _id: first }])

  // The statuses of the rule, and of the rule under `not`.
  const [holds, fails, undecided] = ['200 403', '404 200', '404 404']
  for (const [name, value, expected, title] of [
    ['id', first, holds, "the caller's record"],
    ['id', first.toUpperCase(), holds, 'an id in upper case'],
    ['id', ofBob, fails, "another's record"],
    ['id', missing, fails, 'a missing record'],
    ['id', ofNoOne, undecided, 'a record without an owner'],
    ['id', 'abc', undecided, 'a malformed id'],
    ['id', `${first} `, undecided, 'an id with a space'],
    ['id', 7, undecided, 'a number'],
    ['id', { $ne: null }, '400 400', 'a query operator'],
    ['ids', [first, second, first], holds, "the caller's records"],
    ['ids', [first, ofBob], fails, "one is another's"],
    ['ids', [first, missing], fails, 'one is missing'],
    ['ids', [first, 'abc'], undecided, 'one is malformed'],
    ['some', first, holds, "the caller's record"],
    ['some', missing, '403 200', 'a missing record'],
    ['some', 'abc', '403 403', 'a malformed id'],
  ]) {
    const responses = [await post(`/${name}`, value), await post(`/not/${name}`, value)]
    t.equal(responses.map(({ statusCode }) => statusCode).join(' '), expected, `${name}: ${title}`)
  }

  await server.stop()
  for (const url of ['/id', '/not/id']) t.equal(verdictOf(await post(url, first)), '503 AUTH_UNAVAILABLE', url)
})
