import type { FastifyInstance } from 'fastify'
import { ConfigPath } from '../../common/config-path.js'
import type { Authenticators } from '../../schemes/chain.js'
import { customFactory } from '../../schemes/custom.js'
import {
  factoryIn,
  type Authenticator,
  type CustomScheme,
  type Scheme,
  type SchemeFactory,
} from '../../schemes/scheme.js'

interface Entry {
  readonly factory: SchemeFactory
  /** One authenticator for each value of `factory.dependencyIn(scope)`, such as each `@fastify/jwt` instance. */
  readonly created: Map<unknown, Authenticator | string>
}

/** One app's schemes. Their caches and keys live here, so that nothing is shared with another app. */
export class SchemeRegistry {
  /** Only the schemes whose options are valid. */
  private readonly entries = new Map<string, Entry>()

  constructor(
    schemes: ReadonlyMap<string, Scheme>,
    private readonly timeout: number,
    issues: Set<string>,
  ) {
    for (const [name, scheme] of schemes) {
      const factory = factoryIn(scheme) ?? customFactory(scheme as CustomScheme)
      const before = issues.size
      factory.check(new ConfigPath(issues, `scheme "${name}"`))
      if (issues.size === before) this.entries.set(name, { factory, created: new Map() })
    }
  }

  /** Starts the schemes that need nothing from a route's scope, whether or not a route is known to use them. */
  start(scope: FastifyInstance): void {
    for (const [name, { factory }] of this.entries) if (!factory.dependencyIn) this.authenticatorIn(scope, name)
  }

  /** The authenticators of the named schemes. Reports the schemes that cannot work in the scope. */
  authenticatorsIn(scope: FastifyInstance, names: readonly string[], path: ConfigPath): Authenticators {
    const list = new Map<string, Authenticator>()
    for (const name of names) {
      const authenticator = this.authenticatorIn(scope, name)
      if (typeof authenticator === 'string') path.report(`the scheme "${name}" ${authenticator}`)
      else if (authenticator !== undefined) list.set(name, authenticator)
    }
    return list
  }

  /** A string says why the scheme cannot work in that scope. Undefined for an invalid scheme, reported earlier. */
  authenticatorIn(scope: FastifyInstance, name: string): Authenticator | string | undefined {
    const entry = this.entries.get(name)
    if (entry === undefined) return undefined
    const { factory, created } = entry
    const dependency = factory.dependencyIn?.(scope)
    if (!created.has(dependency)) created.set(dependency, factory.create({ name, scope, timeout: this.timeout }))
    return created.get(dependency)
  }
}
