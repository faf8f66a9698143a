import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import pg from 'pg'
import { createAuthorizer } from '../../../lib/index.js'
import { openMysql } from '../../query/mysql.js'
import { openSqlite } from '../../query/support.js'
import { access, bearer, guardedApp, verdictOf } from '../../support/app.js'
import type { Subject } from '../subject.js'
import { idsOf } from './sharing.js'
import { ACCESS, createWorkspace, tablesOf } from './workspace.js'

export const title = "a question is answered in a transaction, or on a tenant's connection"

export const appliesTo = (subject: Subject) => !subject.lacksRepositories

export const describeTables = () => tablesOf('db_')

const DAN = { orgId: 1, userId: 'dan', role: 'viewer', status: 'active' }

export async function check(t, db, subject: Subject) {
  await createWorkspace(db, describeTables())
  const store: any = await subject.connect(t, db, describeTables())
  await t.test('a transaction sees its own writes', (t) => checkTransaction(t, store))
  await t.test('nothing else passes for a connection', (t) => checkWrongConnections(t, store))
  await t.test('each tenant has tables of its own', (t) => checkTenants(t, db, subject, store))
  if (db.dialect !== 'postgres') return
  await t.test('200 transactions share 10 connections', { timeout: 120_000 }, (t) => checkPool(t, db, subject))
}

async function checkTransaction(t, { repositories, transaction, insert, list }) {
  const dan: any = createAuthorizer({ ...ACCESS, repositories }).for({ id: 'dan' })
  const undone = transaction(async (db) => {
    const inside = dan.with({ db })
    t.equal(await inside.can('page.read', { id: 1 }), false)
    await insert('member', DAN, db)
    const changes = await inside.require('page.create', { changes: { id: 6, orgId: 1, ownerId: 'dan' } })
    await insert('page', changes, db)
    t.equal(await inside.can('page.update', { id: 6, changes: { title: 'new' } }), true)
    t.strictSame(await inside.actions('page', ['read'], { ids: [6, 3] }), [{ read: true }, { read: false }])
    t.strictSame(idsOf(await list(await inside.accessFilter('page.read'), 'page', db)), [1, 2, 6])
    const { page } = repositories
    const found = [
      [await page.findById(6, { db })],
      await page.findByIds([6], { db }),
      await page.findWhere({ id: [6] }, { db }),
    ]
    t.strictSame(found.map(idsOf), [[6], [6], [6]])
    throw new Error('roll back')
  })
  await t.rejects(undone, /roll back/)
  t.equal(await dan.can('page.read', { id: 1 }), false)
}

async function checkWrongConnections(t, { repositories, orm }) {
  const { page } = repositories
  for (const db of [null, 'acme', {}, new pg.Pool()]) {
    // Not even a lookup that needs no query passes.
    for (const id of [1, 'abc']) await t.rejects(page.findById(id, { db }), /cannot use the "db" that it was given/)
  }
  const annWith = (own): any =>
    createAuthorizer({ ...ACCESS, repositories: { ...repositories, page: own } }).for({ id: 'ann' })
  const wrong = annWith(page).with({ db: {} })
  await t.rejects(wrong.can('page.read', { id: 1 }), { statusCode: 503 })
  await t.rejects(wrong.can('page.create', { changes: { id: 6, orgId: 1, ownerId: 'ann' } }), { statusCode: 503 })

  t.strictSame([page.usesDb, { ...page }.usesDb], [true, undefined])
  const ignoring = annWith({ ...page, findById: (id) => page.findById(id) })
  await t.rejects(ignoring.with({ db: orm }).can('page.read', { id: 1 }), 'a replaced method may ignore the connection')
}

/** A schema in PostgreSQL, a database in MySQL, and a file in SQLite. */
async function openTenant(t, db) {
  if (db.dialect === 'mysql') {
    const tenant = await openMysql(t, db.server)
    await tenant.useExactCollation()
    await createWorkspace(tenant, describeTables())
    return tenant
  }
  if (db.dialect === 'sqlite') {
    const folder = mkdtempSync(join(tmpdir(), 'tenant-'))
    t.teardown(() => rmSync(folder, { recursive: true }))
    const tenant = openSqlite(t, join(folder, 'acme.db'))
    await tenant.query('PRAGMA synchronous = OFF')
    await createWorkspace(tenant, describeTables())
    return tenant
  }
  await db.query('CREATE SCHEMA acme')
  await createWorkspace(db, describeTables(), 'acme.')
  return { ...db, schema: 'acme' }
}

async function checkTenants(t, db, subject: Subject, store) {
  const acme: any = await subject.connect(t, await openTenant(t, db), describeTables())
  await acme.insert('member', DAN)
  const connections = { acme: acme.orm, main: store.orm }
  const options = { ...ACCESS, repositories: store.repositories, db: async ({ params }) => connections[params.tenant] }
  const app: any = await guardedApp(t, options)
  app.get('/:tenant/pages/:id', access([{ can: 'page.read', id: { params: 'id' } }]), async () => ({}))
  app.get('/:tenant/pages', access({ list: { can: 'page.read' } }), async (request) => {
    const rows = await store.list(await request.accessFilter(), 'page', connections[request.params.tenant])
    return idsOf(rows).map((id) => ({ id }))
  })
  const get = (url) => app.inject({ url, headers: bearer(app, { sub: 'dan' }) })
  const [own, other, unknown] = await Promise.all(['acme', 'main', 'unknown'].map((it) => get(`/${it}/pages/1`)))
  t.strictSame([verdictOf(own), verdictOf(other)], ['200', '404 AUTH_RESOURCE_NOT_FOUND'])
  t.ok(unknown.statusCode >= 500, 'without a connection, the default one is not asked')
  t.strictSame([idsOf((await get('/acme/pages')).json()), (await get('/main/pages')).json()], [[1, 2], []])
}

async function checkPool(t, db, subject: Subject) {
  const connection = new pg.Pool({ connectionString: db.url, max: 10 })
  t.teardown(() => connection.end())
  const { repositories, transaction, update }: any = await subject.connect(t, { ...db, connection }, describeTables())
  const app: any = await guardedApp(t, { ...ACCESS, repositories })
  let open = 0
  let fill
  // No transaction asks before the pool is used up, so a lookup on any other connection could never be made.
  const isFull = new Promise((resolve) => (fill = resolve))
  app.post('/pages/:id', access([{ authenticated: true }]), ({ authorizer, params: { id }, body }) =>
    transaction(async (db) => {
      if (++open === 10) fill()
      await isFull
      const inside = authorizer.with({ db })
      await inside.require('page.update', { id, changes: body })
      await inside.require('page.browse', { id })
      await update(await inside.accessFilter('page.update', { id }), body, db)
      return {}
    }),
  )
  const requests = Array.from({ length: 200 }, (_, index) => {
    const [sub, id] = index % 2 === 0 ? ['ann', 1] : ['bob', 2]
    return app.inject({ method: 'POST', url: `/pages/${id}`, body: { title: 'busy' }, headers: bearer(app, { sub }) })
  })
  t.strictSame((await Promise.all(requests)).map(verdictOf), Array(200).fill('200'))
  t.strictSame(idsOf(await repositories.page.findWhere({ title: ['busy'] })), [1, 2])
}
