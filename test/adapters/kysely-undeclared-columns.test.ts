import { CamelCasePlugin } from 'kysely'
import t from 'tap'
import { fromKysely } from '../../lib/adapters/kysely/index.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { onBoth } from '../query/support.js'
import { access, bearer, guardedApp } from '../support/app.js'

await onBoth(t, 'the log names a column that is left out of the changes, since it is not declared', async (t, db) => {
  await db.query('CREATE TABLE docs (id integer PRIMARY KEY, owner_id text, heading text, review_note text)')
  await db.query("INSERT INTO docs (id, owner_id) VALUES (1, 'u1')")
  const columns = {
    id: { type: 'integer' },
    ownerId: { type: 'text' },
    title: { type: 'text', name: 'heading' },
  } as const
  const tables = { doc: { name: 'docs', columns } }
  const { repositories } = fromKysely(kyselyOn(db, new CamelCasePlugin()), { dialect: db.dialect, tables })
  const app = await guardedApp(t, { repositories, actions: { doc: { update: [{ callerIs: 'ownerId' }] } } })
  app.patch(
    '/:id',
    access([{ can: 'doc.update', id: { params: 'id' }, changes: 'body' }]),
    async (it) => it.changes.doc,
  )
  await app.ready()
  const patch = async (body) => (await app.inject({ method: 'PATCH', url: '/1', headers: bearer(app), body })).json()
  const warnings = () => app.logged.filter(({ level }) => level === 40).map(({ msg }) => msg)

  t.strictSame(await patch({ title: 'A', heading: 'B', noColumn: 1 }), { title: 'A' })
  t.ok(await app.authorization.for({ id: 'u1' }).can('doc.update', { id: 1, changes: { reviewNote: 'C' } }))
  t.strictSame(warnings(), [], 'no value of a column is lost')

  for (const reviewNote of ['C', 'D']) t.strictSame(await patch({ title: 'A', reviewNote }), { title: 'A' })
  t.equal(warnings().length, 1)
  t.match(warnings()[0], /leave out the column "review_note", which the repository "doc" does not declare.*"columns"/)
})
