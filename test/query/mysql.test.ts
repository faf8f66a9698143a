// The defaults of MySQL and MariaDB that could make a list or a check allow too much, and the indexes that serve them.
import * as my from 'drizzle-orm/mysql-core'
import { createPool } from 'mysql2'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { Collations } from '../../lib/adapters/prisma/collations.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { createAuthorizer, toSql } from '../../lib/index.js'
import { adapterAccessOf } from '../../lib/model/repositories.js'
import { findWriteFacts } from '../../lib/model/table-facts.js'
import { prismaOn } from '../adapters/prisma-client.js'
import { checkConditions } from '../conformance/cases/conditions.js'
import { idsOf } from '../conformance/cases/sharing.js'
import { checkActionLists, Tally } from '../conformance/property/actions.js'
import { drizzleOn } from '../conformance/subjects/drizzle.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { auditorOf } from '../cli/indexes-support.js'
import { MYSQL_SERVERS, onMysql, openMysql } from './mysql.js'
import { field, filterOf, selectedIds } from './support.js'

t.setTimeout(240_000)

const [integer, text] = [{ type: 'integer' }, { type: 'text' }] as const
const TABLES = {
  doc: { name: 'docs', columns: { id: integer, folder: text, owner: text } },
  folder: { name: 'folders', columns: { id: text, parent: text } },
  share: { name: 'shares', columns: { id: integer, folder: text, who: text } },
}
const ACCESS: any = {
  relations: {
    doc: { inFolder: { to: 'folder', on: { id: 'folder' } }, shares: { to: 'share', on: { folder: 'folder' } } },
    folder: { above: { to: 'folder', on: { id: 'parent' } }, shares: { to: 'share', on: { folder: 'id' } } },
    share: { siblings: { to: 'share', on: { folder: 'folder' } } },
  },
  actions: {
    folder: { read: [{ anyOf: [{ callerIs: ['shares', 'who'] }, { via: 'above', can: 'read' }] }] },
    doc: {
      read: [{ anyOf: [{ callerIs: 'owner' }, { via: 'inFolder', can: 'read' }] }],
      own: [{ callerIs: 'owner' }],
      shared: [{ callerIs: ['shares', 'who'] }],
      unshared: [{ not: { via: 'shares' } }],
      popular: [{ via: 'shares', atLeast: 1 }],
      hidden: [{ not: { via: 'inFolder', can: 'read' } }],
    },
    share: { update: [{ callerIs: ['siblings', 'who'] }] },
  },
}

async function createDocs({ query }, rows: Record<string, unknown[][]> = {}) {
  await query('CREATE TABLE docs (id int PRIMARY KEY, folder text, owner text, KEY (folder), KEY (owner))')
  await query('CREATE TABLE folders (id text PRIMARY KEY, parent text, KEY (parent))')
  await query('CREATE TABLE shares (id int PRIMARY KEY, folder text, who text, KEY (folder), KEY (who))')
  for (const [table, values] of Object.entries(rows)) await query(`INSERT INTO ${table} VALUES ?`, [values])
  await query('ANALYZE docs, folders, shares')
}

/** Kysely on those tables. `statements` gets each one that is run, with its parameters. */
function connect(db, tables: any = TABLES) {
  const statements: any[] = []
  const orm = kyselyOn({ ...db, onStatement: ({ query }) => void statements.push(query) })
  const store = fromKysely(orm, { dialect: 'mysql', tables })
  const factory: any = createAuthorizer({ ...ACCESS, repositories: store.repositories })
  const list = async (id, action) =>
    idsOf(
      await orm
        .selectFrom('docs')
        .select('id')
        .where(store.where(await factory.for({ id }).accessFilter(action)))
        .execute(),
    )
  return { orm, store, factory, list, statements }
}

const upTo = <T>(count: number, make: (index: number) => T) => Array.from({ length: count }, (_, index) => make(index))

await onMysql(t, 'a text equals only itself, in every mode', async (t, db) => {
  const names = ['ann', 'ANN', 'ann ', 'änn', "a'n\\", "' OR 1=1 -- "]
  await createDocs(db, {
    docs: names.map((name, id) => [id, name, name]),
    folders: [['ann', null]],
    shares: [[1, 'ann', 'ann']],
  })
  await db.query('ALTER TABLE docs MODIFY owner varchar(20) CHARACTER SET latin1')
  const { factory, list } = connect(db)
  const ids = names.map((_name, id) => id)
  for (const mode of ['', 'ANSI,NO_BACKSLASH_ESCAPES,HIGH_NOT_PRECEDENCE,PAD_CHAR_TO_FULL_LENGTH']) {
    await db.query(`SET sql_mode = '${mode}'`)
    for (const [id, name] of names.entries()) t.strictSame(await list(name, 'doc.own'), [id], `${name} in "${mode}"`)
    const others = ids.slice(1)
    for (const [name, expected] of Object.entries({
      read: [0],
      shared: [0],
      popular: [0],
      unshared: others,
      hidden: others,
    })) {
      const allowedBy = async (target) => {
        const answers = await factory.for({ id: 'ann' }).actions('doc', [name], target)
        return ids.filter((id) => answers[id][name])
      }
      const records = names.map((it, id) => ({ id, folder: it, owner: it }))
      const ways = [await list('ann', `doc.${name}`), await allowedBy({ ids }), await allowedBy({ records })]
      t.strictSame(ways, [expected, expected, expected], name)
    }
  }
  t.equal(await factory.for({ id: 'ann' }).can('doc.unshared', { record: { id: 9, folder: '😀' } }), true)
})

await onMysql(t, 'a walk past the limit of depth fails, and does not miss the share at its end', async (t, db) => {
  const folders = upTo(20, (index) => [`f${index}`, index === 0 ? null : `f${index - 1}`])
  await createDocs(db, { docs: [[1, 'f19', null]], folders, shares: [[1, 'f0', 'ann']] })
  const { factory, list, orm, store } = connect(db)
  const ann = factory.for({ id: 'ann' })
  const oneRow = async () =>
    orm
      .selectFrom('docs')
      .select('id')
      .where(store.where(await ann.accessFilter('doc.hidden', { id: 1 })))
      .execute()
  t.strictSame(
    [await list('ann', 'doc.hidden'), await oneRow(), await ann.can('doc.hidden', { id: 1 })],
    [[], [], false],
  )
  await db.query(`SET ${db.server.title === 'MySQL' ? 'cte_max_recursion_depth' : 'max_recursive_iterations'} = 10`)
  await t.rejects(list('ann', 'doc.hidden'))
  await t.rejects(oneRow(), /cte_max_recursion_depth|max_recursive_iterations/)
  await t.rejects(ann.can('doc.hidden', { id: 1 }), { statusCode: 503 })
})

await onMysql(t, 'a list of keys or answers that would be cut short is not used', async (t, db) => {
  // Each key starts with the one before it, so a key that is cut is another.
  const keys = upTo(60, (index) => 'k'.repeat(index + 1))
  await createDocs(db, {
    docs: keys.map((key, id) => [id, key, null]),
    shares: keys.slice(30).map((key, id) => [id, key, 'ann']),
  })
  await db.query('SET group_concat_max_len = 100')
  const { factory, list } = connect(db)
  t.strictSame(
    await list('ann', 'doc.shared'),
    upTo(30, (index) => index + 30),
  )
  const records = keys.map((folder, id) => ({ id, folder }))
  const answers = await factory.for({ id: 'ann' }).actions('doc', ['shared'], { records })
  t.strictSame(
    answers,
    keys.map((_key, id) => ({ shared: id >= 30 })),
  )
})

await onMysql(t, 'indexes serve checks, lists, writes and whoCan', async (t, db) => {
  await createDocs(db, {
    docs: upTo(3000, (id) => [id, `f${id}`, `u${id}`]),
    folders: upTo(3000, (id) => [`f${id}`, id % 10 === 0 ? null : `f${id - 1}`]),
    shares: upTo(3000, (id) => [id, `f${id}`, `u${id}`]),
  })
  await db.query('CREATE TABLE users (id text PRIMARY KEY)')
  await db.query('INSERT INTO users SELECT owner FROM docs')
  await db.query('ANALYZE users')
  const { orm, store, factory, list, statements } = connect(db, {
    ...TABLES,
    user: { name: 'users', columns: { id: text } },
  })
  const caller = factory.for({ id: 'u10' })
  const ask = {
    check: async () => t.equal(await caller.can('doc.read', { id: 15 }), true),
    record: async () => t.equal(await caller.can('doc.read', { record: { id: 15, folder: 'f15', owner: 'x' } }), true),
    list: async () =>
      t.strictSame(
        await list('u10', 'doc.read'),
        upTo(10, (index) => index + 10),
      ),
    async write() {
      const where = store.where(await caller.accessFilter('doc.shared', { id: 10 }))
      t.match(await orm.updateTable('docs').set({ owner: 'u10' }).where(where).execute(), [{ numUpdatedRows: 1n }])
    },
    async whoCan() {
      const where = store.where(await factory.whoCan('doc.shared', { id: 10 }, { users: 'user' }))
      t.strictSame(await orm.selectFrom('users').select('id').where(where).execute(), [{ id: 'u10' }])
    },
  }
  // The first statement also reads the catalog.
  await ask.check()
  for (const [name, run] of Object.entries(ask)) {
    statements.length = 0
    await run()
    t.equal(statements.length, name === 'list' || name === 'whoCan' ? 2 : 1, `${name}: the statements`)
    for (const { sql, parameters } of statements) {
      const plan = await db.query(`EXPLAIN ${sql}`, parameters)
      t.strictSame(
        plan.filter(({ rows }) => rows > 1000),
        [],
        `${name}: no step reads a whole table`,
      )
    }
  }
})

await onMysql(t, 'a write may have a rule that reads its own table', async (t, db) => {
  await createDocs(db, {
    shares: [
      [1, 'a', 'ann'],
      [2, 'a', 'bob'],
      [3, 'b', 'cat'],
    ],
  })
  const { orm, store, factory } = connect(db)
  const ann = factory.for({ id: 'ann' })
  for (const id of [2, 3]) {
    await orm
      .updateTable('shares')
      .set({ who: 'new' })
      .where(store.where(await ann.accessFilter('share.update', { id })))
      .execute()
  }
  t.strictSame(await db.query('SELECT who FROM shares ORDER BY id'), [{ who: 'ann' }, { who: 'new' }, { who: 'cat' }])
  const { text, values } = toSql(await ann.accessFilter('share.update', { id: 1 }), {
    dialect: 'mysql',
    tables: TABLES,
  })
  t.match(await db.query(`DELETE FROM shares WHERE ${text}`, values), { affectedRows: 1 })
})

await onMysql(t, 'a column of another type than was declared fails the query', async (t, db) => {
  await db.query('CREATE TABLE things (id int, word text, exact varchar(36) COLLATE utf8mb4_bin, price decimal(5, 2))')
  await db.query("INSERT INTO things VALUES (1, '1abc', 'a1eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 1)")
  const wrong = [
    ['word', { type: 'integer' }, { equals: 1 }],
    ['word', { type: 'number' }, { gt: 0 }],
    ['price', { type: 'integer' }, { equals: 1 }],
    ['price', { type: 'number', storage: 'float' }, { equals: 1 }],
    ['id', { type: 'text' }, { equals: '1' }],
    ['id', { type: 'timestamp' }, { exists: true }],
    ['id', { type: 'text', list: true }, { exists: true }],
  ] as const
  for (const [name, declared, condition] of wrong) {
    const filter = await filterOf(t, [{ anyOf: [field(name, condition), field('ok', { equals: 1 })] }])
    const columns = { [name]: declared, ok: { type: 'integer', name: 'id' } }
    await t.rejects(
      selectedIds(db, filter, columns),
      new RegExp(`the column ${name} is declared as|json_type`),
      `${name} as ${declared.type}`,
    )
  }
  const tables = {
    things: { columns: { id: { type: 'uuid', name: 'exact' }, price: { type: 'number', storage: 'float' } } },
  } as const
  const { things } = fromKysely(kyselyOn(db), { dialect: 'mysql', tables }).repositories
  await t.rejects(things.findById('a1eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'), /declared as a uuid key that ignores case/)
  const flags = await filterOf(t, [field('flags', { includes: true })])
  t.throws(
    () => toSql(flags, { dialect: 'mysql', columns: { flags: { type: 'boolean', list: true } } }),
    /only a list of the type/,
  )
})

await onMysql(t, 'numbers past 64 bits, and dates that do not exist', async (t, db) => {
  await db.query("SET sql_mode = 'ALLOW_INVALID_DATES'")
  await db.query(
    'CREATE TABLE things (id int, big bigint unsigned, price decimal(65, 0), at datetime NOT NULL, ratio double)',
  )
  await db.query(`INSERT INTO things VALUES (1, 18446744073709551615, ${'9'.repeat(65)}, '2020-01-01', 0.5),
    (2, 18446744073709551614, 5, '0000-00-00', 5), (3, 1, -5, '2020-02-31', 1e-7), (4, 0, 0, '2020-00-01', 0), (5, 2, 2, '2999-01-01', 2)`)
  const columns = {
    id: integer,
    big: integer,
    price: { type: 'number' },
    at: { type: 'timestamp' },
    ratio: { type: 'number' },
  } as const
  const orm = kyselyOn(db)
  const { repositories, where } = fromKysely(orm, { dialect: 'mysql', tables: { things: { columns } } })
  const conditions = [
    field('big', { equals: '18446744073709551615' }),
    field('big', { gt: '18446744073709551614.5' }),
    field('price', { lt: '1'.padEnd(70, '0') }),
    field('price', { equals: field('ratio') }),
    field('price', { gt: '-4.5' }),
    field('at', { inFuture: true }),
    field('at', { exists: true }),
    field('at', { exists: true, before: '2021-01-01' }),
    field('ratio', { lt: field('big') }),
    field('ratio', { in: [0.5, 1e-7] }),
  ]
  const rows = await repositories.things.findByIds([1, 2, 3, 4, 5])
  await checkConditions(t, conditions, rows, (filter) =>
    orm.selectFrom('things').select('id').where(where(filter, 'things')).execute(),
  )

  const connection = createPool({ uri: db.url, timezone: '+02:00' })
  t.teardown(() => connection.promise().end())
  const elsewhere = fromKysely(kyselyOn({ ...db, connection }), { dialect: 'mysql', tables: { things: { columns } } })
  await t.rejects(elsewhere.repositories.things.findById(1), /give mysql2 the option timezone: 'Z'/)
})

await onMysql(t, "Drizzle's columns", async (t, db) => {
  await db.query('CREATE TABLE things (id serial, big bigint, price decimal(6, 2), code int, day date)')
  await db.query(
    "INSERT INTO things VALUES (1, 9007199254740993, 1.5, 1, '2020-01-01'), (2, 9007199254740992, 2, 2, '2999-01-01')",
  )
  await db.query('CREATE VIEW some_things AS SELECT id FROM things')
  const things = my.mysqlTable(
    'things',
    {
      id: my.serial(),
      big: my.bigint({ mode: 'bigint' }),
      price: my.decimal({ mode: 'number', precision: 6, scale: 2 }),
      code: my.customType({ dataType: () => 'int unsigned' })(),
      day: my.date({ mode: 'string' }),
    },
    (own) => [my.index('by_code').on(own.code)],
  )
  const view = my.mysqlView('some_things', { id: my.int() }).existing()
  const connection = createPool({ uri: db.url })
  t.teardown(() => connection.promise().end())
  const orm = drizzleOn(t, { ...db, connection })
  const { repositories, where }: any = fromDrizzle(orm, { things, view })
  const conditions = [
    field('big', { equals: '9007199254740993' }),
    field('price', { equals: 1.5 }),
    field('day', { inFuture: true }),
  ]
  await checkConditions(t, conditions, await repositories.things.findByIds([1, 2]), (filter) =>
    orm.select().from(things).where(where(filter, 'things')),
  )
  t.strictSame(
    await repositories.things.findWhere({ code: ['1abc'] }),
    [],
    'a custom type of integers takes no such text',
  )
  t.match(adapterAccessOf(repositories.things)!.indexSource!()!.declared!.indexes.at(-1), {
    columns: ['code'],
    isUnique: false,
  })
  const factory: any = createAuthorizer({ repositories, actions: { view: { read: [{ field: 'id', equals: 2 }] } } })
  t.strictSame(
    await orm
      .select()
      .from(view)
      .where(where(await factory.for({ id: 'ann' }).accessFilter('view.read'))),
    [{ id: 2 }],
  )

  const byKysely = fromKysely(kyselyOn(db), {
    dialect: 'mysql',
    tables: { things: { columns: { id: integer, lacking: text }, otherFields: ['code'] } },
  })
  for (const repository of [repositories.things, byKysely.repositories.things]) {
    const { id } = await findWriteFacts(repository, {})
    t.strictSame(
      [id.toStored!(0), id.toStored!(7)?.read],
      [undefined, 7],
      'for 0, the column would take its next number',
    )
  }
})

await onMysql(t, 'the audit reads the indexes', async (t, db) => {
  await db.query('CREATE TABLE docs (id int PRIMARY KEY, folder text, owner text, KEY (folder), KEY (owner))')
  await db.query('CREATE TABLE folders (id text PRIMARY KEY, parent text, KEY folders_parent_idx (parent))')
  await db.query(
    `ALTER TABLE folders ALTER INDEX folders_parent_idx ${db.server.title === 'MySQL' ? 'INVISIBLE' : 'IGNORED'}`,
  )
  await db.query('CREATE TABLE shares (id int PRIMARY KEY, folder text, who mediumtext, FULLTEXT (who), KEY (folder))')
  const { store } = connect(db)
  const audit = await auditorOf(t, { ...ACCESS, repositories: store.repositories })
  const missing = async () => JSON.stringify(await audit()).match(/CREATE INDEX [^;]*/g) ?? []
  const statements = await missing()
  t.match(statements.toSorted(), [/`folders_parent_idx2` ON `folders` \(`parent`\)/, /ON `shares` \(`who`\(191\)/])
  for (const statement of statements) await db.query(statement)
  t.strictSame(await missing(), [], 'its statements make the indexes')
  const absent = fromKysely(kyselyOn(db), { dialect: 'mysql', tables: { other: { columns: {} } } }).repositories.other
  t.match(await adapterAccessOf(absent)!.indexSource!()!.readCatalog!(), { kind: 'missing' })
})

await onMysql(t, "Prisma's where takes only a text whose collation is exact", async (t, db) => {
  await createDocs(db, {
    docs: [
      [1, 'a', 'ann'],
      [2, 'A', 'ANN'],
      [3, 'a ', 'ann '],
    ],
    folders: [['a', null]],
    shares: [[1, 'a', 'ann']],
  })
  const models = `model docs {\nid Int @id\nfolder String?\nowner String?\n}
    model folders {\nid String @id\nparent String?\n}\nmodel shares {\nid Int @id\nfolder String?\nwho String?\n}`
  const { prisma, schema, Prisma } = await prismaOn(t, db, models)
  function connectTo(client) {
    const store = fromPrisma<any, any>(client, { schema, models: { doc: 'docs', folder: 'folders', share: 'shares' } })
    const factory: any = createAuthorizer({ ...ACCESS, repositories: store.repositories })
    return { store, ann: factory.for({ id: 'ann' }) }
  }
  const { store, ann } = connectTo(prisma)
  t.strictSame(await ann.actions('doc', ['read'], { ids: [1, 2, 3] }), [
    { read: true },
    { read: false },
    { read: false },
  ])
  t.equal(await store.repositories.folder.findById('A'), undefined)
  for (const action of ['doc.own', 'doc.shared', 'doc.read']) {
    const filter = await ann.accessFilter(action)
    t.throws(() => store.where(filter), /give its column the collation utf8mb4_0900_bin/, action)
    t.strictSame(
      idsOf(await prisma.$queryRaw`SELECT id FROM docs WHERE ${store.sql(filter, Prisma.sql)}`),
      [1],
      `${action} by SQL`,
    )
  }
  await db.query('INSERT INTO shares VALUES ?', [upTo(10_001, (id) => [id + 2, 'b', 'BOB'])])
  await t.rejects(store.repositories.share.findWhere({ who: ['bob'] }), /have these keys in some spelling/)

  for (const [collation, isExact] of [
    ['utf8mb4_bin', false],
    [db.server.exactCollation, true],
  ]) {
    await db.query(`ALTER TABLE docs MODIFY owner varchar(191) COLLATE ${collation}`)
    const { store, ann } = connectTo(prisma.$extends({}))
    const list = async () =>
      idsOf(await prisma.docs.findMany({ where: store.where(await ann.accessFilter('doc.own')) }))
    t.strictSame(await list().catch(() => 'refused'), isExact ? [1] : 'refused', String(collation))
  }

  let isDown = true
  const flaky = connectTo(
    prisma.$extends({
      query: { $queryRawUnsafe: ({ args, query }) => (isDown ? Promise.reject(new Error('down')) : query(args)) },
    }),
  )
  await t.rejects(flaky.ann.accessFilter('doc.own'), { statusCode: 503 })
  isDown = false
  t.ok(flaky.store.where(await flaky.ann.accessFilter('doc.own')), 'the catalog is asked again after a failure')
})

t.test('where the server lowers the names of tables, Prisma finds their collations all the same', async (t) => {
  const collations = new Collations()
  for (const folds of [0, 1]) {
    const client = { $queryRawUnsafe: async () => [{ owner: 'doc', name: 'id', folds }] }
    await collations.probeOn(client, undefined).prepare()
    t.equal(collations.isExact(client, { table: { name: 'Doc' } } as any, { column: 'id' } as any), folds === 1)
  }
})

await onMysql(t, 'a write is judged beside the data as it would be', async (t, db) => {
  await createDocs(db, {
    folders: [
      ['a', null],
      ['b', 'a'],
      ['c', 'b'],
      ['other', null],
    ],
    shares: [[1, 'a', 'ann']],
  })
  const actions = { folder: { ...ACCESS.actions.folder, update: { rules: [{ can: 'read' }], sets: ['parent'] } } }
  const { store, statements } = connect(db)
  const ann: any = createAuthorizer({ ...ACCESS, actions, repositories: store.repositories }).for({ id: 'ann' })
  const mayMove = (id, parent) => ann.can('folder.update', { id, changes: { parent } })
  t.equal(await mayMove('c', 'a'), true)
  for (const parent of ['other', 'A', "a'"]) t.equal(await mayMove('c', parent), false, parent)
  statements.length = 0
  t.equal(await mayMove('b', 'c'), false, 'below its own child, a folder is cut off from the share')
  t.equal(statements.length, 2)
})

await onMysql(t, 'a given record may have fields of every type', async (t, db) => {
  const uuid = 'a1eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
  await db.query(
    `CREATE TABLE slots (id ${db.server.title === 'MariaDB' ? 'uuid' : 'char(36)'}, busy boolean, at datetime(3), price decimal(4, 1), ratio double)`,
  )
  await db.query(`INSERT INTO slots VALUES ('${uuid}', TRUE, '2030-01-01 00:00:00.500', 1.5, 0.5)`)
  await db.query('CREATE TABLE asks (id int, slot char(36), busy boolean, at datetime(3))')
  const [flag, time, number] = [
    { type: 'boolean', asBoolean: true },
    { type: 'timestamp' },
    { type: 'number' },
  ] as const
  const statements: unknown[] = []
  const { repositories } = fromKysely(kyselyOn({ ...db, onStatement: (it) => void statements.push(it) }), {
    dialect: 'mysql',
    tables: {
      slots: {
        columns: {
          id: { type: 'uuid' },
          busy: flag,
          at: time,
          price: number,
          ratio: number,
          exact: { ...number, name: 'ratio', storage: 'decimal' },
        },
      },
      asks: { columns: { id: integer, slot: { type: 'uuid' }, busy: flag, at: time } },
    },
  })
  const where = { at: { after: { field: 'at' } }, price: { gt: 1 }, ratio: { lt: 1 } }
  const ann: any = createAuthorizer({
    repositories,
    relations: { asks: { slots: { to: 'slots', on: { id: 'slot', busy: 'busy' } } } },
    actions: { asks: { read: [{ via: 'slots', where }] } },
  } as any).for({ id: 'ann' })
  const record = { id: 1, slot: uuid.toUpperCase(), busy: true, at: new Date('2030-01-01T00:00:00.499Z') }
  const records = [record, { ...record, id: 2, busy: false }, { ...record, at: new Date('2030-01-01T00:00:00.500Z') }]
  for (const round of ['before', 'after']) {
    t.strictSame(
      await ann.actions('asks', ['read'], { records }),
      [{ read: true }, { read: false }, { read: false }],
      `${round} the catalog is read`,
    )
  }
  t.equal(statements.length, 2)
  await db.query('INSERT INTO asks (id) VALUES (0), (1), (2)')
  const byNumber = toSql({ some: 'slots', where: { busy: field('id') } } as any, {
    dialect: 'mysql',
    table: 'asks',
    columns: { id: integer },
    tables: { slots: { columns: { busy: flag } } },
  })
  t.strictSame(
    await db.query(`SELECT id FROM asks WHERE ${byNumber.text}`, byNumber.values),
    [{ id: 1 }],
    'an integer finds a flag',
  )
  t.equal((await findWriteFacts(repositories.slots, {})).id.toStored!(uuid)?.read, uuid)
})

await onMysql(t, 'walks that have no known row to start from, or no step', async (t, db) => {
  await createDocs(db, {
    docs: [
      [1, 'b', 'ann'],
      [2, 'c', 'ann'],
    ],
    folders: [
      ['a', null],
      ['b', 'a'],
      ['c', null],
    ],
    shares: [
      [1, 'a', 'ann'],
      [2, 'c', 'bob'],
    ],
  })
  await db.query('CREATE TABLE users (id text PRIMARY KEY, home text)')
  await db.query("INSERT INTO users VALUES ('ann', 'b'), ('bob', 'a'), ('cat', 'c')")
  const { orm, store, factory } = connect(db, { ...TABLES, user: { name: 'users', columns: { id: text, home: text } } })
  const stopped = {
    allOf: [
      { via: 'above', can: 'climb' },
      { some: 'share', where: { id: { in: { claim: 'shares' } } } },
    ],
  }
  const other: any = createAuthorizer({
    ...ACCESS,
    repositories: store.repositories,
    actions: {
      folder: { ...ACCESS.actions.folder, climb: [{ anyOf: [{ callerIs: ['shares', 'who'] }, stopped] }] },
      doc: {
        climb: [{ via: 'inFolder', can: 'climb' }],
        visit: [{ not: { some: 'folder', where: { id: { claim: 'home' } }, rules: [{ not: { can: 'read' } }] } }],
      },
    },
  })
  const whoCan = await other.whoCan(
    'doc.visit',
    { id: 1 },
    { users: 'user', identity: { claims: { home: { field: 'home' } } } },
  )
  t.strictSame(await orm.selectFrom('users').select('id').where(store.where(whoCan)).execute(), [{ id: 'ann' }])
  for (const [shares, expected] of [
    [[1], true],
    [['none'], false],
  ]) {
    t.equal(await other.for({ id: 'ann', claims: { shares } }).can('doc.climb', { id: 1 }), expected)
  }

  const stopping = await other.whoCan(
    'doc.climb',
    { id: 1 },
    { users: 'user', identity: { claims: { shares: { field: 'home' } } } },
  )
  t.throws(
    () => store.where(stopping),
    /the action "folder.climb": .* reads the user's row/,
    'the user decides where it stops',
  )

  const { doc, ...tables } = TABLES
  for (const id of [1, 2]) {
    const filter = await factory.for({ id: 'ann' }).accessFilter('doc.hidden', { id })
    const { text, values } = toSql(filter, { dialect: 'mysql', table: 'docs', columns: doc.columns, tables })
    t.strictSame(idsOf(await db.query(`SELECT id FROM docs WHERE ${text}`, values)), id === 2 ? [2] : [])
  }

  const bare = fromKysely(orm, { dialect: 'mysql', tables: { docs: { columns: {} } } })
  const anyone: any = createAuthorizer({
    repositories: bare.repositories,
    actions: { docs: { read: [{ authenticated: true }] } },
  })
  const all = bare.where(await anyone.for({ id: 'ann' }).accessFilter('docs.read'))
  t.strictSame(idsOf(await orm.selectFrom('docs').select('id').where(all).execute()), [1, 2], 'a store without columns')
})

t.test(
  'drawn actions on which MySQL ends a recursion early if it may use hash joins',
  { skip: MYSQL_SERVERS[0].skip },
  async (t) => {
    t.setTimeout(240_000)
    const run = { seed: 5048, size: 40, actions: 16, callers: 2, sampled: 0, byIdOneIn: 3 }
    t.strictSame((await checkActionLists(t, await openMysql(t, MYSQL_SERVERS[0]), run, new Tally())).slice(0, 1), [])
  },
)
