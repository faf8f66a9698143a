import { fromKysely } from '../../lib/adapters/kysely/index.js'
import authorize from '../../lib/index.js'
import { REPORTER } from '../../lib/inspect/report/access-report.js'
import { kyselyOn } from '../conformance/subjects/kysely.js'
import { bareApp } from '../support/app.js'
import { KEY_SCHEME } from './support.js'

/** Boots an app, and gives a function that audits its indexes as the database has them at that time. */
export async function auditorOf(t, options) {
  const app = bareApp(t)
  await app.register(authorize, { ...KEY_SCHEME, ...options })
  await app.ready()
  return () => app.authorization[REPORTER].auditIndexes()
}

export const statementsOf = ({ missing }) => missing.map(({ statement }) => statement)

/** Each missing index as `table(column, column)`, whatever the dialect. */
export const shortly = (audit) =>
  statementsOf(audit)
    .map((statement) => statement.replace(/.* ON |[";]| (?=\()/g, ''))
    .sort()

/** Makes tables of text columns, such as `{ doc: 'id folderId' }`, with `id` as their key. Gives their repositories. */
export async function tablesOn(db, tables: Record<string, string>) {
  const described = {}
  for (const [name, list] of Object.entries(tables)) {
    const fields = list.split(' ')
    const columns = fields.map((field) => `"${field}" text${field === 'id' ? ' PRIMARY KEY' : ''}`)
    await db.query(`CREATE TABLE "${name}" (${columns})`)
    described[name] = { columns: Object.fromEntries(fields.map((field) => [field, { type: 'text' }])) }
  }
  return fromKysely(kyselyOn(db), { dialect: db.dialect, tables: described }).repositories
}

/** Runs each suggested statement, after which nothing may be missing. */
export async function followAdvice(t, db, audit) {
  for (const statement of statementsOf(await audit())) await db.query(statement)
  t.strictSame(await audit(), { missing: [], unchecked: [] }, 'the statements make all that was missing')
}
