import type { Test } from 'tap'
import type { Environment } from '../../plugins/config.js'
import { service, signedIn, USERS } from './harness.js'

/** Sends `'METHOD /path'` under /api/orgs as a sample user. */
export async function clientOf(app) {
  const headers = Object.fromEntries(await Promise.all(USERS.map(async (user) => [user, await signedIn(app, user)])))
  return async (user, address: string, payload?: object) => {
    const [method, path = ''] = address.split(' ')
    const { statusCode: status, body } = await app.inject({
      method,
      url: `/api/orgs${path}`,
      headers: headers[user],
      payload,
    })
    return { status, ...JSON.parse(body || '{}') }
  }
}

/** Each request is tried by Eve (another organization), Charlie (member), Bob (editor) and Alice (admin), in that order. */
export const TABLE: [address: string, statuses: number[], body?: object][] = [
  ['GET /acme', [403, 200, 200, 200]],
  ['GET /nowhere', [403, 403, 403, 403]],
  ['PATCH /acme', [403, 403, 403, 200], { name: 'Acme Inc.' }],
  ['GET /acme/members', [403, 200, 200, 200]],
  ['PUT /acme/members/1', [403, 403, 403, 403], { role: 'member' }],
  ['DELETE /acme/members/1', [403, 403, 403, 403]],
  ['PUT /acme/members/99', [403, 403, 403, 404], { role: 'member' }],
  ['PUT /acme/members/3', [403, 403, 403, 200], { role: 'member' }],
  ['GET /acme/projects', [403, 200, 200, 200]],
  ['POST /acme/projects', [403, 403, 201, 201], { name: 'App' }],
  ['GET /acme/projects/website', [403, 200, 200, 200]],
  ['GET /acme/projects/rocket', [403, 404, 404, 404]],
  ['PATCH /acme/projects/website', [403, 403, 200, 200], { name: 'Site' }],
  ['GET /acme/folders/drafts', [403, 200, 200, 200]],
  ['GET /acme/folders/finance', [403, 404, 200, 200]],
  ['POST /acme/folders', [403, 403, 201, 201], { projectId: 'website', parentId: 'drafts', name: 'Old' }],
  ['POST /acme/folders', [403, 403, 403, 403], { projectId: 'website', parentId: 'plans', name: 'Theirs' }],
  ['POST /acme/folders', [403, 403, 404, 404], { projectId: 'rocket', name: 'Theirs' }],
  ['PATCH /acme/folders/design', [403, 403, 403, 403], { parentId: 'drafts' }],
  ['PATCH /acme/folders/design', [403, 403, 403, 403], { parentId: 'design' }],
  ['PATCH /acme/folders/design', [403, 403, 200, 200], { parentId: 'finance' }],
  ['PATCH /acme/folders/design', [403, 403, 200, 200], { parentId: null }],
  ['PUT /acme/folders/design/shares/4', [403, 403, 403, 403]],
  ['GET /acme/docs/logo', [403, 200, 200, 200]],
  ['GET /acme/docs/budget', [403, 404, 200, 200]],
  ['GET /globex/docs/budget', [404, 403, 403, 403]],
  ['POST /acme/docs', [403, 201, 201, 201], { folderId: 'drafts', title: 'Idea' }],
  ['POST /acme/docs', [403, 403, 201, 201], { folderId: 'drafts', title: 'Idea', reviewNote: 'Fine' }],
  ['POST /acme/docs', [403, 404, 404, 404], { folderId: 'plans', title: 'Theirs' }],
  ['PATCH /acme/docs/logo', [403, 403, 200, 200], { title: 'New logo', orgId: 'globex' }],
  ['PATCH /acme/docs/logo', [403, 403, 200, 200], {}],
  ['PATCH /acme/docs/logo', [403, 403, 404, 404], { folderId: 'plans' }],
  ['PATCH /acme/docs/logo', [403, 403, 403, 403], { ownerId: 4 }],
  ['PATCH /acme/docs/logo', [403, 403, 403, 200], { ownerId: 1 }],
  ['PUT /acme/docs/budget/shares/3', [403, 404, 204, 204]],
  ['GET /acme/docs/budget', [403, 200, 200, 200]],
  ['DELETE /acme/docs/budget/shares/3', [403, 403, 204, 204]],
]

export const DELETIONS: typeof TABLE = [
  ['DELETE /acme/docs/logo', [403, 403, 204, 404]],
  ['DELETE /acme/folders/design/shares/3', [403, 403, 204, 204]],
  ['DELETE /acme/folders/design', [403, 404, 204, 404]],
  ['DELETE /acme/projects/website', [403, 403, 403, 204]],
  ['DELETE /acme', [403, 403, 403, 204]],
]

/** `env` names an empty database, which two instances can share. */
export async function testOrgs(t: Test, env: Environment) {
  const send = await clientOf(await service(t, { env }))
  const other = await clientOf(await service(t, { env }))

  async function check(t, table: typeof TABLE) {
    for (const [address, expected, body] of table) {
      const statuses: number[] = []
      for (const user of USERS.toReversed()) statuses.push((await send(user, address, body)).status)
      t.strictSame(statuses, expected, `${address} ${JSON.stringify(body) ?? ''}`)
    }
  }

  async function listed(user, path): Promise<string[]> {
    const ids: string[] = []
    for (let query = ''; ;) {
      const { items, next } = await send(user, `GET ${path}?limit=2${query}`)
      ids.push(...items.map(({ id }) => id))
      if (next === undefined) return ids
      query = `&after=${next}`
    }
  }

  await t.test('each route answers each role as the table says', (t) => check(t, TABLE))

  await t.test('the pages of a list hold exactly what the caller can read one by one', async (t) => {
    for (const path of ['/acme/docs', '/acme/folders']) {
      const all = await listed('alice', path)
      const readable: string[] = []
      for (const id of all) if ((await send('charlie', `GET ${path}/${id}`)).status === 200) readable.push(id)
      t.strictSame(await listed('charlie', path), readable)
      t.equal(readable.length, all.length - 1, 'all but what is in the finance folder')
    }
    t.strictSame(await listed('eve', ''), ['globex'])
  })

  await t.test('only editors see the review note', async (t) => {
    for (const address of ['GET /acme/docs/logo', 'GET /acme/docs']) {
      t.match(JSON.stringify(await send('bob', address)), 'Too blue')
      t.notMatch(JSON.stringify(await send('charlie', address)), 'reviewNote')
    }
  })

  await t.test('whoever founds an organization is its admin', async (t) => {
    const { id } = await send('charlie', 'POST', { name: 'Initech' })
    t.match(await send('charlie', `GET /${id}/members`), { items: [{ userId: 3, role: 'admin' }] })
    t.equal((await send('alice', `GET /${id}`)).status, 403)
  })

  await t.test('a removed membership counts on the next request, on every instance', async (t) => {
    const own = await send('charlie', 'POST /acme/docs', { folderId: 'drafts', title: 'Mine' })
    const statuses = (id) =>
      Promise.all([send, other].map(async (it) => (await it('charlie', `GET /acme/docs/${id}`)).status))
    t.strictSame(await statuses(own.id), [200, 200])
    await send('alice', 'DELETE /acme/members/3')
    t.strictSame(await statuses(own.id), [403, 403])
    await send('alice', 'PUT /acme/members/3', { role: 'member' })
    t.strictSame(await statuses('logo'), [404, 404], 'the shares do not come back')
    await send('alice', 'PUT /acme/folders/design/shares/3')
    t.strictSame(await statuses('logo'), [200, 200])
  })

  await t.test('deleting', (t) => check(t, DELETIONS))
}
