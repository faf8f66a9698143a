// What the service asks of its actions beside guarding routes: buttons, readers and scheduled deletions.
import type { Test } from 'tap'
import type { Environment } from '../../plugins/config.js'
import { service, USERS } from './harness.js'
import { clientOf } from './orgs.js'

const NOON = Date.parse('2030-01-01T12:00:00Z')
const at = (ms: number) => ({ dueAt: new Date(NOON + ms).toISOString() })

/** `env` names an empty database, which two instances can share. */
export async function testActions(t: Test, env: Environment) {
  let now = NOON
  const outcomes: string[] = []
  const options = {
    env: { ...env, LOG_LEVEL: 'info' },
    now: () => now,
    logStream: { write: (line: string) => outcomes.push(...[JSON.parse(line).outcome ?? []].flat()) },
  }
  const [app, other] = [await service(t, options), await service(t, options)]
  const send = await clientOf(app)
  const db = await app.database.open()
  const statusOf = async (user, address, body?) => (await send(user, address, body)).status
  const addDoc = async (user) =>
    `/acme/docs/${(await send(user, 'POST /acme/docs', { folderId: 'drafts', title: 'New' })).id}`
  const [none, all] = [false, true].map((it) => ({ update: it, delete: it, share: it, transfer: it }))

  await t.test('a list has buttons only if asked, and each says what its route would answer', async (t) => {
    const own = await addDoc('charlie')
    const buttonsOf = async (user) => {
      const { items } = await send(user, 'GET /acme/docs?buttons=true')
      return Object.fromEntries(items.map(({ id, can }) => [`/acme/docs/${id}`, can]))
    }
    t.strictSame(await buttonsOf('charlie'), { '/acme/docs/logo': none, [own]: { ...all, transfer: false } })
    t.strictSame((await buttonsOf('alice'))[own], all)
    for (const user of ['charlie', 'bob', 'alice']) {
      for (const [path, { update, share, transfer }] of Object.entries<any>(await buttonsOf(user))) {
        const { title, ownerId } = await send(user, `GET ${path}`)
        const statuses = [
          await statusOf(user, `PATCH ${path}`, { title }),
          await statusOf(user, `DELETE ${path}/shares/2`),
          await statusOf(user, `PATCH ${path}`, { ownerId }),
        ]
        t.strictSame(statuses, [update ? 200 : 403, share ? 204 : 403, transfer ? 200 : 403], `${user} ${path}`)
      }
    }
    t.notMatch(JSON.stringify(await send('charlie', 'GET /acme/docs?buttons=true')), 'reviewNote')
    t.notMatch(JSON.stringify(await send('alice', 'GET /acme/docs?buttons=false')), '"can"')
    t.strictSame(await send('alice', 'GET /acme/docs?buttons=true&after=z'), { status: 200, items: [] })
    t.equal(await statusOf('charlie', `DELETE ${own}`), 204)
  })

  await t.test('the pages of readers hold exactly the users who can read the document', async (t) => {
    async function check(doc: string, expected: number[]) {
      const listed: number[] = []
      for (let query = ''; ;) {
        const { items, next } = await send('bob', `GET /acme/docs/${doc}/readers?limit=2${query}`)
        listed.push(...items.map(({ id }) => id))
        if (next === undefined) break
        query = `&after=${next}`
      }
      const statuses = await Promise.all(USERS.map((user) => statusOf(user, `GET /acme/docs/${doc}`)))
      t.strictSame([listed, [1, 2, 3, 4].filter((id) => statuses[id - 1] === 200)], [expected, expected], doc)
    }
    await check('logo', [1, 2, 3])
    await check('budget', [1, 2])
    await send('bob', 'PUT /acme/docs/budget/shares/3')
    await check('budget', [1, 2, 3])
    await send('bob', 'DELETE /acme/docs/budget/shares/3')
    await db.updateTable('docs').set({ ownerId: 4 }).where('id', '=', 'budget').execute()
    await check('budget', [1, 2])
    t.strictSame(await send('bob', 'GET /acme/docs/logo/readers?limit=1'), { status: 200, items: [{ id: 1 }], next: 1 })
  })

  await t.test('readers and deletions answer Eve, Charlie, Bob and Alice by their rights', async (t) => {
    for (const [address, expected, body] of [
      ['GET /acme/docs/logo/readers', [403, 403, 200, 200]],
      ['GET /acme/docs/budget/readers', [403, 404, 200, 200]],
      ['GET /globex/docs/logo/readers', [404, 403, 403, 403]],
      ['GET /acme/docs/logo/deletion', [403, 404, 404, 404]],
      ['POST /globex/docs/logo/deletion', [403, 403, 403, 403], at(1)],
      ['POST /acme/docs/none/deletion', [403, 403, 403, 403], at(1)],
      ['POST /acme/docs/logo/deletion', [403, 403, 201, 409], { ...at(1), userId: 1, docId: 'budget' }],
      ['POST /acme/docs/budget/deletion', [403, 403, 201, 409], at(1)],
      ['GET /acme/docs/logo/deletion', [403, 200, 200, 200]],
      ['GET /acme/docs/budget/deletion', [403, 404, 200, 200]],
      ['DELETE /globex/docs/budget/deletion', [404, 403, 403, 403]],
      ['DELETE /acme/docs/budget/deletion', [403, 404, 204, 404]],
    ] as const) {
      const statuses: number[] = []
      for (const user of USERS.toReversed()) statuses.push(await statusOf(user, address, body))
      t.strictSame(statuses, expected, address)
    }
    t.strictSame(await send('alice', 'GET /acme/docs/logo/deletion'), {
      status: 200,
      docId: 'logo',
      userId: 2,
      ...at(1),
    })
    t.equal(await statusOf('charlie', 'DELETE /acme/docs/logo/deletion'), 403)
    t.equal(await statusOf('alice', 'DELETE /acme/docs/logo/deletion'), 204)
    for (const dueAt of ['2030-01-01', '2030-01-01T12:00:00.000+09:00', '2030-13-01T12:00:00.000Z', 5]) {
      t.equal(await statusOf('bob', 'POST /acme/docs/logo/deletion', { dueAt }), 400)
    }
  })

  await t.test('a deletion is judged when it is due', async (t) => {
    const docs = {
      kept: await addDoc('charlie'),
      given: await addDoc('charlie'),
      others: await addDoc('alice'),
      later: await addDoc('charlie'),
    }
    await send('charlie', `POST ${docs.kept}/deletion`, at(1))
    await send('charlie', `POST ${docs.given}/deletion`, at(2))
    await send('bob', `POST ${docs.others}/deletion`, at(3))
    await send('charlie', `POST ${docs.later}/deletion`, at(4))
    async function runAt(ms: number) {
      now = NOON + ms
      await app.runDeletions()
      return outcomes.splice(0)
    }
    t.strictSame(await runAt(0), [])
    await send('alice', `PATCH ${docs.given}`, { ownerId: 1 })
    await send('alice', 'PUT /acme/members/2', { role: 'member' })
    t.strictSame(await runAt(3), ['deleted', 'refused', 'refused'])
    await send('alice', 'DELETE /acme/members/3')
    await send('alice', 'PUT /acme/members/2', { role: 'editor' })
    t.strictSame(await runAt(4), ['refused'], 'an owner who has left has no rights, and a refusal is final')
    const statuses = await Promise.all(Object.values(docs).map((path) => statusOf('alice', `GET ${path}`)))
    t.strictSame(statuses, [404, 200, 200, 200])
  })

  await t.test('a run takes at most 100, and each is carried out once', async (t) => {
    const ids = Array.from({ length: 120 }, (_, index) => `many${index}`)
    await db
      .insertInto('docs')
      .values(ids.map((id) => ({ id, orgId: 'acme', folderId: 'drafts', title: id })))
      .execute()
    await db
      .insertInto('deletions')
      .values(ids.map((docId) => ({ docId, orgId: 'acme', userId: 1, ...at(0) })))
      .execute()
    await app.runDeletions()
    t.strictSame(outcomes.splice(0), Array(100).fill('deleted'))
    // SQLite's driver blocks the process while it waits for a lock, so two instances in one process would wait in vain.
    await Promise.all([app, env.DATABASE_URL ? other : app].map((it) => it.runDeletions()))
    t.strictSame(
      outcomes.filter((it) => it !== 'skipped'),
      Array(20).fill('deleted'),
    )
    t.same(await db.selectFrom('docs').select('id').where('id', 'in', ids).execute(), [])
  })

  await t.test('a tree may be 150 folders deep', async (t) => {
    const parentOf = (depth: number) => (depth === 0 ? 'drafts' : `deep${depth - 1}`)
    const folders = Array.from({ length: 150 }, (_, depth) => ({ id: `deep${depth}`, parentId: parentOf(depth) }))
    await db
      .insertInto('folders')
      .values(folders.map((it) => ({ ...it, orgId: 'acme', projectId: 'website', name: 'Deep' })))
      .execute()
    await send('alice', 'PUT /acme/members/3', { role: 'member' })
    await send('alice', 'PUT /acme/folders/design/shares/3')
    const { id } = await send('bob', 'POST /acme/docs', { folderId: 'deep149', title: 'Deep' })
    t.equal(await statusOf('charlie', `GET /acme/docs/${id}`), 200)
    t.strictSame((await send('bob', `GET /acme/docs/${id}/readers`)).items, [{ id: 1 }, { id: 2 }, { id: 3 }])
    t.equal(await statusOf('bob', 'PATCH /acme/folders/deep149', { name: 'Deepest' }), 200)
    t.equal(await statusOf('bob', 'PATCH /acme/folders/deep149', { parentId: 'deep140' }), 200)
    t.equal(await statusOf('bob', 'PATCH /acme/folders/design', { parentId: 'deep149' }), 403)
  })

  await t.test('a folder that is below itself, after two moves at once, can be moved out', async (t) => {
    await db.updateTable('folders').set({ parentId: 'drafts' }).where('id', '=', 'design').execute()
    t.equal(await statusOf('bob', 'PATCH /acme/folders/finance', { parentId: 'design' }), 403)
    t.equal(await statusOf('bob', 'PATCH /acme/folders/design', { name: 'Round' }), 403)
    t.equal(await statusOf('bob', 'PATCH /acme/folders/design', { parentId: null }), 200)
    t.equal(await statusOf('bob', 'PATCH /acme/folders/finance', { parentId: 'design' }), 200)
  })
}
