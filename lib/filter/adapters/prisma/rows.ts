import type { Where } from './column.js'
import type { Model } from './schema.js'

/** A model of the client, such as `prisma.doc`. */
export interface Delegate {
  readonly fields: Readonly<Record<string, { typeName?: string } | undefined>>
  findMany(args: Query & { omit?: Record<string, false> }): PromiseLike<object[]>
}

export interface Query {
  where: Where
  take: number
  orderBy?: Record<string, 'asc'>
}

/**
 * Fetches rows with all their fields. A rule would take a field that the client's `omit` leaves out for NULL, so it is
 * fetched too. It is not enumerable, which keeps it out of an answer that sends the record.
 */
export function rowFinder(delegate: Delegate, model: Model): (query: Query) => Promise<object[]> {
  const names = [...model.fields.keys()]
  const lackingIn = ([row]: object[]): string[] => (row === undefined ? [] : names.filter((name) => !(name in row)))
  // The client does not tell what it omits, so this is learnt from the first row.
  let known: readonly string[] = []

  async function findWith(omitted: readonly string[], query: Query): Promise<object[]> {
    const rows = await delegate.findMany({ ...query, omit: Object.fromEntries(omitted.map((name) => [name, false])) })
    return rows.map((row) => withHidden(row, omitted))
  }

  return async (query) => {
    if (known.length > 0) return findWith(known, query)
    const rows = await delegate.findMany(query)
    const omitted = lackingIn(rows)
    return omitted.length === 0 ? rows : findWith((known = omitted), query)
  }
}

function withHidden(row: object, names: readonly string[]): object {
  const copy = { ...row }
  for (const name of names.filter((it) => it in copy)) Object.defineProperty(copy, name, { enumerable: false })
  return copy
}
