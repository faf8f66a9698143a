import t from 'tap'
import { ask } from '../support/app.js'

const REFUSED = '403 AUTH_CONDITION_FAILED'

t.test('permissions are unknown where the roles that grant them are', async (t) => {
  const rules = [{ not: { principal: 'permissions', includes: 'blocked' } }]
  const options = { roles: { Banned: { permissions: ['blocked'] } } }
  t.equal((await ask(t, rules, { options, claims: { roles: 5 } })).verdict, REFUSED)
  t.equal((await ask(t, rules, { options, claims: { roles: [] } })).verdict, '200')
  t.equal((await ask(t, rules, { claims: { roles: 5 } })).verdict, '200', 'not where no role grants any')
})

t.test("a withheld claim gets no default when it is read through the principal's claims", async (t) => {
  const rules = [{ not: { principal: ['claims', 'groups'], includes: 'banned', default: [] } }]
  t.equal((await ask(t, rules, { claims: { _claim_names: { groups: 'src1' } } })).verdict, REFUSED)
  t.equal((await ask(t, rules, { claims: { groups: ['banned'] } })).verdict, '403 AUTH_FORBIDDEN')
  t.equal((await ask(t, rules, { claims: { sub: 'u1' } })).verdict, '200')
  t.equal((await ask(t, [{ principal: 'claims', exists: true }])).verdict, '200')
  t.equal((await ask(t, [{ principal: ['roles', 0], equals: 'a' }], { claims: { roles: ['a'] } })).verdict, '200')
})
