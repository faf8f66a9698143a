import t from 'tap'
import { listFindings } from '../../lib/cli/findings.js'
import { authzen } from '../../lib/index.js'
import { mockPoint } from '../authzen/mock.js'
import { reportOf } from './support.js'

const [me, orgId] = [{ principal: 'id' }, { params: 'orgId' }]
const any = { findById: () => null, findWhere: () => [] }
const OPTIONS = {
  repositories: {
    docs: any,
    accounts: any,
    folders: any,
    members: any,
    users: { ...any, recordFields: ['id', 'name'] },
  },
  memberships: { org: { repository: 'members', targetField: 'orgId', userField: 'userId', roleField: 'role' } },
  attributes: { mayRead: () => true, plan: () => 'pro', org: () => 1 },
}
const member = { role: 'member', on: { org: orgId } }
const doc = { load: 'docs', id: { params: 'id' }, as: 'doc' }
const inOrg = { ...doc, where: { orgId } }
const owns = { resource: ['doc', 'ownerId'], equals: me }
const ofToken = { role: 'member', on: { org: { claim: 'org' } } }
const account = { load: 'accounts', id: me, as: 'account' }
const ofAccount = { role: 'member', on: { org: { resource: ['account', 'orgId'] } } }
const isOpen = { resource: ['doc', 'status'], equals: 'OPEN' }
const isPro = { attribute: 'plan', equals: 'pro' }
const folder = (id, rest = {}) => ({ load: 'folders', id, as: 'folder', ...rest })

/** The ids of the route's findings. */
async function idsOf(t, value, address = 'PUT /orgs/:orgId/docs/:id') {
  const findings = listFindings(await reportOf(t, { [address]: value }, OPTIONS))
  return findings.map(({ title, cause }) => (title === 'Any id will do' ? /"(.*?)"/.exec(cause)[1] : title))
}

t.test('a record that nothing ties to the caller or to what was checked', async (t) => {
  for (const rules of [
    [member, doc],
    [{ scope: 'docs' }, doc, member],
    [{ anyOf: [{ role: 'A' }, { role: 'B' }] }, member, doc],
    [{ ...orgId, equals: { claim: 'org' } }, doc],
    [{ some: 'members', where: { orgId, userId: me } }, doc],
    [member, { ...doc, where: { deletedAt: { exists: false } } }],
    [member, doc, { not: { resource: ['doc', 'status'], equals: 'draft' } }],
    [doc, { anyOf: [owns, member] }],
    [{ authenticated: true }, inOrg],
  ]) {
    t.strictSame(await idsOf(t, rules), ['id'], JSON.stringify(rules))
  }
  const target = folder({ body: 'folderId' })
  t.strictSame(await idsOf(t, [member, inOrg, target]), ['folderId'])
  t.strictSame(await idsOf(t, { rules: [member, inOrg], fields: [{ body: 'folderId', rules: [target] }] }), [
    'folderId',
  ])
  t.strictSame(await idsOf(t, [folder({ query: 'folder' })], 'GET /search'), ['folder'])
  t.strictSame(await idsOf(t, [doc, owns, folder({ params: 'f' })], 'GET /folders/:f/docs/:id'), ['f'])
  const account = { load: 'accounts', id: { params: 'userId' } }
  t.strictSame(await idsOf(t, [member, account], 'GET /orgs/:orgId/members/:userId'), ['userId'])
  t.strictSame(await idsOf(t, [member, { ...doc, load: 'users' }], 'GET /orgs/:orgId/users/:id'), ['id'])
})

t.test('nothing that is required beside a role in a tenant opens the records of other tenants', async (t) => {
  for (const rules of [
    [ofToken, doc],
    [account, ofAccount, doc],
    [{ role: 'member', on: { org: { attribute: 'org' } } }, doc],
    [doc, { anyOf: [owns, ofToken] }],
    [member, { ...doc, where: { archived: false } }],
    [{ ...orgId, equals: { claim: 'org' } }, doc, isOpen],
    [member, doc, isOpen],
    [member, doc, { anyOf: [isOpen, { ...isOpen, equals: 'DONE' }] }],
    [member, doc, { anyOf: [{ role: 'Admin' }, isOpen] }],
    [doc, { anyOf: [owns, { allOf: [member, isOpen] }] }],
    [member, isPro, doc],
    [member, doc, isPro],
    [member, { attribute: 'mayRead', equals: true }, doc],
  ]) {
    t.strictSame(await idsOf(t, rules), ['id'], JSON.stringify(rules))
  }
  t.strictSame(await idsOf(t, [ofToken, doc], 'GET /docs/:id'), ['id'])
})

t.test('routes that are rightly guarded', async (t) => {
  const asks = authzen({ url: (await mockPoint(t)).url })({ action: 'read', resource: { type: 'doc', id: doc.id } })
  for (const rules of [
    [member, inOrg],
    [member, doc, owns],
    [member, doc, { resource: ['doc', 'orgId'], equals: orgId }],
    [doc, { role: 'member', on: { org: { resource: ['doc', 'orgId'] } } }],
    [member, doc, folder({ resource: ['doc', 'folderId'] }, { where: { orgId } })],
    [member, doc, { some: 'members', where: { docId: doc.id, userId: me } }],
    [member, doc, { anyOf: [{ role: 'Admin' }, owns] }],
    [member, doc, { anyOf: [owns, { resource: ['doc', 'ownerId'], exists: false }] }],
    [{ ...doc, where: { status: 'published' } }],
    [doc, { anyOf: [{ role: 'member', on: { org: { resource: ['doc', 'orgId'] } } }, isOpen] }],
    [member, doc, { anyOf: [{ resource: ['doc', 'orgId'], equals: orgId }, isOpen] }],
    [member, isPro, inOrg, isOpen],
    [ofToken, { ...doc, where: { orgId: { claim: 'org' } } }],
    [account, ofAccount, { ...doc, where: { orgId: ofAccount.on.org } }],
    [member, { ...doc, where: { orgId: { attribute: 'org' } } }],
    [doc, isPro],
    [{ ...doc, where: { token: { query: 'token' } } }],
    [{ role: 'Admin' }, doc],
    [{ load: 'users', id: me, where: { name: 'root' } }, doc],
    [member, doc, { check: () => true }],
    [member, doc, { attribute: 'mayRead', equals: true }],
    [member, doc, asks],
    [member, inOrg, { load: 'users', id: { body: 'reviewer' } }],
    [member, inOrg, { load: 'accounts', id: { body: 'userId' } }],
  ]) {
    t.strictSame(await idsOf(t, rules), [], JSON.stringify(rules))
  }
})
