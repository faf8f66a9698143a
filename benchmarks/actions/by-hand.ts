// The same access in hand-written SQL. Each question has several shapes, because none is the best for every caller.
import { sql, type SQL } from 'drizzle-orm'
import { mapValues, type App, type RuleName } from './model.js'

/** Tests whether a column of `docs` is in one of the caller's sets. */
type IsIn = (column: string, set: string) => SQL

interface HandWritten {
  /** Queries for the keys that depend only on the caller. Each selects `id`. */
  sets(user: string, walks?: Walks): Record<string, SQL>
  condition(user: string, isIn: IsIn): SQL
  /** Conditions that start at the document. */
  rowByRow: Record<string, (user: string) => SQL>
  /** Conditions that hold for the `users` who may read the document. */
  whoCan: Record<string, (doc: number) => SQL>
}

/** Gives a query for the ids in `start`, and all that lie above or below them in the table. */
type Walk = (table: string, start: SQL) => SQL

function walk(step: (table: string) => string): Walk {
  return (table, start) => sql`WITH RECURSIVE walk(id) AS (${start} UNION ${sql.raw(step(table))}) SELECT id FROM walk`
}

const down = walk((table) => `SELECT t.id FROM walk JOIN ${table} t ON t.parent_id = walk.id`)
const upByJoin = walk((table) => `SELECT t.parent_id FROM walk JOIN ${table} t ON t.id = walk.id`)
/** Leaves the planner no way to scan the table at each step. */
const upByLookup = walk((table) => `SELECT (SELECT parent_id FROM ${table} t WHERE t.id = walk.id) FROM walk`)

type Walks = Record<'up' | 'down', Walk>
const JOINED: Walks = { up: upByJoin, down }

/** For PostgreSQL. It takes an array for ten rows, and so neither hashes the whole table nor compiles the statement. */
const fromArray =
  (walkFrom: Walk): Walk =>
  (table, start) =>
    walkFrom(table, sql`SELECT unnest(ARRAY(${start}))`)
const LOOKED_UP: Walks = {
  up: fromArray(upByLookup),
  down: fromArray(
    walk((table) => `SELECT t.id FROM walk, LATERAL (SELECT id FROM ${table} WHERE parent_id = walk.id OFFSET 0) t`),
  ),
}

const groupsOf = (user: string, up: Walk): SQL =>
  up('"groups"', sql`SELECT group_id FROM group_members WHERE user_id = ${user}`)
const fieldOf = (doc: number, column: string): SQL => sql`SELECT ${sql.raw(column)} FROM docs WHERE id = ${doc}`

/** A query for the `folder_id` of a user's shares, which are called `s`. It ends in its `WHERE`. */
type SharedWith = (user: string, up: Walk) => SQL

/** Ways to test whether a folder above the document is among the shares. */
function walksUp(name: string, shared: SharedWith): HandWritten['rowByRow'] {
  const above = (up: Walk): SQL => up('folders', sql`SELECT docs.folder_id`)
  const ownsOr = (user: string, query: SQL): SQL => sql`(owner_id = ${user} OR EXISTS (${query}))`
  const asSet = (up: Walk) => (user: string) =>
    ownsOr(user, sql`SELECT 1 FROM (${above(up)}) up WHERE up.id IN (${shared(user, up)})`)
  return {
    [`${name}, joined`]: (user) => ownsOr(user, sql`${shared(user, upByJoin)} AND s.folder_id IN (${above(upByJoin)})`),
    [`${name}, looked up`](user) {
      const isShared = sql`EXISTS (${shared(user, upByLookup)} AND s.folder_id = up.id LIMIT 1 OFFSET 0)`
      return ownsOr(user, sql`SELECT 1 FROM (${above(upByLookup)}) up WHERE ${isShared}`)
    },
    [`${name}, joined to a set`]: asSet(upByJoin),
    [`${name}, looked up in a set`]: asSet(upByLookup),
  }
}

/** The owner may read a document, and so may whoever has a share of a folder above it. */
function throughFolders(shared: SharedWith, usersOf: (folders: SQL) => SQL): HandWritten {
  const owner = (doc: number): SQL => fieldOf(doc, 'owner_id')
  const others = (doc: number): SQL => usersOf(upByLookup('folders', fieldOf(doc, 'folder_id')))
  return {
    sets: (user, walks = JOINED) => ({ folders: walks.down('folders', shared(user, walks.up)) }),
    condition: (user, isIn) => sql`(owner_id = ${user} OR ${isIn('folder_id', 'folders')})`,
    rowByRow: walksUp('walk up', shared),
    whoCan: {
      'all ids': (doc) => sql`id IN (${owner(doc)} UNION ALL ${others(doc)})`,
      'first ids': (doc) => sql`id IN (${owner(doc)} UNION ${others(doc)} ORDER BY 1 LIMIT 50)`,
      'user by user': (doc) =>
        sql`(id = (${owner(doc)}) OR EXISTS (${others(doc)} AND user_id = users.id LIMIT 1 OFFSET 0))`,
    },
  }
}

const isMember = sql.raw("role IN ('member', 'admin')")
const memberMayRead = sql`${isMember} AND (status = 'published' OR owner_id = user_id OR role = 'admin')`
const membership = (user: string): SQL =>
  sql`SELECT 1 FROM members m WHERE m.org_id = docs.org_id AND user_id = ${user} AND ${memberMayRead}`
const readers = (doc: number): SQL =>
  sql`SELECT user_id FROM docs JOIN members USING (org_id) WHERE docs.id = ${doc} AND ${memberMayRead}`

const throughGroups = throughFolders(
  (user, up) => sql`SELECT folder_id FROM group_shares s WHERE group_id IN (${groupsOf(user, up)})`,
  (folders) => sql`SELECT user_id FROM group_members WHERE group_id IN
    (${down('"groups"', sql`SELECT group_id FROM group_shares WHERE folder_id IN (${folders})`)})`,
)
const sharedWithGroupAbove: SharedWith = (user) => sql`SELECT folder_id FROM group_shares s WHERE EXISTS
  (SELECT 1 FROM group_members WHERE user_id = ${user} AND group_id IN (${down('"groups"', sql`SELECT s.group_id`)}))`

export const BY_HAND: Record<RuleName, HandWritten> = {
  orgs: {
    sets: (user) => ({
      member: sql`SELECT org_id AS id FROM members WHERE user_id = ${user} AND ${isMember}`,
      admin: sql`SELECT org_id AS id FROM members WHERE user_id = ${user} AND role = 'admin'`,
    }),
    condition: (user, isIn) =>
      sql`${isIn('org_id', 'member')} AND (status = 'published' OR owner_id = ${user} OR ${isIn('org_id', 'admin')})`,
    rowByRow: {
      exists: (user) => sql`EXISTS (${membership(user)})`,
      lookup: (user) => sql`(${membership(user)}) IS NOT NULL`,
    },
    whoCan: {
      'all ids': (doc) => sql`id IN (${readers(doc)})`,
      'first ids': (doc) => sql`id IN (${readers(doc)} ORDER BY 1 LIMIT 50)`,
      'user by user': (doc) => sql`(${readers(doc)} AND user_id = users.id) IS NOT NULL`,
    },
  },
  folders: throughFolders(
    (user) => sql`SELECT folder_id FROM shares s WHERE user_id = ${user}`,
    (folders) => sql`SELECT user_id FROM shares WHERE folder_id IN (${folders})`,
  ),
  groups: {
    ...throughGroups,
    rowByRow: { ...throughGroups.rowByRow, ...walksUp('walk up, and down the groups', sharedWithGroupAbove) },
  },
}

async function selectOnce<Row>({ drizzle }: App, fields: Record<string, SQL>): Promise<Row> {
  const [row] = await drizzle.select(fields).from(sql`(SELECT 1) AS once`)
  return row as Row
}

/** Fetches the sets in one statement. Each is a text that the same database takes back as a list. */
export function fetchKeys(app: App, sets: Record<string, SQL>): Promise<Record<string, string>> {
  const asText = (set: SQL): SQL =>
    ({
      postgres: sql`ARRAY(${set})::text`,
      sqlite: sql`(SELECT json_group_array(id) FROM (${set}))`,
      mysql: sql`(SELECT coalesce(CAST(json_arrayagg(id) AS char), '[]') FROM (${set}) AS found)`,
    })[app.dialect]
  return selectOnce(app, mapValues(sets, asText))
}

/** Ways to test a column for the caller's sets. */
function setTests(app: App, rule: RuleName, user: string): Record<string, () => Promise<IsIn>> {
  const isPostgres = app.dialect === 'postgres'
  const keysFirst = (walks: Walks) => async (): Promise<IsIn> => {
    const keys = await fetchKeys(app, BY_HAND[rule].sets(user, walks))
    if (app.dialect === 'mysql')
      return (column, set) => sql.raw(keys[set] === '[]' ? 'FALSE' : `${column} IN (${keys[set]?.slice(1, -1)})`)
    return (column, set) =>
      isPostgres
        ? sql`${sql.raw(column)} = ANY(${keys[set]}::integer[])`
        : sql`${sql.raw(column)} IN (SELECT value FROM json_each(${keys[set]}))`
  }
  const array = (walks: Walks) => async (): Promise<IsIn> => {
    const sets = BY_HAND[rule].sets(user, walks)
    return (column, set) => sql`${sql.raw(column)} = ANY(ARRAY(${sets[set]}))`
  }
  return {
    'keys first': keysFirst(JOINED),
    async subquery() {
      const sets = BY_HAND[rule].sets(user)
      return (column, set) => sql`${sql.raw(column)} IN (${sets[set]})`
    },
    ...(isPostgres && { array: array(JOINED) }),
    ...(isPostgres &&
      rule !== 'orgs' && { 'keys by lookups': keysFirst(LOOKED_UP), 'array by lookups': array(LOOKED_UP) }),
  }
}

type Shapes = Record<string, () => Promise<unknown>>

/** Adding 0 to a column keeps the planner from using its index. */
function unindexed(isIn: IsIn): IsIn {
  return (column, set) => isIn(`${column} + 0`, set)
}

export function firstPage({ drizzle, tables }: App, where: SQL, order = sql`id`): Promise<unknown> {
  return drizzle.select().from(tables.doc).where(where).orderBy(order).limit(50)
}

export async function countDocs({ drizzle, tables }: App, where: SQL): Promise<number> {
  const [row] = await drizzle
    .select({ count: sql`count(*)` })
    .from(tables.doc)
    .where(where)
  return Number(row?.count)
}

export function pageShapes(app: App, rule: RuleName, user: string): Shapes {
  const hand = BY_HAND[rule]
  const shapes: Shapes = {}
  for (const [name, prepare] of Object.entries(setTests(app, rule, user))) {
    shapes[name] = async () => firstPage(app, hand.condition(user, await prepare()))
    shapes[`${name}, then sorted`] = async () => firstPage(app, hand.condition(user, await prepare()), sql`id + 0`)
    shapes[`${name}, in order of id`] = async () => firstPage(app, hand.condition(user, unindexed(await prepare())))
    if (rule === 'orgs') continue
    shapes[`${name}, union of ids`] = async () => {
      const shared = sql`SELECT id FROM docs WHERE ${(await prepare())('folder_id', 'folders')}`
      return firstPage(app, sql`id IN (SELECT id FROM docs WHERE owner_id = ${user} UNION ALL ${shared})`)
    }
  }
  // The first shape sets the time-out for the others, so it is one that is never very slow.
  const { 'keys first': safe, ...others } = shapes
  // MySQL 8.4 gives wrong rows for a page whose recursive query starts from each row.
  const conditions = app.dialect === 'mysql' && rule !== 'orgs' ? {} : hand.rowByRow
  const rowByRow = mapValues(conditions, (where) => () => firstPage(app, where(user)))
  return { 'keys first': safe as Shapes[string], ...rowByRow, ...others }
}

export function countShapes(app: App, rule: RuleName, user: string): Shapes {
  const hand = BY_HAND[rule]
  const shapes: Shapes = {}
  const tests = Object.entries(setTests(app, rule, user))
  // Without the OR, an index alone answers the large part.
  for (const [name, prepare] of rule === 'orgs' ? [] : tests) {
    shapes[`${name}, two counts`] = async () => {
      const isShared = (await prepare())('folder_id', 'folders')
      const countOf = (where: SQL): SQL => sql`(SELECT count(*) FROM docs WHERE ${where})`
      const sum = sql`${countOf(isShared)} + ${countOf(sql`owner_id = ${user} AND NOT (${isShared})`)}`
      return Number((await selectOnce<{ sum: unknown }>(app, { sum })).sum)
    }
  }
  for (const [name, prepare] of tests) {
    shapes[name] = async () => countDocs(app, hand.condition(user, await prepare()))
    // The array is searched one key at a time, so it is no shape for a scan.
    if (!name.startsWith('array')) {
      shapes[`${name}, scanned`] = async () => countDocs(app, hand.condition(user, unindexed(await prepare())))
    }
  }
  if (rule === 'orgs') shapes.join = () => countDocs(app, sql`EXISTS (${membership(user)})`)
  return shapes
}
