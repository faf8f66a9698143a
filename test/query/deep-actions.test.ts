import t from 'tap'
import { createAuthorizer, toSql } from '../../lib/index.js'
import { memoryTable } from '../support/library.js'
import { onBoth } from './support.js'

const LEVELS = 12
const columns = { id: { type: 'integer' }, parentId: { type: 'integer' }, ownerId: { type: 'text' } }

await onBoth(t, 'actions may name each other many levels deep, recursive ones too', async (t, db) => {
  const ids = Array.from({ length: 20 }, (_, index) => index + 1)
  await db.query('CREATE TABLE folder (id integer PRIMARY KEY, "parentId" integer, "ownerId" text)')
  await db.query(`INSERT INTO folder VALUES ${ids.map((id) => `(${id}, ${id - 1}, '${id === 3 ? 'ann' : 'bob'}')`)}`)
  await db.query('ANALYZE folder')

  const folder = { exactly0: [{ callerIs: 'ownerId' }], atLeast0: [{ callerIs: 'ownerId' }] }
  const above = (can) => ({ via: 'parent', can })
  for (let level = 1; level <= LEVELS; level++) {
    folder[`exactly${level}`] = [above(`exactly${level - 1}`)]
    folder[`atLeast${level}`] = [{ anyOf: [above(`atLeast${level - 1}`), above(`atLeast${level}`)] }]
  }
  const authorizer = createAuthorizer({
    repositories: { folder: memoryTable('folder', []) },
    relations: { folder: { parent: { to: 'folder', on: { id: 'parentId' } } } },
    actions: { folder: { ...folder, notFarBelow: [{ not: above('atLeast2') }] } },
  }).for({ id: 'ann' })

  async function list(action) {
    const filter = await authorizer.accessFilter(`folder.${action}`)
    const { text, values } = toSql(filter, { dialect: db.dialect, tables: { folder: { columns } } })
    return (await db.query(`SELECT id FROM folder WHERE ${text} ORDER BY id`, values)).map(({ id }) => Number(id))
  }
  t.strictSame(await list(`exactly${LEVELS}`), [3 + LEVELS])
  t.strictSame(await list('atLeast6'), ids.slice(2 + 6))
  t.strictSame(await list('notFarBelow'), [1, 2, 3, 4, 5])
})
