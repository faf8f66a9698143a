// What each adapter checks about a `context.db`. The conformance suite has what is the same for all.
import { setImmediate } from 'node:timers/promises'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as lite from 'drizzle-orm/sqlite-core'
import { CamelCasePlugin, expressionBuilder, OperationNodeTransformer, WhereNode } from 'kysely'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { createSharing, idsOf } from '../conformance/cases/sharing.js'
import { drizzleOn } from '../conformance/subjects/drizzle.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { onBoth, onBothByUrl, openSqlite } from '../query/support.js'
import { prismaOn } from './prisma-client.js'
import { MODELS, openTeams } from './prisma-teams.js'

t.setTimeout(120_000)

t.test('Drizzle refuses another dialect or casing, and reads the primary without a cache', async (t) => {
  const open = async (options = {}) => {
    const db = drizzleOn(t, openSqlite(t), { casing: 'snake_case', ...options })
    await db.run('CREATE TABLE docs AS SELECT 1 AS id, 2 AS folder_id')
    return db
  }
  const table = lite.sqliteTable('docs', { id: lite.integer(), folderId: lite.integer() })
  const { docs } = fromDrizzle(await open(), { docs: table }).repositories
  const find = (db) => docs.findById(1, { db } as any)
  await t.rejects(find(onPg.mock({ casing: 'snake_case' })), /is not a Drizzle database or transaction for sqliteTable/)
  await t.rejects(find(await open({ casing: undefined })), /has another casing/)

  const cache = { strategy: () => 'all', get: async () => [], put: async () => {}, onMutate: async () => {} }
  const [primary, replica] = [await open({ cache }), await open()]
  await replica.run('DELETE FROM docs')
  t.strictSame(await find(lite.withReplicas(primary, [replica])), { id: 1, folderId: 2 })
})

const [integer, text] = [{ type: 'integer' }, { type: 'text' }] as const
const tables = {
  docs: { columns: { id: integer, folderId: integer } },
  shares: { columns: { folderId: integer, userId: text } },
}
const READ_SHARED: any = {
  relations: { docs: { shares: { to: 'shares', on: { folderId: 'folderId' } } } },
  actions: { docs: { read: [{ callerIs: ['shares', 'userId'] }] } },
}

/** A plugin that hides the shares of one role. */
function hiding(role: string) {
  class Hider extends OperationNodeTransformer {
    transformSelectQuery(original) {
      const node = super.transformSelectQuery(original)
      if (node.from?.froms[0].table?.identifier.name !== 'shares') return node
      const condition = expressionBuilder<any, any>()('role', '<>', role).toOperationNode()
      const where = node.where
        ? WhereNode.cloneWithOperation(node.where, 'And', condition)
        : WhereNode.create(condition)
      return { ...node, where }
    }
  }
  return {
    transformQuery: ({ node }) => new Hider().transformNode(node),
    transformResult: async ({ result }) => result,
  }
}

await onBoth(t, "Kysely refuses a connection that lacks the store's dialect or plugins", async (t, db) => {
  await createSharing(db)
  const base = kyselyOn(db, new CamelCasePlugin())
  const own = base.withPlugin(hiding('viewer'))
  const { shares } = fromKysely(own, { dialect: db.dialect, tables }).repositories
  const find = async (on) => (await shares.findWhere({ folderId: [1, 2] }, { db: on } as any)).map((it) => it.userId)
  t.strictSame(await own.transaction().execute(find), ['cat'])
  t.strictSame(await find(own.withPlugin(hiding('editor'))), [], 'a connection may hide more')
  await t.rejects(base.transaction().execute(find), /lacks a plugin by which the store hides rows of "shares"/)
  await t.rejects(find(kyselyOn(db, hiding('viewer'))), /spells names in another way/)
  const other = { dialect: db.dialect === 'sqlite' ? 'postgres' : 'sqlite', connection: {} }
  await t.rejects(find(kyselyOn(other, new CamelCasePlugin(), hiding('viewer'))), /has another dialect/)
})

await onBoth(t, "Kysely's list keeps to the schema on which its filter was asked for", async (t, db) => {
  await createSharing(db)
  await db.query(db.dialect === 'sqlite' ? "ATTACH ':memory:' AS acme" : 'CREATE SCHEMA acme')
  await createSharing(db, 'acme.')
  await db.query("UPDATE acme.shares SET folder_id = 3 WHERE user_id = 'bob'")
  const base = kyselyOn(db, new CamelCasePlugin())
  const acme = base.withSchema('acme')
  async function seenByBob(own, on) {
    const { repositories, where } = fromKysely(own, { dialect: db.dialect, tables })
    const bob: any = createAuthorizer({ ...READ_SHARED, repositories })
      .for({ id: 'bob' })
      .with({ db: on })
    const allowed = where(await bob.accessFilter('docs.read'), 'docs', 'd')
    const list = await base.selectFrom('acme.docs as d').select('id').where(allowed).execute()
    return [await bob.can('docs.read', { id: 3 }), idsOf(list)]
  }
  t.strictSame(await seenByBob(base, acme), [true, [3]])
  t.strictSame(await seenByBob(acme, base), [true, [3]], 'a store with a schema keeps to it')
  const main = base.withSchema(db.dialect === 'sqlite' ? 'main' : 'public')
  await t.rejects(seenByBob(main, acme), /is on the schema "acme", but the store keeps to/)
})

await onBoth(t, "Kysely refuses a tenant's schema for a name that it cannot put in one", async (t, db) => {
  await db.query('CREATE TABLE "v1.docs" AS SELECT 1 AS id')
  const base = kyselyOn(db)
  const odd = { docs: { name: ['v1.docs'], columns: { id: integer } } }
  const { docs } = fromKysely(base, { dialect: db.dialect, tables: odd }).repositories
  const find = (on) => docs.findByIds([1], { db: on } as any)
  t.strictSame(idsOf(await base.transaction().execute(find)), [1])
  await t.rejects(find(base.withSchema('acme')), /cannot apply to the name "v1.docs"/)
})

const READ_AS_MEMBER: any = {
  relations: { doc: { members: { to: 'member', on: { orgId: 'orgId' } } } },
  actions: { doc: { read: [{ callerIs: ['members', 'userId'] }] } },
}
const onMembers = (findMany) => ({ query: { member: { findMany } } })
const adding = (condition) =>
  onMembers(({ args, query }) => query({ ...args, where: { AND: [args.where, condition] } }))

await onBothByUrl(t, "Prisma applies the extensions of the store's client and of the connection", async (t, db) => {
  const { prisma, schema } = await openTeams(t, db)
  await db.query(`INSERT INTO "Member" VALUES (3, 'ann', 'viewer', NULL)`)
  async function seenByAnn(own, on) {
    const { repositories, where } = fromPrisma<any, any>(own, { schema })
    const ann: any = createAuthorizer({ ...READ_AS_MEMBER, repositories })
      .for({ id: 'ann' })
      .with({ db: on })
    const answers = await ann.actions('doc', ['read'], { ids: [1, 2, 3] })
    const list = await on.doc.findMany({ where: where(await ann.accessFilter('doc.read')) })
    return { single: [1, 2, 3].filter((_, index) => answers[index].read), list: idsOf(list) }
  }
  const both = (ids) => ({ single: ids, list: ids })
  const current = prisma.$extends(adding({ revokedAt: null }))
  const editors = adding({ role: 'editor' })
  t.strictSame(await seenByAnn(prisma, prisma.$extends(editors)), both([1, 2]), "the connection's")
  t.strictSame(await seenByAnn(current, current.$extends(editors)), both([1]), 'one on top of the other')
  t.strictSame(await seenByAnn(current, prisma.$extends(editors)), both([1]), 'one beside the other')
  for (const client of [current, prisma]) {
    t.strictSame(await client.$transaction((tx) => seenByAnn(current, tx)), both([1, 3]), 'in a transaction')
  }

  const warnings: string[] = []
  const note = ({ message }) => warnings.push(message)
  process.on('warning', note)
  t.teardown(() => process.off('warning', note))
  const dropping = onMembers(async ({ args, query }) => (await query(args)).filter(({ role }) => role === 'editor'))
  await t.rejects(seenByAnn(current, prisma.$extends(dropping)), /leaves out rows of Member/)
  await setImmediate()
  t.match(warnings, [/For the model Member/])

  const other = await prismaOn(
    t,
    { dialect: db.dialect === 'sqlite' ? 'postgres' : 'sqlite', url: db.dialect === 'sqlite' ? db.url : ':memory:' },
    MODELS,
  )
  const { doc } = fromPrisma<any, any>(prisma, { schema }).repositories
  await t.rejects(doc.findById(1, { db: other.prisma } as any), /the store's own PrismaClient class/)
})
