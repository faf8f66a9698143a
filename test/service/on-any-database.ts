import type { FastifyInstance } from 'fastify'
import type { Test } from 'tap'
import type { Environment } from '../../plugins/config.js'
import { ACCESS_TABLE, titleOf } from './access-table.js'
import { bearer, login, service, signedIn, todayAt, USERS } from './harness.js'

const NOT_IDS = ['0', '-1', '1.5', 'abc', '2147483648', '9007199254740993', '1e400', 'Infinity', '\u0000', "1' or '1"]

/** What must hold on SQLite and on PostgreSQL alike. `env` names an empty database. */
export async function testOnDatabase(t: Test, env: Environment) {
  const app = await service(t, { env, now: () => todayAt('12:00') })
  const db = await app.database.open()
  const [alice, bob, charlie, eve] = await Promise.all(USERS.map((user) => signedIn(app, user)))
  const change = (headers: Record<string, string> | undefined, payload?: object) =>
    app.inject({ method: 'POST', url: '/api/something', headers, payload })
  const status = async (url: string, headers?: Record<string, string>) =>
    (await app.inject({ url, headers })).statusCode

  await t.test('each route answers no one, Alice, Bob, Charlie and Eve as the table says', async (t) => {
    for (const row of ACCESS_TABLE) {
      const { url, body, headers } = row
      const answers = await Promise.all(
        [{}, alice, bob, charlie, eve].map((caller) =>
          app.inject({ method: body ? 'POST' : 'GET', url, body, headers: { ...caller, ...headers } }),
        ),
      )
      t.strictSame(
        answers.map(({ statusCode }) => statusCode),
        row.statuses,
        titleOf(row),
      )
    }
  })

  await t.test('an email is found in any letter case', async (t) => {
    t.equal((await login(app, { email: 'ALICE@EXAMPLE.COM', password: 'alice123' })).statusCode, 200)
  })

  await t.test('a change is stored as it is returned, and a refused one is not stored', async (t) => {
    await db.deleteFrom('changes').execute()
    await change(bob, { clientId: 2, otherEntityId: 123456 })
    const answer = (await change(bob, { clientId: 1, otherEntityId: 654321 })).json()
    t.match(answer, { clientId: 1, otherEntityId: 654321, changedBy: '2' })
    t.same(await db.selectFrom('changes').selectAll().execute(), [
      { id: answer.id, clientId: 1, entityId: 654321, changedBy: '2', changedAt: answer.changedAt },
    ])
  })

  await t.test('a bad or out-of-range id in a request is 400', async (t) => {
    for (const id of NOT_IDS) {
      const text = encodeURIComponent(id)
      const statuses = [
        await status(`/api/entities/${text}`, alice),
        await status(`/api/entities?after=${text}`, alice),
        await status(`/api/entities?limit=${text}`, alice),
        await status(`/api/values/${text}`, { specialHeaderStuff: 'IAmValid' }),
        (await change(alice, { clientId: id, otherEntityId: 654321 })).statusCode,
        (await change(alice, { clientId: 1, otherEntityId: id })).statusCode,
      ]
      t.strictSame(statuses, Array(6).fill(400), text)
    }
    t.equal(await status('/api/entities/2147483647', alice), 404, 'the largest id is only unknown')
  })

  await t.test('an id in a token that no row can have is a refusal', async (t) => {
    for (const id of [...NOT_IDS, '01', '1.0', '999']) {
      const caller = bearer(app.jwt.sign({ sub: id, client_id: id, email_verified: true }))
      const answers = [
        await status('/api/demo/account', caller),
        await status('/api/demo/beta', caller),
        await status('/api/premium/exclusive', caller),
        await status('/api/entities/654321', caller),
        (await app.inject({ url: '/api/entities', headers: caller })).json().items,
      ]
      t.strictSame(answers, [403, 404, 403, 404, []], JSON.stringify(id))
    }
  })

  await t.test('a change in the database counts on the next request with the same token', async (t) => {
    await db.updateTable('users').set({ kycPassed: 0, active: 0 }).where('id', '=', 1).execute()
    await db.updateTable('users').set({ kycPassed: 1, active: 1 }).where('id', '=', 4).execute()
    await db.updateTable('userFeatures').set({ userId: 4 }).execute()
    for (const [url, refusal] of [
      ['/api/premium/exclusive', 403],
      ['/api/demo/account', 403],
      ['/api/demo/beta', 404],
    ] as const) {
      t.strictSame([await status(url, alice), await status(url, eve)], [refusal, 200], url)
    }
    await db.deleteFrom('apiKeys').execute()
    await db.deleteFrom('accessTokens').execute()
    t.equal(await status('/api/newsletters?api_key=demo-api-key'), 401)
    t.equal(await status('/api/profile', { AuthorizationToken: 'valid-token' }), 401)
  })

  await t.test('the pages of the list hold exactly the entities that the caller can read one by one', async (t) => {
    const added = Array.from({ length: 25 }, (_, index) => ({ id: index + 1, clientId: index % 3 ? 1 : 2, name: 'x' }))
    await db.insertInto('entities').values(added).execute()
    const ids = [...added.map(({ id }) => id), 123456, 654321]

    for (const [caller, count] of [
      [alice, 27],
      [bob, 17],
      [charlie, 10],
    ] as const) {
      const statuses = await Promise.all(ids.map((id) => status(`/api/entities/${id}`, caller)))
      const pages = await pagesOf(app, caller!, 5)
      t.strictSame(
        pages.flat(),
        ids.filter((_, index) => statuses[index] === 200),
      )
      t.equal(pages.flat().length, count)
      t.equal(pages.length, Math.ceil(count / 5), 'every page is full but the last, which is not empty')
    }
    t.equal((await app.inject({ url: '/api/entities', headers: alice })).json().items.length, 20, 'the default size')
  })
}

async function pagesOf(app: FastifyInstance, headers: Record<string, string>, limit: number) {
  const pages: number[][] = []
  let after: number | undefined
  do {
    const url = `/api/entities?limit=${limit}${after ? `&after=${after}` : ''}`
    const page = (await app.inject({ url, headers })).json<{ items: { id: number }[]; next?: number }>()
    pages.push(page.items.map(({ id }) => id))
    after = page.next
  } while (after)
  return pages
}
