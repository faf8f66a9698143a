import t from 'tap'
import { decide } from '../../lib/testing/index.js'
import { ask } from '../support/app.js'
import { judgeRows } from '../support/conditions.js'

const principal = { id: 'u1' }
const allows = async (rule, input) => (await decide([rule], { principal, ...input })).allowed

t.test('each selector reads its own part of the request', async (t) => {
  const parts = { header: 'headers', params: 'params', query: 'query', body: 'body' }
  for (const source in parts) {
    for (const [holder, part] of Object.entries(parts)) {
      t.equal(await allows({ [source]: 'a', exists: false }, { [part]: { a: '1' } }), source !== holder)
    }
  }
})

t.test('a field that is called claims is not read from the token', async (t) => {
  const input = { principal: { claims: { isAdmin: true } }, body: { claims: { isAdmin: false } } }
  t.equal(await allows({ body: ['claims', 'isAdmin'], equals: true }, input), false)
})

t.test("a path reads own values and a model's getters, and nothing else", async (t) => {
  class Model {
    get owner() {
      return { id: 7 }
    }
    get broken() {
      throw new Error('not loaded')
    }
    save() {}
  }
  const at = (...keys) => ({ attribute: ['value', ...keys] })
  Object.defineProperty(Object.prototype, 'isAdmin', { value: true, configurable: true })
  t.teardown(() => delete Object.prototype.isAdmin)
  await judgeRows(t, [
    [new Model(), { ...at('owner', 'id'), equals: 7 }, true],
    [new Model(), { ...at('save'), exists: true }, false],
    [new Model(), { ...at('__proto__'), exists: true }, false],
    [new Model(), { ...at('broken'), exists: false }, 'error'],
    [{}, { ...at('isAdmin'), exists: true }, false],
    [{ isAdmin: false }, { ...at('isAdmin'), exists: true }, true],
    [Object.create({ isAdmin: false }), { ...at('isAdmin'), equals: false }, true],
    [
      new Proxy(Object.create(null), { get: (_, key) => (key === 'valueOf' ? 1 : undefined) }),
      { ...at('valueOf'), exists: true },
      false,
    ],
    ['text', { ...at('length'), exists: true }, false],
    [[{ id: 1 }], { ...at(0, 'id'), equals: 1 }, true],
    [{ 'a.b': 1, a: { b: 2 } }, { ...at('a.b'), equals: 1 }, true],
  ])
})

t.test('the principal selector sees what roles add', async (t) => {
  const options = { roles: { Admin: { includes: ['User'] }, User: { permissions: ['read'] } } }
  const claims = { sub: 'u1', roles: ['Admin'], scope: 'a b' }
  const rules = [
    { principal: 'roles', includes: 'User' },
    { principal: 'permissions', includes: 'read' },
    { principal: 'scopes', includes: 'b' },
    { principal: 'scheme', equals: 'jwt' },
    { principal: ['claims', 'sub'], equals: { principal: 'id' } },
  ]
  t.equal((await ask(t, rules, { options, claims })).verdict, '200')
})
