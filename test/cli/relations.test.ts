import { join } from 'node:path'
import t from 'tap'
import { english } from '../../lib/cli/formats/html/markup.js'
import authorize from '../../lib/index.js'
import { cli, declare, KEY_SCHEME, printed, reportOf, reportOfApp } from './support.js'

const on = { org: { params: 'id' } }
const FIELDS = { repository: 'members', targetField: 'orgId', userField: 'userId', roleField: 'role' }
const ROLES = { admin: { includes: ['member'], permissions: ['delete'] }, member: {} }
const some = (...rules) => ({ some: 'members', where: { id: 1 }, ...(rules.length > 0 && { rules }) })

function reportWith(t, { org = {}, routes = {}, policy = [{ resource: ['doc', 'isOpen'], equals: true }] } = {}) {
  const all = {
    'DELETE /:id': [{ permission: 'delete', on }],
    'POST /:id': [{ role: 'member', on }],
    'POST /docs': { list: { policy: 'readDoc', as: 'doc' } },
    'PUT /:id': [{ role: 'lead', on: { team: { params: 'id' } } }],
  }
  return reportOf(
    t,
    { ...all, ...routes },
    {
      repositories: { members: { findWhere: () => [] } },
      memberships: { org: { ...FIELDS, roles: ROLES, ...org }, team: FIELDS },
      policies: { readDoc: policy },
    },
  )
}

t.test('each role of a membership has a column', async (t) => {
  const report = await reportWith(t)
  const cells = report.routes.map((route) => route.cells.map((cell) => (typeof cell === 'string' ? 'if' : cell)))
  t.strictSame(cells, [
    [false, 'if', true, false, 'if'],
    [false, 'if', true, true, 'if'],
    [false, 'if', 'if', 'if', true],
    [false, true, true, true, true],
  ])
  const html = await printed(report, 'html')
  t.match(html, /<span>admin in org<\/span>.*<span>member in org<\/span>.*<span>lead in team<\/span>/)
  t.match(html, '<th scope="row">admin in org</th><td>member</td><td>delete</td><td>3</td><td>1</td>')
  t.match(html, '<i>list</i> <span>Lists each')
})

t.test('a column is about the first organization that a route names', async (t) => {
  const to = { org: { query: 'to' } }
  for (const [second, expected] of [
    [{ role: 'admin', on: to }, /^the caller has the role "admin" in the org named by .*"to"$/],
    [{ not: { role: 'member', on: to } }, /^not \(the caller has the role "member" in the org named by .*"to"\)$/],
  ]) {
    const { routes } = await reportWith(t, { routes: { 'DELETE /:id': [{ role: 'admin', on }, second] } })
    const [, , admin, member] = routes[0].cells
    t.match(admin, expected)
    t.equal(member, false)
  }
})

t.test('--check sees a change to a membership or a list', async (t) => {
  const file = join(t.testdir({ 'access.json': await printed(await reportWith(t), 'json') }), 'access.json')
  const check = async (change) => cli(['routes', 'app.js', '--check', file], await reportWith(t, change))
  t.equal((await check({})).code, 0)
  for (const org of [{ roleField: 'kind' }, { roles: { ...ROLES, member: { permissions: ['delete'] } } }]) {
    t.match(await check({ org }), { code: 1, stdout: /membership "org"\n.*It affects 2 routes:\s+DELETE \/:id/s })
  }
  t.match(await check({ routes: { 'POST /docs': 'authenticated' } }), {
    code: 1,
    stdout: '- list: { policy: "readDoc", as: "doc" }',
  })
  t.match(await check({ policy: [{ role: 'A' }] }), {
    code: 1,
    stdout: /policy "readDoc"\n.*It affects 1 route:\s+POST \/docs/s,
  })
})

t.test('nested rules are bracketed in text and indented in HTML', async (t) => {
  const either = {
    some: 'members',
    where: { id: 1, isOpen: { exists: true } },
    rules: [{ anyOf: [some(some()), some(some())] }],
  }
  const { routes } = await reportWith(t, { routes: { 'DELETE /:id': [either] } })
  t.match(routes[0].description, / and \(there is .*\] or there is .*\]\)\]\.$/)
  const [start, end] = ['such that <span class="nested"><span hidden>[</span>', '<span hidden>]</span>']
  t.equal(
    english('a such that [b such that [[1] "]"]]). c').source,
    `a ${start}b ${start}[1] <b>&#34;]&#34;</b>${end}${end}).</span></span> c`,
  )
  t.equal(english('] such that [<').source, `] ${start}&#60;</span>`)
})

t.test('registrations with and without memberships share one page', async (t) => {
  const options = {
    repositories: { members: { findWhere: () => [] } },
    memberships: { org: { ...FIELDS, roles: ROLES } },
  }
  const report = await reportOfApp(t, async (app) => {
    for (const [url, own, rule] of [
      ['/orgs/:id', options, { role: 'admin', on }],
      ['/other', {}, { role: 'Staff' }],
    ]) {
      await app.register(async (scope) => {
        await scope.register(authorize, { ...KEY_SCHEME, ...own })
        declare(scope, { [`GET ${url}`]: [rule] })
      })
    }
  })
  t.match(await printed(report, 'html'), '<th scope="row">admin in org</th><td>member</td>')
})
