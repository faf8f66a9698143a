// Documents in trees of folders, which are shared with users. Each user has as many rows at every size.
import type { Repository, Rule, SqlColumn, SqlOptions } from 'fastify-authorize'
import type { Database } from './databases.js'

const DOCS_PER_USER = 100
const USERS_PER_TREE = 2
/** A chain of 7 folders, and 13 more in the last of them. */
const FOLDERS_PER_TREE = 20
const DEPTH = 8

const me = { principal: 'id' } as const

export const READ_DOC: Rule[] = [
  {
    anyOf: [
      { resource: ['doc', 'ownerId'], equals: me },
      {
        some: 'folders',
        where: { id: { resource: ['doc', 'folderId'] } },
        follow: { id: 'parentId' },
        as: 'folder',
        rules: [{ some: 'shares', where: { folderId: { resource: ['folder', 'id'] }, userId: me } }],
      },
    ],
  },
]

/** It is 8 folders below the one that is shared with the caller `u1`, who does not own it. */
export const SHARED_DOC = FOLDERS_PER_TREE - 1

export function tablesOf(integer: SqlColumn): Omit<SqlOptions, 'dialect'> {
  const text = { type: 'text', storage: 'plain' } as const
  const folderId = { ...integer, name: 'folder_id' }
  return {
    table: 'docs',
    columns: { ownerId: { ...text, name: 'owner_id' }, folderId },
    tables: {
      folders: { columns: { id: integer, parentId: { ...integer, name: 'parent_id' } } },
      shares: { columns: { folderId, userId: { ...text, name: 'user_id' } } },
    },
  }
}

export async function fillTrees(db: Database, docs: number): Promise<void> {
  const users = docs / DOCS_PER_USER
  const trees = users / USERS_PER_TREE
  const folders = trees * FOLDERS_PER_TREE
  const upTo = (count: number): string =>
    `WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < ${count - 1})`
  const place = `i % ${FOLDERS_PER_TREE}`
  const parent = `CASE WHEN ${place} = 0 THEN NULL WHEN ${place} < ${DEPTH} THEN i - 1 ELSE i - ${place} + ${DEPTH - 2} END`
  const strict = db.dialect === 'sqlite' ? 'STRICT' : ''
  for (const statement of [
    `CREATE TEMPORARY TABLE folders (id integer PRIMARY KEY, parent_id integer) ${strict}`,
    `CREATE TEMPORARY TABLE docs (id integer PRIMARY KEY, owner_id text, folder_id integer, title text) ${strict}`,
    `CREATE TEMPORARY TABLE shares (user_id text, folder_id integer, PRIMARY KEY (user_id, folder_id)) ${strict}`,
    `INSERT INTO folders ${upTo(folders)} SELECT i, ${parent} FROM n`,
    `INSERT INTO docs ${upTo(docs)} SELECT i, 'u' || ((i + 2) % ${users}), i % ${folders}, 'Document ' || i FROM n`,
    // Each user has a share of one whole tree, and of the middle of another.
    `INSERT INTO shares ${upTo(users)} SELECT 'u' || i, i / ${USERS_PER_TREE} * ${FOLDERS_PER_TREE} FROM n
      UNION ALL SELECT 'u' || i, (i / ${USERS_PER_TREE} + 1) % ${trees} * ${FOLDERS_PER_TREE} + 4 FROM n`,
    'CREATE INDEX folders_by_parent ON folders (parent_id)',
    'CREATE INDEX docs_by_owner ON docs (owner_id)',
    'CREATE INDEX docs_by_folder ON docs (folder_id)',
    ...['folders', 'docs', 'shares'].map((table) => `ANALYZE ${table}`),
  ]) {
    await db.query(statement)
  }
}

export interface Doc {
  ownerId: string
  folderId: number
}

export interface Folder {
  id: number
  parentId: number | null
}

export interface Repositories {
  docs: Repository<Doc>
  folders: Repository<Folder>
  shares: { findWhere(keys: Record<string, unknown[]>): Promise<object[]> }
}

/** The rules and the hand-written check use these same lookups. */
export function repositoriesOf(db: Database): Repositories {
  const mark = (position: number): string => (db.dialect === 'sqlite' ? '?' : `$${position}`)
  const byId = <Row extends object>(select: string): Repository<Row> => ({
    findById: async (id) => (await db.query(`${select} WHERE id = ${mark(1)}`, [Number(id)]))[0] as Row | undefined,
  })
  return {
    docs: byId('SELECT id, owner_id AS "ownerId", folder_id AS "folderId" FROM docs'),
    folders: byId('SELECT id, parent_id AS "parentId" FROM folders'),
    shares: {
      findWhere({ userId = [], folderId = [] }) {
        const marks = (values: unknown[], first: number): string => values.map((_, index) => mark(first + index)).join()
        const where = `user_id IN (${marks(userId, 1)}) AND folder_id IN (${marks(folderId, userId.length + 1)})`
        const select = 'SELECT user_id AS "userId", folder_id AS "folderId" FROM shares'
        return db.query(`${select} WHERE ${where}`, [...userId, ...folderId]) as Promise<object[]>
      },
    },
  }
}

export const PAGE = 'SELECT id, title FROM docs WHERE %s ORDER BY id LIMIT 50'

/** Ways to write the list by hand. The fastest is the one to beat. Both parameters are the user's id. */
export function handWrittenLists({ dialect }: Database): string[] {
  const [first, second] = dialect === 'sqlite' ? ['?', '?'] : ['$1', '$2']
  const shared = `WITH RECURSIVE shared(id) AS (SELECT folder_id FROM shares WHERE user_id = ${second}
    UNION SELECT folders.id FROM folders JOIN shared ON folders.parent_id = shared.id) SELECT id FROM shared`
  const inShared = dialect === 'sqlite' ? `folder_id IN (${shared})` : `folder_id = ANY(ARRAY(${shared}))`
  return [
    `owner_id = ${first} OR ${inShared}`,
    `id IN (SELECT id FROM docs WHERE owner_id = ${first} UNION ALL SELECT id FROM docs WHERE ${inShared})`,
  ].map((where) => PAGE.replace('%s', () => where))
}
