import t from 'tap'
import { authzen } from '../../lib/index.js'
import { decide } from '../../lib/testing/index.js'
import { bootError, guardedApp, ok } from '../support/app.js'

const findById = () => ({})
const note = { load: 'notes', id: { params: 'id' }, as: 'note' }
const mistakesIn = ({ message }) => message.split('\n  - ').slice(1)

/** What the boot's checks say about these rules, without the places. */
const advice = (rules, input = {}) =>
  decide(rules, { repositories: { notes: { findById } }, ...input }).then(
    () => [],
    (error) => mistakesIn(error).map((mistake) => mistake.slice(mistake.indexOf(': ') + 2)),
  )

async function bootMistakes(t, route, options = {}) {
  const app = await guardedApp(t, options)
  app.addSchema({ $id: 'count', type: 'integer' })
  app.setValidatorCompiler(() => () => true)
  app.post('/', route, ok)
  return app.ready().then(() => [], mistakesIn)
}

t.test('a hint leads to what was meant, and not to the nearest spelling', async (t) => {
  for (const [rules, expected] of [
    [
      [note, { resource: 'note.owner_id', exists: true }],
      "a dot is part of a key; for a field of the resource, write ['note', 'owner_id']",
    ],
    [[{ claim: 'a', notEquals: 1 }], 'unknown key "notEquals"; write { not: { ..., equals } }'],
    [[{ claim: 'a', notIn: [1] }], 'unknown key "notIn"; write { not: { ..., in } }'],
    [[{ notPermission: 'a' }], 'unknown key "notPermission"; write { not: { ..., permission } }'],
    [{ roles: ['Admin'] }, 'unknown key "roles"; roles are asked for by rules: write [{ role }] or [{ anyRole }]'],
    [[{ roles: 'Admin' }], 'unknown key "roles"; did you mean "role"?'],
    [
      [authzen({ url: 'https://pdp.invalid' })],
      'is a function where a rule belongs; call it with { action, resource }',
    ],
    [[() => true], 'is a function where a rule belongs; write { check: fn }'],
    [
      [{ principal: 'tenant', equals: 1 }],
      'unknown field of the principal "tenant"; expected one of id, scheme, roles, scopes, permissions, claims; ' +
        "for a claim, write { claim: 'tenant' }",
    ],
    [[{ principal: 'role', equals: 1 }], 'unknown field of the principal "role"; did you mean "roles"?'],
  ]) {
    t.strictSame(await advice(rules), [expected])
  }
  t.strictSame(await advice('public', { roles: { E: ['x'] } }), ['must be an object: { includes?, permissions? }'])
})

t.test("config.authorization stops the boot if it holds an access, and not if it is another plugin's", async (t) => {
  const mistakes = (authorization) => bootMistakes(t, { config: { authorization } }, { fallback: 'public' })
  for (const value of ['public', 'authenticated', [{ role: 'a' }], [{ anyOf: [{ role: 'a' }, { scope: 'b' }] }]]) {
    t.strictSame(await mistakes(value), [
      'POST / at config.authorization: unknown key "authorization"; did you mean "authorize"?',
    ])
  }
  for (const value of [true, 'basic', [], ['admin'], [{ role: 'a' }, { role: 'b', level: 2 }], { role: 'a' }]) {
    t.strictSame(await mistakes(value), [], JSON.stringify(value))
  }
})

t.test('a misspelt authorize beside config stops the boot, also under a fallback', async (t) => {
  for (const key of ['authorization', 'authorise']) {
    const app = await guardedApp(t, { fallback: 'public' })
    app.get('/', { [key]: [{ role: 'A' }] }, ok)
    t.match(await bootError(t, app), `unknown key "${key}"; did you mean "authorize"?`)
  }
})
