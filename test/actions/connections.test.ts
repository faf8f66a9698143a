import { setImmediate } from 'node:timers/promises'
import t from 'tap'
import { createAuthorizer } from '../../lib/index.js'
import { access, bootError, guardedApp, ok } from '../support/app.js'
import { library, libraryRoute } from '../support/library.js'

const READ = [{ can: 'doc.read', id: { params: 'id' } }]
const mistake = (message) => ({ code: 'AUTH_CONFIG_INVALID', message })
const connectionsIn = (calls) => [...new Set(calls.splice(0).map(({ db }) => db))]

t.test('with({ db }) makes every lookup on that connection, one at a time', async (t) => {
  const { calls, options } = library()
  let [running, most] = [0, 0]
  for (const repository of Object.values(options.repositories)) {
    const { findWhere } = repository
    repository.findWhere = async (...given) => {
      most = Math.max(most, ++running)
      await setImmediate()
      running--
      return findWhere(...given)
    }
  }
  const policies = { shared: [{ some: 'share', where: { userId: { principal: 'id' } } }] }
  const ann = createAuthorizer({ ...options, policies }).for({ id: 'ann' })
  const inTransaction = ann.with({ db: 'tx' })
  const questions = [
    inTransaction.can('doc.read', { id: 1 }),
    inTransaction.can('folder.read', { id: 2 }),
    inTransaction.can('shared'),
  ]
  t.same(await Promise.all(questions), [true, true, true])
  t.same([connectionsIn(calls), most], [['tx'], 1])
  await ann.can('doc.read', { id: 1 })
  t.same(connectionsIn(calls), [undefined])
  for (const given of [undefined, {}, { db: null }, { tx: 1 }, { db: Promise.resolve('tx') }]) {
    t.throws(() => ann.with(given), mistake('with() takes { db }'))
  }
})

t.test('a repository that would ignore the connection makes the question reject, for every caller', async (t) => {
  const { options, rows } = library()
  delete options.repositories.share.usesDb
  const nobody = createAuthorizer(options).for(null).with({ db: 'tx' })
  await t.rejects(nobody.can('doc.read', { record: rows.doc[2] }), mistake('"share" would ignore the connection'))
})

t.test('an attribute that is known is kept, and any other is computed on the connection', async (t) => {
  const seen = []
  const attributes = { first: ({ db }) => seen.push(['first', db]), second: ({ db }) => seen.push(['second', db]) }
  const policies = Object.fromEntries(['first', 'second'].map((name) => [name, [{ attribute: name, exists: true }]]))
  const ann = createAuthorizer({ attributes, policies }).for({ id: 'ann' })
  await ann.can('first')
  for (const db of ['a', 'b']) for (const name of ['first', 'second']) await ann.with({ db }).can(name)
  t.same(seen, [
    ['first', undefined],
    ['second', 'a'],
    ['second', 'b'],
  ])
})

t.test("the db option gives the connection for a request's rules, questions and lists", async (t) => {
  let asked = 0
  const db = async ({ query }) => {
    asked++
    if (query.tenant === 'broken') throw new Error('no such tenant')
    return query.tenant
  }
  const handler = async (request) => ((await request.can('doc.read', { id: 5 })) ? [{ id: 5 }] : [])
  const { app, call, calls } = await libraryRoute(
    t,
    { rules: READ, list: { can: 'doc.read' } },
    { options: { db }, handler },
  )
  t.same((await call('ann', '1?tenant=a')).json(), [{ id: 5 }])
  t.same([connectionsIn(calls), asked], [['a'], 1])
  for (const url of ['1', '1?tenant=broken']) t.equal((await call('ann', url)).verdict, '503 AUTH_UNAVAILABLE')
  t.same(calls, [])
  t.match(app.logged.flatMap(({ err }) => err?.message ?? []).join(), /has no connection[^]*no such tenant/)

  const job = app.authorization.for({ id: 'ann' })
  await t.rejects(job.can('doc.read', { id: 1 }), mistake('this question has no connection'))
  t.equal(await job.with({ db: 'b' }).can('doc.read', { id: 1 }), true)

  const asking = await libraryRoute(t, 'authenticated', { options: { db }, handler })
  t.equal((await asking.call('ann', '1?tenant=a')).verdict, '200')
  t.equal((await asking.call('ann', '1?tenant=broken')).verdict, '503 AUTH_UNAVAILABLE')
  t.equal((await asking.call('ann', '1')).verdict, '500 AUTH_CONFIG_INVALID')
})

t.test("with the db option, a route's repository that would ignore it stops the boot", async (t) => {
  const { options } = library()
  delete options.repositories.folder.usesDb
  const app = await guardedApp(t, { ...options, db: () => 'a' })
  for (const url of ['/a/:id', '/b/:id']) app.get(url, access(READ), ok)
  t.match(await bootError(t, app), /1 mistake:\n.*db: the repository "folder" would ignore the connection/)
})
