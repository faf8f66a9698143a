// Skewed data: some callers see nothing, some ten documents, and some all. The same SQL runs on every database.
import type { Run } from '../tables.js'

const CALLERS = ['nobody', 'ten', 'mid', 'big', 'wide', 'roots200', 'all']
export const callersOf = ({ smoke }: Run): string[] => (smoke ? ['mid'] : CALLERS)

/** Folders form chains of this length. A chain's root has an id that is one more than a multiple of it. */
export const DEPTH = 50
/** Groups are nested this deep. A member of a group is a member of every group above it. */
export const NESTING = 5

export function sizesOf(docs: number): Record<'users' | 'orgs' | 'folders' | 'groups', number> {
  return { users: docs / 20, orgs: docs / 200, folders: docs / 20, groups: docs / 50 }
}

/** A table `n`, whose column `i` counts from 1. */
const upTo = (last: number): string =>
  `(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${last}) SELECT i FROM n) AS n`

const TABLES = [
  'users (id text PRIMARY KEY)',
  'orgs (id integer PRIMARY KEY)',
  'members (org_id integer, user_id text, role text NOT NULL, PRIMARY KEY (org_id, user_id))',
  'folders (id integer PRIMARY KEY, parent_id integer)',
  'shares (folder_id integer, user_id text, PRIMARY KEY (folder_id, user_id))',
  'groups (id integer PRIMARY KEY, parent_id integer)',
  'group_members (group_id integer, user_id text, PRIMARY KEY (group_id, user_id))',
  'group_shares (folder_id integer, group_id integer, PRIMARY KEY (folder_id, group_id))',
  `docs (id integer PRIMARY KEY, org_id integer NOT NULL, folder_id integer NOT NULL, owner_id text NOT NULL,
    status text NOT NULL, note text)`,
]

const INDEXED = {
  members: ['user_id'],
  folders: ['parent_id'],
  shares: ['user_id'],
  groups: ['parent_id'],
  group_members: ['user_id'],
  group_shares: ['group_id'],
  docs: ['org_id', 'folder_id', 'owner_id'],
}

/** The first organization has every numbered user and half of the documents. The last one has ten documents. */
function organizations(docs: number): string[] {
  const { users, orgs } = sizesOf(docs)
  const join = (user: string, condition: string): string =>
    `members SELECT id, '${user}', 'member' FROM orgs WHERE ${condition}`
  const isSmall = `id BETWEEN 2 AND ${orgs + 1}`
  return [
    `orgs SELECT i FROM ${upTo(orgs + 2)}`,
    `members SELECT 1, 'u' || i, 'member' FROM ${upTo(users)}`,
    `members SELECT (i - 1) / 10 + 2, 'u' || i, CASE WHEN i % 10 = 0 THEN 'admin' ELSE 'member' END FROM ${upTo(users)}`,
    join('ten', `id = ${orgs + 2}`),
    join('mid', `${isSmall} AND id % 10 = 2`),
    join('big', 'id = 1'),
    join('wide', isSmall),
    join('roots200', `${isSmall} AND id % 25 = 2`),
    `members SELECT id, 'all', 'admin' FROM orgs`,
  ]
}

/** The first folder is shared with two users in five. The last one stands alone, and has ten documents. */
function sharedFolders(docs: number): string[] {
  const { users, folders } = sizesOf(docs)
  const share = (user: string, condition: string): string =>
    `shares SELECT id, '${user}' FROM folders WHERE ${condition}`
  return [
    `folders SELECT i, CASE WHEN i % ${DEPTH} <> 1 THEN i - 1 END FROM ${upTo(folders + 1)}`,
    `shares SELECT 1, 'u' || i FROM ${upTo(users * 0.4)}`,
    `shares SELECT id, 'u' || id FROM folders WHERE id BETWEEN 2 AND ${folders}`,
    share('ten', `id > ${folders}`),
    share('mid', `id % ${DEPTH * 10} = 1 AND id <= ${folders}`),
    share('big', `parent_id IS NULL AND id <= ${folders / 2}`),
    share('wide', `id % ${DEPTH} BETWEEN 41 AND 45`),
    share('roots200', `parent_id IS NULL AND id <= ${folders / 5}`),
    share('all', 'parent_id IS NULL'),
  ]
}

/** The groups lie in layers, with the outermost first. `wide` is in a quarter of them. */
function nestedGroups(docs: number): string[] {
  const { users, groups } = sizesOf(docs)
  const layer = groups / NESTING
  // Each other caller is in the innermost of some groups of its own, and the outermost has the caller's folders.
  const ofOwnGroups = CALLERS.filter((caller) => caller !== 'wide').flatMap((caller, index) => {
    const before = groups + index * NESTING
    return [
      `groups SELECT ${before} + i, CASE WHEN i > 1 THEN ${before} + i - 1 END FROM ${upTo(NESTING)}`,
      `group_members VALUES (${before + NESTING}, '${caller}')`,
      `group_shares SELECT folder_id, ${before + 1} FROM shares WHERE user_id = '${caller}'`,
    ]
  })
  return [
    `groups SELECT i, CASE WHEN i > ${layer} THEN i - ${layer} END FROM ${upTo(groups)}`,
    `group_members SELECT (i - 1) % ${groups} + 1, 'u' || ((i - 1) % ${users} + 1) FROM ${upTo(users * 2)}`,
    `group_members SELECT i, 'wide' FROM ${upTo(groups / 4)}`,
    `group_shares SELECT i * 2 - 1, i FROM ${upTo(groups)}`,
    ...ofOwnGroups,
  ]
}

/** MySQL has other names for two types and for the division of integers, and reserves the word `groups`. */
function forMysql(statement: string): string {
  return statement
    .replaceAll(/ text\b/g, ' varchar(50)')
    .replaceAll('AS bigint', 'AS signed')
    .replaceAll(' / ', ' DIV ')
    .replaceAll(' groups ', ' `groups` ')
}

/** The statements that fill an empty database with that many documents. */
export function seed(docs: number, dialect: 'postgres' | 'sqlite' | 'mysql'): string[] {
  const { users, orgs, folders } = sizesOf(docs)
  const inserts = [
    `users SELECT 'u' || i FROM ${upTo(users)}`,
    `users VALUES ${CALLERS.map((caller) => `('${caller}')`).join(', ')}`,
    ...organizations(docs),
    ...sharedFolders(docs),
    ...nestedGroups(docs),
    // A prime scatters each folder's documents over the table.
    `docs SELECT i,
      CASE WHEN i > ${docs - 10} THEN ${orgs + 2} WHEN i % 2 = 0 THEN 1 ELSE i / 2 % ${orgs} + 2 END,
      CASE WHEN i > ${docs - 10} THEN ${folders + 1} ELSE CAST(i AS bigint) * 7919 % ${folders} + 1 END,
      'u' || (i % ${users} + 1), CASE WHEN i % 10 = 0 THEN 'draft' ELSE 'published' END, 'a note'
      FROM ${upTo(docs)}`,
  ]
  const statements = [
    ...TABLES.map((table) => `CREATE TABLE ${table}`),
    ...inserts.map((insert) => `INSERT INTO ${insert}`),
    ...Object.entries(INDEXED).flatMap(([table, columns]) =>
      columns.map((column) => `CREATE INDEX ${table}_by_${column} ON ${table} (${column})`),
    ),
  ]
  if (dialect !== 'mysql') return [...statements, dialect === 'postgres' ? 'VACUUM ANALYZE' : 'ANALYZE']
  const analyses = TABLES.map((table) => `ANALYZE TABLE \`${table.split(' ')[0]}\``)
  return [
    `SET sql_mode = 'PIPES_AS_CONCAT', cte_max_recursion_depth = ${docs}`,
    ...statements.map(forMysql),
    ...analyses,
  ]
}
