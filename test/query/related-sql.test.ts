import t from 'tap'
import { Identifier } from '../../lib/query/sql/fragment.js'
import { DIALECTS } from '../../lib/query/sql/dialects/index.js'
import { acceptsKey } from '../../lib/query/sql/key-values.js'
import { keysToSqlPieces, toSqlPieces } from '../../lib/query/sql/to-sql.js'
import { toSql } from '../../lib/index.js'
import { field, filterOf, NOW, onBoth, openPostgres, openSqlite, withoutPostgres } from './support.js'

const of = (record, name, comparison = {}) => ({ resource: [record, name], ...comparison })

function schemaOf(id: any) {
  const column = (name) => ({ ...id, name })
  const columns = { id, ownerId: column('owner_id'), folderId: column('folder_id') }
  const tables = {
    docs: { columns },
    folders: { columns: { id, parentId: column('parent_id'), open: { type: 'boolean' } } },
    shares: { columns: { folderId: column('folder_id'), userId: column('user_id') } },
  }
  return { table: 'docs', columns, tables } as any
}
const schema = schemaOf({ type: 'integer' })

const sharedWith = (userId) => ({ some: 'shares', where: { folderId: of('folder', 'id'), userId } })
const inFolder = (rule, more = {}) => ({
  some: 'folders',
  where: { id: field('folderId') },
  as: 'folder',
  rules: [rule],
  ...more,
})
const belowFolder = (rule) => inFolder(rule, { follow: { id: 'parentId' } })
const readDoc = (user) => ({ anyOf: [field('ownerId', { equals: user }), belowFolder(sharedWith(user))] })

const createTables = async (db, id = 'integer') => {
  await db.query(`CREATE TABLE docs (id ${id} PRIMARY KEY, owner_id ${id}, folder_id ${id})`)
  await db.query(`CREATE TABLE folders (id ${id} PRIMARY KEY, parent_id ${id}, open boolean)`)
  await db.query(`CREATE TABLE shares (folder_id ${id}, user_id ${id})`)
}

async function select(db, filter, options = {}, from = 'docs') {
  const { text, values } = toSql(filter, { dialect: db.dialect, ...schema, ...options })
  return (await db.query(`SELECT id FROM ${from} WHERE ${text} ORDER BY id`, values)).map(({ id }) => Number(id))
}

await onBoth(t, 'related records', async (t, db) => {
  await createTables(db)
  // Compiling these queries takes far longer than running them.
  if (db.dialect === 'postgres') await db.query('SET jit = off')
  // Folders 1, 2 and 3 are a chain, 4 and 5 a cycle, and 9 does not exist.
  await db.query(
    'INSERT INTO folders VALUES (1, NULL, TRUE), (2, 1, FALSE), (3, 2, FALSE), (4, 5, FALSE), (5, 4, NULL)',
  )
  await db.query('INSERT INTO docs VALUES (1, 7, 1), (2, 1, 2), (3, 1, 3), (4, 1, 4), (5, 2, NULL), (6, NULL, 9)')
  await db.query('INSERT INTO shares VALUES (2, 7), (5, 8), (NULL, 7), (9, 7), (1, NULL)')
  const isOpen = of('folder', 'open', { equals: true })
  const byOwner = { some: 'shares', where: { folderId: of('folder', 'id'), userId: field('ownerId') } }
  const siblings = (where, more = {}) => ({ some: 'docs', where: { ownerId: field('ownerId'), ...where }, ...more })
  for (const [name, filter, allowed, denied] of [
    ['a share above', readDoc(7), [1, 2, 3], [4, 5]],
    ['a share in a cycle', belowFolder(sharedWith(8)), [4], [1, 2, 3, 5, 6]],
    ['an id that is misspelt', belowFolder(sharedWith('07')), [], [5, 6]],
    ['a list with such an id', inFolder(sharedWith({ in: ['07', 7] })), [2], [5, 6]],
    ['a NULL on the way', belowFolder(isOpen), [1, 2, 3], [5, 6]],
    ['an id or a flag', belowFolder({ anyOf: [isOpen, sharedWith(8)] }), [1, 2, 3, 4], [5, 6]],
    ['none inside some', inFolder({ not: sharedWith(7) }), [1, 3, 4], [2, 5, 6]],
    ['the listed record from two levels down', belowFolder({ anyOf: [byOwner, sharedWith(8)] }), [4], [1, 2, 3, 5, 6]],
    [
      'a walk from a given folder',
      {
        some: 'folders',
        as: 'f',
        where: { id: 2 },
        follow: { id: 'parentId' },
        rules: [of('f', 'id', { equals: field('folderId') })],
      },
      [1, 2],
      [3, 4, 6],
    ],
    ['its own table', siblings({ id: { gt: field('id') } }), [2, 3], [1, 4, 5, 6]],
    [
      'a hidden name',
      siblings({ id: { gt: field('id') } }, { as: 'row', rules: [field('id', { equals: 3 })] }),
      [2],
      [1, 3, 4, 5, 6],
    ],
  ] as const) {
    t.strictSame(await select(db, filter), allowed, `${name}: allowed`)
    t.strictSame(await select(db, { not: filter }), denied, `${name}: denied`)
  }

  const nest = (levels, rule) =>
    levels === 0
      ? rule
      : {
          anyOf: [
            of('folder', 'id', { equals: -1 }),
            { ...belowFolder(nest(levels - 1, rule)), where: { id: of('folder', 'id') } },
          ],
        }
  const deep = belowFolder(nest(3, sharedWith(7)))
  t.strictSame(
    [await select(db, deep), await select(db, { not: deep })],
    [
      [2, 3],
      [1, 4, 5, 6],
    ],
    'walks inside walks',
  )

  await db.query('CREATE VIEW t2 AS SELECT * FROM folders')
  const tables = {
    ...schema.tables,
    folders: { ...schema.tables.folders, name: [db.dialect === 'sqlite' ? 'main' : 'public', 't2'] },
  }
  t.strictSame(
    await select(db, belowFolder(isOpen), { table: 't1', tables }, 'docs AS t1'),
    [1, 2, 3],
    'names like its aliases',
  )
  const columns = { id: { type: 'integer', name: ['d', 'id'] }, ownerId: { type: 'integer', name: ['d', 'owner_id'] } }
  const sameColumns = { table: 'd', columns, tables: { docs: { columns } } }
  t.strictSame(
    await select(db, siblings({ id: { gt: field('id') } }), sameColumns, 'docs AS d'),
    [2, 3],
    'qualified columns',
  )
  const unknown = { folders: { columns: { id: { type: 'integer', name: 'owner_id' }, open: { type: 'boolean' } } } }
  await t.rejects(
    select(db, inFolder(isOpen), { tables: unknown }),
    /column/,
    'a column that only the listed table has',
  )
})

for (const [name, id, declared] of [
  ['integers', 'integer', { type: 'integer' }],
  ['strict integers', 'integer', { type: 'integer', storage: 'strict' }],
  ['text', 'text', { type: 'text' }],
  ['plain text', 'text', { type: 'text', storage: 'plain' }],
] as const) {
  await onBoth(t, `indexes serve every step of a list whose ids are ${name}`, async (t, db) => {
    await createTables(db, id)
    const numbers = (count) => `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${count})`
    await db.query(`INSERT INTO docs ${numbers(6000)} SELECT i, i % 3000, i FROM n`)
    await db.query(`INSERT INTO folders ${numbers(6000)} SELECT i, nullif(i / 2, 0), FALSE FROM n`)
    await db.query(`INSERT INTO shares ${numbers(3000)} SELECT 3000 + i, i FROM n`)
    for (const [table, column] of [
      ['docs', 'owner_id'],
      ['docs', 'folder_id'],
      ['folders', 'parent_id'],
      ['shares', 'user_id'],
      ['shares', 'folder_id'],
    ]) {
      await db.query(`CREATE INDEX ${table}_${column} ON ${table} (${column})`)
    }
    await db.query('ANALYZE docs')
    await db.query('ANALYZE folders')
    await db.query('ANALYZE shares')
    const planOf = async (filter) => {
      const { text, values } = toSql(filter, { dialect: db.dialect, ...schemaOf(declared) })
      const explain = db.dialect === 'sqlite' ? 'EXPLAIN QUERY PLAN' : 'EXPLAIN'
      const plan = await db.query(`${explain} SELECT * FROM docs WHERE ${text} ORDER BY id LIMIT 50`, values)
      return plan.map((row) => row.detail ?? row['QUERY PLAN']).join('\n')
    }
    const plan = await planOf(readDoc(7))
    for (const index of ['docs_owner_id', 'docs_folder_id', 'folders_parent_id', 'shares_user_id']) t.match(plan, index)
    t.notMatch(plan, /Seq Scan|SCAN docs|CORRELATED|(?<!hashed )SubPlan \d+\)/)
    const member = await planOf({ some: 'shares', where: { folderId: field('folderId'), userId: 7 } })
    t.match(member, 'shares_user_id')
    t.match(member, 'docs_folder_id')
  })
}

await onBoth(t, 'an index serves a column that says how it is stored', async (t, db) => {
  const cases = {
    sqlite: [
      ['text', { type: 'text', storage: 'plain' }, { equals: 'u7' }, 1],
      ['text', { type: 'text' }, { startsWith: 'u7' }, 3],
      ['text', { type: 'timestamp', storage: 'iso' }, { inFuture: true }, 2],
      ['integer', { type: 'timestamp', storage: 'seconds' }, { inFuture: true }, 2],
      ['integer', { type: 'integer' }, { in: Array.from({ length: 70_000 }, (_, id) => id) }, 1],
    ],
    postgres: [
      ['varchar', { type: 'text', storage: 'plain' }, { equals: 'u7' }, 1],
      ['text COLLATE "C"', { type: 'text', storage: 'plain' }, { startsWith: 'u7' }, 1],
      ['float8', { type: 'number', storage: 'float' }, { gt: 5 }, 1],
      ['numeric', { type: 'number', storage: 'decimal' }, { gt: 5 }, 1],
      ['numeric', { type: 'number', storage: 'decimal' }, { equals: 5 }, 2],
      ['integer', { type: 'integer' }, { in: Array.from({ length: 70_000 }, (_, id) => id) }, 1],
      ['text[]', { type: 'text', storage: 'plain', list: true }, { includes: 'u7' }, 2],
    ],
  }[db.dialect]
  if (db.dialect === 'postgres') await db.query('SET enable_seqscan = off')
  for (const [at, [kind, value, comparison, count]] of cases.entries()) {
    await db.query(`CREATE TABLE things${at} (id integer, value ${kind})`)
    await db.query(`CREATE INDEX by${at} ON things${at} ${value.list ? 'USING gin' : ''} (value)`)
    const { text, values } = toSql(field('value', comparison), { dialect: db.dialect, columns: { value }, now: NOW })
    const plan = await db.query(
      `EXPLAIN ${db.dialect === 'sqlite' ? 'QUERY PLAN' : ''} SELECT * FROM things${at} WHERE ${text}`,
      values,
    )
    t.match(plan.flatMap(Object.values).join(' '), new RegExp(`(SEARCH|Index Scan).* by${at} `), text)
    t.equal(values.length, count)
  }
})

t.test('a wrongly declared column of a related table fails the query', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query(`CREATE COLLATION loose (provider = icu, locale = 'und', deterministic = false);
    CREATE TABLE docs (id integer, folder_id integer);
    CREATE TABLE folders (id integer, words text[], doc jsonb, word text, fixed char(3), loose text COLLATE loose, small real, ip inet)`)
  const run = (name, declared, comparison) => {
    const tables = { folders: { columns: { id: { type: 'integer' }, value: { ...declared, name } } } }
    return select(db, { not: { some: 'folders', where: { id: field('folderId'), value: comparison } } }, { tables })
  }
  for (const [name, declared, comparison] of [
    ['words', { type: 'text' }, 'a'],
    ['doc', { type: 'text' }, { exists: true }],
    ['doc', { type: 'text', list: true }, { includes: 'a' }],
    ['word', { type: 'text', list: true }, { includes: 'a' }],
    ['words', { type: 'text', list: true, storage: 'plain' }, { gt: 1 }],
    ['word', { type: 'uuid' }, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
    ['fixed', { type: 'text' }, field('id')],
    ['fixed', { type: 'text', storage: 'plain' }, 'a'],
    ['loose', { type: 'text', storage: 'plain' }, 'a'],
    ['small', { type: 'number', storage: 'float' }, 1],
    ['id', { type: 'text' }, { contains: '1' }],
  ] as const) {
    const message = /column folders\.\w+ is declared as|array_ndims|cannot subscript|the column is a list/
    await t.rejects(run(name, declared, comparison), message, `${name} as ${JSON.stringify(declared)}`)
  }
  await db.query(
    "INSERT INTO docs VALUES (1, 1), (2, 2); INSERT INTO folders (id, fixed, ip) VALUES (1, 'a', '10.0.0.1'), (2, 'b', '::1')",
  )
  t.strictSame(await run('fixed', { type: 'text' }, 'a  '), [2], 'a padded key is found')
  t.strictSame(await run('ip', { type: 'text' }, { in: ['10.0.0.1', '::1'] }), [], 'so is an address')
})

await onBoth(t, 'a NULL among the ids of a lookup is undecided, whatever its column', async (t, db) => {
  for (const [real, id] of [
    ['integer', { type: 'integer', storage: 'strict' }],
    ['uuid', { type: 'uuid' }],
  ]) {
    for (const table of ['docs', 'folders', 'shares']) await db.query(`DROP TABLE IF EXISTS ${table}`)
    await createTables(db, real)
    await db.query(`INSERT INTO docs (id) VALUES ('${real === 'uuid' ? '0'.repeat(32) : 1}')`)
    const lookup = { some: 'folders', where: { id: { in: field('folderId') } } }
    t.equal((await select(db, { not: lookup }, schemaOf(id))).length, 1, real)
    t.strictSame(await select(db, { not: { ...lookup, byId: true } }, schemaOf(id)), [], real)
  }
})

t.test('one wrong column among several integers fails the query', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await db.query('CREATE DOMAIN count AS smallint; CREATE DOMAIN amount AS numeric')
  await createTables(db)
  const filter = { not: inFolder(of('folder', 'parentId', { equals: 'none' })) }
  const withParent = async (real) => {
    await db.query(`ALTER TABLE folders DROP parent_id, ADD parent_id ${real}`)
    return select(db, filter)
  }
  for (const real of ['smallint', 'bigint', 'count']) t.strictSame(await withParent(real), [], real)
  for (const real of ['numeric', 'amount', 'real', 'float8', 'oid']) {
    await t.rejects(withParent(real), /the column .*folders\.parent_id.* is declared as integer/, real)
  }
  for (const real of ['text', 'uuid', 'boolean', 'money', 'integer[]', 'jsonb', '"char"']) {
    await t.rejects(withParent(real), /COALESCE/, real)
  }
})

t.test('the roles that a rule with "on" accepts become one IN', async (t) => {
  const anyOf = ['admin', 'member'].map((includes) => field('role', { includes }))
  const sqlOf = (filter) =>
    toSql(filter, { dialect: 'sqlite', columns: { role: { type: 'text', storage: 'plain' } } }).text
  t.equal(sqlOf({ anyOf }), sqlOf(field('role', { in: ['admin', 'member'] })))
  t.match(sqlOf({ anyOf: [anyOf[0], { ...anyOf[1], default: 'member' }] }), ' OR ', 'but not with a modifier')
})

t.test("SQLite asks for a key's type unless its column is strict", async (t) => {
  const db = await openSqlite(t)
  await createTables(db)
  await db.query("INSERT INTO docs VALUES (1, 1, ''), (2, 1, 1.5), (3, 1, 3), (4, 1, NULL)")
  await db.query("INSERT INTO shares VALUES ('', 7), (1.5, 7), (3, 7), (NULL, 7)")
  const isShared = { some: 'shares', where: { folderId: field('folderId'), userId: 7 } }
  t.strictSame(await select(db, isShared), [3])
  const { text } = toSql(readDoc(7), { dialect: 'sqlite', ...schemaOf({ type: 'integer', storage: 'strict' }) })
  t.notMatch(text, 'typeof')
})

t.test('what is missing or wrong in the options is named', async (t) => {
  const isOpen = of('folder', 'open', { equals: true })
  // To deny, each allOf repeats its first part.
  const repeating = (levels) =>
    levels === 0 ? isOpen : { not: { allOf: [repeating(levels - 1), ...Array(16).fill(isOpen)] } }
  const withFolders = (columns) => ({ tables: { ...schema.tables, folders: { columns } } })
  for (const [options, message, filter = readDoc(7)] of [
    [{ table: undefined }, /\{ some: "folders" }: .*pass the option "table"/],
    [{ tables: undefined }, /unknown repository "folders".*add tables: \{ "folders"/],
    [{ tables: { folder: schema.tables.folders } }, /did you mean "folder"/],
    [withFolders({}), /in tables.folders.columns, unknown field "id"/],
    [withFolders({ id: { type: 'integer', name: ['other', 'id'] } }), /names a column of another table/],
    [withFolders({ id: { type: 'int' } }), /tables.folders.columns.id.type: must be one of/],
    [withFolders({ id: { type: 'integer', storage: 'iso' } }), /has no storage 'iso'; it takes strict, seconds, milli/],
    [withFolders({ id: { type: 'integer', storage: 'strict', list: true } }), /a list has no storage 'strict'/],
    [withFolders({ id: { type: 'uuid', storage: 'plain' } }), /it takes none/],
    [withFolders({ id: { type: 'timestamp', asDate: true } }), /asDate needs/],
    [withFolders({ id: { type: 'integer', asBoolean: true } }), /asBoolean needs/],
    [{ tables: { folders: {} } }, /tables.folders: lacks "columns"/],
    [{ columns: undefined }, /columns: is undefined/],
    [{}, /a filter has only conditions/, inFolder(sharedWith({ principal: 'id' }))],
    [{}, /a filter has only conditions/, inFolder(field('id', { equals: { resource: 'folder' } }))],
    [{}, /a filter has only conditions/, inFolder({ role: 'Admin' })],
    [{}, /pass the option "now"/, field('id', { after: { now: true } })],
    [{}, /more than 10000 conditions/, inFolder(repeating(15))],
  ] as any) {
    t.throws(() => toSql(filter, { dialect: 'postgres', ...schema, ...options }), {
      code: 'AUTH_CONFIG_INVALID',
      message,
    })
  }
})

t.test('a query builder gets names and values apart from the text', async (t) => {
  const options = { dialect: 'sqlite', table: ['main', 'docs'], columns: schema.columns } as const
  const [schemaName, table, column] = [
    new Identifier('schema', 'main'),
    new Identifier('table', 'docs'),
    new Identifier('column', 'owner_id'),
  ]
  t.strictSame(toSqlPieces(field('ownerId', { gt: 7 }), options).slice(0, 8), [
    '(',
    schemaName,
    '.',
    table,
    '.',
    column,
    ' > ',
    { value: 7 },
  ])
  const values = (keys) =>
    keysToSqlPieces(keys, { ...options, dialect: 'postgres' }).flatMap((it: any) => it.value ?? [])
  t.strictSame(values({ ownerId: [7, '07', '8'], folderId: [1] }), [7, 8, 1])
  t.throws(() => values({ other: [1] }), /a lookup by "other": in columns, unknown field/)
})

t.test('a column holds a key only as it is spelt', async (t) => {
  const uuid = 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'
  for (const [column, accepted, refused] of [
    [
      { type: 'integer' },
      [7, '7', -7n, true, '9223372036854775807'],
      ['07', '+7', '7.0', 7.5, ' 7', 'abc', 2n ** 63n, [7], null],
    ],
    [{ type: 'text' }, ['07', 7], ['', 'a\0', '\ud800', true]],
    [{ type: 'uuid' }, [uuid, uuid.toLowerCase()], [uuid.replaceAll('-', ''), `{${uuid}}`, `${uuid}\n`]],
    [{ type: 'boolean' }, [true, 0, '1'], ['true', 2]],
    [{ type: 'number' }, [5.5, '5.5'], ['5.50', 'NaN']],
    [{ type: 'number', storage: 'decimal' }, ['5.50'], ['05', 1e-7]],
    [{ type: 'timestamp' }, [], ['2028-02-29']],
    [{ type: 'text', list: true }, [], ['a']],
  ] as any) {
    t.strictSame(
      [...accepted, ...refused].filter((key) => acceptsKey(column, key, DIALECTS.postgres)),
      accepted,
      column.type,
    )
  }
})

await onBoth(t, 'a load lists a row only by a value that is an id, under not too', async (t, db) => {
  const isSqlite = db.dialect === 'sqlite'
  // SQLite keeps a fraction in a column of any declared type.
  const whole = isSqlite ? 'integer' : 'float8'
  await db.query(`CREATE TABLE docs (id integer, tag text, amount float8, count ${whole}, flag boolean)`)
  await db.query('CREATE TABLE tags (id text)')
  await db.query(`INSERT INTO docs VALUES (1, NULL, 1.5, 1.5, TRUE), (2, NULL, 2.5, 2.5, TRUE), (3, NULL, 1, 1, TRUE),
    (4, NULL, 2, 2, TRUE), (5, NULL, NULL, NULL, TRUE)`)
  await db.query("INSERT INTO tags VALUES ('1.5'), ('1')")
  const count = { type: isSqlite ? 'integer' : 'number' }
  const columns = { tag: { type: 'text' }, amount: { type: 'number' }, count, flag: { type: 'boolean' } }
  const repositories = { tags: { findById: () => null, findWhere: () => [] } }
  const listed = async (rule, type = 'text') => {
    const options = { columns, tables: { tags: { columns: { id: { type } } } } }
    const [filter, negated] = await Promise.all(
      [rule, { not: rule }].map((it) => filterOf(t, [it], undefined, { repositories })),
    )
    return [await select(db, filter, options), await select(db, negated, options)]
  }
  for (const name of ['amount', 'count']) {
    t.strictSame(await listed({ load: 'tags', id: field(name) }), [[3], [4]], name)
    t.strictSame(await listed({ some: 'tags', where: { id: field(name) }, byId: true }), [[3], [4]], name)
  }
  const byKey = (name) => listed({ some: 'tags', where: { id: field(name) } })
  t.equal((await byKey('count')).join(' | '), '1,3 | 2,4,5', 'a key need be no id')
  if (isSqlite) await t.rejects(byKey('amount'), /'text' cannot come from a column of the type 'number'/)
  t.strictSame(await listed({ load: 'tags', id: field('tag', { default: '1.5' }) }), [[1, 2, 3, 4, 5], []])
  for (const fallback of [1.5, 2.5, true]) {
    t.strictSame(await listed({ load: 'tags', id: field('tag', { default: fallback }) }), [[], []])
  }
  await t.rejects(
    listed({ load: 'tags', id: field('flag') }, 'boolean'),
    /an id of the type 'boolean' cannot come from a column of the type 'boolean'/,
  )
})

await onBoth(t, 'a fraction never finds a text that JavaScript would spell otherwise', async (t, db) => {
  const isSqlite = db.dialect === 'sqlite'
  await db.query(`CREATE TABLE docs (id integer, count ${isSqlite ? 'integer' : 'float8'}, tag text)`)
  await db.query('CREATE TABLE tags (id text)')
  const [small, long] = ['0.00001', '0.30000000000000004']
  await db.query(`INSERT INTO docs VALUES (1, ${small}, '${small}'), (2, ${long}, '${long}'), (3, 0.25, '0.25'),
    (4, 0.00002, '2e-5'), (5, 0.7000000000000001, '0.7')`)
  await db.query('INSERT INTO tags SELECT tag FROM docs')
  const columns = { count: { type: isSqlite ? 'integer' : 'number' }, tag: { type: 'text' } }
  const options = { columns, tables: { tags: { columns: { id: { type: 'text' } } } } }
  const some = { some: 'tags', where: { id: field('count') } }
  for (const rule of isSqlite ? [some, field('count', { equals: field('tag') })] : [some]) {
    const listed = [await select(db, rule, options), await select(db, { not: rule }, options)]
    t.equal(listed.join(' | '), isSqlite ? '1,3 | 4' : '1,2,3 | 4,5')
  }
})

t.test('SQLite spells a fraction of up to 15 digits as JavaScript does', async (t) => {
  const db = openSqlite(t)
  await db.query('CREATE TABLE docs (id integer, count integer, tag text)')
  const digits = ['1', '1.5', '9.99', '1.23456789012345', '8.12345678901234', '9.99999999999999']
  const values = digits.flatMap((it) =>
    Array.from({ length: 20 }, (_, at) => Number(`${at % 2 ? '-' : ''}${it}e${at - 12}`)),
  )
  for (const [id, value] of values.entries())
    await db.query('INSERT INTO docs VALUES (?, ?, ?)', [id, value, String(value)])
  const columns = { count: { type: 'integer' }, tag: { type: 'text' } }
  t.strictSame(await select(db, field('count', { equals: field('tag') }), { columns }), [...values.keys()])
})

await onBoth(t, 'follow leads on from a list, however many values the caller starts with', async (t, db) => {
  const [type, listOf] =
    db.dialect === 'sqlite' ? ['text', (ids) => `'[${ids}]'`] : ['integer[]', (ids) => `'{${ids}}'`]
  await db.query(`CREATE TABLE teams (id integer, parents ${type})`)
  await db.query(`INSERT INTO teams VALUES (1, ${listOf('2,3')}), (2, NULL), (3, ${listOf('')}), (4, NULL)`)
  const columns = { id: { type: 'integer' }, parents: { type: 'integer', list: true } }
  const isAbove = {
    some: 'teams',
    where: { id: { in: { claim: 'teams' } } },
    follow: { id: 'parents' },
    rules: [of('teams', 'id', { equals: field('id') })],
  }
  const listed = async (rule, teams) => {
    const filter = await filterOf(t, [rule], { teams }, { repositories: { teams: { findWhere: () => [] } } })
    return select(db, filter, { table: 'teams', columns, tables: { teams: { columns } } }, 'teams')
  }
  for (const teams of [1, [1], [1, 2]]) {
    t.strictSame(await listed(isAbove, teams), [1, 2, 3])
    t.strictSame(await listed({ not: isAbove }, teams), [4])
  }
})
