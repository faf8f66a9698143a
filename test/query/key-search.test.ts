// PostgreSQL searches an array from its start, so a plan that does so for each row takes rows times keys.
import t from 'tap'
import { toSql } from '../../lib/index.js'
import { field, openPostgres, withoutPostgres } from './support.js'

const isShared = (userId) => ({ some: 'shares', where: { folderId: { resource: ['folder', 'id'] }, userId } })
const inSharedFolder = (user) => ({
  some: 'folders',
  as: 'folder',
  where: { id: field('folderId') },
  follow: { id: 'parentId' },
  rules: [isShared(user)],
})
const isOwner = (user) => field('ownerId', { equals: user })

const POLICIES = {
  'owner or shared folder': (user) => ({ anyOf: [isOwner(user), inSharedFolder(user)] }),
  'with further conditions': (user) => {
    const isPublished = field('status', { equals: 'published' })
    return {
      allOf: [field('id', { gt: 0 }), { anyOf: [isOwner(user), { allOf: [isPublished, inSharedFolder(user)] }] }],
    }
  },
}

function optionsFor(type: string): any {
  const key = (name) => ({ type, name })
  const text = (name) => ({ type: 'text', name })
  return {
    dialect: 'postgres',
    table: 'docs',
    columns: { id: { type: 'integer' }, folderId: key('folder_id'), ownerId: text('owner_id'), status: text('status') },
    tables: {
      folders: { columns: { id: key('id'), parentId: key('parent_id') } },
      shares: { columns: { folderId: key('folder_id'), userId: text('user_id') } },
    },
  }
}

const stepsIn = (plan) => [plan, ...(plan.Plans ?? []).flatMap(stepsIn)]

for (const type of ['integer', 'text']) {
  await t.test(`a page under an OR, with ${type} keys`, { skip: withoutPostgres }, async (t) => {
    const db = await openPostgres(t)
    // The folders are chains of ten. 'many' has 100 chains, with 2,000 documents, and 'few' has one folder with two.
    await db.query(`SET jit = off;
      CREATE TABLE folders AS SELECT i::${type} AS id, CASE WHEN i % 10 <> 1 THEN i - 1 END::${type} AS parent_id
        FROM generate_series(1, 10000) i;
      CREATE TABLE docs AS SELECT i AS id, (i % 10000 + 1)::${type} AS folder_id, 'u' || i AS owner_id, 'published' AS status
        FROM generate_series(1, 20000) i;
      CREATE TABLE shares AS SELECT i::${type} AS folder_id, CASE WHEN i % 100 = 1 THEN 'many' WHEN i = 20 THEN 'few'
        ELSE 'u' || i END AS user_id FROM generate_series(1, 10000) i;
      CREATE UNIQUE INDEX ON docs (id); CREATE INDEX ON docs (folder_id); CREATE INDEX ON docs (owner_id);
      CREATE UNIQUE INDEX ON folders (id); CREATE INDEX ON folders (parent_id); CREATE INDEX ON shares (user_id);
      ANALYZE docs, folders, shares`)
    async function scanOfDocs(filter) {
      const { text, values } = toSql(filter, optionsFor(type))
      const query = `EXPLAIN (ANALYZE, FORMAT JSON) SELECT * FROM docs WHERE ${text} ORDER BY id LIMIT 50`
      const [{ 'QUERY PLAN': plans }] = await db.query(query, values)
      return stepsIn(plans[0].Plan).find((step) => step['Relation Name'] === 'docs')
    }
    for (const [name, policy] of Object.entries(POLICIES)) {
      for (const [user, rows] of Object.entries({ many: 2000, few: 2, nobody: 0 })) {
        const scan = await scanOfDocs(policy(user))
        const read = scan['Actual Rows'] + scan['Rows Removed by Filter']
        t.equal(read, rows, `${name}: only the rows of ${user} are read`)
        t.notMatch(scan.Filter, /= ANY/, 'no array is searched for each of them')
        t.match(scan.Filter, /hashed SubPlan/)
      }
    }
  })
}

t.test('a filter whose faster form would need too many parameters keeps the shorter one', async (t) => {
  const sqlFrom = (firstParameter) =>
    toSql(POLICIES['owner or shared folder']('ann'), { ...optionsFor('integer'), firstParameter })
  t.match(sqlFrom(1).text, 'unnest')
  t.notMatch(sqlFrom(65_532).text, 'unnest')
  t.throws(() => sqlFrom(65_533), /more than the database's 65535 parameters/)
})
