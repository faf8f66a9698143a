// One small app that every adapter has to serve: documents in nested folders, which can be shared.
import { requestMaker } from '../../query/support.js'
import { access, bearer, guardedApp, verdictOf } from '../../support/app.js'
import type { Subject, Tables } from '../subject.js'

const me = { principal: 'id' }
const isOwner = { resource: ['doc', 'ownerId'], equals: me }
const inFolder = { some: 'folders', where: { id: { resource: ['doc', 'folderId'] } }, as: 'folder' }
const isShared = { some: 'shares', where: { folderId: { resource: ['folder', 'id'] }, userId: me } }

export const POLICIES = {
  readDoc: [{ anyOf: [isOwner, { ...inFolder, follow: { id: 'parentId' }, rules: [isShared] }] }],
  editDoc: [{ anyOf: [isOwner, { role: 'editor', on: { folder: { resource: ['doc', 'folderId'] } } }] }],
  unshared: [{ not: { ...inFolder, rules: [isShared] } }],
}

const MEMBERSHIP = { repository: 'shares', targetField: 'folderId', userField: 'userId', roleField: 'role' }
export const memberships = { folder: { ...MEMBERSHIP, roles: { editor: {}, viewer: {} } } }

/** By policy and caller, the documents that are allowed. */
const EXPECTED = {
  readDoc: { ann: [1, 2, 4], bob: [1, 2, 3], cat: [2], dan: [] },
  editDoc: { ann: [1, 2, 4], bob: [3], cat: [2], dan: [] },
  unshared: { bob: [2, 3, 4], cat: [1, 3, 4], dan: [1, 2, 3, 4] },
}

export const idsOf = (rows): number[] => rows.map(({ id }) => Number(id)).sort((a, b) => a - b)

export async function createSharing({ query }, schema = '') {
  await query(`CREATE TABLE ${schema}doc_folders (id integer PRIMARY KEY, parent_id integer)`)
  await query(`CREATE TABLE ${schema}docs (id integer PRIMARY KEY, folder_id integer, owner_id text NOT NULL)`)
  await query(
    `CREATE TABLE ${schema}shares (folder_id integer, user_id text, role text, PRIMARY KEY (folder_id, user_id))`,
  )
  await query(`INSERT INTO ${schema}doc_folders VALUES (1, NULL), (2, 1), (3, NULL)`)
  await query(`INSERT INTO ${schema}docs VALUES (1, 1, 'ann'), (2, 2, 'ann'), (3, 3, 'bob'), (4, NULL, 'ann')`)
  await query(`INSERT INTO ${schema}shares VALUES (1, 'bob', 'viewer'), (2, 'cat', 'editor')`)
}

export async function readDocOf(t, { repositories }, sub: string) {
  const requestOf = await requestMaker(t, { repositories, memberships, policies: POLICIES })
  return (await requestOf({ sub })).accessFilter('readDoc', 'doc')
}

/** Checks that the route for one document and the list both allow the expected documents. */
export async function checkSharing(t, { repositories }, list, names = Object.keys(POLICIES)) {
  const app = await guardedApp(t, { repositories, memberships, policies: POLICIES })
  for (const policy of names) {
    const load = { load: 'docs', id: { params: 'id' }, as: 'doc' }
    app.get(`/${policy}/:id`, access([load, { policy }]), async () => ({}))
    app.get(`/${policy}`, access({ list: { policy, as: 'doc' } }), async (request) =>
      idsOf(await list(await request.accessFilter())),
    )
  }
  const get = (sub, url) => app.inject({ url, headers: bearer(app, { sub }) })
  for (const policy of names) {
    for (const [sub, ids] of Object.entries(EXPECTED[policy])) {
      const single: number[] = []
      for (const id of [1, 2, 3, 4]) if ((await get(sub, `/${policy}/${id}`)).statusCode === 200) single.push(id)
      t.strictSame(
        { single, list: (await get(sub, `/${policy}`)).json() },
        { single: ids, list: ids },
        `${policy}, ${sub}`,
      )
    }
  }
  const ids = ['9', 'abc', '01', '1.0', '1.5', '%00', '2147483648', '9223372036854775807', '9'.repeat(30)]
  const verdicts = await Promise.all(ids.map(async (id) => verdictOf(await get('ann', `/editDoc/${id}`))))
  t.strictSame(
    [...new Set(verdicts)],
    ['404 AUTH_RESOURCE_NOT_FOUND'],
    'an id that the column cannot hold finds nothing',
  )
  t.equal(repositories.shares.findById, undefined, 'a table without an id has no findById')
}

export const title = 'a record and a list agree on documents in shared folders'

export const appliesTo = (subject: Subject) => !subject.lacksLookups

const integer = (name: string) => ({ type: 'integer', name }) as const
const text = (name: string) => ({ type: 'text', name }) as const

export const describeTables = (): Tables => ({
  docs: {
    name: 'app_docs',
    columns: { id: { type: 'integer' }, folderId: integer('folder_id'), ownerId: text('owner_id') },
    references: { app_doc_folders: 'folderId' },
  },
  folders: { name: 'app_doc_folders', columns: { id: { type: 'integer' }, parentId: integer('parent_id') } },
  shares: {
    name: 'app_shares',
    columns: { folderId: integer('folder_id'), userId: text('user_id'), role: { type: 'text' } },
    key: ['folderId', 'userId'],
    references: { app_doc_folders: 'folderId' },
  },
})

export async function check(t, db, subject: Subject) {
  await createSharing(db, 'app_')
  const store = await subject.connect(t, db, describeTables())
  const policies = Object.keys(POLICIES).filter((name) => name !== 'readDoc' || !subject.lacksRecursion)
  await checkSharing(t, store, (filter) => store.list(filter, 'docs'), policies)
}
