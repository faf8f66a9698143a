// The property test, with the subject's own repositories and its own way to run a list.
import { checkLists } from '../property/check.js'
import { createTables, drawnColumns } from '../property/tables.js'
import type { Subject, Tables } from '../subject.js'

export const title = 'for drawn policies and callers, the list has exactly the rows that can() allows'

export const seed = Number(process.env.TEST_SEED ?? 20280229)
export const scale = Number(process.env.TEST_SCALE ?? 1)

/** In every drawn table, the field that refers to each table. */
export const REFERENCES = { docs: 'parent', folders: 'parent', shares: 'parent', tags: 'ref', users: 'token' }

export function describeTables(dialect: string, fields?: string[]): Tables {
  const tables = Object.entries(drawnColumns(dialect)).map(([name, all]) => {
    const columns = Object.fromEntries(Object.entries(all).filter(([field]) => fields?.includes(field) ?? true))
    // A subject without the UUID columns takes a UUID for text.
    if (!columns.token && columns.id.type === 'uuid') columns.id = { type: 'text' }
    return [name, { name, columns, references: REFERENCES }]
  })
  return Object.fromEntries(tables)
}

export async function check(t, db, subject: Subject) {
  const { policies, refusals, drawer, fields, adjustRows } = subject.drawn
  // Not every ORM can read a fraction in one of SQLite's integer columns.
  const tables = await createTables(db, seed, { hasStrays: subject.lacksRepositories })
  const described = describeTables(db.dialect, fields?.(db.dialect))
  for (const name of Object.keys(tables)) await adjustRows?.(db, name)
  const { repositories, list } = await subject.connect(t, db, described)
  for (const [name, table] of Object.entries(tables)) {
    const rows = await repositories[name].findByIds(table.rows.map(({ id }) => id))
    t.equal(rows.length, table.rows.length, `findByIds finds all ${name}`)
    tables[name] = { columns: described[name].columns, rows }
  }
  const { wrong, tally } = await checkLists(t, {
    ...{ seed, policies: policies * scale, refusals, drawer, lookups: subject.lacksLookups && 1 },
    ...{ dialect: db.dialect, tables, listed: 'docs', repositories },
    list: async (filter) => (await list(filter, 'docs')).map(({ id }) => id),
  })
  t.strictSame(wrong.slice(0, 2), [], `seed ${seed}: ${JSON.stringify(tally)}`)
  t.ok(tally.partial.all > policies / 6, 'many policies select some rows but not all')
  if (subject.lacksLookups) return
  t.ok(tally.partial.some > 2 && tally.partial.notSome > 0, 'some of those look records up')

  // A short run need not meet every kind of rule.
  if (policies < 200) return
  t.ok(tally.partial.all > policies / 5, 'a fifth of the policies select some rows but not all')
  t.ok(tally.cases > policies * tables.docs.rows.length * 0.8, 'few end without a query')
  for (const [kind, count] of Object.entries(tally.partial)) t.ok(count >= 2, `${kind} selects some rows but not all`)
  t.ok(tally.inOutage > 0, 'a repository that is down is asked')
}
