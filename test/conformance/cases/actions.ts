import { createAuthorizer } from '../../../lib/index.js'
import type { Subject } from '../subject.js'
import { idsOf } from './sharing.js'
import { ACCESS, createWorkspace, PAGES, tablesOf, verdictOfCall } from './workspace.js'

export const title = 'every way to ask an action gives the same answer'

export const appliesTo = (subject: Subject) => !subject.lacksRepositories

export const describeTables = () => tablesOf('ask_')

/** By action and caller, the pages that are allowed. */
const EXPECTED = {
  read: { ann: [1, 2], bob: [1, 2], cat: [3, 4], dan: [] },
  browse: { ann: [1, 2], bob: [2], cat: [3], dan: [] },
  publish: { ann: [1], bob: [1], cat: [4], dan: [] },
  merge: { ann: [1], bob: [1], cat: [1], dan: [1] },
  administer: { ann: [1, 2, 5], bob: [], cat: [], dan: [] },
  audit: { ann: [], bob: [1, 2, 5], cat: [3, 4], dan: [] },
  export: { ann: [], bob: [1, 2, 5], cat: [], dan: [] },
}

export async function check(t, db, subject: Subject) {
  await createWorkspace(db, describeTables())
  const store = await subject.connect(t, db, describeTables())
  const factory: any = createAuthorizer({ ...ACCESS, repositories: store.repositories })
  const records = await Promise.all(PAGES.map((id) => store.repositories.page.findById(id)))
  const allowedBy = async (ask) => {
    const answers = await Promise.all(PAGES.map(ask))
    return PAGES.filter((_, index) => answers[index])
  }

  for (const caller of ['ann', 'bob', 'cat', 'dan']) {
    const authorizer = factory.for({ id: caller })
    const byIds = await authorizer.actions('page', Object.keys(EXPECTED), { ids: PAGES })
    const byRecords = await authorizer.actions('page', Object.keys(EXPECTED), { records })
    for (const [name, expected] of Object.entries(EXPECTED)) {
      const action = `page.${name}`
      const answers: Record<string, number[]> = {
        can: await allowedBy((id) => authorizer.can(action, { id })),
        require: await allowedBy(async (id) => (await verdictOfCall(authorizer.require(action, { id }))) === '200'),
        ids: await allowedBy((_, index) => byIds[index][name]),
        records: await allowedBy((_, index) => byRecords[index][name]),
      }
      const list = async (target?) => idsOf(await store.list(await authorizer.accessFilter(action, target)))
      answers.list = await list()
      answers.oneRow = (await Promise.all([...PAGES, 'abc', '01'].map((id) => list({ id })))).flat()
      const everyWay = Object.fromEntries(Object.keys(answers).map((way) => [way, expected[caller]]))
      t.strictSame(answers, everyWay, `${name}, ${caller}`)
    }
  }

  const [ann, bob] = [factory.for({ id: 'ann' }), factory.for({ id: 'bob' })]
  t.strictSame(
    await Promise.all([2, 3, 9, 'abc'].map((id) => verdictOfCall(ann.require('page.publish', { id })))),
    ['403 AUTH_ACTION_DENIED', ...Array(3).fill('404 AUTH_RESOURCE_NOT_FOUND')],
    'only a page that the caller may read is known to exist',
  )

  t.strictSame(store.repositories.member.keyFields, ['orgId', 'userId'])
  const [ofAnn, ofBob] = ['ann', 'bob'].map((userId) => ({ id: { orgId: 1, userId } }))
  t.match(await ann.require('member.read', ofBob), { role: 'viewer,auditor' }, 'a composite key finds its record')
  t.strictSame([await bob.can('member.read', ofAnn), await bob.can('member.read', ofBob)], [false, true])
  const membersFor = async (authorizer, target?) => {
    const rows: any[] = await store.list(await authorizer.accessFilter('member.read', target))
    return rows.map(({ orgId, userId }) => `${orgId} ${userId}`).sort()
  }
  t.strictSame(await membersFor(ann), ['1 ann', '1 bob', '1 cat'])
  t.strictSame([await membersFor(ann, ofBob), await membersFor(bob, ofAnn)], [['1 bob'], []])

  const grants = await store.list(await ann.accessFilter('grant.read'))
  t.match([grants.length, grants[0]], [1, { permission: 'export' }], 'a table without an id has actions too')
  t.equal(await ann.can('grant.read', { record: grants[0] }), true)

  const filter = await ann.accessFilter('page.read')
  t.strictSame(idsOf(await store.list(filter, 'page')), [1, 2])
  t.throws(() => store.where!(filter, 'folder'), /was given a filter of the table "page"/)
  t.throws(() => store.where!({ ...filter }), /needs an action's filter/)
  t.throws(() => store.where!({ ...filter }, 'page'), /is a copy of an action's filter/)
  t.throws(() => store.where!(true), /needs an action's filter/)
}
