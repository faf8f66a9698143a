import { access, bearer, guardedApp, verdictOf } from '../../support/app.js'
import type { Subject } from '../subject.js'
import { ACCESS, createWorkspace, tablesOf } from './workspace.js'

export const title = 'a handler stores what was judged'

export const appliesTo = (subject: Subject) => !subject.lacksRepositories

export const describeTables = () => tablesOf('write_')

export async function check(t, db, subject: Subject) {
  await createWorkspace(db, describeTables())
  const { repositories, insert, update }: any = await subject.connect(t, db, describeTables())
  const app: any = await guardedApp(t, { ...ACCESS, repositories })
  const create = { can: 'page.create', changes: ['body', { ownerId: { principal: 'id' } }] }
  app.post('/pages', access([create]), async ({ changes }) => (await insert('page', changes.page), {}))
  app.post('/members', access([{ can: 'member.create', changes: 'body' }]), async ({ changes }) => {
    await insert('member', changes.member)
    return {}
  })
  app.post('/pages/:id', access([{ can: 'page.update', id: { params: 'id' }, changes: 'body' }]), async (request) => {
    await update(await request.accessFilter('page.update', { id: request.params.id }), request.changes.page)
    return {}
  })
  const post = async (sub, url, body) =>
    verdictOf(await app.inject({ method: 'POST', url, body, headers: bearer(app, { sub }) }))
  const page = async (id) => {
    const { orgId, ownerId, title } = await repositories.page.findById(id)
    return `${orgId} ${ownerId} ${title}`
  }
  const [DENIED, FIELD_DENIED] = ['403 AUTH_ACTION_DENIED', '403 AUTH_FIELD_DENIED']

  t.equal(await post('bob', '/pages', { id: 6, orgId: '1', ownerId: 'ann', title: 'new', other: 1 }), '200')
  t.equal(await page(6), '1 bob new', 'a field that is left out counts as NULL, and a text becomes an integer')
  for (const body of [{ orgId: 2 }, {}, { orgId: 1, deletedBy: 'ann' }, { orgId: '01' }, { orgId: 1.4 }]) {
    t.equal(await post('bob', '/pages', { id: 7, ...body }), DENIED, JSON.stringify(body))
  }

  t.equal(await post('ann', '/pages/1', { id: 1, ownerId: 'ann', title: 'changed' }), '200')
  t.strictSame([await page(1), await page(2)], ['1 ann changed', '1 bob b'], 'only that row is written')
  t.equal(await post('ann', '/pages/1', { ownerId: 'bob' }), FIELD_DENIED)
  t.equal(await post('ann', '/pages/1', { id: 8 }), FIELD_DENIED)
  for (const orgId of [2, null, { increment: 1 }, [2], '2.0']) {
    t.equal(await post('ann', '/pages/1', { orgId }), DENIED, JSON.stringify(orgId))
  }
  t.equal(await post('ann', '/pages/2', { title: 'taken' }), DENIED)

  const admin = { role: 'admin', status: 'active' }
  t.equal(await post('ann', '/members', { orgId: 2, userId: 'ann', ...admin }), DENIED, 'no row vouches for itself')
  t.equal(await post('ann', '/members', { orgId: 1, userId: 'dan\0', ...admin }), DENIED)
  t.equal(await post('ann', '/members', { orgId: 1, userId: 'dan', ...admin }), '200')
  await insert('member', { orgId: 2, userId: 'ann', ...admin })
  t.equal(await post('ann', '/pages/1', { orgId: 2 }), '200')
  t.equal(await page(1), '2 ann changed')
}
