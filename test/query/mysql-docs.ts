// Documents in folders on MySQL and MariaDB, for the tests of those databases.
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { idsOf } from '../conformance/cases/sharing.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'

export const [integer, text] = [{ type: 'integer' }, { type: 'text' }] as const
export const TABLES = {
  doc: { name: 'docs', columns: { id: integer, folder: text, owner: text } },
  folder: { name: 'folders', columns: { id: text, parent: text } },
  share: { name: 'shares', columns: { id: integer, folder: text, who: text } },
}
export const ACCESS: any = {
  relations: {
    doc: { inFolder: { to: 'folder', on: { id: 'folder' } }, shares: { to: 'share', on: { folder: 'folder' } } },
    folder: { above: { to: 'folder', on: { id: 'parent' } }, shares: { to: 'share', on: { folder: 'id' } } },
    share: { siblings: { to: 'share', on: { folder: 'folder' } } },
  },
  actions: {
    folder: { read: [{ anyOf: [{ callerIs: ['shares', 'who'] }, { via: 'above', can: 'read' }] }] },
    doc: {
      read: [{ anyOf: [{ callerIs: 'owner' }, { via: 'inFolder', can: 'read' }] }],
      own: [{ callerIs: 'owner' }],
      shared: [{ callerIs: ['shares', 'who'] }],
      unshared: [{ not: { via: 'shares' } }],
      popular: [{ via: 'shares', atLeast: 1 }],
      hidden: [{ not: { via: 'inFolder', can: 'read' } }],
    },
    share: { update: [{ callerIs: ['siblings', 'who'] }] },
  },
}

export async function createDocs({ query }, rows: Record<string, unknown[][]> = {}) {
  await query('CREATE TABLE docs (id int PRIMARY KEY, folder text, owner text, KEY (folder), KEY (owner))')
  await query('CREATE TABLE folders (id text PRIMARY KEY, parent text, KEY (parent))')
  await query('CREATE TABLE shares (id int PRIMARY KEY, folder text, who text, KEY (folder), KEY (who))')
  for (const [table, values] of Object.entries(rows)) await query(`INSERT INTO ${table} VALUES ?`, [values])
  await query('ANALYZE docs, folders, shares')
}

/** Kysely on those tables. `statements` gets each one that is run, with its parameters. */
export function connect(db, tables: any = TABLES) {
  const statements: any[] = []
  const orm = kyselyOn({ ...db, onStatement: ({ query }) => void statements.push(query) })
  const store = fromKysely(orm, { dialect: 'mysql', tables })
  const factory: any = createAuthorizer({ ...ACCESS, repositories: store.repositories })
  const list = async (id, action) =>
    idsOf(
      await orm
        .selectFrom('docs')
        .select('id')
        .where(store.where(await factory.for({ id }).accessFilter(action)))
        .execute(),
    )
  return { orm, store, factory, list, statements }
}

export const upTo = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index))
