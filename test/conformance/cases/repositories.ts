import type { Subject, Tables } from '../subject.js'
import { idsOf } from './sharing.js'

export const title = 'a repository takes more keys than a query does, and stops past the rows that a request may read'

export const appliesTo = (subject: Subject) => !subject.lacksRepositories

export const describeTables = (): Tables => ({
  items: { name: 'items', columns: { id: { type: 'integer' }, kind: { type: 'integer' } } },
})

export async function check(t, db, subject: Subject) {
  await db.query('CREATE TABLE items (id integer PRIMARY KEY, kind integer)')
  await db.query(`INSERT INTO items VALUES ${Array.from({ length: 12_000 }, (_, index) => `(${index + 1}, 1)`)}`)
  const { items } = (await subject.connect(t, db, describeTables())).repositories
  const ids = Array.from({ length: 11_000 }, (_, index) => index + 1)
  t.equal(new Set(idsOf(await items.findByIds([...ids, 1]))).size, 11_000)
  t.equal((await items.findWhere({ kind: [1], id: ids })).length, 10_001)
  t.strictSame(idsOf(await items.findWhere({ id: [7, '8', '09', 'abc'] })), [7, 8], 'a key counts only as it is spelt')
  t.strictSame(await items.findWhere({ id: [7], kind: [] }), [], 'every field has to match')
  await t.rejects(items.findWhere({ knid: [1] }), /did you mean "kind"/)
}
