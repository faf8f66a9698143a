import { CamelCasePlugin, expressionBuilder, OperationNodeTransformer, WhereNode, WithSchemaPlugin } from 'kysely'
import t from 'tap'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { kyselyOn as connect } from '../conformance/subjects/kysely.js'
import { field, filterOf, onBoth, openPostgres, openSqlite, withoutPostgres } from '../query/support.js'
import { checkSharing, createSharing, idsOf, readDocOf } from '../conformance/cases/sharing.js'

const kyselyOn = (db, ...plugins) => connect(db, ...plugins, new CamelCasePlugin())

const [integer, text] = [{ type: 'integer' }, { type: 'text' }] as const
const tables = {
  docs: { columns: { id: integer, folderId: integer, ownerId: text } },
  folders: { name: 'docFolders', columns: { id: integer, parentId: integer } },
  shares: { columns: { folderId: integer, userId: text, role: text } },
}

const pluginOf = (transformQuery) => ({ transformQuery, transformResult: async ({ result }) => result })

/** Bob has a share in the default schema, and Dan has it in `acme`. */
async function createTenants(db) {
  await createSharing(db)
  await db.query(db.dialect === 'sqlite' ? "ATTACH ':memory:' AS acme" : 'CREATE SCHEMA acme')
  await createSharing(db, 'acme.')
  await db.query("UPDATE acme.shares SET user_id = 'dan' WHERE user_id = 'bob'")
}

await onBoth(t, "a query's withSchema() applies to the related tables", async (t, db) => {
  await createTenants(db)
  const kysely = kyselyOn(db)
  const store = fromKysely(kysely, { dialect: db.dialect, tables })
  const acme = kysely.withSchema('acme')
  const list = async (on, sub, alias?) => {
    const allowed = store.where(await readDocOf(t, store, sub), 'docs', alias)
    const query = on.selectFrom(alias ? `docs as ${alias}` : 'docs').select('id')
    return idsOf(await query.where(allowed).execute())
  }
  t.strictSame([await list(acme, 'bob'), await list(acme, 'dan')], [[3], [1, 2]])
  t.strictSame([await list(kysely, 'bob'), await list(kysely, 'dan')], [[1, 2, 3], []])
  for (const alias of ['shares', 't1', 'next']) t.strictSame(await list(acme, 'dan', alias), [1, 2], `as ${alias}`)

  const allowed = store.where(await readDocOf(t, store, 'bob'), 'docs')
  await acme.updateTable('docs').set({ folderId: 3 }).where(allowed).execute()
  await acme.deleteFrom('docs').where(allowed).execute()
  t.strictSame(await db.query('SELECT CAST(folder_id AS text) AS folder FROM acme.docs ORDER BY id'), [
    { folder: '1' },
    { folder: '2' },
    { folder: null },
  ])
})

await onBoth(t, 'a plugin that chooses the schema for each request applies to records and lists', async (t, db) => {
  await createTenants(db)
  let schema = db.dialect === 'sqlite' ? 'main' : 'public'
  const kysely = kyselyOn(
    db,
    pluginOf((args) => new WithSchemaPlugin(schema).transformQuery(args)),
  )
  const store = fromKysely(kysely, { dialect: db.dialect, tables })
  const filter = await readDocOf(t, store, 'bob')
  const seen = async () => ({
    shares: (await store.repositories.shares.findWhere({ userId: ['bob'] })).length,
    list: idsOf(await kysely.selectFrom('docs').select('id').where(store.where(filter, 'docs')).execute()),
  })
  t.strictSame(await seen(), { shares: 1, list: [1, 2, 3] })
  schema = 'acme'
  t.strictSame(await seen(), { shares: 0, list: [3] })
})

await onBoth(t, 'rows that a plugin hides count neither for records nor for lists', async (t, db) => {
  await createSharing(db)
  await db.query("INSERT INTO shares VALUES (1, 'dan', 'revoked')")
  class HideRevoked extends OperationNodeTransformer {
    transformSelectQuery(node) {
      const query = super.transformSelectQuery(node)
      if (!node.from?.froms.some((from) => from.table?.identifier.name === 'shares')) return query
      const isLive = expressionBuilder<any, any>()('shares.role', '<>', 'revoked').toOperationNode()
      const where = query.where ? WhereNode.cloneWithOperation(query.where, 'And', isLive) : WhereNode.create(isLive)
      return { ...query, where }
    }
  }
  const kysely = kyselyOn(
    db,
    pluginOf(({ node }) => new HideRevoked().transformNode(node)),
  )
  const store = fromKysely(kysely, { dialect: db.dialect, tables })
  await checkSharing(t, store, (filter) =>
    kysely.selectFrom('docs').select('id').where(store.where(filter, 'docs')).execute(),
  )
})

await t.test('SQLite merges the subqueries for plugins into the query, and uses the indexes', async (t) => {
  const db = openSqlite(t)
  await createSharing(db)
  const kysely = kyselyOn(db)
  const store = fromKysely(kysely, { dialect: 'sqlite', tables })
  const filter = await filterOf(t, [{ not: { some: 'folders', where: { id: field('folderId') } } }], undefined, {
    repositories: store.repositories,
  })
  const { sql, parameters } = kysely.selectFrom('docs').select('id').where(store.where(filter, 'docs')).compile()
  const plan = (await db.query(`EXPLAIN QUERY PLAN ${sql}`, [...parameters])).map(({ detail }) => detail).join('\n')
  t.match(plan, /SEARCH doc_folders USING INTEGER PRIMARY KEY/)
  t.notMatch(plan, /MATERIALIZE|SCAN doc_folders/)
})

await t.test('a CTE that hides a related table fails the query', { skip: withoutPostgres }, async (t) => {
  const db = await openPostgres(t)
  await createSharing(db)
  const kysely = kyselyOn(db)
  const list = async (store, name) =>
    kysely
      .with(name, (qb) => qb.selectFrom('shares').select((eb) => ['folderId', eb.val('dan').as('userId')]))
      .selectFrom('docs')
      .select('id')
      .where(store.where(await readDocOf(t, store, 'dan'), 'docs'))
      .execute()
  const store = fromKysely(kysely, { dialect: 'postgres', tables })
  await t.rejects(list(store, 'shares'), /hides the table of the repository shares; give the CTE another name/)
  t.strictSame(await list(store, 'other'), [])
  const pinned = fromKysely(kysely.withSchema('public'), { dialect: 'postgres', tables })
  t.strictSame(await list(pinned, 'shares'), [], 'a table with a schema is not hidden')
})

await t.test("SQLite's rowid, and a table with a dot in its name", async (t) => {
  const db = openSqlite(t)
  await db.query(`CREATE TABLE "my.notes" AS SELECT 'ann' AS owner`)
  await db.query('CREATE TABLE things (rowid integer PRIMARY KEY, note integer)')
  await db.query('INSERT INTO things VALUES (5, 1), (6, 2)')
  const kysely = kyselyOn(db)
  const { repositories, where } = fromKysely(kysely, {
    dialect: 'sqlite',
    tables: {
      notes: { name: ['my.notes'], columns: { id: { ...integer, name: 'rowid' }, owner: text } },
      things: { idField: 'rowid', columns: { rowid: integer, note: integer } },
    },
  })
  t.match(await repositories.notes.findById(1), { id: 1, owner: 'ann' })
  t.strictSame(await repositories.things.findById(5), { rowid: 5, note: 1 })
  const filter = await filterOf(t, [{ some: 'notes', where: { id: field('note') } }], undefined, { repositories })
  t.strictSame(await kysely.selectFrom('things').select('note').where(where(filter, 'things')).execute(), [{ note: 1 }])
})
