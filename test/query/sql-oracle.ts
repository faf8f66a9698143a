import { inspect } from 'node:util'
import { DIALECTS } from '../../lib/query/sql/dialects/index.js'
import { acceptsKey } from '../../lib/query/sql/key-values.js'
import { toSql } from '../../lib/index.js'
import { NOW, requestMaker } from './support.js'

/** Repositories that hold the rows in memory. */
function repositoriesFor(dialect, tables, rows) {
  const entries = Object.entries<any>(tables).map(([name, { columns }]) => {
    const spell = (field, value) => {
      const text = typeof value === 'boolean' ? String(Number(value)) : String(value)
      return columns[field].type === 'uuid' ? text.toLowerCase() : text
    }
    const fits = (row, [field, values]) =>
      row[field] !== null &&
      !ArrayBuffer.isView(row[field]) &&
      values.some((it) => spell(field, it) === spell(field, row[field]))
    const findWhere = (keys) => rows[name].filter((row) => Object.entries<any>(keys).every((key) => fits(row, key)))
    return [name, { findWhere, acceptsKey: (field, value) => acceptsKey(columns[field], value, DIALECTS[dialect]) }]
  })
  return Object.fromEntries(entries)
}

/**
 * Runs each rule about `row`, and its `not`, as SQL and through `can`. Gives where they differ, the causes of the
 * refusals, and how many rules selected some rows but not all. `rows` has the rows of each table as records.
 */
export async function compareWithCan(t, db, { rules, table, tables, rows }) {
  const both = rules.flatMap((rule) => [rule, { not: rule }])
  const policies = Object.fromEntries(both.map((rule, at) => [at, [rule]]))
  const requestOf = await requestMaker(t, { policies, repositories: repositoriesFor(db.dialect, tables, rows) })
  const options = { dialect: db.dialect, table, columns: tables[table].columns, tables, now: NOW }
  const [wrong, refused] = [[] as string[], new Set<string>()]
  let [partial, request] = [0, await requestOf()]
  for (const [at, rule] of both.entries()) {
    if ('some' in rule) request = await requestOf()
    let condition
    try {
      condition = toSql(rule, options)
    } catch (error: any) {
      refused.add(error.message.replace(/^.*? }: /, '').replaceAll(/'\w+'/g, '_'))
      continue
    }
    const found = await db.query(`SELECT id FROM ${table} WHERE ${condition.text}`, condition.values)
    const selected = new Set(found.map(({ id }) => String(id)))
    if (selected.size % rows[table].length > 0) partial++
    for (const row of rows[table]) {
      const allowed = await request.can(String(at), { row })
      if (allowed === selected.has(String(row.id))) continue
      const read = Object.entries(row).filter(([name]) => inspect(rule, { depth: 9 }).includes(`'${name}'`))
      wrong.push(inspect({ rule, allowed, id: row.id, read }, { depth: 9, breakLength: Infinity, compact: 9 }))
      break
    }
  }
  return { wrong, refused: [...refused].sort(), partial }
}
