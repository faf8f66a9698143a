// No boot check runs on a definition that has failed, so one mistake is one message.
import t from 'tap'
import { decide } from '../../lib/testing/index.js'
import { access, bearer, bootError, guardedApp, ok, verdictOf } from '../support/app.js'

const org = {
  repository: 'members',
  targetField: 'orgId',
  userField: 'userId',
  roleField: 'role',
  roles: { member: { permissions: ['read'] } },
}
const on = { org: { resource: ['doc', 'orgId'] } }
const valid = {
  roles: { Admin: {} },
  attributes: { plan: () => 'pro' },
  repositories: { members: { findWhere: () => [] }, docs: { findById: () => ({}) } },
  memberships: { org },
  policies: {
    read: [{ role: 'member', on }, { permission: 'read', on }, { role: 'Admin' }, { attribute: 'plan', equals: 'pro' }],
  },
}

const MISTAKES = {
  'an unknown key in a membership': [{ memberships: { org: { ...org, wher: {} } } }, 'wher'],
  'a membership without a field': [{ memberships: { org: { ...org, roleField: undefined } } }, 'roleField'],
  "an unknown key in a membership's role": [
    { memberships: { org: { ...org, roles: { member: { can: [] } } } } },
    'can',
  ],
  'a membership that is no object': [{ memberships: { org: 'members' } }, 'memberships.org'],
  'a misspelt membership': [{ policies: { read: [{ role: 'member', on: { orgs: on.org } }] } }, 'did you mean "org"'],
  'memberships that are no object': [{ memberships: [org] }, 'memberships'],
  'attributes that are no object': [{ attributes: [() => 1] }, 'attributes'],
  'policies that are no object': [{ policies: [valid.policies.read] }, 'policies'],
  'repositories that are no object': [{ repositories: [{}] }, 'repositories'],
  'an unknown key in a role': [{ roles: { Admin: { can: [] } } }, 'can'],
}

for (const [name, [options, cause]] of Object.entries(MISTAKES)) {
  t.test(name, async (t) => {
    const app = await guardedApp(t, { ...valid, ...options })
    const fields = [{ response: 'note', as: 'doc', rules: [{ policy: 'read' }] }]
    app.get('/docs', access({ list: { policy: 'read', as: 'doc' }, fields }), ok)
    app.get('/docs/:id', access([{ load: 'docs', id: { params: 'id' }, as: 'doc' }, { policy: 'read' }]), ok)
    const message = await bootError(t, app)
    t.match(message, 'found 1 mistake:')
    t.match(message, cause)
  })
}

t.test('a declared list whose ranges or time zone come from the listed row stops the boot', async (t) => {
  for (const rule of [
    { ip: { resource: ['doc', 'ranges'] } },
    { hours: { from: '09:00', to: '17:00', timeZone: { resource: ['doc', 'zone'] } } },
  ]) {
    const app = await guardedApp(t, { policies: { read: [rule] } })
    app.get('/docs', access({ list: { policy: 'read', as: 'doc' } }), ok)
    t.match(await bootError(t, app), /1 mistake:.*would have to run for each row/s)
  }
})

t.test('decide() answers as the route does for a list whose attribute reads the listed record', async (t) => {
  const options = {
    attributes: { isOpen: ({ resources }) => resources.doc?.secret !== true },
    policies: { read: [{ attribute: 'isOpen', equals: true }] },
  }
  const list = { list: { policy: 'read', as: 'doc' } }
  const app = await guardedApp(t, options)
  app.get('/docs', access(list), async (request) => [await request.accessFilter()])
  t.equal(verdictOf(await app.inject({ url: '/docs', headers: bearer(app) })), '503 AUTH_UNAVAILABLE')
  t.match(await decide(list, { ...options, principal: { id: 'u1' } }), { allowed: false, statusCode: 503 })
})
