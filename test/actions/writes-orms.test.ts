// Ordinary bodies must get through, and the ORM must take what the handler is given.
import { eq, sql } from 'drizzle-orm'
import { BetterSQLiteSession } from 'drizzle-orm/better-sqlite3/session'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { prismaOn } from '../adapters/prisma-client.js'
import { coreOf, drizzleOn } from '../conformance/subjects/drizzle.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { onBothByUrl, openSqlite } from '../query/support.js'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'

t.setTimeout(240_000)

const [DENIED, FIELD_DENIED] = ['403 AUTH_ACTION_DENIED', '403 AUTH_FIELD_DENIED']

/** The times are spelt as no ORM writes them, and on PostgreSQL they have microseconds. */
async function createPosts({ dialect, query }) {
  const [key, time, json, digits] =
    dialect === 'sqlite' ? ['integer', 'text', 'jsonb', ''] : ['serial', 'timestamptz', 'jsonb', '.123456']
  await query(`CREATE TABLE post (id ${key} PRIMARY KEY, "ownerId" text NOT NULL, title text NOT NULL,
    status text NOT NULL DEFAULT 'draft', "isLocked" boolean NOT NULL DEFAULT FALSE, "deletedAt" ${time},
    "shownFrom" ${time}, "updatedAt" ${time}, settings ${json}, extra ${json})`)
  const at = `'2020-01-01T10:00:00${digits}Z'`
  await query(`INSERT INTO post ("ownerId", title, "shownFrom", "updatedAt", settings)
    VALUES ('ann', 'a', ${at}, ${at}, '{"theme":"dark"}')`)
}

const STORES = {
  Drizzle(t, db) {
    const core = coreOf(db)
    const isSqlite = db.dialect === 'sqlite'
    const time = () => (isSqlite ? core.text() : core.timestamp({ withTimezone: true }))
    const json = () => (isSqlite ? core.text({ mode: 'json' }) : core.jsonb())
    const post = core.table('post', {
      id: (isSqlite ? core.integer() : core.serial()).primaryKey(),
      ownerId: core.text().notNull(),
      title: core.text().notNull(),
      status: core.text().notNull().default('draft'),
      isLocked: (isSqlite ? core.integer({ mode: 'boolean' }) : core.boolean()).notNull().default(false),
      deletedAt: time(),
      shownFrom: time(),
      updatedAt: time().$onUpdate(() => (isSqlite ? sql`datetime()` : new Date())),
      settings: json(),
      extra: json(),
    })
    const orm = drizzleOn(t, db)
    return {
      ...fromDrizzle(orm, { post }),
      insert: (row) => orm.insert(post).values(row),
      update: (id, changes) => orm.update(post).set(changes).where(eq(post.id, id)),
    }
  },
  Kysely(_t, db) {
    const orm = kyselyOn(db)
    const text = { type: 'text' }
    const time = { type: 'timestamp', ...(db.dialect === 'sqlite' && { storage: 'iso' }) }
    const columns: any = {
      ...{ id: { type: 'integer' }, ownerId: text, title: text, status: text, isLocked: { type: 'boolean' } },
      ...{ deletedAt: time, shownFrom: time, updatedAt: time },
    }
    return {
      ...fromKysely(orm, { dialect: db.dialect, tables: { post: { name: 'post', columns } } }),
      insert: (row) => orm.insertInto('post').values(row).execute(),
      update: (id, changes) => orm.updateTable('post').set(changes).where('id', '=', id).execute(),
    }
  },
  async Prisma(t, db) {
    const time = `DateTime? ${db.dialect === 'sqlite' ? '' : '@db.Timestamptz'}`
    const fields = [
      ...['id Int @id @default(autoincrement())', 'ownerId String', 'title String', 'status String @default("draft")'],
      ...['isLocked Boolean @default(false)', `deletedAt ${time}`, `shownFrom ${time}`, `updatedAt ${time} @updatedAt`],
      ...['settings Json?', 'extra Json?'],
    ]
    const { prisma, schema } = await prismaOn(t, db, ['model post {', ...fields, '}'].join('\n'))
    return {
      ...fromPrisma<any, any>(prisma, { schema, models: { post: 'post' } }),
      insert: (data) => prisma.post.create({ data }),
      update: (id, data) => prisma.post.update({ where: { id }, data }),
    }
  },
}

const isOwn = [{ callerIs: 'ownerId' }, { field: 'deletedAt', exists: false }, { field: 'isLocked', equals: false }]
const ACTIONS = {
  read: [{ anyOf: [{ callerIs: 'ownerId' }, { field: 'shownFrom', before: { now: true } }] }],
  create: { rules: [...isOwn, { field: 'status', equals: 'draft' }], sets: ['ownerId'] },
  update: { rules: isOwn, sets: ['status'] },
}

async function serve(t, { repositories, insert, update }: any, actions: object = ACTIONS) {
  const app: any = await guardedApp(t, { repositories, actions: { post: actions } })
  const id = { params: 'id' }
  app.get('/posts/:id', access([{ can: 'post.read', id }]), async ({ resources }) => resources.post)
  app.put('/posts/:id', access([{ can: 'post.update', id, changes: 'body' }]), async ({ resources, changes }) => {
    await update(resources.post.id, changes.post)
    return {}
  })
  const create = { can: 'post.create', changes: ['body', { ownerId: { principal: 'id' } }] }
  app.post('/posts', access([create]), async ({ changes }) => (await insert(changes.post), {}))
  const send = (method, url, body?) => app.inject({ method, url, body, headers: bearer(app, { sub: 'ann' }) })
  return {
    get: async (id = 1) => (await send('GET', `/posts/${id}`)).json(),
    put: async (body) => verdictOf(await send('PUT', '/posts/1', body)),
    post: async (body) => verdictOf(await send('POST', '/posts', body)),
  }
}

for (const [name, open] of Object.entries(STORES)) {
  await onBothByUrl(t, `ordinary bodies are stored through ${name}`, async (t, db) => {
    t.setTimeout(120_000)
    await createPosts(db)
    const { get, put, post } = await serve(t, await open(t, db))
    const exactly = 'SELECT CAST("shownFrom" AS text) AS shown, extra IS NULL AS lacks FROM post WHERE id = 1'
    const [row, before] = [await get(), await db.query(exactly)]

    t.equal(await put({ ...row, title: 'b' }), '200', 'a PUT of the row that was read')
    t.strictSame({ ...(await get()), updatedAt: 0 }, { ...row, title: 'b', updatedAt: 0 })
    t.strictSame(await db.query(exactly), before, 'it changes no digit of a guarded time, and a NULL stays one')
    t.equal(await put({ status: 'open', settings: { theme: 'light' }, unknown: 1 }), '200', 'a PATCH')
    t.match(await get(), { status: 'open', ...(name !== 'Kysely' && { settings: { theme: 'light' } }) })
    t.equal(await put({ shownFrom: '2020-01-02T10:00:00.000Z' }), FIELD_DENIED)
    t.equal(await put({ title: 'c', isLocked: 'false' }), DENIED)

    t.equal(await post({ title: 'new' }), '200', 'a POST that leaves defaults and NULLs out')
    t.equal(await post({ title: 'new', status: 'draft', isLocked: false, deletedAt: null }), '200', 'or sends them')
    t.match(await get(3), { ownerId: 'ann', status: 'draft', deletedAt: null })
    t.equal(await post({ title: 'new', isLocked: true }), FIELD_DENIED)
  })
}

t.test('a field that each update renews is unknown to the second check', async (t) => {
  const db = { ...openSqlite(t), url: ':memory:' }
  const orm = drizzleOn(t, db)
  const { table, integer, text } = coreOf(db)
  const post = table('post', {
    id: integer().primaryKey(),
    ownerId: text(),
    title: text(),
    stamp: text().$onUpdate(() => 'new'),
  })
  await orm.run("CREATE TABLE post AS SELECT 1 AS id, 'ann' AS ownerId, 'a' AS title, 'old' AS stamp")
  const store = { ...fromDrizzle(orm, { post }), update: () => undefined }
  const rules = [{ field: 'stamp', equals: 'old' }]
  const plain = await serve(t, store, { read: rules, create: rules, update: rules })
  t.equal(await plain.put({ title: 'b' }), DENIED)
  const update = { rules, after: [{ authenticated: true }] }
  const { put } = await serve(t, store, { read: rules, create: rules, update })
  t.equal(await put({ title: 'b', stamp: 'old' }), '200')
  t.equal(await put({ stamp: 'other' }), DENIED)
})

t.test("a write is 503 if Kysely's catalog cannot be read", async (t) => {
  const db = openSqlite(t)
  const { post } = await serve(t, STORES.Kysely(t, db))
  const { prepare } = db.connection
  db.connection.prepare = () => prepare.call(db.connection, 'no statement')
  t.equal(await post({ title: 'new' }), '503 AUTH_UNAVAILABLE')
})

t.test('a list for a column of single values cannot shift the values of other columns', async (t) => {
  const db = openSqlite(t)
  const { table, integer, text, BaseSQLiteDatabase, SQLiteSyncDialect } = coreOf(db)
  // Like better-sqlite3, this driver takes the elements of a list for further parameters.
  const dialect = new SQLiteSyncDialect()
  const orm = new BaseSQLiteDatabase('sync', dialect, new BetterSQLiteSession(db.connection, dialect, undefined))
  const post = table('post', { id: integer().primaryKey(), title: text(), ownerId: text(), note: text() })
  orm.run("CREATE TABLE post AS SELECT 1 AS id, 'a' AS title, 'ann' AS ownerId, 'b' AS note")
  const update = (id, changes) => orm.update(post).set(changes).where(eq(post.id, id))
  const rules = [{ callerIs: 'ownerId' }]
  const { put } = await serve(
    t,
    { ...fromDrizzle(orm, { post }), update },
    { read: rules, create: rules, update: rules },
  )
  const body = { title: ['a', 'bob'], ownerId: 'ann', note: [] }
  t.equal(await put(body), DENIED)
  t.same(await db.query('SELECT ownerId FROM post'), [{ ownerId: 'ann' }])
  await update(1, body)
  t.same(await db.query('SELECT ownerId FROM post'), [{ ownerId: 'bob' }], 'which storing it would have done')
})

await onBothByUrl(t, 'a guarded generated column changes only where sets lists it', async (t, db) => {
  await db.query(
    'CREATE TABLE page (id integer PRIMARY KEY, path text, tenant text GENERATED ALWAYS AS (substr(path, 1, 1)) STORED)',
  )
  await db.query("INSERT INTO page (id, path) VALUES (1, 'a/plan')")
  const { table, integer, text } = coreOf(db)
  const page = table('page', {
    id: integer().primaryKey(),
    path: text(),
    tenant: text().generatedAlwaysAs(sql`substr(path, 1, 1)`),
  })
  const columns: any = { id: { type: 'integer' }, path: { type: 'text' }, tenant: { type: 'text' } }
  const stores = [
    fromDrizzle(drizzleOn(t, db), { page }),
    fromKysely(kyselyOn(db), { dialect: db.dialect, tables: { page: { columns } } }),
  ]
  const editor = [{ role: 'Editor' }]
  const actions = {
    page: {
      read: [{ field: 'tenant', equals: { claim: 'tenant' } }],
      edit: editor,
      move: { rules: editor, sets: ['tenant'] },
    },
  }
  for (const { repositories } of stores) {
    const ann = createAuthorizer({ repositories, actions }).for({ id: 'ann', roles: ['Editor'] })
    await t.rejects(ann.require('page.edit', { id: 1, changes: { path: 'b/plan' } }), {
      code: 'AUTH_FIELD_DENIED',
      message: /"tenant"/,
    })
    t.equal(await ann.can('page.move', { id: 1, changes: { path: 'b/plan' } }), true)
  }
})
