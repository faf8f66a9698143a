// The bounds of relations, recursion and questions, at their value and one past it. excesses.ts goes far past them.
import t from 'tap'
import { createAuthorizer } from '../../lib/index.js'
import { access, bearer, guardedApp, verdictOf } from '../support/app.js'
import { folders, outcomeOf, range } from './trees.js'

const FIRST = { id: 0 }
const chain = (length) => (id) => (id < length ? [id + 1] : [])
const fan = (width) => (id) => (id === 0 ? range(width).map((at) => at + 1) : [])
const binaryTree = (id) => (id === 0 ? [] : [id >> 1])
const pastLimit = (limit) => new RegExp(`^503 AUTH_UNAVAILABLE: .*the limit of ${limit}`)

t.test('a recursion takes 100 steps, with one call for each relation of a step', async (t) => {
  const { user, calls } = folders(chain(100), (id) => id === 100)
  t.equal(await user.can('folder.read', FIRST), true)
  t.equal(calls.count, 1 + 2 * 100)
  t.equal(await folders(chain(100)).user.can('folder.shun', FIRST), true, 'and denies at the end of them')
  for (const action of ['folder.read', 'folder.shun']) {
    t.match(await outcomeOf(folders(chain(101), (id) => id === 101).user.can(action, FIRST)), pastLimit('100 steps'))
  }
})

t.test('a cycle costs its records once, however many ways lead round it', async (t) => {
  const { user, calls } = folders(() => range(30))
  t.equal(await user.can('folder.shun', FIRST), true)
  t.equal(calls.count, 4)
})

t.test('a record that allows ends the walk, although the chain above it is too long', async (t) => {
  const { user, calls } = folders(chain(Infinity), (id) => id === 2)
  t.equal(await user.can('folder.read', FIRST), true)
  t.equal(calls.count, 5)
})

t.test('one lookup may find 10,000 related records', async (t) => {
  for (const action of ['folder.every', 'folder.atLeast']) {
    t.equal(await folders(fan(10_000)).user.can(action, FIRST), true, action)
    t.match(await outcomeOf(folders(fan(10_001)).user.can(action, FIRST)), pastLimit('10000 related records'), action)
  }
})

t.test('a question about one record may look up 10,100 related records in all', async (t) => {
  // Each parent takes an edge and a folder.
  t.equal(await folders(fan(5050)).user.can('folder.noneMine', FIRST), true)
  t.match(await outcomeOf(folders(fan(5051)).user.can('folder.noneMine', FIRST)), pastLimit('10100 related records'))
})

t.test('the records of a relation make their own lookups 1,000 at a time, until one passes', async (t) => {
  for (const [mine, groups] of [
    [1000, 1],
    [1001, 2],
    [2500, 3],
  ]) {
    const { user, calls } = folders(fan(2500), (id) => id === mine)
    t.same([await user.can('folder.noneMine', FIRST), calls.count], [false, 2 + groups])
  }
})

t.test('atLeast counts up to 1,000', async (t) => {
  t.same(await folders(fan(1000)).user.actions('folder', ['atLeast', 'fewer'], { ids: [0] }), [
    { atLeast: true, fewer: false },
  ])
  t.same(await folders(fan(999)).user.actions('folder', ['atLeast', 'fewer'], { ids: [0] }), [
    { atLeast: false, fewer: true },
  ])
  const actions = { folder: { read: [{ via: 'edges', atLeast: 1001 }] } }
  t.throws(() => createAuthorizer({ ...folders(fan(0)).options, actions }), /a whole number from 1 to 1000/)
})

t.test('an action may judge 100,000 pairs of records', async (t) => {
  // The inner rule reads the outer record, so each pair is judged: there are width * (width + 1) in all.
  const isApart = {
    via: 'siblings',
    as: 'other',
    rules: [{ field: 'parentId', lt: { resource: ['edge', 'childId'] } }],
  }
  const ask = (width) => {
    const { options } = folders(fan(width))
    const relations = { ...options.relations, edge: { siblings: { to: 'edge', on: { childId: 'childId' } } } }
    const actions = { folder: { read: [{ not: { via: 'edges', rules: [isApart] } }] } }
    return outcomeOf(
      createAuthorizer({ ...options, relations, actions })
        .for({ id: 'u1' })
        .can('folder.read', FIRST),
    )
  }
  t.equal(await ask(315), 'true')
  t.match(await ask(316), pastLimit('100000 pairs'))
})

t.test('actions() takes 10,000 records, and makes its calls for each 1,000', async (t) => {
  const { user, calls } = folders(binaryTree, (id) => id === 2)
  const rows = await user.actions('folder', ['read', 'shun'], { ids: range(10_000) })
  const isUnderTwo = (id) => id === 2 || (id > 2 && isUnderTwo(id >> 1))
  t.ok(rows.length === 10_000 && rows.every(({ read, shun }, id) => read === isUnderTwo(id) && shun === !read))
  t.equal(calls.count, 1 + 10)
  calls.count = 0
  for (const key of ['ids', 'records']) {
    const question = user.actions('folder', ['read'], { [key]: range(10_001) })
    await t.rejects(question, { code: 'AUTH_CONFIG_INVALID', message: /at most 10000 records/ })
  }
  t.equal(calls.count, 0)
})

t.test('after an outage, actions() asks about no further records', async (t) => {
  const { user, options } = folders(binaryTree)
  let calls = 0
  options.repositories.edge.findWhere = () => Promise.reject(new Error(`failure ${++calls}`))
  t.match(await outcomeOf(user.actions('folder', ['read'], { ids: range(3000) })), /^503 .*failure 1$/)
  t.equal(calls, 1)
})

t.test('a checked list may be longer than that, and its last record is checked too', async (t) => {
  const { options, calls } = folders(fan(0), (id) => id < 10_001)
  const app = await guardedApp(t, options)
  app.get('/:length', access({ list: { can: 'folder.read' } }), async ({ params }) =>
    range(Number(params.length)).map((id) => ({ id })),
  )
  const verdictFor = async (length) => verdictOf(await app.inject({ url: `/${length}`, headers: bearer(app) }))
  t.equal(await verdictFor(10_001), '200')
  t.equal(calls.count, 2)
  t.equal(await verdictFor(10_002), '500 AUTH_CONFIG_INVALID')
})

t.test('an explanation shows 10 records of a lookup, and ends after 1,000 steps', async (t) => {
  const explain = (parentsOf, action) => folders(parentsOf).user.explain(action, FIRST)
  t.notMatch((await explain(fan(10), 'folder.every')).text, 'more')
  t.match((await explain(fan(12), 'folder.every')).text, /and 1 more$/)
  const wide = await explain((id) => (id < 111 ? range(10).map((at) => id * 10 + at + 1) : []), 'folder.shun')
  t.same([wide.allowed, wide.trace.length], [true, 1000], 'the answer does not depend on that')
  t.match(wide.text, /at the limit of 1000 steps\.$/)
})
