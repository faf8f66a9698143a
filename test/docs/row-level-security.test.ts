import t from 'tap'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { createAuthorizer } from '../../lib/index.js'
import { openPglite } from '../row-security/databases.js'
import { bareApp, bearer, SECRET } from '../support/app.js'
import { runExample } from './run.js'

const PAGE = 'docs/tasks/row-level-security.md'

t.test('the queries without a condition reach the rows that the actions allow', { timeout: 60_000 }, async (t) => {
  const db = await openPglite()
  await db.run("CREATE TABLE docs (id, owner, status) AS VALUES (1, 'ann', 'open'), (2, 'bob', 'open')")
  const app: any = bareApp(t)
  await runExample(PAGE, "'/export'", [], { app, db: db.drizzle(), secret: SECRET })
  await app.ready()
  await db.run(await app.authorization.rowSecuritySql())
  const idsFor = async (claims, method, url) =>
    (await app.inject({ method, url, headers: bearer(app, claims) }))
      .json()
      .map(({ id }) => id)
      .sort()
  t.strictSame(await idsFor({ sub: 'ann' }, 'GET', '/export'), [1])
  t.strictSame(await idsFor({ sub: 'ann' }, 'POST', '/archive'), [1])
  t.strictSame(await idsFor({ sub: 'cy', role: 'Admin' }, 'POST', '/archive'), [1, 2])

  const store = fromKysely(db.kysely(), {
    dialect: 'postgres',
    tables: { doc: { name: 'docs', columns: { owner: { type: 'text' } } } },
  })
  const factory = createAuthorizer({
    repositories: store.repositories,
    actions: { doc: { read: [{ callerIs: 'owner' }] } },
  })
  await db.run(await factory.rowSecuritySql())
  const { firstPage } = await runExample(PAGE, 'firstPage', ['firstPage'], { store })
  t.match(await firstPage(factory.for({ id: 'bob' })), { length: 1, 0: { id: 2 } })
})
