import type { Authorizer } from 'fastify-authorize'
import { fromKysely, type KyselyStore, type KyselyTable } from 'fastify-authorize/kysely'
import fp from 'fastify-plugin'
import type { Kysely } from 'kysely'
import type { Tables } from './database/tables.js'

declare module 'fastify' {
  interface FastifyInstance {
    store: Store
    /** Like `database.query`. With `ROW_SECURITY`, the queries reach only the rows that the caller's actions allow. */
    queryAs: <Result>(caller: Authorizer, run: (db: Kysely<Tables>) => Promise<Result>) => Promise<Result>
  }
}

const integer = { type: 'integer' } as const
const text = { type: 'text', storage: 'plain' } as const

/** The fields that rules read, and those that `request.changes` passes on to a handler. */
const TABLES = {
  clients: { columns: { id: integer, name: text } },
  entities: { columns: { id: integer, clientId: integer, name: text } },
  users: { columns: { id: integer } },
  userFeatures: { columns: { userId: integer } },
  org: { name: 'orgs', columns: { id: text, name: text } },
  // This name is plural because the message of a 503 has it.
  members: { columns: { orgId: text, userId: integer, role: text }, keyFields: ['orgId', 'userId'] },
  project: { name: 'projects', columns: { id: text, orgId: text, name: text } },
  folder: { name: 'folders', columns: { id: text, orgId: text, projectId: text, parentId: text, name: text } },
  doc: {
    name: 'docs',
    columns: { id: text, orgId: text, folderId: text, ownerId: integer, title: text, reviewNote: text },
  },
  folderShare: {
    name: 'folderShares',
    columns: { orgId: text, folderId: text, userId: integer },
    keyFields: ['folderId', 'userId'],
  },
  docShare: {
    name: 'docShares',
    columns: { orgId: text, docId: text, userId: integer },
    keyFields: ['docId', 'userId'],
  },
  deletion: {
    name: 'deletions',
    columns: { orgId: text, docId: text, userId: integer, dueAt: text },
    idField: 'docId',
  },
} as const satisfies Record<string, KyselyTable>

export type Store = KyselyStore<Tables, typeof TABLES>

/** `app.store` has the repositories that rules read, and `where()`, which makes a Kysely condition of a filter. */
export default fp(
  async (app) => {
    const { db, dialect, query } = app.database
    const store = fromKysely(db, { dialect, tables: TABLES })
    app.decorate('store', store)
    app.decorate('queryAs', (caller, run) => query(app.config.rowSecurity ? () => store.transaction(caller, run) : run))
  },
  { name: 'store', dependencies: ['database'] },
)
