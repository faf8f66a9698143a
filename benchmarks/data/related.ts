// Shares of nested folders: one check and one page of a list, beside the same written by hand.
import { doesNotMatch } from 'node:assert'
import type { AuthorizeOptions, Context, SqlColumn } from 'fastify-authorize'
import { comparisons, type Comparison } from './compare.js'
import { DATABASES, PREPARING, type Database } from './databases.js'
import {
  fillTrees,
  handWrittenLists,
  PAGE,
  READ_DOC,
  repositoriesOf,
  SHARED_DOC,
  tablesOf,
  type Repositories,
} from './folders.js'

const SIZES = [3000, 1_000_000]
/** A table that is smaller than this is rightly scanned. */
const LARGE = 100_000

async function canReadByHand({ docs, folders, shares }: Repositories, userId: string, docId: string): Promise<boolean> {
  const context = {} as Context
  const doc = await docs.findById(docId, context)
  if (!doc) return false
  if (doc.ownerId === userId) return true
  const above: number[] = []
  for (let id: number | null | undefined = doc.folderId; id != null && !above.includes(id);) {
    above.push(id)
    id = (await folders.findById(id, context))?.parentId
  }
  return (await shares.findWhere({ userId: [userId], folderId: above })).length > 0
}

function pluginOptions(db: Database): AuthorizeOptions {
  return { repositories: { ...repositoriesOf(db) }, policies: { readDoc: READ_DOC } }
}

function oneDocument(title: string, db: Database): Comparison {
  const repositories = repositoriesOf(db)
  return {
    title,
    id: SHARED_DOC,
    options: pluginOptions(db),
    byHand: [async ({ id }, docId) => ((await canReadByHand(repositories, String(id), docId)) ? 'ok' : 'refused')],
    withRules: () => ({
      config: { authorize: [{ load: 'docs', id: { params: 'id' }, as: 'doc' }, { policy: 'readDoc' }] },
      handler: async () => 'ok',
    }),
  }
}

async function assertUsesIndexes(db: Database, query: string, values: unknown[]): Promise<void> {
  const plan = await db.query(`${db.dialect === 'sqlite' ? 'EXPLAIN QUERY PLAN' : 'EXPLAIN'} ${query}`, values)
  doesNotMatch(JSON.stringify(plan), /(Seq Scan on|SCAN) (docs|folders|shares)\b/, 'The list scans a table')
}

function page(title: string, db: Database, size: number, integer: SqlColumn): Comparison {
  const sqlOptions = { dialect: db.dialect, ...tablesOf(integer) }
  return {
    title,
    options: pluginOptions(db),
    byHand: handWrittenLists(db).map((query) => (caller) => db.query(query, [caller.id, caller.id])),
    withRules({ toSql }) {
      let mustCheckPlan = size >= LARGE
      return {
        async handler(request) {
          const { text, values } = toSql(await request.accessFilter('readDoc', 'doc'), sqlOptions)
          const query = PAGE.replace('%s', () => text)
          if (mustCheckPlan) await assertUsesIndexes(db, query, values)
          mustCheckPlan = false
          return db.query(query, values)
        },
      }
    },
  }
}

export const related = comparisons('related', async function* ({ smoke }) {
  for (const [name, open] of Object.entries({ ...DATABASES, ...PREPARING })) {
    for (const size of smoke ? [LARGE] : SIZES) {
      const db = await open()
      try {
        await fillTrees(db, size)
        const data = `${name}, ${size.toLocaleString('en-US')} documents`
        yield oneDocument(`${data}: one document`, db)
        yield page(`${data}: a page of 50`, db, size, { type: 'integer', storage: 'strict' })
        if (db.dialect === 'sqlite') yield page(`${data}: a page without \`'strict'\``, db, size, { type: 'integer' })
      } finally {
        await db.close()
      }
    }
  }
})
