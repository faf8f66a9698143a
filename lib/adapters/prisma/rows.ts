import { OMITTED_FIELDS } from '../../rules/values/paths.js'
import type { Where } from './column.js'
import type { Model } from './schema.js'

/** A model of the client, such as `prisma.doc`. */
export interface Delegate {
  readonly fields: Readonly<Record<string, { typeName?: string } | undefined>>
  findMany(args: Query & { omit?: Record<string, false>; select?: Record<string, true> }): PromiseLike<object[]>
}

export interface Query {
  where: Where
  take: number
  skip?: number
  orderBy?: Record<string, 'asc'>
}

/** The client's name of the model. */
export function propertyOf({ name }: Model): string {
  return name.charAt(0).toLowerCase() + name.slice(1)
}

export function delegateOf(client: unknown, model: Model): Delegate {
  return (Object(client) as Record<string, Delegate>)[propertyOf(model)] as Delegate
}

/** On a view, Prisma accepts `take` and `skip` only with an order. */
export function orderFor({ isView }: Model, where: Where): Pick<Query, 'orderBy'> {
  return isView ? { orderBy: { [Object.keys(where)[0] as string]: 'asc' } } : {}
}

/**
 * Fetches rows as the client gives them. A rule would take a field that the client's `omit` leaves out for NULL, so
 * such fields are fetched too, and kept where only rules find them.
 */
export function rowFinder(model: Model): (client: object, query: Query) => Promise<object[]> {
  // The client does not tell what it omits, so this is learnt from the first row.
  let omitted: readonly string[] = []
  return async (client, query) => {
    const delegate = delegateOf(client, model)
    if (omitted.length === 0) {
      const rows = await delegate.findMany(query)
      const lacking = [...model.fields.keys()].filter((name) => rows[0] !== undefined && !(name in rows[0]))
      if (lacking.length === 0) return rows
      omitted = lacking
    }
    const rows = await delegate.findMany({ ...query, omit: Object.fromEntries(omitted.map((name) => [name, false])) })
    return rows.map((row) => withOmitted(row, omitted))
  }
}

export function withOmitted(row: object, omitted: readonly string[]): object {
  // An extension's toJSON holds the row as it was fetched, so it could send the omitted fields.
  if ('toJSON' in row)
    throw new TypeError('fromPrisma cannot keep omitted fields from a toJSON; pass the client without that extension')
  const entries = Object.entries(row)
  const hidden = new Map(entries.filter(([name]) => omitted.includes(name)))
  const shown = entries.filter(([name]) => !hidden.has(name))
  return { ...Object.fromEntries(shown), [OMITTED_FIELDS]: (name: string): unknown => hidden.get(name) }
}
