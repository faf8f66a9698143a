// A repository's lookups go through the client's extensions, but a list's relation filters do not. Prisma does not tell
// what extensions a client has. It does run them in the order in which they were added, so one more at the end sees
// what the others made of a query, and can answer it in place of the database.
import { randomInt } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { isList } from '../../common/objects.js'
import type { ListProbe } from '../../query/list-probes.js'
import { constantFor, type Where } from './column.js'
import { delegateOf, orderFor, propertyOf, type Query } from './rows.js'
import { sampleRows, watchSample } from './samples.js'
import type { Model } from './schema.js'

export interface ExtendedClient {
  /** The client before its last extension. Without extensions, it is the client itself. */
  readonly $parent: ExtendedClient
  $extends(extension: object): unknown
}

interface Operation {
  readonly args: Partial<Query>
  readonly query: (args: Partial<Query>) => PromiseLike<unknown>
}

/** What the extensions made of one query. */
interface Trace {
  /** The condition that would have reached the database. */
  readonly where: Where | undefined
  /** The rows that would have reached the repository. */
  readonly rows: readonly object[]
}

/** The client of a transaction cannot be extended, and so cannot be probed. Early versions of Prisma 6 have `$use`. */
export function mayHaveExtensions(client: object): client is ExtendedClient {
  const { $parent, $extends, $use } = client as Record<string, unknown>
  return typeof $extends === 'function' && $parent !== undefined && ($parent !== client || $use !== undefined)
}

/** Finds out what a client's extensions do to the lookups in one model. */
export class ExtensionProbe implements ListProbe {
  /** The fields whose value in a record is not the stored one. */
  readonly changedFields = new Set<string>()
  /** Whether an extension leaves out rows that the database gave. */
  dropsRows = false
  /** Whether an extension has added a condition in any request so far. Nothing until the first is probed. */
  hasRestricted: boolean | undefined
  private prepared: Promise<void> | undefined
  private hasWarned = false
  private readonly everyRow: Where

  constructor(
    private readonly client: ExtendedClient,
    private readonly model: Model,
  ) {
    this.everyRow = { AND: [constantFor(model, true)] }
  }

  prepare(): Promise<void> {
    // An extension may refuse this request, or a model that no rule reads. The next list tries again.
    return (this.prepared ??= this.trySamples().catch(() => (this.prepared = undefined)))
  }

  async findRestriction(): Promise<Where | undefined> {
    const { where } = await this.trace([])
    const restriction = isDeepStrictEqual(where, this.everyRow) ? undefined : where
    this.hasRestricted ||= restriction !== undefined
    // An empty OR selects nothing at the top of a query, but Prisma drops it from inside another condition.
    return isList(restriction?.OR) && restriction.OR.length === 0 ? constantFor(this.model, false) : restriction
  }

  private async trySamples(): Promise<void> {
    for (const values of sampleRows(this.model)) {
      const sample = watchSample(this.model, values)
      const [row] = (await this.trace([sample.row])).rows
      if (row === undefined) this.dropsRows = true
      else for (const field of sample.changedIn(row)) this.changedFields.add(field)
    }
  }

  /** If an extension sends the query to another client, this gives what those before it did. */
  private async trace(answer: object[]): Promise<Trace> {
    let { client } = this
    // The extension for read replicas sends every read to another client, and changes nothing in it.
    while ('$primary' in client && client.$parent !== client) client = client.$parent
    for (; ; client = client.$parent) {
      const trace = await this.traceThrough(client, answer)
      if (trace !== undefined) return trace
      this.warnOfDetour()
      if (client.$parent === client) return { where: undefined, rows: answer }
    }
  }

  /** Gives nothing if the query did not get through all the extensions. */
  private async traceThrough(client: ExtendedClient, answer: object[]): Promise<Trace | undefined> {
    let arrived: Partial<Query> | undefined
    let release: NodeJS.Immediate | undefined
    const findMany = ({ args, query }: Operation): Promise<object[]> => {
      arrived = args
      // An extension may have put the query into a batch transaction, which does not start until it is sent.
      release = setImmediate(() => void query(args).then(undefined, () => {}))
      return Promise.resolve(answer)
    }
    const probed = client.$extends({ query: { [propertyOf(this.model)]: { findMany } } })
    // `take` keeps the database from reading a row. The random `skip` keeps a cache from answering.
    const query = {
      where: this.everyRow,
      take: 0,
      skip: randomInt(2 ** 31 - 1),
      ...orderFor(this.model, constantFor(this.model, true)),
    }
    try {
      const rows = await delegateOf(probed, this.model).findMany(query)
      return arrived && { where: arrived.where, rows }
    } finally {
      clearImmediate(release)
    }
  }

  private warnOfDetour(): void {
    if (this.hasWarned) return
    this.hasWarned = true
    process.emitWarning(
      `An extension of the Prisma client answers ${this.model.name}.findMany without calling query(), so fromPrisma ` +
        'cannot tell whether it hides rows. If it does, a list still counts them: state that condition as a rule too',
    )
  }
}
