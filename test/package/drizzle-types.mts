// The rows of the repositories keep their types on each version of Drizzle.
import { drizzle } from 'drizzle-orm/libsql'
import { alias, integer, sqliteTable, sqliteView, text } from 'drizzle-orm/sqlite-core'
import { createAuthorizer, defineAccess } from 'fastify-authorize'
import { fromDrizzle } from 'fastify-authorize/drizzle'

const doc = sqliteTable('docs', { id: integer().primaryKey(), ownerId: text().notNull() })
const recent = sqliteView('recent').as((query) => query.select().from(doc))
const db = drizzle(':memory:')
const store = fromDrizzle(db, { doc, recent, limit: 5 })

const access = defineAccess(store.repositories, { actions: { doc: { read: [{ callerIs: 'ownerId' }] } } })
// @ts-expect-error The table has no such field.
defineAccess(store.repositories, { actions: { doc: { read: [{ callerIs: 'owner' }] } } })
// @ts-expect-error Only tables and views become repositories.
void store.repositories.limit

export const owner: string | undefined = (await store.repositories.recent.findById(1))?.ownerId
// @ts-expect-error The id is a number.
export const id: string | undefined = (await store.repositories.doc.findById(1))?.id

const filter = await createAuthorizer(access).for({ id: 'ann' }).accessFilter('doc.read')
const mine = alias(doc, 'mine')
await db
  .select()
  .from(mine)
  .where(store.where(filter, 'doc', mine))
