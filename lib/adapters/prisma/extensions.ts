// A repository's lookups go through the client's extensions, but a list's relation filters do not. Prisma does not tell
// what extensions a client has. It does run them in the order in which they were added, so one more at the end sees
// what the others made of a query, and can answer it in place of the database.
import { randomInt } from 'node:crypto'
import { inspect, isDeepStrictEqual } from 'node:util'
import { codedError } from '../../common/errors.js'
import { LIMITS } from '../../common/limits.js'
import { entryIn, isList, isRecord, toList } from '../../common/objects.js'
import type { ListProbe, Lookup } from '../../query/list-probes.js'
import { mapValues } from '../repository.js'
import { constantFor, type Where } from './column.js'
import { delegateOf, orderFor, propertyOf, type Query } from './rows.js'
import { madeUpKeys, sampleRows, watchSample } from './samples.js'
import type { Model, ScalarField } from './schema.js'
import { toInputs } from './values.js'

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
  /** The arguments that would have reached the database. */
  readonly args: Partial<Query>
  /** The rows that would have reached the repository. */
  readonly rows: readonly object[]
}

/** What the extensions did to the samples, in lookups by the same key fields. */
interface Findings {
  /** For each sample that was left out, the fields that were read to decide so. */
  readonly dropped: string[][]
  /** What the extensions were seen to do that a list cannot follow. */
  readonly doubts: Set<string>
}

const DETOUR = 'answers findMany without calling query(), as a cache or a findMany under "model" does'
const HANDLES_ROWS = 'reads or replaces the rows after the query'
const CHANGES_KEYS = 'refuses, changes or reuses the keys of a lookup'
const LIMITS_ROWS = 'sets take, skip, cursor or distinct'
const DEPENDS_ON_KEYS = 'adds different conditions to lookups by different keys'

const WAY_OUT =
  'let it only add one condition to args.where, or give fromPrisma the client without that extension and state what it hides as a rule'

/** The client of a transaction cannot be extended, and so cannot be probed. Early versions of Prisma 6 have `$use`. */
export function mayHaveExtensions(client: object): client is ExtendedClient {
  const { $parent, $extends, $use } = client as Record<string, unknown>
  return typeof $extends === 'function' && $parent !== undefined && ($parent !== client || $use !== undefined)
}

/**
 * Finds out what a client's extensions do to the lookups in one model. A list follows a condition that they add. It is
 * refused where a sample proves that it would differ. Anything else that they do to a lookup gets a warning.
 */
export class ExtensionProbe implements ListProbe {
  /** The fields whose value in a record is not the stored one. */
  readonly changedFields = new Set<string>()
  /** Whether an extension leaves out rows whatever their fields are, so that no rule can say the same. */
  dropsRows = false
  /** Whether an extension has added a condition in any request so far. Nothing until the first is probed. */
  hasRestricted: boolean | undefined
  /** The fields that an extension provides, even if each sample kept its value. */
  readonly replacedFields = new Set<string>()
  private readonly findings = new Map<string, Promise<Findings>>()
  private atBoot: ExtensionProbe | undefined
  private readonly everyRow: Where

  constructor(
    private readonly client: ExtendedClient,
    private readonly model: Model,
    readonly warning: { isGiven: boolean; readonly fieldsOfPolicies: Set<string> },
  ) {
    this.everyRow = constantFor(model, true)
  }

  async prepare(): Promise<void> {
    await this.learn(Object.keys(this.everyRow))
    const replaced = [...this.replacedFields].find((field) => this.warning.fieldsOfPolicies.has(field))
    if (replaced !== undefined) this.warn(`replaces the field ${replaced}`)
  }

  async check(lookups: readonly Lookup[], fields: readonly string[]): Promise<void> {
    for (const field of fields) this.warning.fieldsOfPolicies.add(field)
    // An extension may act otherwise outside a request, so what the boot finds is only good for the warning.
    this.atBoot ??= new ExtensionProbe(this.client, this.model, this.warning)
    await this.atBoot.findRestriction(lookups)
    await this.atBoot.prepare()
  }

  async findRestriction(lookups: readonly Lookup[]): Promise<Where | Error | undefined> {
    const restriction = await this.probe(lookups)
    this.hasRestricted ||= restriction !== undefined
    return restriction
  }

  /** The condition that the extensions add to a lookup by these fields in this request. */
  async conditionFor(keyFields: readonly string[]): Promise<Where | undefined> {
    const keys = Object.fromEntries(keyFields.map((name) => [name, undefined]))
    return (await this.lookUp(keys, [], () => {})).condition
  }

  /** Whether a query of this request may get fewer rows than the table has. An extension that throws may. */
  async mayHideRows(): Promise<boolean> {
    const keyFields = Object.keys(this.everyRow)
    const { dropped } = await this.learn(keyFields)
    const condition = await this.conditionFor(keyFields).catch(() => this.everyRow)
    return this.dropsRows || dropped.length > 0 || condition !== undefined
  }

  private async probe(lookups: readonly Lookup[]): Promise<Where | Error | undefined> {
    // The translator has the better message for a key that the model lacks.
    const known = lookups.filter(({ keys }) => Object.keys(keys).every((name) => this.model.fields.has(name)))
    const conditions: (Where | undefined)[] = []
    for (const { keys, testedFields } of known) {
      const { dropped, doubts } = await this.learn(Object.keys(keys))
      for (const doubt of doubts) this.warn(doubt)
      // A rule that tests the same fields may well refuse the same rows.
      if (dropped.some((fields) => fields.some((field) => !testedFields.includes(field)))) {
        return this.refusal(`leaves out rows of ${this.model.name} after the query`, 'add to args.where instead')
      }
      conditions.push((await this.lookUp(keys, [], (doubt) => this.warn(doubt))).condition)
    }
    // A condition such as "not expired" has another time in each lookup.
    const texts = conditions.map((it) => textOf(it).replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, ''))
    if (new Set(texts).size <= 1) return conditions[0]
    this.warn(DEPENDS_ON_KEYS)
    return this.refusal(`${DEPENDS_ON_KEYS} in ${this.model.name}`, 'add the same to all')
  }

  private learn(keyFields: readonly string[]): Promise<Findings> {
    return entryIn(this.findings, keyFields.join(), () => this.trySamples(keyFields))
  }

  private async trySamples(keyFields: readonly string[]): Promise<Findings> {
    const { fields } = this.model
    const { dropped, doubts }: Findings = { dropped: [], doubts: new Set() }
    const keys = Object.fromEntries(keyFields.map((name) => [name, undefined]))
    for (const values of sampleRows(this.model)) {
      const sample = watchSample(this.model, values)
      const result = await this.lookUp(keys, [sample.row], (doubt) => doubts.add(doubt)).catch(() => undefined)
      const read = [...sample.read]
      if (read.length > 0) doubts.add(HANDLES_ROWS)
      if (result === undefined) {
        if (read.length > 0) continue
        // An extension may refuse this request, or a model that no rule reads. The next list tries again.
        this.findings.delete(keyFields.join())
        break
      }
      const [row] = result.rows
      if (row !== undefined) {
        for (const field of sample.changedIn(row)) this.changedFields.add(field)
        for (const field of sample.replacedIn(row)) this.replacedFields.add(field)
      } else if (read.length === 0) this.dropsRows = true
      // A sample has no relations, and a copy reads every field, so neither shows why the row was left out.
      else if (read.length < fields.size && read.every((name) => fields.has(name))) dropped.push(read)
    }
    return { dropped, doubts }
  }

  /** Sends a query like the repository's own. Gives the condition that the extensions add, and the rows they return. */
  private async lookUp(
    keys: Lookup['keys'],
    answer: readonly object[],
    doubt: (cause: string) => void,
  ): Promise<{ condition: Where | undefined; rows: readonly object[] }> {
    const madeUp: unknown[] = []
    const filters = Object.entries(keys).map(([name, values]): Where => {
      const field = this.model.fields.get(name) as ScalarField
      // What PostgreSQL's column can hold, SQLite's can too.
      const inputs = values ? toInputs(field, values, 'postgres') : madeUpKeys(field)
      if (!values) madeUp.push(...inputs)
      return field.type === 'Boolean' ? { OR: inputs.map((input) => ({ [name]: input })) } : { [name]: { in: inputs } }
    })
    const query = { where: { AND: filters }, take: LIMITS.relatedRecords + 1, ...orderFor(this.model, keys) }
    const trace = await this.trace(query, answer, doubt).catch(() => undefined)
    if (trace !== undefined) {
      const { take, skip, cursor, distinct } = trace.args as Record<string, unknown>
      if (take !== query.take || skip || cursor || distinct) doubt(LIMITS_ROWS)
      const unseen = new Set(filters)
      const where = this.withoutKeys(trace.args.where ?? {}, filters, unseen)
      const text = textOf(where)
      if (unseen.size === 0 && !madeUp.some((key) => new RegExp(`${String(key)}n?\\b`).test(text))) {
        return { condition: this.toCondition(where), rows: trace.rows }
      }
    }
    // Without keys, `take` keeps the database from reading a row, and the random `skip` keeps a cache from answering.
    const keyless = { ...query, where: { AND: [this.everyRow] }, take: 0, skip: randomInt(2 ** 31 - 1) }
    const { args, rows } = await this.trace(keyless, answer, doubt)
    doubt(CHANGES_KEYS)
    return { condition: this.toCondition(args.where ?? {}), rows }
  }

  /** The relation filter has keys of its own, so those of the probe count as true. Each is taken out of `unseen`. */
  private withoutKeys(where: Where, filters: readonly Where[], unseen: Set<Where>): Where {
    const filter = filters.find((it) => isDeepStrictEqual(it, where))
    if (filter !== undefined) {
      unseen.delete(filter)
      return this.everyRow
    }
    return mapValues(where, (value, key) => {
      const hasParts = (key === 'AND' || key === 'OR') && (isList(value) || isRecord(value))
      if (!hasParts) return value
      // The Set leaves one "true" however many keys there were, so that the conditions of two lookups can be compared.
      return [...new Set(toList(value).map((part) => this.withoutKeys(part as Where, filters, unseen)))]
    })
  }

  private toCondition(where: Where): Where | undefined {
    const { AND = [], ...rest } = where
    const isAlwaysTrue = toList(AND).every((part) => isDeepStrictEqual(part, this.everyRow))
    if (isAlwaysTrue && Object.keys(rest).length === 0) return undefined
    // An empty OR selects nothing at the top of a query, but Prisma drops it from inside another condition.
    return isList(where.OR) && where.OR.length === 0 ? constantFor(this.model, false) : where
  }

  /** If an extension sends the query to another client, this gives what those before it did. */
  private async trace(query: Query, answer: readonly object[], doubt: (cause: string) => void): Promise<Trace> {
    let { client } = this
    // The extension for read replicas sends every read to another client, and changes nothing in it.
    while ('$primary' in client && client.$parent !== client) client = client.$parent
    for (; ; client = client.$parent) {
      const given = [...answer]
      const trace = await this.traceThrough(client, structuredClone(query), given)
      if (trace !== undefined) {
        if (trace.rows !== given) doubt(HANDLES_ROWS)
        return trace
      }
      doubt(DETOUR)
      if (client.$parent === client) return { args: query, rows: answer }
    }
  }

  /** Gives nothing if the query did not get through all the extensions. */
  private async traceThrough(client: ExtendedClient, sent: Query, answer: object[]): Promise<Trace | undefined> {
    let arrived: Partial<Query> | undefined
    let release: NodeJS.Immediate | undefined
    const findMany = ({ args, query }: Operation): Promise<object[]> => {
      arrived = args
      // An extension may have put the query into a batch transaction, which does not start until it is sent.
      release = setImmediate(() => void query(args).then(undefined, () => {}))
      return Promise.resolve(answer)
    }
    const probed = client.$extends({ query: { [propertyOf(this.model)]: { findMany } } })
    try {
      const rows = await delegateOf(probed, this.model).findMany(sent)
      return arrived && { args: arrived, rows }
    } finally {
      clearImmediate(release)
    }
  }

  private refusal(cause: string, advice: string): Error {
    return codedError(
      'AUTH_CONFIG_INVALID',
      `fromPrisma cannot translate the filter: an extension of the client ${cause}, which a list cannot do; let it ` +
        `${advice}, or give fromPrisma the client without that extension, and state what it does as a rule`,
    )
  }

  private warn(cause: string): void {
    if (this.warning.isGiven) return
    this.warning.isGiven = true
    process.emitWarning(
      `For the model ${this.model.name}, an extension of the Prisma client ${cause}. A list cannot follow that, so it ` +
        `may be refused, or have records that are refused one by one; ${WAY_OUT}`,
    )
  }
}

function textOf(where: Where | undefined): string {
  return inspect(where, { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity })
}
