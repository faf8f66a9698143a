import t from 'tap'
import { idsOf } from '../conformance/cases/sharing.js'
import { onBothByUrl } from '../query/support.js'
import { access, bearer, guardedApp } from '../support/app.js'
import { CALLER, openVault, TREE } from './prisma-vault.js'

t.setTimeout(240_000)

const pastLimit = (limit: string) => ({
  statusCode: 503,
  code: 'AUTH_UNAVAILABLE',
  message: `Access could not be checked: the list needs more than the limit of ${limit}`,
})

await onBothByUrl(t, 'a list on Prisma with many keys', async (t, db) => {
  t.setTimeout(240_000)
  const { prisma, Prisma, withActions, fill } = await openVault(t, db)
  const isSqlite = db.dialect === 'sqlite'
  const most = isSqlite ? 900 : 10_000
  const tooMany = pastLimit(isSqlite ? '900 values in one query' : '10000 related records')
  const {
    store,
    as,
    list,
    access: options,
  } = withActions({
    folder: TREE.folder,
    doc: {
      ...TREE.doc,
      own: [{ callerIs: ['folder', 'ownerId'] }],
      either: [{ anyOf: [{ can: 'read' }, { field: 'id', equals: 1 }] }],
      other: [{ not: { can: 'read' } }],
      mine: [{ callerIs: 'ownerId' }, { can: 'read' }],
      open: [{ via: 'folder', rules: [{ anyOf: [{ field: 'ownerId', equals: 'max' }, { can: 'read' }] }] }],
      shut: [{ not: { can: 'open' } }],
      stacked: [
        { via: 'reviews', atLeast: 20, rules: [{ field: 'userId', equals: { resource: ['doc', 'ownerId'] } }] },
      ],
    },
    secret: {
      read: [
        {
          via: 'grants',
          where: { userId: CALLER },
          rules: [{ field: 'env', equals: { resource: ['secret', 'env'] } }],
        },
      ],
    },
  })
  const count = async (caller, action) =>
    prisma.doc.count({ where: store.where(await as(caller).accessFilter(action)) })
  const addFolders = async (first: number, last: number) => {
    await fill('"Folder" (id, "ownerId")', "n, 'max'", first, last)
    await fill('"all docs" (id, "folder id")', 'n, n', first, last)
    await db.query('ANALYZE')
  }

  await addFolders(100, 99 + most)
  t.equal(await count('max', 'doc.read'), most, 'passes at the bound')

  await t.test("fails, and is never split, if the app's own values make the query too long", async (t) => {
    const ids = Array.from({ length: isSqlite ? 990 : 32_700 }, (_, id) => id)
    await db.query('UPDATE "Folder" SET "ownerId" = \'half\' WHERE id BETWEEN 100 AND 399')
    for (const action of ['doc.either', 'doc.other']) {
      const where = { AND: [store.where(await as('half').accessFilter(action)), { id: { in: ids } }] }
      await t.rejects(prisma.doc.findMany({ where }), { code: 'P2029' })
    }
    await db.query('UPDATE "Folder" SET "ownerId" = \'max\' WHERE id BETWEEN 100 AND 399')
  })

  await addFolders(100 + most, 100 + most)

  await t.test('is a 503 that names the bound, one key past it', async (t) => {
    const app = await guardedApp(t, options)
    app.get('/docs', access({ list: { can: 'doc.read' } }), async (request) =>
      prisma.doc.findMany({ where: store.where(await request.accessFilter()) }),
    )
    t.match((await app.inject({ url: '/docs', headers: bearer(app, { sub: 'max' }) })).json(), tooMany)
  })

  const allowed = store.sql(await as('max').accessFilter('doc.read'), Prisma.sql)
  t.equal((await prisma.$queryRaw`SELECT id FROM "all docs" WHERE ${allowed}`).length, most + 1, 'sql() has no bound')
  t.equal(await count('max', 'doc.own'), most + 1, 'a relation that Prisma can say is kept')
  t.equal(await count('bob', 'doc.open'), most + 3, 'so is one that it can say once the tree inside is resolved')
  t.strictSame(await list('bob', 'doc.shut'), [1, 4, 5, 6, 7])
  t.strictSame(await list('max', 'doc.read', { id: 100 }), [100], 'the filter of one row walks up from that row')

  await db.query('UPDATE "all docs" SET "ownerId" = \'max\' WHERE id IN (5, 100)')
  t.strictSame(await list('max', 'doc.mine'), [100], 'and so does a list whose other rules leave few rows')

  await t.test('a chain has at most 100 steps', async (t) => {
    await fill('"Folder" (id, "parentId")', 'n, n - 1', 20_001, 20_100)
    await db.query(`INSERT INTO "Folder" (id, "ownerId") VALUES (20000, 'top')`)
    const { rowsOf, as } = withActions({ folder: TREE.folder })
    const listed = async () => idsOf(await rowsOf(await as('top').accessFilter('folder.read')))
    t.equal((await listed()).length, 101)
    await fill('"Folder" (id, "parentId")', 'n, n - 1', 20_101, 20_101)
    await t.rejects(listed(), { statusCode: 503 })
  })

  await t.test('rows that each leave another condition are bounded', async (t) => {
    await fill('"Grant"', "n, 'max', 1, 'e' || n", 100, 1100)
    await t.rejects(list('max', 'secret.read'), pastLimit('1000 alternatives'))
    await fill('"Review"', "n, 1, 'u' || n", 100, 140)
    await t.rejects(list('max', 'doc.stacked'), { statusCode: 503 })
  })
})
