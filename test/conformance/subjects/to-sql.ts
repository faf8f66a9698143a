import { toSql } from '../../../lib/index.js'
import { repositoriesOf } from '../property/tables.js'
import type { Subject, TableDescription } from '../subject.js'

/** The records, as an app would read them. */
async function readRows(db, { name, columns }: TableDescription) {
  const fields = Object.entries(columns)
  const selections = fields.map(([field, column]) => `"${column.name ?? field}" AS "${field}"`)
  const rows = await db.query(`SELECT ${selections.join()} FROM ${name} ORDER BY 1`)
  for (const [field, { list }] of fields) {
    for (const row of rows) if (list && typeof row[field] === 'string') row[field] = JSON.parse(row[field])
  }
  return rows
}

export const plainSql: Subject = {
  name: 'toSql',
  lacksRepositories: true,
  drawn: { policies: 200 },
  async connect(_t, db, described) {
    const tables = {}
    const repositories = {}
    for (const [repository, table] of Object.entries(described)) {
      const { name, columns } = table
      const all = repositoriesOf({ table: { columns, rows: await readRows(db, table) } }, db.dialect).table
      tables[repository] = { name, columns }
      repositories[repository] = columns.id ? all : { findWhere: all.findWhere, acceptsKey: all.acceptsKey }
    }
    async function list(filter, repository) {
      const { name, columns } = described[repository]
      const { text, values } = toSql(filter, { dialect: db.dialect, table: name, columns, tables })
      return db.query(`SELECT id FROM ${name} WHERE ${text}`, values)
    }
    return { repositories, list }
  },
}
