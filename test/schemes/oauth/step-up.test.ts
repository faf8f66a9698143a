import t from 'tap'
import { apiKey } from '../../../lib/index.js'
import { decide, injectAs } from '../../../lib/testing/index.js'
import { pageText, runExample } from '../../docs/run.js'
import { access, ask, bootError, guardedApp, ok } from '../../support/app.js'

const NOW = 1_800_000_000
const options = { now: () => NOW * 1000 + 999 }
const rule = { stepUp: { acr: ['mfa', 'hwk'], maxAge: '5m' } }
const ERROR = 'Bearer error="insufficient_user_authentication"'

t.test('a weak or old sign-in denies, and an unreadable one is undecided', async (t) => {
  for (const [outcome, changes] of [
    [
      [true, false],
      [{}, { acr: 'hwk' }, { auth_time: NOW - 300 }, { auth_time: NOW + 60 }],
    ],
    [
      [false, true],
      [{ acr: 'pwd' }, { acr: 'MFA' }, { auth_time: NOW - 301 }],
    ],
    [[false, false], [undefined, null, '', ['mfa'], 1].map((acr) => ({ acr }))],
    [
      [false, false],
      [undefined, null, `${NOW}`, NaN, Infinity, NOW + 61, NOW * 1000].map((auth_time) => ({ auth_time })),
    ],
  ]) {
    for (const change of changes) {
      const input = { ...options, principal: { claims: { acr: 'mfa', auth_time: NOW, ...change } } }
      const allowed = [(await decide([rule], input)).allowed, (await decide([{ not: rule }], input)).allowed]
      t.strictSame(allowed, outcome, JSON.stringify(change))
    }
  }
  t.ok((await decide([{ stepUp: { acr: ['mfa'] } }], { principal: { claims: { acr: 'mfa' } } })).allowed)
  t.match(await decide([rule], { principal: {} }), { statusCode: 401, code: 'AUTH_STEP_UP_REQUIRED', rule })
  t.match(await decide({ anonymous: true, rules: [{ not: rule }] }), { code: 'AUTH_CREDENTIALS_MISSING' })
})

t.test('the challenge asks for a sign-in that meets every step-up of the route', async (t) => {
  for (const [rules, expected] of [
    [[rule], `${ERROR}, acr_values="mfa hwk", max_age="300"`],
    [[{ stepUp: { acr: ['a'] } }], `${ERROR}, acr_values="a"`],
    [[{ stepUp: { maxAge: '0s' } }], `${ERROR}, max_age="0"`],
    [[rule, { stepUp: { acr: ['hwk'] } }, { stepUp: { maxAge: '1m' } }], `${ERROR}, acr_values="hwk", max_age="60"`],
    [[{ stepUp: { maxAge: '1h' } }, { anyOf: [{ role: 'A' }, rule] }], `${ERROR}, max_age="3600"`],
    [[{ ...rule, otherwise: { status: 403 } }], undefined],
  ]) {
    t.equal((await ask(t, rules)).headers['www-authenticate'], expected)
  }
  const schemes = { key: apiKey({ keys: [{ key: 'k' }] }) }
  const withKey = await ask(t, [rule], { options: { schemes }, headers: { 'x-api-key': 'k' } })
  t.equal(withKey.headers['www-authenticate'], 'ApiKey header="X-API-Key"')
})

t.test("the docs' route gives the challenge that they print, and the report and OpenAPI show it", async (t) => {
  const app = await guardedApp(t, options)
  await runExample('docs/tasks/oauth.md', '/payouts', [], { app })
  app.get('/either', access([{ stepUp: { acr: ['a', 'b'] } }, { stepUp: { maxAge: '1h' } }]), ok)
  const pay = (claims) => injectAs(app, { claims }, { method: 'POST', url: '/payouts' })
  t.match(pageText('docs/tasks/oauth.md'), `\`${(await pay({})).headers['www-authenticate']}\``)
  t.equal((await pay({ acr: 'mfa', auth_time: NOW })).statusCode, 200)
  const described = app.authorization.routes().map(({ description }) => description)
  t.match(described.at(-1), 'signed in with the acr "mfa" at most 5 minutes ago')
  t.match(described[0], /one of the acr values "a", "b".*signed in at most 1 hour ago/)
  const { post } = app.authorization.openapi({ openapi: '3.1.0', paths: { '/payouts': { post: {} } } }).paths[
    '/payouts'
  ]
  t.match(post, { description: /at most 5 minutes ago/, responses: { 401: { description: /RFC 9470/ } } })
})

t.test('a wrong rule stops the boot', async (t) => {
  for (const [stepUp, message] of [
    [{}, 'asks for nothing'],
    [{ acr: [] }, 'is empty'],
    [{ acr: undefined, maxAge: '5m' }, 'is undefined'],
    [{ acr: ['a" b'] }, 'no space, quote or backslash'],
    [{ maxAge: 300 }, 'must be a duration'],
  ]) {
    const app = await guardedApp(t)
    t.match(await bootError(t, app.get('/', access([{ stepUp }]), ok)), message)
  }
})
