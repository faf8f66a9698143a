// The property test of toSql, with an adapter's own repositories and its own way to run a list.
import { checkLists, type Run } from '../query/property/check.js'

export const seed = Number(process.env.TEST_SEED ?? 20280229)

/** `tables` says which columns are drawn. Its rows are replaced by those that the library reads. */
export async function checkAdapter(t, run: Omit<Run, 'seed' | 'listed' | 'policies'>, policies: number) {
  for (const [name, table] of Object.entries(run.tables)) {
    const rows = await run.repositories![name].findByIds(table.rows.map(({ id }) => id))
    t.equal(rows.length, table.rows.length, `findByIds finds all ${name}`)
    table.rows = rows
  }
  const scale = Number(process.env.TEST_SCALE ?? 1)
  const { wrong, tally } = await checkLists(t, { ...run, seed, listed: 'docs', policies: policies * scale })
  t.strictSame(wrong.slice(0, 2), [], `seed ${seed}: ${JSON.stringify(tally)}`)
  t.ok(tally.partial.all > policies / 6, 'many policies select some rows but not all')
  t.ok(tally.partial.some > 2 && tally.partial.notSome > 0, 'some of those look records up')
}

/** To an ORM, a UUID in SQLite is text. The drawn ones differ only in case, which a key in a text column must not. */
export function withoutUuids(tables: Run['tables']) {
  for (const { columns } of Object.values(tables)) {
    delete columns.token
    delete columns.tokens
    if (columns.id.type === 'uuid') columns.id = { type: 'text' }
  }
}
