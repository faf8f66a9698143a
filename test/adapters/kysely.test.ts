import { randomUUID } from 'node:crypto'
import { CamelCasePlugin, ParseJSONResultsPlugin } from 'kysely'
import t from 'tap'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { field, filterOf, onBoth, openPostgres, openSqlite, withoutPostgres } from '../query/support.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { checkConditions } from '../conformance/cases/conditions.js'
import { checkSharing, createSharing, idsOf, readDocOf } from '../conformance/cases/sharing.js'

t.setTimeout(240_000)

/** The tables of `createSharing`, where `named` tells a column's name in the database. */
function sharingTables(named: (name: string) => object): any {
  const id = { type: 'integer' }
  const folderId = { type: 'integer', ...named('folder_id') }
  const userId = { type: 'text', ...named('user_id') }
  return {
    docs: { columns: { id, folderId, ownerId: { type: 'text', ...named('owner_id') } } },
    folders: { name: 'doc_folders', columns: { id, parentId: { type: 'integer', ...named('parent_id') } } },
    shares: { columns: { folderId, userId, role: { type: 'text' } } },
  }
}

await onBoth(t, 'the camel-case plugin, in a query with an alias and a join', async (t, db) => {
  await createSharing(db)
  const kysely = kyselyOn(db, new CamelCasePlugin())
  const tables = sharingTables(() => ({}))
  tables.folders.name = 'docFolders'
  const store = fromKysely(kysely, { dialect: db.dialect, tables })
  await checkSharing(t, store, (filter) =>
    kysely
      .selectFrom('docs as myDocs')
      .leftJoin('docFolders', 'docFolders.id', 'myDocs.folderId')
      .select('myDocs.id')
      .where('myDocs.id', '>', 0)
      .where(store.where(filter, 'docs', 'myDocs'))
      .execute(),
  )
})

await t.test('tables in a schema', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query('CREATE SCHEMA tenant')
  await createSharing(db, 'tenant.')
  // The tables of the same name in the default schema would allow other rows.
  await createSharing(db)
  await db.query("UPDATE shares SET user_id = 'nobody'")
  const ways = [
    [kyselyOn(db).withSchema('tenant'), (name) => name],
    [kyselyOn(db), (name) => `tenant.${name}`],
    [kyselyOn(db), (name) => ['tenant', name]],
  ] as const
  for (const [kysely, qualify] of ways) {
    const tables = sharingTables((name) => ({ name }))
    for (const name of Object.keys(tables)) tables[name].name = qualify(tables[name].name ?? name)
    const store = fromKysely(kysely, { dialect: 'postgres', tables })
    const filter = await readDocOf(t, store, 'bob')
    const rows = await kysely.selectFrom('tenant.docs').selectAll().where(store.where(filter, 'docs')).execute()
    t.strictSame(idsOf(rows), [1, 2, 3])
    t.equal((await store.repositories.shares.findWhere({ userId: ['bob'] })).length, 1)
  }
})

await t.test('a list in SQLite is parsed, with or without the JSON plugin', async (t) => {
  const db = openSqlite(t)
  await db.query('CREATE TABLE posts (slug TEXT PRIMARY KEY, tags TEXT, body TEXT)')
  await db.query(`INSERT INTO posts VALUES ('a', '["x"]', 'text'), ('b', 'x', '["ann"]'), ('c', NULL, '7')`)
  const columns = { slug: { type: 'text' }, tags: { type: 'text', list: true } } as const
  for (const kysely of [kyselyOn(db), kyselyOn(db, new ParseJSONResultsPlugin())]) {
    const tables = { posts: { columns, idField: 'slug', otherFields: ['body'] } }
    const store = fromKysely(kysely, { dialect: 'sqlite', tables })
    const { posts } = store.repositories
    t.strictSame(
      (await posts.findByIds(['a', 'b', 'c'])).map(({ tags }) => tags),
      [['x'], 'x', null],
    )
    t.strictSame(
      (await posts.findByIds(['a', 'b', 'c'])).map(({ body }) => body),
      ['text', ['ann'], '7'],
    )
    t.equal(posts.acceptsKey('body', 'text'), false, 'a field without a column is no key')
    const condition = store.where(await filterOf(t, [field('tags', { includes: 'x' })]), 'posts')
    t.strictSame(await kysely.selectFrom('posts').select('slug').where(condition).execute(), [{ slug: 'a' }])
  }
})

await t.test('arrays that pg leaves as text, or rounds', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query(`CREATE TYPE plan AS ENUM ('free', 'a "b", c'); CREATE DOMAIN serial_no AS integer;
    CREATE DOMAIN plans AS plan[];
    CREATE TABLE things (id integer, plan_list plan[], old_plans plans, numbers serial_no[], prices numeric[], ids integer[]);
    INSERT INTO things VALUES (1, '{free}', '{free}', '{7}', '{5.50}', '{7}'), (2, '{}', '{}', '{8}', '{5.5}', '{8}'),
      (3, ARRAY['a "b", c', NULL]::plan[], NULL, NULL, NULL, NULL)`)
  const kysely = kyselyOn(db, new CamelCasePlugin())
  const listOf = (type, name?) => ({ type, list: true, name })
  const columns = {
    id: { type: 'integer' },
    plans: listOf('text', 'planList'),
    oldPlans: listOf('text'),
    numbers: listOf('integer'),
    prices: listOf('number'),
    ids: listOf('integer'),
  } as any
  const { repositories, where } = fromKysely(kysely, { dialect: 'postgres', tables: { things: { columns } } })
  const rows = await repositories.things.findByIds([1, 2, 3])
  const lists = { plans: ['free'], oldPlans: ['free'], numbers: ['7'], prices: ['5.50'], ids: [7] }
  t.strictSame(rows[0], { id: 1, planList: '{free}', ...lists })
  const wanted = [
    ['plans', 'free'],
    ['plans', 'a "b", c'],
    ['oldPlans', 'free'],
    ['numbers', 7],
    ['prices', 5.5],
    ['ids', 7],
  ]
  const rules = wanted.map(([name, includes]) => field(name, { includes }))
  await checkConditions(t, rules, rows, (filter) =>
    kysely.selectFrom('things').select('id').where(where(filter, 'things')).execute(),
  )
})

await t.test('arrays of a domain, and an array among the other fields', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query(`CREATE TYPE plan AS ENUM ('free'); CREATE DOMAIN flag AS boolean; CREATE DOMAIN share AS float8;
    CREATE TABLE things (id integer, flags flag[], shares share[], plans plan[], data jsonb, spots point[]);
    INSERT INTO things VALUES (1, '{t,f,NULL}', '{1e-7,0.5}', '{free}', '["a"]', '{"(1,2)"}')`)
  const columns = {
    id: { type: 'integer' },
    flags: { type: 'boolean', list: true },
    shares: { type: 'number', list: true },
  } as const
  const tables = { things: { columns, otherFields: ['plans', 'data', 'spots'] } }
  const { things } = fromKysely(kyselyOn(db), { dialect: 'postgres', tables }).repositories
  t.strictSame(await things.findById(1), {
    id: 1,
    flags: [true, false, null],
    shares: [1e-7, '0.5'],
    plans: ['free'],
    data: ['a'],
    spots: [{ x: 1, y: 2 }],
  })
})

await t.test('asBoolean and asDate convert what SQLite gives', async (t) => {
  const db = openSqlite(t)
  await db.query('CREATE TABLE things (id integer, flag integer, seconds integer, millis integer)')
  await db.query('INSERT INTO things VALUES (1, 1, 5, 5), (2, 0, NULL, NULL), (3, -1, NULL, NULL)')
  const date = (storage) => ({ type: 'timestamp', storage, asDate: true })
  const flag = { type: 'boolean', asBoolean: true }
  const columns = { id: { type: 'integer' }, flag, seconds: date('seconds'), millis: date('milliseconds') } as any
  const { things } = fromKysely(kyselyOn(db), { dialect: 'sqlite', tables: { things: { columns } } }).repositories
  t.strictSame(await things.findByIds([1, 2, 3]), [
    { id: 1, flag: true, seconds: new Date(5000), millis: new Date(5) },
    { id: 2, flag: false, seconds: null, millis: null },
    { id: 3, flag: -1, seconds: null, millis: null },
  ])
})

await onBoth(t, 'a field that the rows do not have is an error, and does not count as NULL', async (t, db) => {
  await db.query('CREATE TABLE members (id integer, revoked_at text)')
  await db.query("INSERT INTO members VALUES (1, '2020-01-01')")
  for (const [name, ...plugins] of [['revokedAt'], ['revoked_at', new CamelCasePlugin()]] as const) {
    const columns = { id: { type: 'integer' }, [name]: { type: 'text' } } as const
    const { members } = fromKysely(kyselyOn(db, ...plugins), {
      dialect: db.dialect,
      tables: { members: { columns } },
    }).repositories
    await t.rejects(members.findById(1), { message: `In the repository "members", the rows lack the field "${name}"` })
  }
})

await t.test('a list needs a grant only on the related columns that it reads', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await createSharing(db)
  const kysely = kyselyOn(db)
  const store = fromKysely(kysely, { dialect: 'postgres', tables: sharingTables((name) => ({ name })) })
  const allowed = store.where(await readDocOf(t, store, 'bob'), 'docs')
  // A role belongs to the whole server. This one is never committed, so it goes with the connection.
  const role = `reader_${randomUUID().replaceAll('-', '')}`
  await db.query(`BEGIN; CREATE ROLE ${role}; GRANT SELECT ON docs, doc_folders TO ${role};
    GRANT SELECT (folder_id, user_id) ON shares TO ${role}; SET ROLE ${role}`)
  t.strictSame(idsOf(await kysely.selectFrom('docs').selectAll().where(allowed).execute()), [1, 2, 3])
  await t.rejects(db.query('SELECT role FROM shares'), /permission denied/)
})

await onBoth(t, "a related table's missing column is not taken from the listed table", async (t, db) => {
  await createSharing(db)
  const kysely = kyselyOn(db)
  const tables = sharingTables((name) => ({ name }))
  tables.shares.columns.userId.name = 'owner_id'
  const store = fromKysely(kysely, { dialect: db.dialect, tables })
  const allowed = store.where(await readDocOf(t, store, 'bob'), 'docs')
  await t.rejects(kysely.selectFrom('docs').selectAll().where(allowed).execute(), /column/)
})

await t.test('mistakes', async (t) => {
  const db = openSqlite(t)
  const kysely = kyselyOn(db)
  const making =
    (tables, given: any = kysely) =>
    () =>
      fromKysely(given, { dialect: 'sqlite', tables })
  const columns = { key: { type: 'text' } }
  t.throws(making({}, db.connection), /first argument of fromKysely.*must be a Kysely instance/)
  t.throws(() => (fromKysely as any)(), /the options of fromKysely/)
  t.throws(making({ docs: { columns: { id: { type: 'int' } } } }), /tables\.docs\.columns\.id\.type/)
  t.throws(making({ docs: { columns, idField: 'kye' } }), /idField.*did you mean "key"/)
  const store = making({ docs: { columns: { key: { type: 'text', name: 'missing' } } } })()
  t.throws(() => store.where(true, 'doc'), /did you mean "docs"/)
  await t.rejects(store.repositories.docs.findWhere({ kye: ['a'] }), /did you mean "key"/)
  await db.query('CREATE TABLE docs (key TEXT)')
  await t.rejects(store.repositories.docs.findWhere({ key: ['a'] }), /no such column/)
})
