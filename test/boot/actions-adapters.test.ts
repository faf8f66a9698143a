// The other files use Drizzle. Each adapter has to tell the same about its tables.
import t from 'tap'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { fromPrisma } from '../../lib/adapters/prisma/index.js'
import { prismaOn } from '../adapters/prisma-client.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { openSqlite } from '../query/support.js'
import { access, bootError, guardedApp, ok } from '../support/app.js'
import { byWorker, expectMistakes, expectNone } from './action-model.js'

const MODELS = `
enum Status {
  open
  closed
}
model Task {
  id     Int       @id
  status Status
  isDone Boolean
  dueAt  DateTime?
}`

const STORES = {
  Kysely(t) {
    const columns = {
      id: { type: 'integer' },
      status: { type: 'text' },
      isDone: { type: 'boolean' },
      dueAt: { type: 'timestamp' },
    }
    return fromKysely(kyselyOn(openSqlite(t)), { dialect: 'sqlite', tables: { task: { columns } } })
  },
  async Prisma(t) {
    const { prisma, schema } = await prismaOn(t, { dialect: 'sqlite', url: ':memory:' }, MODELS)
    return fromPrisma(prisma, { schema })
  },
}

for (const [name, storeOf] of Object.entries(STORES)) {
  t.test(`the boot knows the fields and types of ${name}'s tables`, async (t) => {
    const { repositories } = await storeOf(t)
    const rule = (...read) => ({ repositories, actions: { task: { read } } })
    const join = (on) => ({ repositories, relations: { doc: { task: { to: 'task', on } } } })
    await expectNone(t, byWorker, [rule({ field: 'dueAt', after: { now: true } }), join({ id: 'folderId' })])
    await expectMistakes(t, byWorker, [
      [rule({ field: 'staus', equals: 'open' }), 'unknown field "staus"; did you mean "status"?'],
      [rule({ field: 'dueAt', gt: 1 }), '"gt" does not fit task.dueAt'],
      [rule({ callerIs: 'isDone' }), "can never be the caller's id"],
      [join({ id: 'orgId' }), 'the types do not fit a join: task.id (integer) and doc.orgId (uuid)'],
    ])
    // Kysely's columns do not list an enum's values.
    if (name === 'Kysely') return
    await expectMistakes(t, byWorker, [[rule({ field: 'status', equals: 'opne' }), 'unknown value "opne"']])
  })
}

t.test("a table may be a scope's own, and is then checked there", async (t) => {
  const boot = async (rule, route = { can: 'note.read', id: { params: 'id' } }) => {
    const repositories = { notes: { findById: () => null } }
    const app = await guardedApp(t, { repositories, actions: { note: { read: [rule], create: [rule] } } })
    app.register(async (scope) => {
      scope.decorate('repositories', { note: { findById: () => null, recordFields: ['id', 'ownerId'] } })
      scope.get('/:id', access([{ can: 'note.read', id: { params: 'id' } }]), ok)
    })
    if (!route.id) app.post('/', access(route), ok)
    return app
  }
  await t.resolves((await boot({ callerIs: 'ownerId' })).ready())
  t.match(await bootError(t, await boot({ callerIs: 'ownrId' })), /1 mistake:.*did you mean "ownerId"/s)
  t.match(await bootError(t, await boot({ via: 'owner' })), 'in the table "note", unknown relation "owner"')
  for (const outside of [[{ can: 'note.create', changes: 'body' }], { list: { can: 'note.read' } }]) {
    const message = await bootError(t, await boot({ callerIs: 'ownerId' }, outside))
    t.match(message, /1 mistake:.*POST \/ at .*unknown repository "note"/s)
  }
})
