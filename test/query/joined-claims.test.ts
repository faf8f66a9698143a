// A claim that joins several values in one text must not pass `not`, on a record or in a list.
import t from 'tap'
import { ask } from '../support/app.js'
import { allowedIds, field, filterOf, onBoth, requestMaker, selectedIds } from './support.js'

t.test('a claim that joins several values', async (t) => {
  const verdict = async (rule, groups) => (await ask(t, [rule], { claims: { sub: 'banned', groups } })).verdict
  for (const rule of [
    { claim: 'groups', includes: 'banned' },
    { claim: 'groups', includes: 'BANNED', ignoreCase: true },
    { principal: 'id', in: { claim: 'groups' } },
  ]) {
    t.equal(await verdict(rule, 'staff,banned'), '403 AUTH_VALUE_UNREADABLE', 'is never split to allow')
    t.equal(await verdict({ not: rule }, 'staff,banned'), '403 AUTH_VALUE_UNREADABLE')
    t.equal(await verdict({ not: rule }, 'CN=staff,DC=example'), '200', 'is one name if it cannot hold the value')
    t.equal(await verdict({ not: rule }, ['staff,banned']), '200', 'an element of a real list is one name')
  }
})

t.test("a token's roles, permissions or scopes as one text", async (t) => {
  const options = { roles: { suspended: { includes: ['limited'], permissions: ['appeal'] }, limited: {} } }
  const verdict = async (rule, claims) => (await ask(t, [rule], { options, claims })).verdict
  for (const [rule, claim, name] of [
    [{ role: 'suspended' }, 'role', 'suspended'],
    [{ role: 'limited' }, 'role', 'suspended'],
    [{ permission: 'appeal' }, 'role', 'suspended'],
    [{ permission: 'appeal' }, 'permissions', 'appeal'],
    [{ scope: 'demo' }, 'scope', 'demo'],
    [{ principal: 'roles', includes: 'suspended' }, 'role', 'suspended'],
    [{ principal: 'roles', includes: 'limited' }, 'role', 'suspended'],
    [{ principal: 'permissions', includes: 'appeal' }, 'role', 'suspended'],
    [{ principal: 'permissions', includes: 'appeal' }, 'permissions', 'appeal'],
    [{ principal: 'scopes', includes: 'demo' }, 'scope', 'demo'],
  ]) {
    const title = `${JSON.stringify(rule)} by ${claim}`
    t.match(await verdict(rule, { [claim]: `member,${name}` }), /^403/, title)
    t.match(await verdict({ not: rule }, { [claim]: `member,${name}` }), /^403/, title)
    t.equal(await verdict({ not: rule }, { [claim]: 'Team Lead,EMEA' }), '200', title)
  }
})

t.test("a filter denies no row for a caller's joined text of more than 20 words", async (t) => {
  const rules = [{ not: field('team', { in: { claim: 'teams' } }) }]
  const filter = (teams) => filterOf(t, rules, { teams })
  t.strictSame(await filter('a,b'), { not: field('team', { in: ['a,b', 'a', 'b'] }) })
  t.equal(await filter('a,'.repeat(20)), false)
})

await onBoth(t, 'a column that joins several values is denied in a list only where can() denies it', async (t, db) => {
  const texts = ['ας,b', 'ΑΣ,b', 'c', 'a b,c', 'a,b,c', 'a b']
  const rows = texts.map((teams, id) => ({ id, teams, others: null }))
  await db.query('CREATE TABLE things (id integer, teams text, others text)')
  await db.query(`INSERT INTO things VALUES ${rows.map(({ id, teams }) => `(${id}, '${teams}', NULL)`)}`)
  const policies = {
    spaced: [{ not: field('teams', { includes: 'a b' }) }],
    comma: [{ not: field('teams', { includes: 'a,b' }) }],
    byDefault: [{ not: field('teams', { in: field('others', { default: 'c,d' }) }) }],
    sigma: [{ not: field('teams', { includes: 'ας', ignoreCase: true }) }],
  }
  const request = await (await requestMaker(t, { policies }))()
  const listed = async (name) =>
    selectedIds(db, await request.accessFilter(name, 'row'), { teams: { type: 'text' }, others: { type: 'text' } })
  for (const name of ['spaced', 'comma', 'byDefault'])
    t.strictSame(await listed(name), await allowedIds(request, name, rows), name)
  t.strictSame(await listed('sigma'), [2], 'SQL cannot lower a sigma, so it leaves out each joined text')
})
