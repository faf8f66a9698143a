// What only Drizzle 1.0 has.
import * as pg from 'drizzle-orm/pg-core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { createSharing, idsOf, readDocOf } from '../conformance/cases/sharing.js'
import { drizzleOn, isDrizzle1, relationalOptions, snakeCaseCoreOf } from '../conformance/subjects/drizzle.js'
import { field, filterOf, onBothByUrl } from '../query/support.js'

t.ok(isDrizzle1, 'the tests run on Drizzle 1.0')

await onBothByUrl(t, 'relational queries', async (t, db) => {
  await createSharing(db)
  const { table, integer, text } = snakeCaseCoreOf(db)
  const tables = {
    docs: table('docs', { id: integer().primaryKey(), folderId: integer(), ownerId: text() }),
    folders: table('doc_folders', { id: integer().primaryKey(), parentId: integer() }),
    shares: table('shares', { folderId: integer(), userId: text(), role: text() }),
  }
  const options = relationalOptions(tables, ['docs', 'folder', 'folders', 'folderId', 'id'])
  const orm = drizzleOn(t, db, { ...options, jit: true })
  const store = fromDrizzle(orm, tables)
  const list = async (where) => idsOf(await orm.query.docs.findMany({ where }))
  const filter = await readDocOf(t, store, 'bob')
  t.strictSame(await list({ RAW: (doc) => store.where(filter, 'docs', doc), id: { gt: 1 } }), [2, 3])
  t.strictSame(await list({ RAW: (doc) => store.where(false, 'docs', doc) }), [], 'a filter that allows nothing')
  await t.rejects(list({ RAW: store.where(filter, 'docs') }), 'a condition without the alias fails')
  for (const given of [filter, false]) await t.rejects(list(store.where(given, 'docs')), 'and so does one without RAW')

  const first = await filterOf(t, [field('id', { equals: 1 })])
  const where = { RAW: (folder) => store.where(first, 'folders', folder) }
  const docs = await orm.query.docs.findMany({ with: { folder: { where } } })
  t.strictSame([...new Set(docs.flatMap(({ folder }) => folder?.id ?? []))], [1], 'in a nested relation')
})

t.test('a database whose queries are not promises is refused', async (t) => {
  const docs = pg.pgTable('docs', { id: pg.integer() })
  t.throws(() => fromDrizzle(Object.create(pg.PgDatabase.prototype), { docs }), /must be a Drizzle database/)
})
