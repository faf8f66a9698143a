// What can() does with something that is not the whole record.
import { drizzle } from 'drizzle-orm/libsql'
import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import t from 'tap'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { requestMaker } from '../query/support.js'
import { access, ask, bearer, guardedApp } from '../support/app.js'

const live = { resource: ['doc', 'deletedAt'], exists: false }
const policies = {
  live: [live],
  notDeleted: [{ not: { resource: ['doc', 'deletedAt'], exists: true } }],
  unlocked: [{ resource: ['doc', 'locked'], equals: false, default: false }],
  misspelt: [{ resource: ['doc', 'deletdAt'], exists: false }],
  notSecret: [{ resource: ['doc', 'meta', 'secret'], exists: false }],
  noSecond: [{ resource: ['doc', 1], exists: false }],
}

async function withDocs(t) {
  const docs = sqliteTable('docs', { id: integer().primaryKey(), deletedAt: text() })
  const db = drizzle(':memory:')
  await db.$client.executeMultiple(`CREATE TABLE docs (id INTEGER, deletedAt);
    INSERT INTO docs VALUES (1, '2026-01-01'), (2, NULL)`)
  const requestOf = await requestMaker(t, { policies, repositories: fromDrizzle(db, { docs }).repositories })
  return { docs, db, requestOf }
}

t.test('a list or a single value is no record', async (t) => {
  const { docs, db, requestOf } = await withDocs(t)
  const request = await requestOf()
  const rows = await db.select().from(docs)
  for (const doc of [rows, [], 1, 0, '1', '', 1n, true, new Date(), { toJSON: () => 'an id' }]) {
    for (const policy of ['live', 'notDeleted', 'unlocked']) t.equal(await request.can(policy, { doc }), false, policy)
  }
  t.equal(await request.can('live', { doc: rows[1] }), true)
  t.equal(await request.can('noSecond', { doc: [rows[0]] }), true, 'a list may lack an element')
  t.equal(await request.can('notSecret', { doc: { meta: '{"secret":true}' } }), false, 'JSON that is still text')
  t.equal(await request.can('notSecret', { doc: { meta: null } }), true)
  t.equal(await request.can('notSecret', { doc: { meta: [] } }), true, 'PHP writes an empty object so')
  await t.rejects(request.can('live', { doc: () => rows[1] }), { code: 'AUTH_UNAVAILABLE' })
})

t.test('nor are the records of a load with ids, or the rows that an attribute gives', async (t) => {
  const row = { id: 1, deletedAt: '2026-01-01' }
  const options = { repositories: { docs: { findById: () => row } }, attributes: { account: () => [row] } }
  const loaded = [{ load: 'docs', ids: { body: 'ids' }, as: 'doc' }, live]
  t.equal((await ask(t, loaded, { options, body: { ids: [1] } })).verdict, '403 AUTH_VALUE_UNREADABLE')
  const attribute = [{ attribute: ['account', 'deletedAt'], exists: false }]
  t.equal((await ask(t, attribute, { options })).verdict, '403 AUTH_VALUE_UNREADABLE')
})

t.test('a field that the given record lacks counts as absent, and is named in one warning', async (t) => {
  const { docs, db, requestOf } = await withDocs(t)
  const request = await requestOf()
  const warnings = () => request.logged.filter(({ level }) => level === 40).map(({ msg }) => msg)
  const [deleted, kept] = await db.select().from(docs)
  t.equal(await request.can('live', { doc: deleted }), false)
  t.equal(await request.can('live', { doc: kept }), true)
  t.equal(await request.can('notSecret', { doc: { meta: {} } }), true)
  t.strictSame(warnings(), [], 'NULL is a value')

  const [partial] = await db.select({ id: docs.id }).from(docs)
  for (const asker of [request, request, await requestOf()]) {
    t.equal(await asker.can('live', { doc: partial }), true)
    t.equal(await asker.can('misspelt', { doc: deleted }), true)
  }
  t.equal(warnings().length, 2)
  t.match(warnings(), ['the field "deletedAt" of the record "doc"', 'the field "deletdAt" of the record "doc"'])
})

t.test("an attribute in a handler's question sees the route's records, and not the given one", async (t) => {
  const app = await guardedApp(t, {
    repositories: { team: { findById: () => ({ isFrozen: true }) } },
    attributes: { isFrozen: ({ resources }) => ({ ...resources }).team?.isFrozen === true },
    policies: {
      edit: [
        { resource: 'doc', exists: true },
        { attribute: 'isFrozen', equals: false },
      ],
    },
  })
  app.get('/', access([{ load: 'team', id: { principal: 'id' } }]), (request) => request.can('edit', { doc: {} }))
  t.equal((await app.inject({ url: '/', headers: bearer(app) })).body, 'false')
})

t.test('a field inside JSON text, or in the elements of a list, is not absent', async (t) => {
  const options = { attributes: { account: () => '{"bannedAt":"2020"}' } }
  const UNREADABLE = '403 AUTH_VALUE_UNREADABLE'
  t.equal((await ask(t, [{ attribute: ['account', 'bannedAt'], exists: false }], { options })).verdict, UNREADABLE)
  const notBanned = [{ claim: ['meta', 'banned'], equals: false, default: false }]
  t.equal((await ask(t, notBanned, { claims: { meta: '{"banned":true}' } })).verdict, UNREADABLE)
  t.equal((await ask(t, notBanned, { claims: { meta: 'none' } })).verdict, '200')
  const noOwner = [{ body: 'ownerId', exists: false }]
  t.equal((await ask(t, noOwner, { body: [{ title: 'a' }, { ownerId: 1 }] })).verdict, UNREADABLE)
  t.equal((await ask(t, noOwner, { body: [{ title: 'a' }] })).verdict, '200')
})
