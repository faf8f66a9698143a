import mongoose from 'mongoose'
import t from 'tap'
import { fromMongoose } from '../../lib/adapters/mongoose/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { tableFactsOf } from '../../lib/model/table-facts.js'
import { verdictOfCall } from '../conformance/cases/workspace.js'
import { newDatabase, openMongo } from '../conformance/subjects/mongoose.js'
import { field, filterOf } from '../query/support.js'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'
import { skip } from '../support/mongod.js'
import { checkValues } from './mongoose-values.js'

const { Schema } = mongoose
const { ObjectId, UUID } = mongoose.Types
const slow = { timeout: 240_000 }
t.setTimeout(300_000)

const hex = (digit: string | number) => String(digit).repeat(24)
const oid = (digit: string | number) => new ObjectId(hex(digit))
const [ANN, BOB] = [hex('a'), hex('b')]

const ACCESS: any = {
  relations: {
    doc: { bans: { to: 'ban', on: { docId: '_id' } }, folder: { to: 'folder', on: { _id: 'folderId' } } },
    folder: { parent: { to: 'folder', on: { _id: 'parentId' } } },
  },
  actions: {
    folder: {
      read: [
        {
          anyOf: [
            { field: 'readers', includes: { principal: 'id' } },
            { via: 'parent', can: 'read' },
          ],
        },
      ],
    },
    doc: {
      read: [{ anyOf: [{ callerIs: 'ownerId' }, { via: 'folder', can: 'read' }] }],
      visit: [{ not: { callerIs: ['bans', 'userId'] } }],
      edit: [{ not: { via: 'folder', where: { isLocked: true } } }],
      match: [{ field: 'title', equals: { claim: 'title' } }],
      create: [{ callerIs: 'ownerId' }, { via: 'folder', can: 'read' }],
      update: { rules: [{ can: 'read' }], sets: ['folderId', 'ownerId'] },
    },
  },
}

/** `prepare` may change the schemas. */
function modelsOn(connection, prepare = (_schemas) => {}) {
  const schemas = {
    doc: new Schema({ ownerId: { type: ObjectId, immutable: true }, folderId: ObjectId, title: String }),
    folder: new Schema({ parentId: ObjectId, readers: [ObjectId], isLocked: Boolean }),
    ban: new Schema({ docId: { type: ObjectId, ref: 'doc' }, userId: ObjectId, liftedAt: Date }),
  }
  prepare(schemas)
  return Object.fromEntries(Object.entries(schemas).map(([name, schema]) => [name, connection.model(name, schema)]))
}

async function openDocs(server, prepare?) {
  const connection = newDatabase(server)
  const models = modelsOn(connection, prepare)
  await models.folder.collection.insertMany([
    { _id: oid(1), readers: [oid('b')], isLocked: true },
    { _id: oid(2), parentId: oid(1), isLocked: false },
  ])
  await models.doc.collection.insertMany([
    { _id: oid(1), ownerId: oid('a'), folderId: oid(1), title: 'one' },
    { _id: oid(2), ownerId: oid('a'), folderId: oid(2) },
    { _id: oid(3), ownerId: oid('a') },
  ])
  await models.ban.collection.insertOne({ _id: oid(1), docId: oid(1), userId: oid('b') })
  const store: any = fromMongoose(models)
  const factory: any = createAuthorizer({ ...ACCESS, repositories: store.repositories })
  const list = async (action, caller = factory.for({ id: BOB })) => {
    const found = await models.doc.find(store.where(await caller.accessFilter(`doc.${action}`))).sort('_id')
    return found.map(({ id }) => id[0]).join('')
  }
  const checks = async (action, caller = factory.for({ id: BOB }), ids = [1, 2, 3]) => {
    let allowed = ''
    for (const id of ids) if (await caller.can(`doc.${action}`, { id: hex(id) })) allowed += id
    return allowed
  }
  return { connection, models, ...store, factory, list, checks }
}

/** Matches the 503 whose cause has this message. */
const failsWith = (t, asked: Promise<unknown>, message: RegExp) =>
  asked.then(
    () => t.fail(`must reject: ${message}`),
    (error) => t.match([error.statusCode, causesOf(error)], [503, message]),
  )
const causesOf = (error): string => (error ? `${error.message} ${causesOf(error.cause)}` : '')

await t.test('Mongoose', { skip, ...slow }, async (t) => {
  const server = await openMongo(t, { isReplicaSet: true })

  await t.test('conditions on every kind of value', slow, (t) => checkValues(t, newDatabase(server)))

  await t.test('routes with ObjectIds', async (t) => {
    const { models, repositories, where } = await openDocs(server)
    const app: any = await guardedApp(t, { ...ACCESS, repositories })
    const id = { params: 'id' }
    app.get('/docs/:id', access([{ can: 'doc.read', id }]), async ({ resources }) => resources.doc)
    app.get('/docs', access({ list: { can: 'doc.read' } }), async (it) =>
      models.doc.find(where(await it.accessFilter())),
    )
    app.get('/careless', access({ list: { can: 'doc.read' } }), async () => models.doc.find())
    const create = { can: 'doc.create', changes: ['body', { ownerId: { principal: 'id' } }] }
    app.post('/docs', access([create]), async ({ changes }) => models.doc.create(changes.doc))
    app.post('/docs/:id', access([{ can: 'doc.update', id, changes: 'body' }]), async (request) =>
      models.doc.updateOne(where(await request.accessFilter('doc.update', request.params)), request.changes.doc),
    )
    const send = (url, body?, sub = BOB) =>
      app.inject({ url, body, method: body ? 'POST' : 'GET', headers: bearer(app, { sub }) })

    t.strictSame((await send(`/docs/${hex(2)}`)).json(), { _id: hex(2), ownerId: ANN, folderId: hex(2) })
    for (const other of [hex(3), hex(9), 'abc', 'twelve bytes', hex('A')]) {
      t.equal(verdictOf(await send(`/docs/${other}`)), '404 AUTH_RESOURCE_NOT_FOUND', other)
    }
    t.strictSame(
      (await send('/docs')).json().map(({ _id }) => _id),
      [hex(1), hex(2)],
    )
    t.strictSame((await send('/docs', undefined, 'no ObjectId')).json(), [], 'a filter that allows nothing')
    t.equal(verdictOf(await send('/careless')), '500 AUTH_CONFIG_INVALID')

    t.match((await send('/docs', { folderId: hex(2), ownerId: ANN })).json(), { ownerId: BOB })
    const refused = [
      { folderId: hex(9) },
      { folderId: { $ne: null } },
      { folderId: [hex(1)] },
      { $set: { folderId: hex(9) } },
    ]
    for (const body of [...refused, { folderId: null }, { $unset: { folderId: 1 } }, { 'folderId.0': 1 }]) {
      t.equal(verdictOf(await send(`/docs/${hex(2)}`, body)), '403 AUTH_ACTION_DENIED', JSON.stringify(body))
    }
    const takeOver = await send(`/docs/${hex(2)}`, { ownerId: BOB, folderId: null })
    t.equal(takeOver.statusCode, 403, 'Mongoose would store only a part of what was judged')
    t.match((await send(`/docs/${hex(2)}`, { folderId: hex(1), ownerId: ANN })).json(), { modifiedCount: 1 })
  })

  await t.test("a caller's value is never an operator, and the app's own conditions only narrow", async (t) => {
    const { models, factory, where, list } = await openDocs(server)
    t.equal(await list('match', factory.for({ id: BOB, claims: { title: 'one' } })), '1')
    for (const title of [{ $ne: 'x' }, { $regex: '' }, /one/, ['one'], '.*', '$title']) {
      t.equal(await list('match', factory.for({ id: BOB, claims: { title } })), '')
    }
    const allowed = where(await factory.for({ id: BOB }).accessFilter('doc.read'))
    const wanted = [{ _id: hex(2) }, { _id: hex(3) }]
    t.equal(await models.doc.countDocuments({ ...allowed, $or: wanted }), 1)
    t.equal(await models.doc.countDocuments(allowed).or(wanted).clone(), 1)
    t.equal(await models.doc.countDocuments({ ...allowed, _id: hex(3) }), 0)
    t.strictSame(await Promise.all([true, false].map((it) => models.doc.countDocuments(where(it, 'doc')))), [3, 0])
  })

  await t.test("MongoDB's rewriting of a query loses no branch", async (t) => {
    const Item = newDatabase(server).model('Item', new Schema({ rank: BigInt }))
    await Item.create([{ rank: 1 }, { rank: 2 }, { rank: 7 }])
    const [isOne, isSeven] = [1, 7].map((equals) => field('rank', { equals }))
    const always = { anyOf: [{ allOf: [{ anyOf: [isOne, { not: isOne }] }, { not: isSeven }] }, isSeven] }
    const filter = await filterOf(t, [field('rank', { exists: true }), always])
    t.equal((await Item.find(fromMongoose({ item: Item }).where(filter, 'item'))).length, 3)
  })

  await t.test('a key in another type than the schema has never passes for no key', async (t) => {
    const { models, list, checks } = await openDocs(server)
    t.strictSame(
      [await list('visit'), await checks('visit'), await list('edit'), await checks('edit')],
      Array(4).fill('23'),
    )
    for (const folderId of [hex(1), [oid(1)], 7]) {
      await models.doc.collection.updateOne({ _id: oid(3) }, { $set: { folderId } })
      t.strictSame([await list('edit'), await checks('edit')], ['2', '2'], 'in the listed document, it is undecided')
    }
    for (const [name, value] of [
      ['userId', BOB],
      ['userId', [oid('b')]],
      ['docId', hex(1)],
    ] as any) {
      await models.ban.collection.replaceOne({}, { docId: oid(1), userId: oid('b'), [name]: value })
      const message = new RegExp(`In the model ban, the document ${hex(1)} has "${name}" in another type`)
      await failsWith(t, checks('visit'), message)
      await failsWith(t, list('visit'), message)
    }
  })

  await t.test("lookups are exact under a collection's collation, for any number of keys", async (t) => {
    const schema = new Schema({ name: { type: String, lowercase: true }, flag: Boolean, token: 'UUID', big: BigInt })
    const User = newDatabase(server).model('User', schema)
    await User.createCollection({ collation: { locale: 'en', strength: 1 } })
    const names = Array.from({ length: 3000 }, (_, index) => `Ann.${index}😀`)
    const token = new UUID()
    await User.collection.insertMany([...names, 'ann', 'Ann', 7].map((name) => ({ name })))
    await User.collection.insertOne({ flag: true, token, big: 2n ** 60n })
    const { user } = fromMongoose({ user: User }).repositories
    t.match(await user.findWhere({ name: ['Ann'] }), { length: 1, 0: { name: 'Ann' } })
    t.equal((await user.findWhere({ name: names.map((it, at) => (at % 3 ? it : it.toLowerCase())) })).length, 2000)
    await t.rejects(user.findWhere({ name: ['7'] }), /has "name" in another type/)
    const keys = { flag: [true], token: [String(token).toUpperCase()], big: [String(2n ** 60n)] }
    t.equal((await user.findWhere(keys)).length, 1)
    t.strictSame(
      [user.acceptsKey('name', true), user.acceptsKey('big', true), user.acceptsKey('flag', 2)],
      [false, true, false],
    )
  })

  await t.test('rules read what select: false hides, and the record does not show it', async (t) => {
    const secret = { type: String, select: false }
    const node = new Schema({ name: String })
    node.add({ children: [node] })
    const paths = { ban: secret, auth: { key: secret, kind: String }, keys: [secret], parts: [{ key: secret }], node }
    const connection = newDatabase(server)
    connection.base.set('sanitizeProjection', true)
    t.teardown(() => connection.base.set('sanitizeProjection', false))
    const User = connection.model('User', new Schema(paths, { versionKey: false }))
    const stored = { ban: 'x', auth: { key: 'x' }, keys: ['x'], parts: [{ key: 'x' }], node: { name: 'a' } }
    await User.collection.insertOne({ _id: oid(1), ...stored, undeclared: 'x' })
    const { repositories, where } = fromMongoose({ user: User })
    t.equal(JSON.stringify(await repositories.user.findById(hex(1))), `{"node":{"name":"a"},"_id":"${hex(1)}"}`)
    const actions = { user: { read: [{ field: 'ban', exists: false }], ask: [{ field: 'ban', equals: 'x' }] } }
    const ann: any = createAuthorizer({ repositories, actions }).for({ id: 'ann' })
    t.strictSame(await ann.actions('user', ['read', 'ask'], { ids: [hex(1)] }), [{ read: false, ask: true }])
    t.equal(await User.countDocuments(where(await ann.accessFilter('user.read'))), 0)
  })

  await t.test('what middleware hides stays hidden', async (t) => {
    const { models, list, checks } = await openDocs(server, ({ ban }) =>
      ban.pre('find', function (this: any) {
        this.where({ liftedAt: null })
      }),
    )
    t.strictSame([await list('visit'), await checks('visit')], ['23', '23'])
    await models.ban.updateOne({}, { liftedAt: new Date() })
    t.strictSame([await list('visit'), await checks('visit')], ['123', '123'])
  })

  await t.test('middleware changes nothing that rules read', async (t) => {
    const { repositories, list, checks } = await openDocs(server, ({ doc, folder }) => {
      doc.post('find', (found) =>
        found.forEach((it) => it.$isNew === undefined && (delete it.folderId, (it.ownerId = oid('b')))),
      )
      folder.post('find', (found) => found.forEach((it) => it.readers?.pop()))
    })
    t.strictSame([await list('read'), await checks('read')], ['12', '12'])
    t.strictSame(Object.keys((await repositories.doc.findById(hex(1)))!), ['title', '_id'])
  })

  await t.test('middleware that could hide a ban is named', async (t) => {
    const before = (change) => (schema) =>
      schema.pre('find', function (this: any) {
        change(this)
      })
    const { skipMiddlewareFunction, overwriteMiddlewareResult } = mongoose as any
    const faults: [(schema) => unknown, RegExp][] = [
      [before((query) => query.setQuery({})), /replaces the filter/],
      [
        before(() => {
          throw skipMiddlewareFunction([])
        }),
        /answers from a cache/,
      ],
      [before((query) => query.projection({ _id: 1 })), /selects other fields/],
      [before((query) => query.populate('docId')), /populates a field/],
      [before((query) => query.limit(1)), /cuts the result short/],
      [before((query) => query.skip(1)), /cuts the result short/],
      [(schema) => schema.post('find', () => overwriteMiddlewareResult([{}])), /gives other documents/],
      [(schema) => schema.post('find', (found) => void found.pop()), /drops documents/],
    ]
    for (const [install, message] of faults) {
      const { list, checks } = await openDocs(server, ({ ban }) => install(ban))
      for (const ask of [list, checks]) await failsWith(t, ask('visit'), message)
    }
  })

  await t.test('a discriminator has only its own documents', async (t) => {
    const Item = newDatabase(server).model('Item', new Schema({ name: String }, { discriminatorKey: 'kind' }))
    const Note = Item.discriminator('Note', new Schema({ pin: { type: String, select: false } }))
    const [item, note] = [await Item.create({ name: 'a' }), await Note.create({ name: 'a', pin: '1' })]
    const { repositories, where } = fromMongoose({ item: Item, note: Note })
    t.match(await repositories.note.findByIds([item.id, note.id]), { length: 1, 0: { kind: 'Note' } })
    t.notMatch(JSON.stringify(await repositories.item.findById(note.id)), 'pin')
    const isNote = await filterOf(t, [field('kind', { equals: 'Note' })])
    t.strictSame(
      [await Item.countDocuments(where(isNote, 'item')), await Note.countDocuments(where(isNote, 'note'))],
      [1, 1],
    )
    t.equal(tableFactsOf(repositories.item).kind.initial, undefined, 'the model that creates it decides')
  })

  await t.test('sessions and tenants', async (t) => {
    const { connection, models, factory, repositories, checks } = await openDocs(server)
    const bob = factory.for({ id: BOB })
    const commands: any[] = []
    connection.base.set({ transactionAsyncLocalStorage: true, debug: (...call) => commands.push(call) })
    t.teardown(() => connection.base.set({ transactionAsyncLocalStorage: false, debug: false }))
    await connection.transaction(async (session) => {
      const inside = bob.with({ db: session })
      const atOnce = await Promise.all([checks('read', inside), checks('edit', inside), checks('visit', inside)])
      t.strictSame(atOnce, ['12', '23', '23'], 'questions may be the first commands of a transaction, all at once')
      await models.ban.create([{ docId: hex(2), userId: BOB }], { session })
      t.strictSame([await checks('visit', inside), await checks('visit', bob)], ['3', '23'])
    })
    const finds = commands.filter(([, method]) => method === 'find')
    t.strictSame(
      [...new Set(finds.map(([, , , { readPreference }]) => readPreference.mode ?? readPreference))],
      ['primary'],
    )

    const find = (db) => repositories.doc.findById(hex(1), { db })
    const session = await connection.startSession()
    t.teardown(() => session.endSession())
    await t.rejects(find(newDatabase(server)), /has no model doc; call connection.model\("doc", schema\)/)
    for (const change of [
      (doc) => doc.remove('title'),
      (doc) => doc.path('title', { type: String, lowercase: true }),
    ]) {
      const other = newDatabase(server)
      modelsOn(other, ({ doc }) => change(doc))
      await t.rejects(find(other), /has a model doc that differs in "title"/)
    }
    await t.rejects(find({ connection }), /give a session, a connection, or \{ connection, session \}/)
    t.ok(await find(session))
    const tenant = newDatabase(server)
    modelsOn(tenant)
    t.strictSame([await find(tenant), await find({ connection: tenant, session })], [undefined, undefined])
    await t.rejects(find(session), /does not tell its database/)
  })

  await t.test('a lookup finds what a write was judged by', async (t) => {
    const id = new UUID().toString()
    /** The path, a value that it has to take, and one that it must not. */
    const kinds = {
      text: [String, 7, true],
      lower: [{ type: String, lowercase: true, trim: true, alias: 'low' }, 'a', 'A'],
      level: [{ type: String, enum: ['low', null], default: 'low' }, 'low', 'high'],
      own: [{ type: String, set: (it) => `${it}!` }, undefined, null],
      cast: [{ type: Number, cast: Math.round }, undefined, 1.5],
      needed: [{ type: Boolean, required: true, default: false }, 1, null],
      ref: [ObjectId, oid(1), 'twelve bytes'],
      token: ['UUID', id, id.toUpperCase()],
      amount: [Number, '1.5', ''],
      small: ['Int32', 7, 2 ** 31],
      double: ['Double', 0.1, '1e3'],
      big: [BigInt, '9223372036854775807', 1.5],
      at: [Date, '2026-01-31T12:00:00Z', '2026-01-31 12:00'],
      refs: [[ObjectId], [hex(1)], [null]],
      tags: [{ type: [String], default: ['a'] }, [], 'a'],
      none: [{ type: [String], default: undefined }, ['a'], [['a']]],
      drawn: [{ type: String, default: () => 'a' }, 'b', {}],
      mixed: [{}, undefined, 1],
    }
    const paths = Object.fromEntries(Object.entries(kinds).map(([name, [path]]) => [name, path]))
    const Thing = newDatabase(server).model('Thing', new Schema(paths as any, { timestamps: { updatedAt: 'changed' } }))
    const { thing } = fromMongoose({ thing: Thing }).repositories
    const facts: any = tableFactsOf(thing)
    const having = (test) =>
      Object.keys(facts)
        .filter((name) => test(facts[name]))
        .sort()
    const fresh: any = await thing.findById((await Thing.create({})).id)
    for (const name of having((it) => it.initial)) t.strictSame(fresh[name] ?? null, facts[name].initial.value, name)
    t.strictSame(
      having((it) => !it.initial),
      ['__v', '_id', 'cast', 'changed', 'createdAt', 'drawn', 'mixed', 'own'],
    )
    t.strictSame(
      [having((it) => it.changesOnUpdate), having((it) => it.isImmutable)],
      [['__v', 'changed'], ['createdAt']],
    )
    t.strictSame([facts.lower.otherNames, facts.level.values], [['low'], ['low']])
    for (const [name, [, taken, refused]] of Object.entries(kinds)) {
      t.equal(facts[name].toStored(refused), undefined, `${name} refuses`)
      if (taken === undefined) continue
      const { written, read } = facts[name].toStored(taken)
      await Thing.updateOne({ _id: fresh._id }, { [name]: written })
      const ids = [fresh._id, (await Thing.create({ [name]: written }))._id].map(String)
      t.strictSame(
        (await thing.findByIds(ids)).map((it) => it[name]),
        [read, read],
        `${name} takes`,
      )
    }
  })

  await t.test('a field whose setter would change a query is tested after its fetch, or refused', async (t) => {
    const { list, checks } = await openDocs(server, ({ folder }) => folder.path('isLocked').set((it) => !it))
    t.strictSame([await list('edit'), await checks('edit')], ['23', '23'])
    const moved = await openDocs(server, ({ doc }) => doc.path('folderId').set(() => oid(1)))
    await t.rejects(moved.list('read'), /would run the setter of "folderId"/)
    t.equal(await verdictOfCall(moved.factory.for({ id: BOB }).require('doc.read', { id: hex(2) })), '200')
  })
})

t.test('mistakes with Mongoose are found without a server', async (t) => {
  const connection = new mongoose.Mongoose().set({ autoIndex: false, autoCreate: false }).createConnection()
  const models = modelsOn(connection)
  const from: any = fromMongoose
  t.throws(() => from(models.doc), /first argument of fromMongoose.*must be an object of models/)
  t.throws(() => from({ doc: models.doc.schema }), /at doc.*must be a model/)
  t.throws(() => from({ doc: connection.model('bare', new Schema({}, { _id: false })) }), /must have an _id/)
  t.throws(() => from(models, { keys: {} }), /the options of fromMongoose/)
  t.throws(() => from(models, { keyFields: { docs: ['title'] } }), /did you mean "doc"/)
  t.throws(() => from(models, { keyFields: { doc: ['titel'] } }), /did you mean "title"/)

  const { repositories, where } = from(models)
  const boot =
    (rule, relations = ACCESS.relations) =>
    () =>
      createAuthorizer({ repositories, relations, actions: { doc: { read: [rule] } } })
  t.throws(boot({ callerIs: 'owner' }), /did you mean "ownerId"/)
  t.throws(boot({ field: 'ownerId', equals: 'ann' }), /has the type objectId, can never be "ann"/)
  t.throws(boot({ field: 'ownerId', gt: 1 }), /"gt" does not fit doc.ownerId/)
  t.throws(boot({ via: 'ban' }, { doc: { ban: { to: 'ban', on: { docId: '__v' } } } }), /the types do not fit a join/)
  const app = await guardedApp(t, { repositories, actions: { doc: { read: [{ field: 'title', gt: 1 }] } } })
  await app.ready()
  t.match(JSON.stringify(app.logged), /A list of the action .*doc.read.* can be refused. fromMongoose cannot translate/)

  const lookup = { some: 'ban', where: { docId: field('_id') } }
  const [related, unknown, timed] = await Promise.all(
    [lookup, field('titel', { equals: 1 }), field('liftedAt', { inFuture: true })].map((rule) =>
      filterOf(t, [rule], undefined, { repositories }),
    ),
  )
  t.throws(
    () => where(related, 'doc'),
    /the rule \{ some: "ban" \}: a query reads one collection; write the rule as an action/,
  )
  const followed = { some: 'folder', where: { _id: field('folderId') }, follow: { _id: 'parentId' } }
  const tree = await filterOf(t, [followed], undefined, { repositories })
  t.throws(() => where(tree, 'doc'), /"follow" needs a recursive query/)
  t.equal(repositories.ban.acceptsKey('liftedAt', '2026-01-31'), false, 'a time is no key')
  t.throws(() => where(unknown, 'doc'), /in the model doc, .*did you mean "title"/)
  t.throws(() => where(JSON.parse(JSON.stringify(timed)), 'ban'), /has lost its time/)
  t.throws(() => where(true, 'docs'), /did you mean "doc"/)
})
