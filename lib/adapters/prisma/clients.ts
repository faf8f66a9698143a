// A lookup runs on the store's client, or on `context.db`: a transaction, or the client of a tenant.
import { entryIn } from '../../common/objects.js'
import type { ConnectionProbe, ListProbe } from '../../query/list-probes.js'
import { wrongConnection } from '../repository.js'
import type { Collations } from './collations.js'
import { ExtensionProbe, mayHaveExtensions, type ExtendedClient } from './extensions.js'
import type { Model } from './schema.js'

export class Clients {
  private readonly probes = new WeakMap<object, Map<Model, ExtensionProbe>>()
  /** Shared by all clients, so that a model gets one warning however many tenants there are. */
  private readonly warnings = new Map<Model, ExtensionProbe['warning']>()

  constructor(
    private readonly own: object,
    /** Only in MySQL. */
    readonly collations?: Collations,
  ) {}

  /** Each generated client is a class of its own, so the same class has the same schema and the same kind of database. */
  accepts(db: unknown): db is object {
    return typeof db === 'object' && db?.constructor === this.own.constructor
  }

  clientFor(db: unknown): object {
    if (db === undefined) return this.own
    if (this.accepts(db)) return db
    throw wrongConnection('fromPrisma', "is not a client or a transaction of the store's own PrismaClient class")
  }

  /** The extensions that the store's client has, and that this one may lack. A transaction does not tell which it has. */
  unsureProbe(client: object, model: Model): ExtensionProbe | undefined {
    return extendsClient(client, this.own) ? undefined : this.probeOf(this.own, model)
  }

  /** All the extensions that act on a lookup on this client. */
  probesOf(client: object, model: Model): ExtensionProbe[] {
    return [this.probeOf(client, model), this.unsureProbe(client, model)].filter((probe) => probe !== undefined)
  }

  listProbe(model: Model): ListProbe | undefined {
    const [extensions] = this.probesOf(this.own, model)
    return this.collations?.probeOn(this.own, extensions) ?? extensions
  }

  /** A list may be on another store, which this `db` belongs to. So it is `where()` that refuses a wrong one. */
  listProbeOn(db: unknown, model: Model): ConnectionProbe | undefined {
    if (!this.accepts(db)) return undefined
    const extensions = this.extensionsProbeOn(db, model)
    return this.collations?.probeOn(db, extensions) ?? extensions
  }

  private extensionsProbeOn(db: object, model: Model): ConnectionProbe | undefined {
    const probes = this.probesOf(db, model)
    if (probes.length < 2) return probes[0]
    return {
      prepare: async () => void (await Promise.all(probes.map((probe) => probe.prepare()))),
      async findRestriction(lookups) {
        const answers = await Promise.all(probes.map((probe) => probe.findRestriction(lookups)))
        const found = answers.filter((answer) => answer !== undefined)
        return found.find((answer) => answer instanceof Error) ?? (found.length < 2 ? found[0] : { AND: found })
      },
    }
  }

  private probeOf(client: object, model: Model): ExtensionProbe | undefined {
    if (!mayHaveExtensions(client)) return undefined
    const warning = entryIn(this.warnings, model, () => ({ isGiven: false, fieldsOfPolicies: new Set<string>() }))
    const probes = entryIn(this.probes, client, () => new Map<Model, ExtensionProbe>())
    return entryIn(probes, model, () => new ExtensionProbe(client, model, warning))
  }
}

/** Whether it is the base itself, or the base with more extensions. */
function extendsClient(client: object, base: object): boolean {
  if (client === base) return true
  const { $parent } = client as ExtendedClient
  return mayHaveExtensions(client) && $parent !== client && extendsClient($parent, base)
}
