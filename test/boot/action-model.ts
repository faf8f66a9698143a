// A correct model on Drizzle's tables, and a way to boot it with one mistake added.
import { inspect } from 'node:util'
import { drizzle } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import { fromDrizzle } from '../../lib/adapters/drizzle/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { access, guardedApp, ok } from '../support/app.js'

const id = () => pg.integer().primaryKey()
const status = () => pg.text({ enum: ['open', 'closed'] })

const { repositories } = fromDrizzle(drizzle.mock(), {
  doc: pg.pgTable('doc', {
    id: id(),
    folderId: pg.integer(),
    orgId: pg.uuid(),
    ownerId: pg.text(),
    status: status(),
    isPublic: pg.boolean(),
    deletedAt: pg.timestamp(),
    tags: pg.text().array(),
  }),
  folder: pg.pgTable('folder', { id: id(), parentId: pg.integer(), ownerId: pg.text(), status: status() }),
  share: pg.pgTable('share', { folderId: pg.integer(), userId: pg.text(), status: status() }, (table) => [
    pg.primaryKey({ columns: [table.folderId, table.userId] }),
  ]),
  edge: pg.pgTable('edge', { fromId: pg.integer(), toId: pg.integer() }),
  member: pg.pgTable('member', {
    id: id(),
    orgId: pg.uuid(),
    userId: pg.text(),
    role: pg.text(),
    status: status(),
    expiresAt: pg.timestamp(),
  }),
  grant: pg.pgTable('grant', { id: id(), orgId: pg.uuid(), role: pg.text(), permission: pg.text() }),
})

export const ORG = { repository: 'member', targetField: 'orgId', userField: 'userId', roleField: 'role' }
export const GRANTS = { repository: 'grant', on: { orgId: 'orgId', role: 'role' }, permissionField: 'permission' }
export const IN_ORG = { org: { field: 'orgId' } }
export const ID = { params: 'id' }

const MODEL = {
  repositories,
  memberships: { org: { ...ORG, roles: { admin: { permissions: ['edit'] } } } },
  relations: {
    doc: { folder: { to: 'folder', on: { id: 'folderId' } } },
    folder: {
      parent: { to: 'folder', on: { id: 'parentId' } },
      shares: { to: 'share', on: { folderId: 'id' } },
      docs: { to: 'doc', on: { folderId: 'id' } },
    },
  },
  actions: {
    folder: { read: [{ anyOf: [{ callerIs: ['shares', 'userId'] }, { via: 'parent', can: 'read' }] }] },
    share: { read: [{ callerIs: 'userId' }] },
    doc: {
      read: [{ via: 'folder', can: 'read' }],
      create: [{ callerIs: 'ownerId' }, { via: 'folder', can: 'read' }],
      update: { rules: [{ can: 'read' }, { permission: 'edit', on: IN_ORG }], sets: ['folderId'] },
      delete: [{ role: 'admin', on: IN_ORG }],
    },
  },
}

const isPlain = (value) => value?.constructor === Object

/** The model with these entries added or replaced. */
function modelWith(change) {
  const merge = (base, more, depth) => {
    if (depth === 0 || !isPlain(base) || !isPlain(more)) return more
    const merged = Object.entries(more).map(([key, value]) => [key, merge(base[key], value, depth - 1)])
    return { ...base, ...Object.fromEntries(merged) }
  }
  const { relations = {}, actions = {}, ...others } = change
  return merge(merge(MODEL, others, 2), { relations, actions }, 3)
}

/** The lines of a boot error, one for each mistake. */
function mistakesIn(error) {
  if (error.code !== 'AUTH_CONFIG_INVALID') throw error
  return error.message.match(/(?<=^\s*- ).*/gm)
}

/** Boots an app whose routes use the model in every way, and that has one more route with `route` as its access. */
export async function byApp(t, { route, ...change }) {
  try {
    const app = await guardedApp(t, modelWith(change))
    app.get('/docs', access({ list: { can: 'doc.read' } }), ok)
    app.get('/docs/count', access({ list: { can: 'doc.read', response: false } }), ok)
    app.patch('/docs/:id', access([{ can: 'doc.update', id: ID, changes: 'body' }]), ok)
    app.post('/docs', access([{ can: 'doc.create', changes: 'body' }]), ok)
    if (route !== undefined) app.post('/r/:id', access(route), ok)
    await app.ready()
    return []
  } catch (error) {
    return mistakesIn(error)
  }
}

export function byWorker(_t, change) {
  try {
    createAuthorizer(modelWith(change))
    return []
  } catch (error) {
    return mistakesIn(error)
  }
}

export async function byBoth(t, change) {
  const mistakes = await byApp(t, change)
  if (change.route === undefined) t.strictSame(byWorker(t, change), mistakes, 'createAuthorizer() finds the same')
  return mistakes
}

/** Each case is a change of the model, and a part of the one message that it must give. */
export async function expectMistakes(t, boot, cases) {
  for (const [change, expected] of cases) {
    const mistakes = await boot(t, change)
    t.ok(mistakes.length === 1 && mistakes[0].includes(expected), expected, { mistakes })
  }
}

export async function expectNone(t, boot, changes) {
  for (const change of changes) {
    t.strictSame(await boot(t, change), [], inspect(change, { depth: 5, breakLength: Infinity }).slice(0, 100))
  }
}
