// Writes the query of a list, and those by which its relations are worked out in steps.
import type { FetchedFields, RowQuery, StepStore } from '../../model/step-store.js'
import { translateFilter } from '../../query/translate.js'
import type { FilterNode } from '../../rules/filter.js'
import { tableNamed } from '../repository.js'
import { ADVICE, mistake, mongoBackend } from './backend.js'
import type { Connections } from './connections.js'
import type { Operators } from './kinds.js'
import { toQuery, type Query } from './query.js'
import type { Source } from './schema.js'

/** A command may have 16 MB, and a text is in it twice. */
export const MAX_VALUES = 30_000

const [FOR_APP, FOR_RULES] = [mongoBackend(true), mongoBackend(false)]

export class MongoQueries implements StepStore {
  readonly maxValues = MAX_VALUES

  constructor(
    private readonly sources: Readonly<Record<string, Source>>,
    private readonly connections: Connections,
  ) {}

  toWhere(table: string, filter: FilterNode | boolean): Query {
    const source = tableNamed(this.sources, table)
    const predicate = typeof filter === 'boolean' ? filter : translateFilter(filter, FOR_APP, source)
    const trust = (operators: Operators): Operators => source.model.base.trusted({ ...operators })
    return toQuery(predicate, { trust, findsStrays: false })
  }

  refuse(what: string, cause: string): Error {
    return mistake(what, `${cause}; ${ADVICE}`)
  }

  findRefusal(table: string, filter: FilterNode): Error | undefined {
    try {
      translateFilter(filter, FOR_APP, tableNamed(this.sources, table))
      return undefined
    } catch (error) {
      return error as Error
    }
  }

  prepareQuery(table: string, filter: FilterNode, fields: FetchedFields): RowQuery {
    const source = tableNamed(this.sources, table)
    const condition = translateFilter(filter, FOR_RULES, source)
    return (limit, { db }) =>
      this.connections.finderOn(db, source)({ condition, fields: fields.all, keys: fields.keys, limit })
  }

  /** The app runs a list through the model too, so its middleware applies there. */
  mayHideRows(): boolean {
    return false
  }
}
