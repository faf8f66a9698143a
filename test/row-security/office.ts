// Documents in folders of organizations, with bans that no caller can read.
import { createAuthorizer } from '../../lib/index.js'
import type { Tables } from './orms.js'

export const TABLES: Tables = {
  doc: { columns: { id: 'integer', org: 'integer', owner: 'text', status: 'text', title: 'text' }, key: ['id'] },
  comment: { columns: { id: 'integer', doc: 'integer', author: 'text' }, key: ['id'] },
  folder: { columns: { id: 'integer', parent: 'integer', owner: 'text' }, key: ['id'] },
  member: { columns: { org: 'integer', login: 'text', role: 'text' }, key: ['org', 'login'] },
  ban: { columns: { doc: 'integer', login: 'text' }, key: ['doc', 'login'] },
  secret: { columns: { id: 'integer' }, key: ['id'] },
}

export const SCHEMA = `
  CREATE TABLE doc (id serial PRIMARY KEY, org integer, owner text, status text, title text);
  CREATE TABLE comment (id integer PRIMARY KEY, doc integer, author text);
  CREATE TABLE folder (id integer PRIMARY KEY, parent integer, owner text);
  CREATE TABLE member (org integer, login text, role text, PRIMARY KEY (org, login));
  CREATE TABLE ban (doc integer, login text, PRIMARY KEY (doc, login));
  CREATE TABLE secret (id integer PRIMARY KEY);
  INSERT INTO doc (org, owner, status) VALUES (1, 'ann', 'open'), (1, 'bob', 'open'), (1, 'bob', 'open'), (2, 'cy', 'open');
  INSERT INTO comment VALUES (1, 1, 'ann'), (2, 1, 'bob'), (3, 4, 'cy');
  INSERT INTO folder VALUES (1, NULL, 'ann'), (2, 1, NULL), (3, 2, NULL), (4, NULL, 'bob');
  INSERT INTO member VALUES (1, 'ann', 'member'), (1, 'bob', 'admin'), (2, 'cy', 'admin');
  INSERT INTO ban VALUES (3, 'ann'), (-2, 'ann');
  INSERT INTO secret VALUES (1);
  ANALYZE doc, comment, folder, member, ban`

const inOrg = (role: string) => ({ role, on: { org: { field: 'org' } } })
const isNotDeleted = { not: { field: 'status', equals: 'deleted' } }

export const ACCESS: any = {
  memberships: {
    org: {
      ...{ repository: 'member', targetField: 'org', userField: 'login', roleField: 'role' },
      roles: { admin: { includes: ['member'] }, member: {} },
    },
  },
  relations: {
    doc: { bans: { to: 'ban', on: { doc: 'id' } } },
    comment: { itsDoc: { to: 'doc', on: { id: 'doc' } } },
    folder: { above: { to: 'folder', on: { id: 'parent' } } },
  },
  actions: {
    doc: {
      read: [inOrg('member'), { not: { callerIs: ['bans', 'login'] } }, isNotDeleted],
      create: [{ callerIs: 'owner' }, inOrg('member')],
      update: [{ callerIs: 'owner' }, inOrg('member')],
      delete: [inOrg('admin')],
      archive: { rules: [inOrg('admin')], after: [inOrg('admin'), { field: 'status', equals: 'archived' }] },
      restore: [{ callerIs: 'owner' }, { field: 'status', equals: 'deleted' }],
      discuss: [{ not: { callerIs: ['bans', 'login'] } }],
    },
    comment: { read: [{ via: 'itsDoc', can: 'read' }, { callerIs: 'author' }] },
    folder: {
      read: [{ anyOf: [{ callerIs: 'owner' }, { via: 'above', can: 'read' }] }],
      create: [{ via: 'above', can: 'read' }],
      update: { rules: [{ can: 'read' }], sets: ['parent'] },
    },
    member: { read: [inOrg('member')], create: [inOrg('admin')] },
  },
}

/** The options of the plugin. `actions` replaces single actions. */
export function accessTo({ repositories }, { actions = {}, ...more }: any = {}) {
  const tables = [...Object.keys(ACCESS.actions), ...Object.keys(actions)]
  const merged = tables.map((table) => [table, { ...ACCESS.actions[table], ...actions[table] }])
  return { ...ACCESS, repositories, actions: Object.fromEntries(merged), ...more }
}

/** Creates the tables and runs the migration. */
export async function openOffice(db, connect, more = {}) {
  await db.run(SCHEMA)
  const orm = await connect(TABLES)
  const factory: any = createAuthorizer(accessTo(orm.store, more))
  await db.run(await factory.rowSecuritySql())
  const as = (id, work, options?) => orm.store.transaction(factory.for(id && { id }), work, options)
  const run = (id, text) => as(id, (tx) => orm.raw(tx, text))
  return { ...orm, factory, as, run, ids: async (id, text) => idsOf(await run(id, text)) }
}

export const idsOf = (rows) => rows.map(({ id }) => id).sort()
