// Drizzle has a cache before 1.0.
import { eq } from 'drizzle-orm'
import { Cache } from 'drizzle-orm/cache/core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { createSharing, idsOf, readDocOf } from '../conformance/cases/sharing.js'
import { coreOf, drizzleOn as connect } from '../conformance/subjects/drizzle.js'
import { onBothByUrl } from '../query/support.js'

const drizzleOn = (t, db, options = {}) => connect(t, db, { casing: 'snake_case', ...options })

const sharingTables = ({ table, integer, text }) => ({
  docs: table('docs', { id: integer().primaryKey(), folderId: integer(), ownerId: text() }),
  folders: table('doc_folders', { id: integer().primaryKey(), parentId: integer() }),
  shares: table('shares', { folderId: integer(), userId: text(), role: text() }),
})

/** Drops an entry when Drizzle says that one of its tables has changed. */
class MemoryCache extends Cache {
  entries = new Map()
  reads = 0
  strategy: any
  constructor(strategy) {
    super()
    this.strategy = () => strategy
  }
  async get(key) {
    this.reads++
    return this.entries.get(key)?.rows
  }
  async put(key, rows, tables) {
    this.entries.set(key, { rows, tables })
  }
  async onMutate({ tables }) {
    for (const [key, entry] of this.entries)
      if (entry.tables.some((it) => tables.includes(it))) this.entries.delete(key)
  }
}

for (const strategy of ['all', 'explicit']) {
  await onBothByUrl(t, `a cache with the strategy '${strategy}' keeps no access alive`, async (t, db) => {
    await createSharing(db)
    const tables = sharingTables(coreOf(db))
    const cache = new MemoryCache(strategy)
    const orm = drizzleOn(t, db, { cache })
    const store = fromDrizzle(orm, tables)
    const query = (condition) => orm.select().from(tables.docs).where(condition)
    const list = async (condition) =>
      idsOf(await (strategy === 'all' ? query(condition) : query(condition).$withCache()))
    await store.repositories.shares.findWhere({ userId: ['bob'] })
    t.strictSame([cache.reads, cache.entries.size], [0, 0], 'a repository does not touch the cache')

    const allowed = store.where(await readDocOf(t, store, 'bob'), 'docs')
    t.strictSame(await list(allowed), [1, 2, 3])
    await orm.delete(tables.shares).where(eq(tables.shares.userId, 'bob'))
    t.strictSame(await list(allowed), [3], 'after a change to a table that only the subquery reads')
    await list(store.where(true, 'docs'))
    await db.query('DELETE FROM docs WHERE id = 3')
    t.strictSame(await list(allowed), [], 'after a change that Drizzle does not see')
    t.strictSame(await list(store.where(true, 'docs')), [1, 2, 3, 4], 'a list that no row decides is still cached')
  })
}

await onBothByUrl(t, "a list is not cached on another instance than the store's", async (t, db) => {
  await createSharing(db)
  const tables = sharingTables(coreOf(db))
  const store = fromDrizzle(drizzleOn(t, db), tables)
  const cached = drizzleOn(t, db, { cache: new MemoryCache('all') })
  const filter = await readDocOf(t, store, 'bob')
  const query = () => cached.select().from(tables.docs).where(store.where(filter, 'docs'))
  t.strictSame(idsOf(await query()), [1, 2, 3])
  await db.query('DELETE FROM shares')
  t.strictSame(idsOf(await query()), [3])
  t.equal(query().toSQL().sql, query().toSQL().sql, 'the text stays the same, so a driver can keep it prepared')
})
