import t from 'tap'
import { authzen } from '../../lib/index.js'
import { access, ask, bearer, guardedApp, verdictOf } from '../support/app.js'

const NOT_FOUND = '404 AUTH_RESOURCE_NOT_FOUND'

t.test("a bad id in the app's own data is not the client's fault, and is undecided", async (t) => {
  const doc = { folderId: null, tagIds: [1, null], oneId: 1 }
  const options = { repositories: { docs: { findById: () => doc } }, attributes: { home: () => undefined } }
  const first = { load: 'docs', id: { principal: 'id' }, as: 'doc' }
  for (const reference of [
    { id: { resource: ['doc', 'folderId'] } },
    { id: { attribute: 'home' } },
    { ids: { resource: ['doc', 'tagIds'] } },
    { ids: { resource: ['doc', 'oneId'] } },
  ]) {
    const second = { load: 'docs', as: 'other', ...reference }
    for (const rule of [second, { not: second }]) {
      const response = await ask(t, [first, rule], { options })
      t.equal(response.verdict, NOT_FOUND)
      t.equal(response.json().message, 'The resource "other" was not found')
      t.match(response.logged.at(-3).why, /^Expected (an id|a list)/)
    }
  }
  const remote = authzen({ url: 'http://127.0.0.1:1' })
  const rule = remote({ action: 'read', resource: { type: 'folder', id: { resource: ['doc', 'folderId'] } } })
  t.equal((await ask(t, [first, rule], { options })).verdict, '403 AUTH_CONDITION_FAILED')
})

t.test('too many stored ids are an error, not an empty list', async (t) => {
  const policies = {
    read: [
      { load: 'items', id: { principal: 'id' }, as: 'account' },
      { load: 'items', ids: { resource: ['account', 'teamIds'] }, as: 'teams' },
      { resource: ['doc', 'isOpen'], equals: true },
    ],
  }
  const teamIds = Array.from({ length: 1001 }, (_, index) => index + 1)
  const app = await guardedApp(t, { policies, repositories: { items: { findById: () => ({ teamIds }) } } })
  app.get('/', access('authenticated'), async (request) => ({ filter: await request.accessFilter('read', 'doc') }))
  t.equal(verdictOf(await app.inject({ url: '/', headers: bearer(app) })), '503 AUTH_UNAVAILABLE')
  t.match(app.logged.find(({ err }) => err).err.message, 'the resource "account.teamIds" has more than 1000 ids')
})
