import t from 'tap'
import { decide } from '../../lib/testing/index.js'
import { ask } from '../support/app.js'

const principal = { id: 'u1' }
const allows = async (rule, input) => (await decide([rule], { principal, ...input })).allowed

t.test('a role counts through each role that includes it, and a permission through each that grants it', async (t) => {
  const member = { includes: ['Banned'], permissions: ['blocked'] }
  const roles = { A: member, B: member, Banned: {} }
  for (const role of ['A', 'B']) {
    for (const rule of [{ role: 'Banned' }, { permission: 'blocked' }]) {
      t.equal(await allows({ not: rule }, { roles, principal: { roles: [role] } }), false)
    }
  }
})

t.test('permissions come from the token or from a role', async (t) => {
  const options = {
    roles: {
      Admin: { includes: ['Clerk', 'Auditor'] },
      Clerk: { permissions: ['read'] },
      Auditor: { permissions: ['read'] },
    },
  }
  const verdict = async (claims) => (await ask(t, [{ permission: 'read' }], { options, claims })).verdict
  t.equal(await verdict({ permissions: ['read'] }), '200')
  t.equal(await verdict({ roles: ['Admin'] }), '200')
  t.equal(await verdict({ roles: ['Auditor'] }), '200')
  t.equal(await verdict({ roles: ['read', 'constructor'], scope: 'read' }), '403 AUTH_PERMISSION_REQUIRED')
  const { principal } = (
    await ask(t, 'authenticated', { options, claims: { sub: 7, roles: ['Admin', 'Other'], permissions: ['x'] } })
  ).json()
  t.hasStrict(principal, { id: '7', scheme: 'jwt' })
  t.strictSame(
    [principal.roles, principal.scopes, principal.permissions],
    [['Admin', 'Other', 'Clerk', 'Auditor'], [], ['x', 'read']],
  )
  t.equal((await ask(t, [{ anyRole: ['Clerk', 'Auditor'] }], { options })).verdict, '403 AUTH_ROLE_REQUIRED')
})

t.test('a scope with a space is one scope, which only a list in the token can hold', async (t) => {
  const verdict = async (claims) => (await ask(t, [{ scope: 'a b' }], { claims })).verdict
  t.equal(await verdict({ scp: ['a b'] }), '200')
  t.equal(await verdict({ scope: 'a b' }), '403 AUTH_SCOPE_REQUIRED')
})
