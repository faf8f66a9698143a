import t from 'tap'
import { evaluate } from '../../lib/evaluate/evaluate.js'
import { INVALID } from '../../lib/rules/tree.js'
import { decide } from '../../lib/testing/index.js'
import { access, ask, bearer, guardedApp, ok, verdictOf } from '../support/app.js'

const LEAVES = {
  sync: {
    yes: { authenticated: true },
    no: { role: 'None' },
    unsure: { claim: 'none', equals: 1 },
    down: { check: () => 1 },
  },
  async: {
    yes: { check: async () => true },
    no: { allOf: [{ check: async () => true }, { role: 'None' }] },
    unsure: { allOf: [{ check: async () => true }, { claim: 'none', equals: 1 }] },
    down: { check: () => Promise.reject(new Error('down')) },
  },
}
const ANSWERS = {
  yes: '200',
  no: '403 AUTH_ROLE_REQUIRED',
  unsure: '403 AUTH_CONDITION_FAILED',
  down: '503 AUTH_UNAVAILABLE',
}

for (const [pace, leaves] of Object.entries(LEAVES)) {
  t.test(`every pair of outcomes, ${pace}`, async (t) => {
    const app = await guardedApp(t)
    const pairs = Object.keys(leaves).flatMap((left) => Object.keys(leaves).map((right) => [left, right]))
    for (const combine of ['allOf', 'anyOf']) {
      for (const [left, right] of pairs) {
        const rule = { [combine]: [leaves[left], leaves[right]] }
        app.get(`/${combine}/${left}/${right}`, access([{ anyOf: [rule] }]), ok)
        app.get(`/${combine}/${left}/${right}/not`, access([{ not: rule }]), ok)
      }
    }
    const verdict = async (url) => verdictOf(await app.inject({ url, headers: bearer(app) }))
    const negation = (answer, isDenied) =>
      answer === 'yes' ? '403 AUTH_FORBIDDEN' : isDenied ? '200' : ANSWERS[answer]
    for (const [left, right] of pairs) {
      const all = left === 'yes' ? right : left
      t.equal(await verdict(`/allOf/${left}/${right}`), ANSWERS[all])
      t.equal(await verdict(`/allOf/${left}/${right}/not`), negation(all, all === 'no'))
      const any = ['yes', 'down'].find((it) => it === left || it === right) ?? right
      t.equal(await verdict(`/anyOf/${left}/${right}`), ANSWERS[any])
      t.equal(await verdict(`/anyOf/${left}/${right}/not`), negation(any, left === 'no' && right === 'no'))
    }
  })
}

t.test('evaluation stops as soon as the answer is known', async (t) => {
  const ran = []
  const step = (name, result) => ({ check: async () => ran.push(name) && result })
  await ask(t, [{ anyOf: [step('a', false), step('b', true), step('c', true)] }, step('d', false), step('e', true)])
  t.same(ran, ['a', 'b', 'd'])
})

t.test('a garbled list of grants does not pass for an empty one under not', async (t) => {
  const options = { roles: { Banned: { permissions: ['nothing'] } } }
  const verdict = async (rule, claims) => (await ask(t, [{ not: rule }], { options, claims })).statusCode
  t.equal(await verdict({ role: 'Banned' }, { roles: [{ name: 'Banned' }, 5] }), 403)
  t.equal(await verdict({ anyRole: ['Banned'] }, { roles: { Banned: true } }), 403)
  t.equal(await verdict({ permission: 'nothing' }, { roles: 5 }), 403)
  t.equal(await verdict({ permission: 'nothing' }, { permissions: 5 }), 403)
  t.equal(await verdict({ permission: 'other' }, { permissions: 5 }), 403)
  t.equal(await verdict({ scope: 'a' }, { scope: true }), 403)
  t.equal(await verdict({ principal: 'roles', includes: 'Banned' }, { roles: 5 }), 403)
  t.equal(await verdict({ permission: 'other' }, { roles: 5 }), 200)
  t.equal(await verdict({ role: 'Banned' }, { scope: 5, roles: [null, ''] }), 200)
})

t.test('the outermost otherwise wins, field by field, in either step', async (t) => {
  const inner = { role: 'A', otherwise: { status: 402, code: 'INNER', message: 'inner' } }
  const options = { policies: { paid: [{ query: 'a', exists: true }, inner] } }
  for (const [rule, expected] of [
    [
      { policy: 'paid', otherwise: { code: 'OUTER' } },
      { statusCode: 402, code: 'OUTER', message: 'inner' },
    ],
    [
      { anyOf: [inner], otherwise: { status: 404, message: 'outer' } },
      { statusCode: 404, code: 'INNER', message: 'outer' },
    ],
    [
      { allOf: [{ authenticated: true }, { check: async () => false }], otherwise: { status: 409 } },
      { statusCode: 409, code: 'AUTH_FORBIDDEN' },
    ],
    [
      { check: () => 1, otherwise: { status: 404, message: 'x' } },
      { statusCode: 503, code: 'AUTH_UNAVAILABLE' },
    ],
    [{ not: { claim: 'none', equals: 1, otherwise: { status: 404 } } }, { statusCode: 404 }],
  ]) {
    t.hasStrict((await ask(t, [rule], { options })).json(), expected)
  }
  t.equal((await ask(t, [{ not: { role: 'A', otherwise: { status: 401 } } }])).verdict, '200', 'a status is no outcome')
  t.equal((await ask(t, [{ authenticated: true, otherwise: { status: 404 } }])).verdict, '200')
  const redirected = await ask(t, [
    { allOf: [{ role: 'A', otherwise: { redirect: '/up' } }], otherwise: { status: 404 } },
  ])
  t.same([redirected.statusCode, redirected.headers.location], [302, '/up'])
})

const principal = { id: 'u1' }

t.test('otherwise can redirect a refusal, and cannot reword a missing credential', async (t) => {
  const declared = { anonymous: true, rules: [{ role: 'A', otherwise: { status: 404, redirect: '/join' } }] }
  t.equal((await decide(declared, { principal })).statusCode, 302)
  t.equal((await decide(declared)).statusCode, 401)
})

t.test('a rule with a mistake is an error, should it ever be evaluated', async (t) => {
  t.match(evaluate(INVALID, { options: {} } as any), { kind: 'error' })
})
